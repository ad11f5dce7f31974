"""A discrete solution, and what can be asked of it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.checks import as_points
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.space import HpFunction
from hpdg_biharmonic.parallel import one_blas_thread
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.fields import CaseFields, Fields
from hpdg_biharmonic.plate.analysis.linear_problem import Answer
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities
from hpdg_biharmonic.plate.singularities.wedges import SMOOTH

ORDER, LOWEST_DEGREE = 4, 2


class Errors(NamedTuple):
    """The error in the dG norm, in the broken Hessian and in L2."""

    dg: float
    hessian: float
    l2: float


class Extremum(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    point: Floats


@dataclass(frozen=True)
class State:
    """What a solution answers to.

    Attributes:
        factors: The factor of each load case.
        anchor_forces: The force on each column.
        eigenvalue: The ω² or the load factor of a mode.
        answer: The solution as the solver gave it, from which reactions follow.
    """

    factors: Floats
    anchor_forces: Floats
    eigenvalue: float = 0
    answer: Answer | None = None


class Solution:
    """A deflection. Its methods are collective, and give every rank the same answer.

    Attributes:
        problem: What was solved.
        scheme: How it was discretised.
        num_dofs: The number of unknowns on all ranks together.
        num_cells: The number of cells on all ranks together.
        degrees: The degree of each of those cells.
        eigenvalue: For a mode, its ω² or its load factor.
    """

    def __init__(self, discrete: DiscreteProblem, owned: Floats, state: State) -> None:
        self.discrete, self.mesh, self.state = discrete, discrete.mesh, state
        self.function = HpFunction.from_owned(discrete.space, owned)
        self.problem, self.scheme = discrete.discretisation.problem, discrete.discretisation.scheme
        self.num_dofs = linear_problem_of(self.scheme).count_dofs(
            self.mesh, discrete.space.degrees, discrete.discretisation
        )
        self.num_cells, self.eigenvalue = discrete.mesh.num_cells, state.eigenvalue
        self.degrees: Ints = discrete.space.degrees.copy()
        self.data = self._data(1)
        self.fields = Fields(CaseFields(discrete, [self.data]), Loading.of_factors([1]))

    @classmethod
    def combined(cls, terms: Iterable[tuple[float, "Solution"]]) -> "Solution":
        """A sum of static solutions on one space, each with a factor."""
        factors, solutions = zip(*terms, strict=True)
        if factors == (1,):
            return solutions[0]
        columns = [(s.function.owned, s.state.factors, s.state.anchor_forces) for s in solutions]
        owned, *state = (np.array(factors) @ column for column in zip(*columns, strict=True))
        return cls(solutions[0].discrete, owned, State(*state))

    @property
    def cell_vertices(self) -> Floats:
        """The vertices of the cells that `degrees` refers to, with axes (cell, vertex, x)."""
        return self.mesh.cells.nodes[:, : len(self.mesh.reference.vertices)].copy()

    def evaluate(self, points: npt.ArrayLike) -> Floats:
        """The deflection at each point. On a face or a vertex it is the mean over the cells."""
        return self._probe("deflection", points)

    def slopes(self, points: npt.ArrayLike) -> Floats:
        """The gradient of the deflection at each point."""
        return self._probe("slopes", points)

    def moments(self, points: npt.ArrayLike) -> Floats:
        """The matrix −D((1 − ν) D²u + ν Δu I) at each point: positive where the plate sags."""
        self._warn_if_singular("moments", points)
        return self._probe("moments", points)

    def shear_forces(self, points: npt.ArrayLike) -> Floats:
        """The divergence of the moments at each point, which is −D ∇Δu on a uniform plate."""
        self._warn_if_singular("shear forces", points)
        return self._probe("shear_forces", points)

    def is_singular(self, points: npt.ArrayLike) -> Bools:
        """Whether each point is one where moments do not converge, such as a point load."""
        return self.exponents(as_points(points, self.mesh.dim)) <= NO_LIMIT

    def exponents(self, points: Floats) -> Floats:
        """The λ with which the deflection goes like r^(1+λ) at each point, or 3 if it is smooth."""
        exponents, reach = np.full(len(points), SMOOTH), 1e-6 * self.mesh.geometry.extent
        for each in singularities(self.discrete.model):
            is_there = lengths_of(points - each.point) <= reach
            exponents[is_there] = np.minimum(exponents[is_there], each.exponent)
        return exponents

    def largest_deflection(self) -> Extremum:
        """The deflection of the largest magnitude, with its sign, and where it is."""
        return Extremum(*self.fields.largest_deflection())

    def integral(self) -> float:
        """The integral of the deflection."""
        return float(self.integrate(self.discrete.discretisation.integral).sum())

    def errors(self) -> Errors:
        """The true errors, for a problem with an exact solution."""
        squares = self.squares(self.discrete.discretisation.errors).sum(axis=1)
        weights = [self.discrete.model.rigidity] * 2 + [1]
        return Errors(*(self.unit * np.sqrt(squares / weights)).tolist())

    def to_dolfinx(self, field: str = "deflection") -> dolfinx.fem.Function:
        """A copy as a discontinuous DOLFINx function of the largest degree.

        It lives on the problem's mesh if that was not refined, and else on a new one, whose cells
        share no facet across a hanging node.

        Args:
            field: "deflection", "slopes", "moments" or "shear_forces".
        """
        return self.fields.to_dolfinx(field)

    def integrate(self, form: LoweredForm) -> Floats:
        """Forms in the deflection, with axes (form, cell)."""
        with one_blas_thread():
            return integrate_by_cell(form, self.discrete.space, self.data)

    def squares(self, form: LoweredForm) -> Floats:
        """The same for quadratic forms, in multiples of the square of `unit`."""
        with one_blas_thread():
            data = self.data if self.unit == 1 else self._data(1 / self.unit)
            return integrate_by_cell(form, self.discrete.space, data)

    @cached_property
    def unit(self) -> float:
        """One, or for an extreme deflection a power of two that keeps its squares in range."""
        largest = self.mesh.comm.allreduce(abs(self.function.owned).max(initial=0), MPI.MAX)
        return float(np.ldexp(1.0, 128 * int(np.clip(round(np.frexp(largest)[1] / 128), -7, 7))))

    def __repr__(self) -> str:
        low, high = self.degrees.min(), self.degrees.max()
        degrees = f"degree {low}" if low == high else f"degrees {low} to {high}"
        return f"<Solution with {self.num_dofs} dofs on {self.num_cells} cells, {degrees}>"

    def _data(self, scale: float) -> Data:
        state, function = self.state, HpFunction(self.discrete.space, scale * self.function.local)
        data = self.discrete.data(
            scale * state.factors, scale * state.anchor_forces, state.eigenvalue
        )
        return data.including({self.discrete.discretisation.symbols.function: function})

    def _probe(self, name: str, points: npt.ArrayLike) -> Floats:
        return self.fields.at(name, self.mesh.locate(self.problem.points_inside(points), "probe"))

    def _warn_if_singular(self, what: str, points: npt.ArrayLike) -> None:
        for point in as_points(points, self.mesh.dim, "probe")[self.is_singular(points)]:
            message = f"{format_point(point)} is a singular point: the {what} there do not converge"
            warnings.warn(message, PlateWarning, stacklevel=3)
