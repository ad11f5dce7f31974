"""Copies of fields as discontinuous DOLFINx functions. Making one is collective."""

from collections.abc import Callable

import basix
import basix.ufl
import dolfinx

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.export import to_dolfinx
from hpdg_biharmonic.hp.space.space import MAX_DEGREE, HpSpace


def lagrange_copy(
    space: HpSpace, values_at: Callable[[Floats], Floats], name: str, shape_of: Mesh | None = None
) -> dolfinx.fem.Function:
    """A field in the Lagrange space that holds the polynomials of a space, if there is one.

    Args:
        space: The space.
        values_at: The field at some reference points of every cell, with axes (cell, point, ...).
        name: The name of the copy.
        shape_of: The cells that the copy lives on, if they differ a little from the space's.
    """
    mesh, degree = shape_of or space.mesh, int(space.degrees.max())
    if not mesh.geometry.is_affine.all():
        stretch = mesh.cells.order * (mesh.dim if space.is_tensor else 1)
        degree = min(degree * stretch, MAX_DEGREE[mesh.dim])
    variant = basix.LagrangeVariant.gll_warped
    scalar = basix.ufl.element("P", mesh.reference.name, degree, variant, discontinuous=True)
    values = values_at(scalar.basix_element.points)
    element = basix.ufl.blocked_element(scalar, values.shape[2:]) if values.ndim > 2 else scalar
    return _function(space.mesh, element, values, name)


def cellwise_copy(mesh: Mesh, values: Floats, name: str) -> dolfinx.fem.Function:
    """One value per cell, as a DG0 function."""
    return _function(mesh, basix.ufl.element("DG", mesh.reference.name, 0), values[:, None], name)


def _function(mesh: Mesh, element: object, values: Floats, name: str) -> dolfinx.fem.Function:
    exported, cells = to_dolfinx(mesh)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(exported, element), name=name)
    dofmap = function.function_space.dofmap
    by_node = values.reshape(*values.shape[:2], dofmap.bs)
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = by_node[cells]
    return function
