"""CPU time to a true error on a flat slab, from its outline, beside NGSolve."""

import json
import tomllib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from time import process_time
from types import ModuleType

import numpy as np
from harness import ROOT, in_new_process, write_table

FILE = ROOT / "tests/plates/flat_slab.toml"
PLATE = tomllib.loads(FILE.read_text("utf-8"))
PROBES = PLATE["output"]["probes"]
COLUMNS = [each["name"] for each in PLATE["supports"] if "at" in each]


def by_degree(degree: int) -> tuple[float, int, float]:
    """The seconds, the unknowns and the error of one solve with singular functions."""
    hb, started = _package(), process_time()
    scheme = hb.Scheme(singular_functions=True)
    result = hb.adapt(
        hb.read_problem(FILE), degree=degree, scheme=scheme, max_steps=1, probes=PROBES
    )
    seconds = process_time() - started
    return seconds, result.solution.num_dofs, _error_of(result.findings)


def by_bars(target: float) -> float:
    """The seconds of a run with default settings, until its bars meet the target."""
    hb, started = _package(), process_time()
    result = hb.adapt(hb.read_problem(FILE), accuracy=target, probes=PROBES)
    seconds = process_time() - started
    assert _error_of(result.findings) < target
    return seconds


def peer(target: float, drop: float) -> float:
    """The same for NGSolve."""
    from peer_slab import steps

    for seconds, values, forces in steps(PLATE, drop):
        if _error(values, forces) < target or seconds > 20:
            break
    return seconds


def report(out: Path, repeats: int) -> None:
    """Write slab.md."""
    rows, degrees = [], range(3, 9)
    solves = np.median([[in_new_process(by_degree, p) for p in degrees] for _ in range(repeats)], 0)
    for target in (1e-3, 1e-4, 1e-5):
        tasks = [(by_bars, target), (peer, target, 100), (peer, target, 1000)]
        own, *peers = np.median(
            [[in_new_process(*task) for task in tasks] for _ in range(repeats)], 0
        )
        seconds, unknowns, _ = next(solve for solve in solves if solve[2] < target)
        times = (f"{each:.2f} s ({min(peers) / each:.2f}×)" for each in (seconds, own))
        rows.append([f"{target:.0e}", f"{min(peers):.2f} s", int(unknowns), *times])
    header = ["Error", "NGSolve", "Our unknowns", "One solve", "A run with bars"]
    write_table(out / "slab.md", header, rows)


def _package() -> ModuleType:
    """With what it imports on first use. The peer's imports are not timed either."""
    for module in ("scipy.spatial", "netgen.geom2d", "shapely"):
        import_module(module)
    return import_module("hpdg_biharmonic")


def _error_of(findings: Mapping) -> float:
    forces = [float(findings["reactions"][name]["force"]) for name in COLUMNS]
    return _error(np.array([float(each["value"]) for each in findings["probes"]]), forces)


def _error(deflections: np.ndarray, forces: list[float] | np.ndarray) -> float:
    known = json.loads(FILE.with_name("values.json").read_text("utf-8"))["flat_slab"]["values"]
    true_deflections = [known[f"w({x},{y})"][0] for x, y in PROBES]
    true_forces = np.array([known[f"R_{name}"][0] for name in COLUMNS])
    misses = abs(deflections / true_deflections - 1), abs(forces - true_forces) / true_forces.max()
    return max(each.max() for each in misses)
