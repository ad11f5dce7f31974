"""A discrete solution, and what can be asked of it."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point
from hpdg_biharmonic.assembly import Data, integrate_by_cell
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.meshes.locate import as_points, locate
from hpdg_biharmonic.parallel import one_blas_thread
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.problem.singularities import singular_points
from hpdg_biharmonic.solution.discretisation import Discretisation
from hpdg_biharmonic.solution.extremum import largest_deflection
from hpdg_biharmonic.solution.fields import Fields
from hpdg_biharmonic.space import HpFunction, cell_degrees

LOWEST_DEGREE = 2


class Errors(NamedTuple):
    """The error in the dG norm, in the broken Hessian and in L2."""

    dg: float
    hessian: float
    l2: float


class Extremum(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    point: Floats


class Solution:
    """A deflection. Its methods are collective, and give every rank the same answer.

    Attributes:
        problem: What was solved.
        scheme: How it was discretised.
        num_dofs: The number of unknowns on all ranks together.
        num_cells: The number of cells on all ranks together.
        degrees: The degree of each of those cells.
    """

    def __init__(self, discretisation: Discretisation, function: HpFunction, data: Data) -> None:
        self._discretisation, self._function = discretisation, function
        self.problem, self.scheme = discretisation.problem, discretisation.scheme
        self.num_dofs = discretisation.count_dofs(function.space)
        self.num_cells = function.space.mesh.num_cells
        self.degrees: Ints = function.space.degrees.copy()
        material = self.problem.rigidity, self.problem.poisson_ratio
        self._fields = Fields(function, discretisation.symbols.function, data, *material)

    @property
    def cell_vertices(self) -> Floats:
        """The vertices of the cells that `degrees` refers to, with axes (cell, vertex, x)."""
        mesh = self._fields.mesh
        return mesh.cells.nodes[:, : len(mesh.reference.vertices)].copy()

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
        """The vector −D ∇Δu at each point."""
        self._warn_if_singular("shear forces", points)
        return self._probe("shear_forces", points)

    def is_singular(self, points: npt.ArrayLike) -> Bools:
        """Whether each point is one where moments do not converge, such as a point load."""
        mesh = self.problem._roots
        offsets = as_points(points, mesh.dim)[:, None] - singular_points(self.problem)
        return (np.linalg.norm(offsets, axis=2) <= 1e-6 * mesh.geometry.extent).any(axis=1)

    def largest_deflection(self) -> Extremum:
        """The deflection of the largest magnitude, with its sign, and where it is."""
        return Extremum(*largest_deflection(self._fields))

    def integral(self) -> float:
        """The integral of the deflection."""
        return float(self._integrate(self._discretisation.integral).sum())

    def errors(self) -> Errors:
        """The true errors, for a problem with an exact solution."""
        return Errors(*np.sqrt(self._integrate(self._discretisation.errors).sum(axis=1)).tolist())

    def to_dolfinx(self, field: str = "deflection") -> Any:
        """A copy as a discontinuous DOLFINx function of the largest degree.

        It lives on the problem's mesh if that was not refined, and else on a new one, whose cells
        share no facet across a hanging node.

        Args:
            field: "deflection", "slopes", "moments" or "shear_forces".
        """
        return self._fields.to_dolfinx(field)

    def __repr__(self) -> str:
        low, high = self.degrees.min(), self.degrees.max()
        degrees = f"degree {low}" if low == high else f"degrees {low} to {high}"
        return f"<Solution with {self.num_dofs} dofs on {self.num_cells} cells, {degrees}>"

    def _integrate(self, form: Any) -> Floats:
        with one_blas_thread():
            return integrate_by_cell(form, self._function.space, self._fields.data)

    def _probe(self, name: str, points: npt.ArrayLike) -> Floats:
        mesh = self._fields.mesh
        return self._fields.at(name, locate(mesh, as_points(points, mesh.dim, "probe"), "probe"))

    def _warn_if_singular(self, what: str, points: npt.ArrayLike) -> None:
        for point in as_points(points, self._fields.mesh.dim, "probe")[self.is_singular(points)]:
            message = f"{format_point(point)} is a singular point: the {what} there do not converge"
            warnings.warn(message, PlateWarning, stacklevel=3)


def solve(problem: Problem, degree: npt.ArrayLike = 2, *, scheme: Scheme | None = None) -> Solution:
    """Solve once, on the problem's mesh. Collective.

    Args:
        problem: What to solve.
        degree: An integer from 2, or an array with one per cell that this rank owns.
        scheme: The discretisation, by default `Scheme()`.
    """
    discretisation = Discretisation(problem, scheme)
    degrees = cell_degrees(problem._roots, degree, LOWEST_DEGREE)
    space, data = discretisation.prepare(problem._roots, degrees)
    return Solution(discretisation, discretisation.solve(space, data), data)
