"""Runs the adaptive loop on a user's forms, or takes one step of it."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, Values
from hpdg_biharmonic.checks import DEFAULT_MAX_DOFS, count, not_negative
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.adaptivity import refinement
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.indicators import Indicators
from hpdg_biharmonic.hp.adaptivity.loop import AdaptiveProblem
from hpdg_biharmonic.hp.adaptivity.marks import Lineage, Marks, Strategy, lowest_degree
from hpdg_biharmonic.hp.adaptivity.progress import Progress
from hpdg_biharmonic.hp.adaptivity.round_off import levels_left
from hpdg_biharmonic.hp.adaptivity.smoothness import noted_decays
from hpdg_biharmonic.hp.adaptivity.stopping import StopReason
from hpdg_biharmonic.hp.adaptivity.strategies import checked_marks, strategy_of
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.estimators import (
    ErrorEstimate,
    ErrorEstimator,
    ResidualEstimator,
    Tolerance,
)
from hpdg_biharmonic.hp.function import Function
from hpdg_biharmonic.hp.goals import EigenvalueGoal, FunctionalGoals
from hpdg_biharmonic.hp.goals.evidence import UNRESOLVED
from hpdg_biharmonic.hp.mesh import Mesh, forest
from hpdg_biharmonic.hp.problems import Problem, VariationalProblem
from hpdg_biharmonic.hp.space.space import HpSpace
from hpdg_biharmonic.parallel import one_blas_thread

type Estimator = ufl.Form | Mapping[str, ufl.Form] | None
type Goal = ufl.Form | Mapping[str, ufl.Form] | None
type Result = Values | dict[str, float] | None


@dataclass(frozen=True, repr=False)
class Step:
    """One step of an adaptive run. The solution itself is in the problem's function.

    Attributes:
        u: That function, which moves on with the run.
        num_dofs: The number of unknowns.
        indicators: η_K² of every cell, or its share of the error in the goal.
        converged: Whether η, or the goal's bar, is at most the tolerance.
        eta: The root of the sum of the indicators.
        value: The goal, a dict of several, or an array of the eigenvalues. It comes from a richer
            space than `u`.
        error: The half-width of its bar, which is infinite while there is a `doubt`.
        history: The figures of the run up to this step.
        stop_reason: Why `adapt` took no further step.
        doubt: Why the run cannot vouch for a bar, if it cannot.
    """

    u: Function
    num_dofs: int
    indicators: Floats
    converged: bool
    eta: float
    value: Result
    error: Result
    history: History
    stop_reason: StopReason | None = field(default=None, kw_only=True)
    doubt: str | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        if self.value is None:
            found = f"η = {self.eta:.3e}"
        elif self.doubt:
            found = f"{self.value} with no bar ({self.doubt})"
        else:
            found = f"{self.value} ± {self.history[-1]['error']:.1e}"
        outcome = "converged" if self.converged else f"not converged ({self.stop_reason or 'yet'})"
        return f"<Step {len(self.history) - 1} with {self.num_dofs} dofs, {found}, {outcome}>"


def adaptive_steps(
    problem: Problem,
    estimator: Estimator = None,
    *,
    goal: Goal = None,
    tol: float | None = None,
    rtol: float | None = None,
    max_dofs: int | None = DEFAULT_MAX_DOFS,
    max_steps: int | None = 500,
    strategy: str | Strategy = "hp",
    verbose: bool = False,
) -> Generator[Step, None, StopReason]:
    """Solve, estimate and refine. Yields after each solve, and returns why it ends. Collective.

    The space changes in place. If a solve fails, the space and its functions are as they were.

    Args:
        problem: What to solve.
        estimator: A form against a DG0 test function that gives η_K², or a dict of its terms. A
            problem with `bcs` has its own, for the error in the energy norm.
        goal: In place of that, a functional of the solution, or a dict of several. An
            `EigenProblem` needs neither, and then has its eigenvalues for its goal.
        tol: Stop when η, or the bar of each goal, is at most this.
        rtol: Or when it is at most this share of the goal, or of the solution's energy norm.
        max_dofs: No step after the first has more unknowns. A goal's richer space may.
        max_steps: The most steps.
        strategy: "hp", "h", "melenk-wohlmuth", or an object with the method `mark`.
        verbose: Whether rank 0 prints the progress.
    """
    error_estimator = _error_estimator(problem, estimator, goal, _tolerance(tol, rtol))
    progress = Progress(verbose and problem.u.function_space.mesh.comm.rank == 0)
    adaptive = _AdaptiveForms(problem, error_estimator, goal, progress)
    steps = adaptive.run(strategy_of(strategy), max_dofs, max_steps, hanging_nodes=True)
    return progress.following(steps)


def adapt(
    problem: Problem,
    estimator: Estimator = None,
    *,
    goal: Goal = None,
    tol: float | None = None,
    rtol: float | None = None,
    max_dofs: int | None = DEFAULT_MAX_DOFS,
    max_steps: int | None = 500,
    strategy: str | Strategy = "hp",
    verbose: bool = False,
) -> Step:
    """Run `adaptive_steps` to its end, and return the last step with its `stop_reason`."""
    steps = adaptive_steps(
        problem,
        estimator,
        goal=goal,
        tol=tol,
        rtol=rtol,
        max_dofs=max_dofs,
        max_steps=max_steps,
        strategy=strategy,
        verbose=verbose,
    )
    step = next(steps)
    try:
        while True:
            step = next(steps)
    except StopIteration as stop:
        is_lost = step.doubt == UNRESOLVED and stop.value != StopReason.MAX_STEPS
        return replace(step, stop_reason=StopReason.UNRESOLVED if is_lost else stop.value)


def refine(
    u: Function,
    indicators: npt.ArrayLike,
    tol: float = 0,
    coarsen: float = 0,
    *,
    strategy: str | Strategy = "hp",
    order: int = 4,
) -> None:
    """Take one step of refinement and coarsening of the space of a function. Collective.

    Args:
        u: The function whose smoothness decides between h and p.
        indicators: η_K² of every cell.
        tol: Cells are refined if η is above this.
        coarsen: Of N cells, those with η_K² below this share of tol²/N merge with their siblings,
            or else lose a degree, down to the first cells and the first degree.
        strategy: As for `adaptive_steps`.
        order: That of the equation. The default is safe for lower ones, but costs them a degree.
    """
    if not isinstance(u, Function):
        raise InputError(f"refine needs an hp.Function, not a {type(u).__name__}")
    V, chosen = u.function_space, strategy_of(strategy)
    squares = V.checked_by_cell(indicators, "the indicators")
    if not (np.isfinite(squares) & (squares >= 0)).all():
        raise InputError("the indicators must be finite and not negative")
    tol, coarsen = not_negative("tol", tol), not_negative("coarsen", coarsen)
    state = _indicators(u, count("order", order), squares, tol, np.zeros(V.num_cells))
    marks = Marks(np.zeros(V.num_cells, dtype=bool), V.degrees)
    if squares[~state.at_floor].sum() > tol**2:
        marks = checked_marks(chosen, state.cell_state())
    is_idle = (
        (squares < coarsen * tol**2 / V.num_cells) & ~marks.split & (marks.degrees == V.degrees)
    )
    if is_idle.any():
        _, parents = forest.merge(V.current.mesh, is_idle)
        merges = np.bincount(parents)[parents] > 1
        drops = is_idle & ~merges & (marks.degrees > max(V.first_degree, lowest_degree(order)))
        marks = replace(marks, degrees=marks.degrees - drops, coarsen=merges)
    V.move_to(*refinement.refine(V.current.mesh, marks, state.room, hanging_nodes=True))


class _AdaptiveForms(AdaptiveProblem[Step]):
    def __init__(
        self, problem: Problem, estimator: ErrorEstimator, goal: Goal, progress: Progress
    ) -> None:
        self._problem, self._estimator, self._goal, self._progress = (
            problem,
            estimator,
            goal,
            progress,
        )
        self._V = problem.u.function_space
        self._estimate: ErrorEstimate

    def first_step(self) -> Step:
        return self._solved(History(), perf_counter())

    def next_step(
        self, before: Step, mesh: Mesh, degrees: Ints, lineage: Lineage, started: float
    ) -> Step:
        with self._V.restored(on_success=False):
            self._V.move_to(mesh, degrees, lineage)
            return self._solved(before.history, started)

    def count_dofs(self, mesh: Mesh, degrees: Ints) -> int:
        space = self._V.current
        return space.block_size * HpSpace.count_dofs(mesh, degrees, space.polynomials)

    def verdict(self, step: Step) -> StopReason | None:
        return StopReason.CONVERGED if step.converged else None

    def indicators(self, step: Step) -> Indicators:
        V, etas = self._V, step.history.column("eta")
        if V.current is not self._solved_on:
            raise InputError("the space was changed in the middle of an adaptive run")
        # While η falls well it is not round-off, and the work of measuring that is saved.
        has_stalled = len(etas) > 1 and etas[-1] > etas[-2] / 2
        noise = self._estimator.noise() if has_stalled else np.zeros(V.num_cells)
        order, target = self._problem.order, self._estimate.target
        indicators = _indicators(step.u, order, step.indicators, target, noise)
        indicators = replace(indicators, is_of_goal=step.value is not None)
        if len(etas) > 1:
            return indicators
        # The rates of an earlier run were for other data, but its singular vertices are likely.
        suspects = noted_decays(V.lineage, V.current.mesh.cells.vertices)
        return replace(indicators, lineage=Lineage.first(V.num_cells), suspects=suspects)

    def _solved(self, past: History, started: float) -> Step:
        V = self._V
        self._progress.announce("solving", V.num_dofs)
        u = self._problem.solve()
        with one_blas_thread():
            estimate = self._estimator.estimate()
        self._estimate, self._solved_on = estimate, V.current
        eta = float(np.sqrt(estimate.squares.sum()))
        row = History.first_columns(len(past), V.current, V.num_dofs, eta)
        errors = estimate.errors
        if estimate.values is not None and errors is not None:
            errors = np.full(len(errors), np.inf) if estimate.doubt else errors
            row |= {"value": float(estimate.values[0]), "error": float(errors.max())}
        row["seconds"] = past.seconds + V.mesh.comm.bcast(perf_counter() - started)
        return Step(
            u=u,
            num_dofs=V.num_dofs,
            indicators=estimate.squares,
            converged=estimate.converged,
            eta=eta,
            value=self._as_asked(estimate.values),
            error=self._as_asked(errors),
            history=History([*past, row]),
            doubt=estimate.doubt,
        )

    def _as_asked(self, numbers: Floats | None) -> Result:
        """A number for each goal, in the shape in which the goals were given."""
        if numbers is None or self._goal is None:
            return numbers
        if isinstance(self._goal, Mapping):
            return dict(zip(self._goal, numbers.tolist(), strict=True))
        return float(numbers[0])


def _tolerance(tol: float | None, rtol: float | None) -> Tolerance:
    if tol is None and rtol is None:
        raise InputError("give a tolerance, as tol= or as rtol=")
    return Tolerance(
        not_negative("tol", 0 if tol is None else tol),
        not_negative("rtol", 0 if rtol is None else rtol),
    )


def _error_estimator(
    problem: Problem, estimator: Estimator, goal: Goal, tolerance: Tolerance
) -> ErrorEstimator:
    if not isinstance(problem, Problem):
        raise InputError(
            "expected an hp.LinearProblem, NonlinearProblem or EigenProblem, not a"
            f" {type(problem).__module__}.{type(problem).__name__}"
        )
    problem.check_adaptable()
    if isinstance(problem, EigenProblem) and goal is not None:
        raise InputError("an EigenProblem takes no goal: without an estimator, its eigenvalues are")
    if isinstance(problem, EigenProblem) and estimator is None:
        return EigenvalueGoal(problem, tolerance)
    if goal is None and (estimator is not None or problem.scheme):
        return ResidualEstimator(problem, estimator, tolerance)
    goals = list(goal.values()) if isinstance(goal, Mapping) else [goal]
    if goal is None or estimator is not None or not goals:
        raise InputError(
            "give either an estimator or a goal; only a problem with bcs needs neither"
        )
    assert isinstance(problem, VariationalProblem)
    return FunctionalGoals(problem, goals, tolerance)


def _indicators(u: Function, order: int, squares: Floats, tol: float, noise: Floats) -> Indicators:
    space, spectra = u.function_space.current, u.snapshot().spectra()
    room = levels_left(space.mesh, order, spectra)
    return Indicators(
        space=space,
        order=order,
        squares=squares,
        spectra=spectra,
        tolerance=tol,
        lineage=u.function_space.lineage,
        room=room,
        noise=noise,
    )
