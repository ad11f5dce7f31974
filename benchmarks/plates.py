"""Whole runs: against the first release, with more columns, on two ranks, and the report."""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from harness import ROOT, in_new_process, release, write_table

STRIP = """
mesh = { shape = "rectangle", size = [20, 1], divisions = [2, 2] }
material = { rigidity = 1, poisson_ratio = 0.3 }
load = { pressure = 1 }
edges = { left = "clamped" }
"""
BY_MULTIGRID = {"strategy": "h", "degree": 3, "max_dofs": 150_000}


def run(name: str, options: dict) -> float:
    """The seconds of an adaptive run, with calls that the first release has too."""
    import hpdg_biharmonic as hb

    started = perf_counter()
    hb.adapt(problem_named(name), errors=False, **options)
    return perf_counter() - started


def columns(across: int, along: int) -> tuple[float, int]:
    """The seconds and the peak kilobytes for a floor on a grid of columns."""
    import hpdg_biharmonic as hb

    started, x, y = perf_counter(), 6 * across - 4, 6 * along - 4
    parts = [hb.Column([1 + 6 * i, 1 + 6 * j]) for i in range(across) for j in range(along)]
    outline = hb.Outline([[0, 0], [x, 0], [x, y], [0, y]])
    assert hb.adapt(hb.Problem(outline, 1, poisson_ratio=0.2, parts=parts), accuracy=1e-3).converged
    return perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def writing() -> float:
    """The seconds for the flat slab's report with its pictures."""
    import hpdg_biharmonic as hb

    result = hb.adapt(hb.read_problem(ROOT / "demos/plates/flat_slab.toml"), accuracy=1e-3)
    with TemporaryDirectory() as folder:
        started = perf_counter()
        hb.write_report(Path(folder) / "report.html", result)
        return perf_counter() - started


def report(out: Path, repeats: int) -> None:
    """Write plates.md, from one run each."""
    rows = []

    def add(what: str, a: float, b: float, unit: str = "s") -> None:
        rows.append([what, f"{a:.2f} {unit}", f"{b:.2f} {unit}", f"{a / b:.2f}×"])

    with release("0.1") as old:
        for name, before, now in [
            ("strip", {"rtol": 1e-4}, {"accuracy": 1e-4}),
            ("floor", {"rtol": 1e-4, "max_dofs": 300_000}, {"accuracy": 1e-4}),
            ("floor", {"rtol": 1e-2}, {"rtol": 1e-2}),
            ("floor", {"rtol": 1e-3}, {"rtol": 1e-3}),
        ]:
            times = in_new_process(run, name, before, package=old), in_new_process(run, name, now)
            add(f"{name}: the first release against {', '.join(map(str, *now.items()))}", *times)
    many, few = in_new_process(columns, 10, 10), in_new_process(columns, 5, 2)
    add("100 columns against 10, time", many[0], few[0])
    add("100 columns against 10, memory", many[1] / 1e6, few[1] / 1e6, "GB")
    for name, options in [
        ("floor", {"rtol": 1e-3}),
        ("cube", {"rtol": 2e-2}),
        ("cube", BY_MULTIGRID),
    ]:
        add(
            f"{name}, {options.get('strategy', 'hp')}: 1 rank against 2",
            *(in_new_process(run, name, options, ranks=n) for n in (1, 2)),
        )
    started = perf_counter()
    words = [Path(sys.executable).with_name("hpdg-biharmonic"), "--help"]
    subprocess.run(words, check=True, capture_output=True)
    bare = perf_counter() - started
    add("the report against a bare start", in_new_process(writing), bare)
    write_table(out / "plates.md", ["Comparison", "First", "Second", "Ratio"], rows)


def problem_named(name: str) -> object:
    """The strip, the floor, or one of the package's benchmarks."""
    import numpy as np

    import hpdg_biharmonic as hb
    from hpdg_biharmonic.domains import as_dolfinx, box_arrays

    if name == "strip":
        with TemporaryDirectory() as folder:
            (path := Path(folder) / "strip.toml").write_text(STRIP)
            return hb.read_problem(path)
    if name != "floor":
        return getattr(hb.benchmarks, name)()
    # 30 m by 21 m on walls, with six openings of 3 m.
    reference, points, cells = box_arrays("triangle", [30, 21], [20, 14])
    i, j = (points[cells].mean(axis=1) // 3).T
    used, cells = np.unique(cells[~(np.isin(i, [1, 4, 8]) & np.isin(j, [1, 4]))], False, True)
    mesh = as_dolfinx((reference, points[used], cells.reshape(-1, 3)), None)
    walls = {lambda x: np.isclose(x[0] * (30 - x[0]) * x[1] * (21 - x[1]), 0): hb.SimplySupported()}
    return hb.Problem(mesh, 1, walls, poisson_ratio=0.2)
