"""The settings of an adaptive run, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.checks import checked_number, not_negative, positive, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.formulation.forms import Estimator
from hpdg_biharmonic.hp.adaptivity import Strategy
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.analysis import Estimate
from hpdg_biharmonic.plate.analysis.continuous import NEEDS_CONFORMING_MESH
from hpdg_biharmonic.plate.analysis.solution_set import Analysis
from hpdg_biharmonic.plate.results.goals import Goal

DEFAULT_RTOL, DEFAULT_ACCURACY = 1e-4, 1e-5
RESULTS = ("all", "design")
# Bars end at round-off, a little below this.
_FINEST_ACCURACY = 1e-11


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `adapt` and `adaptive_steps` were asked for. They describe the arguments."""

    analysis: Analysis
    strategy: Strategy
    estimator: Estimator | None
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
    strip_width: float | None
    strips: Mapping[str, Mapping[str, object]]
    punching: float | None
    results: str
    max_steps: int | None = None

    def __post_init__(self) -> None:
        for name in ("rtol", "atol"):
            not_negative(name, getattr(self, name))
        if self.accuracy is not None:
            demand = f"from {_FINEST_ACCURACY:g} to below 1"
            checked_number("accuracy", self.accuracy, demand, lambda x: _FINEST_ACCURACY <= x < 1)
        if self.analysis.modes and (self.sections or self.goals):
            raise InputError("sections and goals belong to the static analysis")
        if self.results not in RESULTS:
            raise unknown("value of results", self.results, RESULTS)
        for name in ("strip_width", "punching"):
            if (length := getattr(self, name)) is not None:
                positive(name, length)

    @property
    def most_dofs(self) -> float:
        """The limit on the unknowns of a step."""
        return math.inf if self.max_dofs is None else self.max_dofs

    def scheme_on(self, cell: str) -> Scheme:
        """The scheme that was given, or else the fastest for the strategy on some cells."""
        # On triangles, and for values at points, the Trefftz space saves no more than it loses.
        pays = cell == "quadrilateral" and self.accuracy is None
        own = Scheme(
            trefftz=pays and not self.keeps_space, singular_functions=self.wants_singular_functions
        )
        return own if self.scheme is None else self.scheme

    @property
    def wants_singular_functions(self) -> bool:
        """Whether the default scheme has them."""
        return self.accuracy is not None and not self.keeps_space

    def tolerance(self, estimate: Estimate) -> float:
        """The η up to which a step counts as converged."""
        return max(self.atol, self.rtol * estimate.hessian_norm)

    def hanging_nodes_on(self, mesh: Mesh, scheme: Scheme) -> bool | None:
        """Whether to split with hanging nodes, or None if the marks may decide."""
        if scheme.continuous and (self.hanging_nodes or not mesh.reference.is_simplex):
            raise InputError(NEEDS_CONFORMING_MESH)
        if self.hanging_nodes is None:
            return False if scheme.continuous else None
        if mesh.needs_hanging_nodes and not self.hanging_nodes:
            raise InputError(
                "only conforming triangles and tetrahedra refine without hanging nodes"
            )
        return bool(self.hanging_nodes)

    @property
    def keeps_space(self) -> bool:
        """Whether the strategy asks for the plate's own mesh, and all polynomials."""
        return bool(getattr(self.strategy, "keeps_space", False))

    @property
    def chooses_mesh(self) -> bool:
        """Whether the run may start on a mesh of its own, graded toward the singular points."""
        is_continuous = getattr(self.scheme, "continuous", False)
        may_grade = not (self.keeps_space or is_continuous or self.hanging_nodes is False)
        return may_grade and self.accuracy is not None and self.has_one_degree

    @property
    def has_one_degree(self) -> bool:
        """Whether the first degrees are free of any mesh."""
        return self.degree is None or np.ndim(self.degree) == 0
