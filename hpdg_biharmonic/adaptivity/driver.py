"""Runs the loop to a tolerance or a limit, and keeps the best step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.adaptivity.history import History, header, line
from hpdg_biharmonic.adaptivity.loop import Step, tolerance_at
from hpdg_biharmonic.adaptivity.marks import Strategy
from hpdg_biharmonic.adaptivity.steps import adaptive_steps
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import count
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.solution import Estimate, Solution

DEFAULT_RTOL = 1e-4
STOP_REASONS = {
    "converged": "the estimate meets the tolerance",
    "max_dofs": "the next step would exceed the limit on unknowns",
    "max_steps": "the limit on steps is reached",
    "round-off": "round-off leaves nothing to gain by refining",
    "memory": "the next step would not fit in memory",
    "stagnation": "refining no longer lowers the estimate, as when the solution is not in H²",
}

# A run stagnates if η has not once fallen by a tenth over at least this many steps, in which its
# smallest cell shrank by this factor. On a coarse mesh η can rise for a while, but not like that.
_PATIENCE, _SHRINKAGE = 5, 2**12


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of an adaptive run.

    Attributes:
        step: The best step if round-off or memory ended the run, and else the last.
        history: The figures of all steps.
        stop_reason: "converged", "max_dofs", "max_steps", "round-off", "memory" or "stagnation".
    """

    step: Step
    history: History
    stop_reason: str

    @property
    def solution(self) -> Solution:
        """The solution of the returned step."""
        return self.step.solution

    @property
    def estimate(self) -> Estimate:
        """The estimate of its error."""
        return self.step.estimate

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return self.stop_reason == "converged"

    def __str__(self) -> str:
        outcome = "converged" if self.converged else f"not converged ({self.stop_reason})"
        return (
            f"{outcome} after {len(self.history)} steps: {STOP_REASONS[self.stop_reason]};"
            f" η = {self.estimate.total:.3e} with {self.solution.num_dofs} dofs"
        )

    def __repr__(self) -> str:
        return f"<Result {self}>"

    def _repr_html_(self) -> str:
        return f"<p>{self}</p>{self.history._repr_html_()}"


def solution_of(item: Solution | Step | Result) -> Solution:
    """The solution that something holds."""
    if not isinstance(item, Solution | Step | Result):
        raise InputError(f"expected a Solution, a Step or a Result, not {type(item).__name__}")
    return item if isinstance(item, Solution) else item.solution


def indicators_of(item: Solution | Step | Result) -> Floats:
    """η_K² of every cell. Collective."""
    return (Estimate(item) if isinstance(item, Solution) else item.estimate)._by_cell


def adapt(
    problem: Problem,
    *,
    rtol: float | None = None,
    atol: float = 0,
    max_dofs: int | None = 1_000_000,
    max_steps: int = 500,
    strategy: str | Strategy = "hp",
    degree: npt.ArrayLike = 2,
    scheme: Scheme | None = None,
    hanging_nodes: bool | None = None,
    errors: bool | None = None,
    resume: Step | None = None,
    verbose: bool = False,
    on_step: Callable[[Step], Any] | None = None,
) -> Result:
    """Refine until η ≤ max(atol, rtol ‖D²u_h‖), or until a limit stops the run. Collective.

    Args:
        problem: What to solve.
        rtol: By default 1e-4, or zero if `atol` is given.
        atol: The absolute tolerance.
        max_dofs: No step after the first has more unknowns.
        max_steps: The most solves, those before a resumed step included.
        strategy: As for `adaptive_steps`.
        degree: As for `adaptive_steps`.
        scheme: As for `adaptive_steps`.
        hanging_nodes: As for `adaptive_steps`.
        errors: Whether to record the true errors; by default if there is an exact solution.
        resume: As for `adaptive_steps`.
        verbose: Whether rank 0 prints a line per step.
        on_step: Called on every rank with each step.
    """
    rtol = rtol if rtol is not None else 0 if atol else DEFAULT_RTOL
    max_steps = count("max_steps", max_steps)
    steps = adaptive_steps(
        problem,
        strategy=strategy,
        degree=degree,
        scheme=scheme,
        hanging_nodes=hanging_nodes,
        rtol=rtol,
        atol=atol,
        max_dofs=max_dofs,
        errors=getattr(problem, "exact", None) is not None if errors is None else errors,
        resume=resume,
    )
    step = best = next(steps)
    smallest_cells: list[float] = []
    prints = verbose and problem.mesh.comm.rank == 0
    if prints:
        print(header(step.history[-1]))
    while True:
        if on_step is not None:
            on_step(step)
        if prints:
            print(line(step.history[-1]), flush=True)
        best = min(best, step, key=lambda each: each.estimate.total)
        if step.estimate.total <= tolerance_at(step, rtol, atol):
            return Result(step, step.history, "converged")
        if len(step.history) >= max_steps:
            return Result(step, step.history, "max_steps")
        smallest_cells.append(step.solution._fields.mesh.geometry.diameters.min())
        if _stagnates(step.history.column("eta"), smallest_cells):
            return Result(step, step.history, "stagnation")
        try:
            step = next(steps)
        except StopIteration as stop:
            return Result(
                best if stop.value in ("round-off", "memory") else step, step.history, stop.value
            )


def _stagnates(etas: list[float], smallest_cells: list[float]) -> bool:
    earlier = np.flatnonzero(
        np.array(smallest_cells[:-_PATIENCE]) >= _SHRINKAGE * smallest_cells[-1]
    )
    if len(earlier) == 0:
        return False
    since = np.array(etas[earlier[-1] - len(smallest_cells) :])
    return bool((since > 0.9 * np.maximum.accumulate(since)).all())
