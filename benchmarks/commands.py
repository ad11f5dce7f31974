"""The wall time of whole commands: against the last release, and against a bare start."""

import json
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import ezdxf
import numpy as np
from harness import FLOORS, ROOT, process, release, write_table

PLATES = ROOT / "demos/plates"
OFFICE_SEED = 2026
_LAUNCH = "import sys, _hpdg_biharmonic_launcher as launcher; sys.exit(launcher.main())"


def seconds_of(words: Sequence[object], repeats: int, package: str = "") -> float:
    """The median for a command, which may refuse its input."""
    times = []
    for _ in range(repeats):
        started = perf_counter()
        done = process([sys.executable, "-P", "-c", _LAUNCH, *words], package)
        times.append(perf_counter() - started)
        assert done.returncode in (0, 2), done.stderr
    return float(np.median(times))


def solved(file: Path, repeats: int, package: str = "") -> float:
    """The seconds for a problem file."""
    with TemporaryDirectory() as folder:
        seconds = seconds_of(["solve", file, "--out", folder], repeats, package)
        summary = json.loads(Path(folder, "summary.json").read_text("utf-8"))
    assert summary["converged"]
    return seconds


def busy_plan(folder: Path, entities: int) -> Path:
    """A problem file for a slab whose drawing is full of furniture, with no layer named."""
    document, rng = ezdxf.new(), np.random.default_rng(0)
    space = document.modelspace()
    space.add_lwpolyline(
        [(0, 0), (60, 0), (60, 40), (0, 40)], close=True, dxfattribs={"layer": "SLAB"}
    )
    for i, point in enumerate(rng.uniform(1, 39, (entities, 2))):
        layer = {"layer": f"FURNITURE {i % 7}"}
        if i % 5:
            space.add_line(point, point + rng.uniform(-0.5, 0.5, 2), layer)
        else:
            space.add_arc(point, 0.4, 0, 90, dxfattribs=layer)
    document.saveas(folder / f"{entities}.dxf")
    (file := folder / f"{entities}.toml").write_text(f'mesh = {{ file = "{entities}.dxf" }}\n')
    return file


def office(folder: Path, seed: int, results: str) -> Path:
    """A problem file for 30 columns at seeded spans, edge beams and an envelope of 13 cases."""
    rng = np.random.default_rng(seed)
    xs, ys = (0.2 + np.append(0, rng.uniform(5.5, 8, n).round(1).cumsum()) for n in (5, 4))
    width, depth = xs[-1] + 0.2, ys[-1] + 0.2
    outline = [[0, 0], [width, 0], [width, depth], [0, depth]]
    across, along = [0, *xs[1:-1], width], [0, ys[2], depth]
    patches = [(a, b, c, d) for a, b in pairwise(across) for c, d in pairwise(along)]
    patches += [(xs[1], xs[2], ys[0] + 1, ys[1]), (xs[3], xs[4], ys[3], ys[4] - 1)]
    problem = {
        "supports": [{"at": [x, y], "size": 0.4, "height": 3.2} for x in xs for y in ys],
        "beams": [{"along": [outline[i - 1], outline[i]], "size": [0.3, 0.6]} for i in range(4)],
        "loads": [{"case": "dead", "pressure": 8000}]
        + [
            {"case": f"live{i}", "pressure": 3000, "on": [[a, c], [b, c], [b, d], [a, d]]}
            for i, (a, b, c, d) in enumerate(patches)
        ],
        "mesh": {"outline": outline},
        "material": {"youngs_modulus": 3.3e10, "poisson_ratio": 0.2, "thickness": 0.26},
        "envelopes": {"E": {"dead": [1, 1.35]} | {f"live{i}": [0, 1.5] for i in range(12)}},
        "solve": {"accuracy": 1e-2},
        "output": {"strip_width": 1.5, "punching": 0.44},
    }
    if results != "all":
        problem["output"] |= {"results": results}
    # With equals signs, these values of JSON are inline tables of TOML.
    lines = (
        f"{key} = {json.dumps(value, separators=(', ', ' = '))}" for key, value in problem.items()
    )
    (file := folder / f"office_{results}.toml").write_text("\n".join(lines))
    return file


def report(out: Path, repeats: int) -> None:
    """Write floors.md and commands.md."""
    rows, ratios = [], []

    def compare(name: str, before: float, now: float) -> None:
        ratios.append(before / now)
        rows.append([name, f"{before:.1f} s", f"{now:.1f} s", f"{before / now:.1f}×"])

    with release("0.3") as old, TemporaryDirectory() as folder:
        for file in sorted(FLOORS.glob("*.toml")):
            compare(file.stem, *(solved(file, repeats, package) for package in (old, "")))
        rows.append(["geometric mean", "", "", f"{np.exp(np.log(ratios).mean()):.1f}×"])
        before = solved(office(Path(folder), OFFICE_SEED, "all"), repeats, old)
        for results in ("all", "design"):
            now = solved(office(Path(folder), OFFICE_SEED, results), repeats)
            compare(f'An office, with `results = "{results}"`', before, now)
        slab, lshape = PLATES / "flat_slab.toml", ["benchmark", "lshape", "--rtol", "1e-5"]
        compare("The README's slab", *(solved(slab, 3 * repeats, each) for each in (old, "")))
        compare("The L-shape", *(seconds_of(lshape, 3 * repeats, each) for each in (old, "")))
    write_table(out / "floors.md", ["Work", "Version 0.3", "Now", "Ratio"], rows)

    bare = seconds_of(["--help"], max(repeats, 5))
    times = {}
    with TemporaryDirectory() as folder:
        for entities in (20_000, 200_000):
            words = ["check", busy_plan(Path(folder), entities), "--out", folder]
            times[f"A plan of {entities:,} entities"] = seconds_of(words, repeats)
    rows = [[what, f"{seconds:.1f} s", f"{seconds / bare:.1f}×"] for what, seconds in times.items()]
    write_table(
        out / "commands.md", ["Command", "Time", f"Against a bare start of {bare:.2f} s"], rows
    )
