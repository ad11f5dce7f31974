"""Large cubes of degree 3 on one rank: beside the first release, and ten times over."""

import resource
from pathlib import Path
from time import perf_counter

from harness import in_new_process, release, write_table

SMALL, LARGE = 24, 52


def measure(divisions: int) -> list[float]:
    """The unknowns, the wall time of a solve, and its peak memory in gigabytes."""
    import hpdg_biharmonic as hb

    started = perf_counter()
    dofs = hb.solve(hb.benchmarks.cube(divisions=divisions), 3).num_dofs
    return [
        dofs,
        perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    ]


def report(out: Path, repeats: int) -> None:
    """Write largest.md, from one run each. It needs 16 GB."""
    runs = {f"{n}³ cells": in_new_process(measure, n) for n in (SMALL, LARGE)}
    with release("0.1") as old:
        runs[f"{SMALL}³ cells, first release"] = in_new_process(measure, SMALL, package=old)
    rows = [[name, dofs, f"{t:.0f} s", f"{gb:.1f} GB"] for name, (dofs, t, gb) in runs.items()]
    write_table(out / "largest.md", ["Cube", "Dofs", "Time", "Memory"], rows)
