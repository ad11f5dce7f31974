"""The continuous functions within an hp space, for the C0 interior penalty method."""

import basix
import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of
from hpdg_biharmonic.assembly import Data, LoweredExpression
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes.export import node_numbers
from hpdg_biharmonic.solvers import System, solve_system
from hpdg_biharmonic.space import HpSpace


def count_nodes(space: HpSpace) -> int:
    """The dimension of the Lagrange space."""
    return int(_numbers(space).max()) + 1


def solve_continuous(
    space: HpSpace,
    data: Data,
    supports: dict[int, LoweredExpression],
    system: System,
) -> Floats:
    """Solve among the Lagrange functions that take the given values on the supports of each tag."""
    mesh, degree, numbers = space.mesh, int(space.degrees[0]), _numbers(space)
    variant = basix.LagrangeVariant.gll_warped
    nodes = basix.create_element(
        basix.ElementFamily.P, mesh.reference.basix_type, degree, variant
    ).points
    to_coefficients = np.linalg.inv(space.basis(degree).values(nodes))
    on_face = abs(mesh.reference.beyond_faces(nodes)) < 1e-12

    values, is_open = np.zeros(numbers.max() + 1), np.ones(numbers.max() + 1, dtype=bool)
    for tag, value in supports.items():
        held = (mesh.cells.face_tags == tag) @ on_face.T
        cells = np.flatnonzero(held.any(axis=1))
        values[numbers[held]] = value.on_cells(space, data, cells, nodes)[held[cells]]
        is_open[numbers[held]] = False
    if not np.isfinite(values).all():
        raise InputError("the value on an edge is NaN or infinite")
    owned = numbers[space.owned_cells]
    lifting = (values[owned] @ to_coefficients.T).ravel()
    if not is_open.any():
        return lifting

    embedding = _embedding(
        space, np.where(is_open, np.cumsum(is_open) - 1, -1), owned, to_coefficients
    )
    nodal, broken = embedding.createVecs()

    def embed(unknowns: Floats) -> Floats:
        nodal.array[:] = unknowns
        embedding.mult(nodal, broken)
        return broken.array.copy()

    def restrict(residual: Floats) -> Floats:
        broken.array[:] = residual
        embedding.multTranspose(broken, nodal)
        return nodal.array.copy()

    matrix = system.matrix()
    reduced = System(
        mesh.comm,
        lambda: matrix.ptap(embedding),
        restrict(system.residual(lifting)),
        product=lambda y: restrict(system.product(embed(y))),
        residual=lambda y: restrict(system.residual(lifting + embed(y))),
        dim=mesh.dim,
    )
    coefficients = lifting + embed(solve_system(reduced))
    for each in (matrix, embedding, nodal, broken):
        each.destroy()
    return coefficients


def _numbers(space: HpSpace) -> Ints:
    mesh = space.mesh
    if not (mesh.reference.is_simplex and mesh.geometry.is_affine.all()) or len(mesh.ancestors):
        raise InputError(
            "the continuous scheme needs straight triangles or tetrahedra without hanging nodes"
        )
    if np.ptp(space.degrees) > 0:
        raise InputError(
            "the continuous scheme needs one degree on all cells, and the strategy 'h'"
        )
    return node_numbers(mesh.cells, int(space.degrees[0]))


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
