"""The one place that decides whether a run stops, and why."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats
from hpdg_biharmonic.errors import OutOfMemoryError, SolverError
from hpdg_biharmonic.plate.adaptivity.settings import Settings
from hpdg_biharmonic.plate.adaptivity.step import Step
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.model.data_oscillation import data_oscillation
from hpdg_biharmonic.plate.results import Findings

STOP_REASONS = {
    "converged": "the estimate meets the tolerance",
    "max_dofs": "the next step would exceed the limit on unknowns",
    "max_steps": "the limit on steps is reached",
    "round-off": "round-off leaves nothing to gain by refining",
    "memory": "the next step would not fit in memory",
    "stagnation": "refining no longer lowers the estimate, as when the solution is not in H²",
    "geometry": "the mesh does not fix the shape of its curves that well; refine it along them",
    "data": "an expression has a jump or a peak that could not be resolved; state it as a figure",
}
# After these, the best step is worth more than the last.
BREAKDOWNS = ("round-off", "memory")

# Refining stops when cells at the round-off floor hold this share of η², or when η² rises
# within this factor of the floor.
_FLOOR_SHARE, _NEAR_FLOOR = 0.8, 1e3
# A run stagnates if η has not once fallen by a tenth over at least this many steps, in which its
# smallest cell shrank by this factor. On a coarse mesh η can rise for a while, but not like that.
_PATIENCE, _SHRINKAGE = 5, 2**12
# It also does if this many checks in a row have failed to halve the worst bar.
_VAIN_CHECKS = 4


class StoppingCriterion:
    """Each method gives a reason to stop, or None."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._etas: list[float] = []
        self._smallest: list[float] = []
        self._bars: list[float] = []

    def tolerance(self, step: Step) -> float:
        """The η up to which a step counts as converged."""
        return max(self._settings.atol, self._settings.rtol * step.estimate.hessian_norm)

    def of_step(self, step: Step, weights: Floats) -> str | None:
        """From a finished step, whose indicators count with some weights."""
        settings, discrete = self._settings, step.solutions.discrete
        if step.findings is not None and (reason := self.of_findings(step.findings)):
            return reason
        has_tolerance = settings.accuracy is None or settings.rtol or settings.atol
        if has_tolerance and step.estimate.total <= self.tolerance(step):
            unseen = data_oscillation(
                step.solution.problem.mesher, discrete.model, discrete.mesh
            ).unseen.sum()
            return "converged" if unseen <= (settings.rtol or 1e-4) else "data"
        if settings.max_steps is None:
            return None
        if len(step.history) >= settings.max_steps:
            return "max_steps"
        self._etas.append(float(np.sqrt(weights @ step.estimate.by_cell)))
        self._smallest.append(discrete.mesh.geometry.diameters.min())
        return "stagnation" if self._stagnates() else None

    def of_findings(self, findings: Findings) -> str | None:
        """From the bars of a check."""
        accuracy = self._settings.accuracy
        if accuracy is None or not findings.has_bars:
            return None
        worst = max(
            (each.share for each in findings.shortfalls(max(accuracy, 2 * findings.doubt))),
            default=0,
        )
        if worst <= accuracy:
            return "converged"
        if findings.doubt > 0.9 * accuracy and worst <= 2 * findings.doubt:
            return (
                "geometry"
                if findings.solutions.discrete.model.doubt > findings.doubt / 2
                else "data"
            )
        self._bars.append(worst)
        recent, earlier = self._bars[-_VAIN_CHECKS:], self._bars[:-_VAIN_CHECKS]
        return "stagnation" if earlier and min(recent) > min(earlier) / 2 else None

    def of_floor(self, step: Step, weights: Floats, noise: Floats, at_floor: Bools) -> str | None:
        """From the round-off in each η_K², and the cells that have reached it."""
        squares, has_risen = (
            weights * step.estimate.by_cell,
            step.estimate.total > min(step.history.column("eta")),
        )
        is_spent = squares[at_floor].sum() >= _FLOOR_SHARE * squares.sum()
        is_near = has_risen and step.estimate.by_cell.sum() < _NEAR_FLOOR * noise.sum()
        return "round-off" if is_spent or is_near else None

    def of_level(self, before: DiscreteProblem, discrete: DiscreteProblem) -> str | None:
        """From the space that is to come."""
        if discrete.mesh is before.mesh and (discrete.space.degrees == before.space.degrees).all():
            return "stagnation"
        dofs = linear_problem_of(discrete.discretisation.scheme).count_dofs(discrete.space)
        return "max_dofs" if dofs > self._settings.most_dofs else None

    def of_error(self, error: SolverError) -> str:
        """From a solve that broke down."""
        return "memory" if isinstance(error, OutOfMemoryError) else "round-off"

    def in_the_end(self, reason: str, findings: Findings) -> str:
        """A run that stopped short has converged all the same if its last bars say so."""
        accuracy, reached = self._settings.accuracy, findings.accuracy
        return "converged" if accuracy and reached is not None and reached <= accuracy else reason

    def _stagnates(self) -> bool:
        earlier = np.flatnonzero(
            np.array(self._smallest[:-_PATIENCE]) >= _SHRINKAGE * self._smallest[-1]
        )
        if len(earlier) == 0:
            return False
        since = np.array(self._etas[earlier[-1] :])
        return bool((since > 0.9 * np.maximum.accumulate(since)).all())
