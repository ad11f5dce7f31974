"""One step of an adaptive run."""

import math
from dataclasses import dataclass, field

from hpdg_biharmonic.hp.adaptivity import History, Lineage
from hpdg_biharmonic.plate.analysis import Estimate, Solution
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results import Findings


@dataclass(frozen=True, repr=False)
class Step:
    """One step of an adaptive run.

    Attributes:
        solution: Its solution: the sum of the load cases, or the first mode.
        estimate: The estimate of its error, over all cases or modes.
        history: The figures of the run up to this step.
        lineage: What its cells carry over from the step before.
        solutions: All its solutions.
        findings: Its results with their bars, if it was checked.
    """

    solution: Solution
    estimate: Estimate
    history: History
    lineage: Lineage
    solutions: SolutionSet = field(kw_only=True)
    findings: Findings | None = field(default=None, kw_only=True)

    @property
    def family(self) -> SolutionSet:
        """An earlier name of `solutions`."""
        return self.solutions

    def __repr__(self) -> str:
        number, dofs = len(self.history) - 1, self.solution.num_dofs
        return f"<Step {number} with {dofs} dofs, η = {self.estimate.total:.3e}>"


def history_row(
    solution: Solution, estimate: Estimate, number: int, seconds: float, errors: bool
) -> dict[str, float]:
    """The figures of a step. With `errors` it is collective."""
    row = History.first_columns(number, solution.discrete.space, solution.num_dofs, estimate.total)
    row |= {f"eta_{i}": term for i, term in enumerate(estimate.terms, 1)}
    row["seconds"] = seconds
    if errors:
        dg, hessian, _ = solution.errors()
        effectivity = estimate.total / dg if dg else math.nan
        row |= {"dg_error": dg, "hessian_error": hessian, "effectivity": effectivity}
    row |= {f"eta_{name}": term for name, term in estimate.plate_terms.items()}
    return row | {"hanging_bound": estimate.hanging_bound, "hessian_norm": estimate.hessian_norm}
