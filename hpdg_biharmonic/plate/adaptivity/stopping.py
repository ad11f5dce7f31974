"""Whether a step on a plate is good enough, or as good as its data and its shape allow."""

from hpdg_biharmonic.hp.adaptivity import StopReason
from hpdg_biharmonic.plate.adaptivity.settings import DEFAULT_RTOL, Settings
from hpdg_biharmonic.plate.adaptivity.step import Step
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

# A run stagnates if this many checks in a row have failed to halve the worst bar.
_VAIN_CHECKS = 4


class Verdicts:
    """Those of one run, which remembers how its bars fell."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bars: list[float] = []

    def of(self, step: Step) -> StopReason | None:
        """A reason to stop at a step, if there is one."""
        return self._by_bars(step.findings) or self._by_estimate(step)

    def _by_bars(self, findings: Findings | None) -> StopReason | None:
        accuracy = self._settings.accuracy
        if accuracy is None or findings is None or not findings.has_bars:
            return None
        doubt = findings.doubt
        shortfalls = findings.shortfalls(max(accuracy, 2 * doubt))
        worst = max((each.share for each in shortfalls), default=0)
        if worst <= accuracy:
            return StopReason.CONVERGED
        if doubt > 0.9 * accuracy and worst <= 2 * doubt:
            is_of_shape = findings.model.doubt > doubt / 2
            return StopReason.GEOMETRY if is_of_shape else StopReason.DATA
        self._bars.append(worst)
        recent, earlier = self._bars[-_VAIN_CHECKS:], self._bars[:-_VAIN_CHECKS]
        return StopReason.STAGNATION if earlier and min(recent) > min(earlier) / 2 else None

    def _by_estimate(self, step: Step) -> StopReason | None:
        settings, discrete = self._settings, step.solutions.discrete
        has_tolerance = settings.accuracy is None or settings.rtol or settings.atol
        if not has_tolerance or step.estimate.total > settings.tolerance(step.estimate):
            return None
        oscillation = data_oscillation(step.solution.problem.mesher, discrete.model, discrete.mesh)
        is_resolved = oscillation.unseen.sum() <= (settings.rtol or DEFAULT_RTOL)
        return StopReason.CONVERGED if is_resolved else StopReason.DATA
