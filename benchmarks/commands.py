"""The wall time of whole commands: against the last release, and against a bare start."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import ezdxf
import numpy as np
from harness import FLOORS, ROOT, process, release, write_table

PLATES = ROOT / "demos/plates"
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


def solved(file: Path, repeats: int, package: str = "") -> tuple[float, int]:
    """The seconds and the unknowns for a problem file."""
    with TemporaryDirectory() as folder:
        seconds = seconds_of(["solve", file, "--out", folder], repeats, package)
        summary = json.loads(Path(folder, "summary.json").read_text("utf-8"))
    assert summary["converged"]
    return seconds, summary["dofs"]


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


def report(out: Path, repeats: int) -> None:
    """Write floors.md and commands.md."""
    rows, ratios = [], []
    with release("0.2") as old:
        for file in (*sorted(FLOORS.glob("*.toml")), PLATES / "flat_slab.toml"):
            before, now = (solved(file, repeats, package) for package in (old, ""))
            ratios.append(np.divide(before, now))
            times = f"{before[0]:.1f} s", f"{now[0]:.1f} s", f"{ratios[-1][0]:.1f}×"
            rows.append([file.stem, *times, before[1], now[1], f"{ratios[-1][1]:.1f}×"])
    time, unknowns = np.exp(np.log(ratios[:-1]).mean(axis=0))
    rows.insert(-1, ["geometric mean", "", "", f"{time:.1f}×", "", "", f"{unknowns:.1f}×"])
    header = ["Floor", "Version 0.2", "Now", "Ratio", "Unknowns of 0.2", "Now", "Ratio"]
    write_table(out / "floors.md", header, rows)

    bare = seconds_of(["--help"], max(repeats, 5))
    times = {"The office floor": solved(PLATES / "office.toml", repeats)[0]}
    with TemporaryDirectory() as folder:
        for entities in (20_000, 200_000):
            words = ["check", busy_plan(Path(folder), entities), "--out", folder]
            times[f"A plan of {entities:,} entities"] = seconds_of(words, repeats)
    rows = [[what, f"{seconds:.1f} s", f"{seconds / bare:.1f}×"] for what, seconds in times.items()]
    write_table(
        out / "commands.md", ["Command", "Time", f"Against a bare start of {bare:.2f} s"], rows
    )
