"""DOLFINx functions on the user's mesh, as data on any refinement of it."""

from math import prod

import basix
import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.quadrature.pull_back import pull_back
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.assembly.symbolic.graph import Leaf
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.gather import gather_cell_values
from hpdg_biharmonic.hp.space.basis import multi_indices


def gather_functions(mesh: Mesh, leaves: list[Leaf]) -> dict[dolfinx.fem.Function, Floats]:
    """The coefficients on every root of the DOLFINx functions among some leaves. Collective."""
    leaves = [leaf for leaf in leaves if leaf.kind == "dolfinx_function"]
    if any(sum(leaf.axes) > 1 for leaf in leaves) and not mesh.geometry.is_affine.all():
        raise InputError(
            "a DOLFINx function in the data can be differentiated twice only on affine cells;"
            " give a UFL expression instead"
        )
    gathered = {}
    if not leaves:
        return {}
    assert mesh.source, "a mesh with DOLFINx functions in its data is never replaced"
    for function in sorted({leaf.source for leaf in leaves}, key=lambda f: f.count()):
        dofmap = function.function_space.dofmap
        dofs, size = dofmap.list[: len(mesh.source.owned_roots)], prod(function.ufl_shape)
        owned = function.x.array.reshape(-1, dofmap.bs)[dofs]
        # The part of a mixed function has its components side by side, not in blocks.
        owned = owned.reshape(len(dofs), dofs.shape[1] * dofmap.bs // size, size)
        gathered[function] = gather_cell_values(mesh.source, owned)
    return gathered


def evaluate_on_roots(leaf: Leaf, coefficients: Floats, side: Side) -> Floats:
    """One derivative of one component, with axes (entity, point)."""
    mesh, order = side.mesh, sum(leaf.axes)
    if leaf.source.ufl_element().embedded_superdegree == 0:
        return coefficients[mesh.cells.root[side.cells], :, leaf.component]
    corners = mesh.cells.in_root[side.cells]
    points = side.spread(mesh.reference.vertex_weights(side.patterns)) @ corners
    element = leaf.source.function_space.element.basix_element
    indices = multi_indices(mesh.dim, (order,))
    table = element.tabulate(order, points.reshape(-1, mesh.dim))[..., 0]
    table = table[[basix.index(*index) for index in indices]]
    table = table.reshape(len(indices), *points.shape[:2], -1)
    on_roots = coefficients[mesh.cells.root[side.cells], :, leaf.component]
    edges = corners[:, mesh.reference.axis_ends] - corners[:, :1]
    inverses = edges.mT[:, None] @ (side.jacobian_inverse if order else np.eye(mesh.dim))
    chain_rule = pull_back(inverses.reshape(-1, mesh.dim, mesh.dim), (order,))
    factors = chain_rule[:, indices.index(leaf.axes)].reshape(*inverses.shape[:2], -1)
    return (factors * np.einsum("aeqn,en->eqa", table, on_roots)).sum(axis=2)
