"""Brings the nodes of cells into Basix's order."""

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, lengths_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell, reference_cell
from hpdg_biharmonic.io.meshes.gmsh import gmsh_nodes


def in_basix_order(
    reference: ReferenceCell, points: Floats, cells: Ints, *, is_gmsh: bool
) -> tuple[int, Floats, Ints]:
    """The order of some cells, all points, and the cells. Those of eight nodes get a ninth."""
    if reference.name == "quadrilateral" and cells.shape[1] == 8:
        centres = points[cells[:, 4:]].sum(axis=1) / 2 - points[cells[:, :4]].sum(axis=1) / 4
        cells = np.column_stack([cells, len(points) + np.arange(len(cells))])
        points = np.concatenate([points, centres])
    orders = range(1, 11 if reference.dim == 2 else 3)
    order = next((n for n in orders if len(reference.nodes(n)) == cells.shape[1]), None)
    if order is None:
        raise InputError(
            f"{reference.name} cells of {cells.shape[1]} nodes are not supported; save complete"
            " elements (in Gmsh: Mesh.SecondOrderIncomplete = 0), in 3D of order 1 or 2"
        )
    cell_type, count = dolfinx.mesh.to_type(reference.name), len(reference.vertices)
    if reference.dim == 3:
        return (
            order,
            points,
            _by_position(
                reference,
                order,
                points,
                cells[:, dolfinx.cpp.io.perm_vtk(cell_type, count)],
                cells[:, count:],
            ),
        )
    if is_gmsh:
        ring = reference.vertices[[0, 1, 2] if reference.is_simplex else [0, 1, 3, 2]]
        return order, points, cells[:, _nearest(reference.nodes(order), gmsh_nodes(ring, order))]
    return order, points, cells[:, dolfinx.cpp.io.perm_vtk(cell_type, cells.shape[1])]


def as_triangles(points: Floats, cells: Ints, order: int) -> Ints:
    """Quadrilaterals as two triangles each, cut through their widest angle."""
    square, triangle = reference_cell("quadrilateral"), reference_cell("triangle")
    ring = points[cells[:, [0, 1, 3, 2]]]
    sides = np.roll(ring, -1, axis=1) - ring
    sides /= lengths_of(sides)[..., None] + 1e-300
    widest = (sides * np.roll(sides, 1, axis=1)).sum(axis=2).argmax(axis=1)
    halves = square.vertices[np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])]
    places = _nearest(triangle.vertex_weights(triangle.nodes(order)) @ halves, square.nodes(order))
    return cells[np.arange(len(cells))[:, None, None], places[widest % 2]].reshape(
        2 * len(cells), -1
    )


def _nearest(wanted: Floats, among: Floats) -> Ints:
    return abs(wanted[..., None, :] - among).sum(axis=-1).argmin(axis=-1)


def _by_position(
    reference: ReferenceCell, order: int, points: Floats, vertices: Ints, others: Ints
) -> Ints:
    """Each format has its own order for the other nodes of a solid, but their places tell it."""
    if order == 1:
        return vertices
    from scipy.optimize import linear_sum_assignment

    rows = slice(None, None, 1 + len(vertices) // 200)
    expected = (
        reference.vertex_weights(reference.nodes(order)[vertices.shape[1] :])
        @ points[vertices[rows]]
    )
    costs = np.nan_to_num(lengths_of(expected[:, :, None] - points[others[rows]][:, None]))
    return np.hstack([vertices, others[:, linear_sum_assignment(np.median(costs, axis=0))[1]]])
