"""CPU time to a true error on a flat slab, from its outline, beside NGSolve."""

import json
import tomllib
from importlib import import_module
from pathlib import Path
from time import process_time

import numpy as np
from harness import ROOT, in_new_process, write_table

FILE = ROOT / "tests/plates/flat_slab.toml"
PLATE = tomllib.loads(FILE.read_text("utf-8"))
COLUMNS = [each["name"] for each in PLATE["supports"] if "at" in each]


def ours(target: float, own_rule: bool) -> float:
    """The seconds until the error is below a target, or until the bars say so."""
    import hpdg_biharmonic as hb

    # The package imports these on first use. The peer's imports are not timed either.
    for module in ("scipy.spatial", "netgen.geom2d"):
        import_module(module)
    started, probes = process_time(), PLATE["output"]["probes"]
    problem = hb.read_problem(FILE)
    if own_rule:
        assert hb.adapt(problem, accuracy=target, probes=probes).converged
        return process_time() - started
    for step in hb.adaptive_steps(problem, accuracy=target, probes=probes):
        paused = process_time()
        reactions = hb.Result(step, step.history, "max_steps").findings["reactions"]
        values = (step.findings.solutions.principal if step.findings else step.solution).evaluate(
            probes
        )
        if _error(values, [float(reactions[name]["force"]) for name in COLUMNS]) < target:
            return paused - started
        started += process_time() - paused
    return np.inf


def peer(target: float, drop: float) -> float:
    """The same for NGSolve."""
    from peer_slab import steps

    for seconds, values, forces in steps(PLATE, drop):
        if _error(values, forces) < target or seconds > 20:
            break
    return seconds


def report(out: Path, repeats: int) -> None:
    """Write slab.md."""
    rows = []
    for target in (1e-3, 1e-4, 1e-5):
        tasks = [(ours, False), (ours, True), (peer, 100), (peer, 1000)]
        runs = [[in_new_process(task, target, how) for task, how in tasks] for _ in range(repeats)]
        true, own, *peers = np.median(runs, axis=0)
        times = (f"{seconds:.2f} s" for seconds in (true, own, min(peers)))
        rows.append([f"{target:.0e}", *times, f"{min(peers) / true:.2f}×"])
    write_table(out / "slab.md", ["Error", "hp", "hp, by its bars", "NGSolve", "Ratio"], rows)


def _error(deflections: np.ndarray, forces: list[float] | np.ndarray) -> float:
    known = json.loads(FILE.with_name("values.json").read_text("utf-8"))["flat_slab"]["values"]
    true_deflections = [known[f"w({x},{y})"][0] for x, y in PLATE["output"]["probes"]]
    true_forces = np.array([known[f"R_{name}"][0] for name in COLUMNS])
    misses = abs(deflections / true_deflections - 1), abs(forces - true_forces) / true_forces.max()
    return max(each.max() for each in misses)
