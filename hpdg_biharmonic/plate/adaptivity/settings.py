"""The settings of an adaptive run, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.checks import checked_number, count, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.hp.adaptivity.hp_grading import HpGrading
from hpdg_biharmonic.hp.adaptivity.marks import Strategy
from hpdg_biharmonic.hp.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell
from hpdg_biharmonic.plate.analysis.solution_set import Analysis
from hpdg_biharmonic.plate.results.goals import Goal

STRATEGIES = {"hp": HpGrading, "h": HRefinement, "melenk-wohlmuth": MelenkWohlmuth}
DEFAULT_RTOL, DEFAULT_ACCURACY = 1e-4, 1e-5
# Bars end at round-off, a little below this.
_FINEST_ACCURACY = 1e-11


@dataclass(frozen=True)
class Settings:
    """What `adapt` and `adaptive_steps` were asked for. They describe the arguments."""

    analysis: Analysis
    strategy: Strategy
    degree: npt.ArrayLike | None
    scheme: Scheme | None
    hanging_nodes: bool | None
    rtol: float
    atol: float
    accuracy: float | None
    max_dofs: int | None
    errors: bool
    probes: npt.ArrayLike
    sections: Mapping[str, npt.ArrayLike]
    goals: Mapping[str, Goal]
    max_steps: int | None = None

    def __post_init__(self) -> None:
        for name in ("rtol", "atol"):
            checked_number(name, getattr(self, name), "zero or positive", lambda x: x >= 0)
        for name in ("max_dofs", "max_steps"):
            if getattr(self, name) is not None:
                count(name, getattr(self, name))
        if self.accuracy is not None:
            demand = f"from {_FINEST_ACCURACY:g} to below 1"
            checked_number("accuracy", self.accuracy, demand, lambda x: _FINEST_ACCURACY <= x < 1)
        if self.analysis.modes and (self.sections or self.goals):
            raise InputError("sections and goals belong to the static analysis")

    @property
    def most_dofs(self) -> float:
        """The limit on the unknowns of a step."""
        return math.inf if self.max_dofs is None else self.max_dofs

    def scheme_on(self, reference: ReferenceCell) -> Scheme:
        """The scheme that was given, or else the fastest for the strategy on some cells."""
        # On triangles, and for values at points, the Trefftz space saves no more than it loses.
        pays = isinstance(self.strategy, HpGrading) and self.accuracy is None
        pays = pays and reference.name == "quadrilateral"
        return Scheme(trefftz=pays) if self.scheme is None else self.scheme

    @property
    def chooses_mesh(self) -> bool:
        """Whether the run may start on a mesh of its own, graded toward the singular points."""
        is_default = isinstance(self.strategy, HpGrading) and self.hanging_nodes is not False
        return is_default and self.accuracy is not None and self.has_one_degree

    @property
    def has_one_degree(self) -> bool:
        """Whether the first degrees are free of any mesh."""
        return self.degree is None or np.ndim(self.degree) == 0


def strategy_of(strategy: object) -> Strategy:
    """A strategy, from itself or from its name."""
    if isinstance(strategy, str):
        if strategy not in STRATEGIES:
            raise unknown("strategy", strategy, STRATEGIES)
        return STRATEGIES[strategy]()
    if isinstance(strategy, type) or not isinstance(strategy, Strategy):
        raise InputError(
            f"a strategy is a name or an object with the method mark, not {strategy!r}"
        )
    return strategy
