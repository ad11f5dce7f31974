"""The lowest eigenvalues of the clamped L-shape, and the CPU time to 8 digits beside NGSolve."""

from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np
from harness import in_new_process, write_table

MODES, TARGET = 3, 5e-9


def ours(accuracy: float) -> list[tuple[float, int, list[float]]]:
    """The seconds, the unknowns and the eigenvalues of each step."""
    import hpdg_biharmonic as hb

    started, material = process_time(), hb.Material(rigidity=1, mass=1)
    problem, rows = hb.Problem(hb.benchmarks.lshape().mesh, material=material), []

    def note(step: hb.Step) -> None:
        family = step.findings.solutions if step.findings else step.solutions
        values = [mode.eigenvalue for mode in family.members[:MODES]]
        rows.append((process_time() - started, family.discrete.space.num_dofs, values))

    hb.adapt(problem, analysis="vibration", modes=MODES, accuracy=accuracy, on_step=note)
    return rows


def peer(order: int, truth: list[float]) -> float:
    """The seconds that NGSolve takes to the target."""
    from peer_ngsolve import mode_steps

    return _time_to(mode_steps(order, MODES), truth)


def report(out: Path, repeats: int) -> None:
    """Write modes.md. A straight line of log error against the cube root is exponential."""
    *steps, (_, _, truth) = in_new_process(ours, 1e-10)
    rows = [
        [
            dofs,
            f"{dofs ** (1 / 3):.1f}",
            *(f"{abs(a / b - 1):.1e}" for a, b in zip(v, truth, strict=True)),
        ]
        for _, dofs, v in steps
    ]
    write_table(out / "modes.md", ["Dofs", "Cube root", *(f"{x:.10g}" for x in truth)], rows)
    own = _time_to(((t, values) for t, _, values in in_new_process(ours, 2 * TARGET)), truth)
    other = min(in_new_process(peer, order, truth) for order in (4, 5, 6))
    row = [f"{own:.1f} s", f"{other:.1f} s", f"{other / own:.2f}×"]
    write_table(out / "modes_time.md", ["hp", "NGSolve", "Ratio"], [row])


def _time_to(steps: Iterator[tuple[float, list[float]]], truth: list[float]) -> float:
    for seconds, values in steps:
        if abs(np.divide(values, truth) - 1).max() < TARGET:
            return seconds
        if seconds > 15:
            break
    return np.inf
