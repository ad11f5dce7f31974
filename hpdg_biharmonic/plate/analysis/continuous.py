"""The C0 interior penalty method: the same forms, on the continuous functions of an hp space."""

import basix
import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.hp.assembly import LoweredExpression
from hpdg_biharmonic.hp.mesh import Mesh, node_numbers
from hpdg_biharmonic.hp.solvers import Solver, System
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.plate.analysis.discretisation import Discretisation
from hpdg_biharmonic.plate.analysis.linear_problem import Answer, LinearProblem

NEEDS_CONFORMING_MESH = (
    "the continuous scheme needs straight triangles or tetrahedra without hanging nodes"
)


def linear_problem_of(scheme: Scheme) -> type[LinearProblem]:
    """What solves a scheme."""
    return ContinuousProblem if scheme.continuous else LinearProblem


class ContinuousProblem(LinearProblem):
    """Solves among the Lagrange functions that take the given values on the held edges."""

    @staticmethod
    def count_dofs(mesh: Mesh, degrees: Ints, forms: Discretisation) -> int:
        """The dimension of the Lagrange space."""
        return int(_numbers(mesh, degrees).max()) + 1

    def solve(self, factors: Floats, *, polish: bool = False) -> Answer:
        """The solution for a factor on each load case."""
        space, system = self.discrete.space, self.system(factors)
        values, data = np.zeros(self._numbers.max() + 1), self.discrete.data(factors)
        for held, value in self._supports:
            cells = np.flatnonzero(held.any(axis=1))
            values[self._numbers[held]] = value.on_cells(space, data, cells, self._nodes)[
                held[cells]
            ]
        if not np.isfinite(values).all():
            raise InputError("the value on an edge is NaN or infinite")
        lifting = (values[self._numbers[space.owned_cells]] @ self._to_coefficients.T).ravel()
        if not self._is_open.any():
            return Answer(lifting, 0 * lifting, False)
        reduced = self._reduced._replace(
            rhs=self._restrict(system.residual(lifting)),
            residual=lambda y: self._restrict(system.residual(lifting + self._embed(y))),
        )
        return Answer(lifting, self._embed(np.add(*self._solver.solve(reduced)[:2])), False)

    def solve_all(self, factors: Floats, *, polish: bool = False) -> list[Answer]:
        """One after the other."""
        return [self.solve(row) for row in factors]

    def inverse(self, loads: Floats) -> Floats:
        """Refused."""
        raise InputError("vibration and buckling need the discontinuous scheme")

    def _factorise(self) -> None:
        space, mesh, system = self.discrete.space, self.discrete.mesh, self._system
        degree, self._numbers = int(space.degrees[0]), _numbers(mesh, space.degrees)
        variant = basix.LagrangeVariant.gll_warped
        element = basix.create_element(
            basix.ElementFamily.P, mesh.reference.basix_type, degree, variant
        )
        self._nodes, self._to_coefficients = (
            element.points,
            np.linalg.inv(space.basis(degree).values(element.points)),
        )
        on_face = abs(mesh.reference.beyond_faces(self._nodes)) < 1e-12
        self._supports = [
            (
                (mesh.cells.face_tags == ds.subdomain_id()) @ on_face.T,
                LoweredExpression(value, mesh.domain),
            )
            for terms in self.discrete.model.line_terms
            for ds, value in terms.held()
            if ds.integral_type() == "exterior_facet"
        ]
        self._is_open = np.ones(self._numbers.max() + 1, dtype=bool)
        for held, _ in self._supports:
            self._is_open[self._numbers[held]] = False
        if not self._is_open.any():
            return

        unknown_of = np.where(self._is_open, np.cumsum(self._is_open) - 1, -1)
        self._embedding = _embedding(
            space, unknown_of, self._numbers[space.owned_cells], self._to_coefficients
        )
        (self._nodal, self._broken), matrix = self._embedding.createVecs(), system.matrix()
        for each in (matrix, self._embedding, self._nodal, self._broken):
            self._cleanup.callback(each.destroy)

        def product(y: Floats) -> Floats:
            return self._restrict(system.product(self._embed(y)))

        zero = np.zeros(self._nodal.local_size)
        self._reduced = System(
            mesh.comm, lambda: matrix.ptap(self._embedding), zero, product, product, mesh.dim
        )
        self._solver = self._cleanup.enter_context(Solver(self._reduced))

    def _embed(self, unknowns: Floats) -> Floats:
        self._nodal.array[:] = unknowns
        self._embedding.mult(self._nodal, self._broken)
        return self._broken.array.copy()

    def _restrict(self, residual: Floats) -> Floats:
        self._broken.array[:] = residual
        self._embedding.multTranspose(self._broken, self._nodal)
        return self._nodal.array.copy()


def _numbers(mesh: Mesh, degrees: Ints) -> Ints:
    if not (mesh.reference.is_simplex and mesh.geometry.is_affine.all()) or len(mesh.ancestors):
        raise InputError(NEEDS_CONFORMING_MESH)
    if np.ptp(degrees) > 0:
        raise InputError(
            "the continuous scheme needs one degree on all cells, and the strategy 'h'"
        )
    return node_numbers(mesh.cells, int(degrees[0]))


def _embedding(space: HpSpace, unknown_of: Ints, owned: Ints, to_coefficients: Floats) -> PETSc.Mat:
    """The matrix from the values at open nodes to the coefficients of the hp space."""
    size = len(to_coefficients)
    order = np.argsort(unknown_of[owned], axis=1)
    columns = np.take_along_axis(unknown_of[owned], order, axis=1).repeat(size, axis=0)
    entries = to_coefficients.T[order].mT.reshape(-1, size)
    kept = columns >= 0
    pointers = offsets_of(kept.sum(axis=1)).astype(PETSc.IntType)
    sizes = ((space.num_owned, space.num_dofs), (None, int(unknown_of.max()) + 1))
    arrays = (pointers, columns[kept].astype(PETSc.IntType), entries[kept])
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=space.mesh.comm)
