"""Whole runs: with more columns, and on two ranks."""

import resource
from pathlib import Path
from time import perf_counter

from harness import in_new_process, write_table

# Each takes up to half a minute on one rank.
ON_TWO_RANKS = {
    'The floor by "hp"': ("floor", {"rtol": 3e-5}),
    'The cube by "hp"': ("cube", {"rtol": 2e-3}),
    'The cube by "h"': ("cube", {"strategy": "h", "degree": 3, "max_dofs": 150_000}),
}


def run(name: str, options: dict) -> float:
    """The seconds of an adaptive run."""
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


def report(out: Path, repeats: int) -> None:
    """Write plates.md, from one run each."""
    rows = []

    def add(what: str, a: float, b: float, unit: str = "s") -> None:
        rows.append([what, f"{a:.2f} {unit}", f"{b:.2f} {unit}", f"{a / b:.2f}×"])

    many, few = in_new_process(columns, 10, 10), in_new_process(columns, 5, 2)
    add("100 columns against 10, time", many[0], few[0])
    add("100 columns against 10, memory", many[1] / 1e6, few[1] / 1e6, "GB")
    for title, (name, options) in ON_TWO_RANKS.items():
        times = (in_new_process(run, name, options, ranks=n) for n in (1, 2))
        add(f"{title}: 1 rank against 2", *times)
    write_table(out / "plates.md", ["Comparison", "First", "Second", "Ratio"], rows)


def problem_named(name: str) -> object:
    """The floor, or one of the package's benchmarks."""
    import numpy as np

    import hpdg_biharmonic as hb
    from hpdg_biharmonic.domains import as_dolfinx, box_arrays

    if name != "floor":
        return getattr(hb.benchmarks, name)()
    # 30 m by 21 m on walls, with six openings of 3 m.
    reference, points, cells = box_arrays("triangle", [30, 21], [20, 14])
    i, j = (points[cells].mean(axis=1) // 3).T
    used, cells = np.unique(cells[~(np.isin(i, [1, 4, 8]) & np.isin(j, [1, 4]))], False, True)
    mesh = as_dolfinx((reference, points[used], cells.reshape(-1, 3)), None)
    walls = {lambda x: np.isclose(x[0] * (30 - x[0]) * x[1] * (21 - x[1]), 0): hb.SimplySupported()}
    return hb.Problem(mesh, 1, walls, poisson_ratio=0.2)
