"""CPU time to a given accuracy on the L-shape, beside NGSolve and C0 interior penalty."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from time import process_time

import numpy as np
from harness import in_new_process, write_table

INTEGRAL = 3.57857007e-3  # ∫w of the clamped plate, by two methods in NGSolve
TARGETS = {"Hessian error": (1e-2, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5), "relative error of ∫w": (1e-8,)}
# The peer runs at each of these orders, and its best time counts.
RIVALS = {"NGSolve, tuned": (3, 4, 5), "NGSolve, textbook": (4, 5), "C0 interior penalty": (3,)}
OURS, MOST_SECONDS = "hp", 15


def curve(method: str, order: int, measure: str) -> list[tuple[float, float]]:
    """The seconds and the error of each step. Imports and the error are not timed."""
    loaded, points = measure != "Hessian error", []
    if method.startswith("NGSolve"):
        from peer_ngsolve import steps

        run = steps(order, tuned=method.endswith("tuned"), loaded=loaded)
    else:
        run = _our_steps(method, order, loaded)
    for seconds, _, figure in run:
        points.append((seconds, abs(figure / INTEGRAL - 1) if loaded else figure))
        if points[-1][1] <= min(TARGETS[measure]) or seconds > MOST_SECONDS:
            break
    return points


def report(out: Path, repeats: int) -> None:
    """Write accuracy.md and accuracy.png."""
    from matplotlib.figure import Figure

    methods = {OURS: (2,)} | {
        name: orders
        for name, orders in RIVALS.items()
        if find_spec("ngsolve") or "NGSolve" not in name
    }
    figure, rows = Figure((9.5, 4), layout="constrained"), []
    for ax, (measure, targets) in zip(figure.subplots(1, 2), TARGETS.items(), strict=True):
        keys = [(method, order) for method, orders in methods.items() for order in orders]
        runs = [{key: in_new_process(curve, *key, measure) for key in keys} for _ in range(repeats)]
        for target in targets:
            times = {key: np.median([_time_to(target, run[key]) for run in runs]) for key in keys}
            best = {m: min((key for key in keys if key[0] == m), key=times.get) for m in methods}
            cells = (_cell(times[key], times[best[OURS]], runs[0][key]) for key in best.values())
            rows.append([f"{measure} {target:.0e}", *cells])
        for method, key in best.items():
            ax.loglog(*np.transpose(runs[0][key]), "o-", ms=3, label=method)
        ax.set(xlabel="CPU seconds", ylabel=measure)
        ax.grid(alpha=0.3)
        ax.legend()
    write_table(out / "accuracy.md", ["Target", *methods], rows)
    figure.savefig(out / "accuracy.png", dpi=90)


def _our_steps(method: str, degree: int, loaded: bool) -> Iterator[tuple[float, int, float]]:
    import hpdg_biharmonic as hb

    seconds, started = 0.0, process_time()
    problem = hb.benchmarks.lshape("quadrilateral" if method == OURS else "triangle")
    if loaded:
        problem = hb.Problem(problem.mesh, load=1)
    options = {} if method == OURS else {"strategy": "h", "scheme": hb.Scheme(continuous=True)}
    for step in hb.adaptive_steps(problem, degree=degree, **options):
        seconds += process_time() - started
        solution = step.solution
        yield (
            seconds,
            solution.num_dofs,
            solution.integral() if loaded else solution.errors().hessian,
        )
        started = process_time()


def _time_to(target: float, points: list[tuple[float, float]]) -> float:
    return next((seconds for seconds, error in points if error <= target), np.inf)


def _cell(seconds: float, ours: float, points: list[tuple[float, float]]) -> str:
    if seconds == np.inf:
        return f"only {points[-1][1]:.1e} after {points[-1][0]:.0f} s"
    return f"{seconds:.2f} s" + ("" if seconds == ours else f" ({seconds / ours:.1f}×)")
