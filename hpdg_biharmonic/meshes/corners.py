"""The vertices on the boundary of a 2D mesh, each with the two faces that meet there."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, find, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes.faces import placement_codes, placement_corners
from hpdg_biharmonic.meshes.mesh import Mesh


@dataclass(frozen=True)
class Corners:
    """Boundary vertices. Side 0 is the face that arrives, going round with the domain on the left.

    Attributes:
        cells: The cell of the face on each side.
        placements: The face on each side, turned to start at the vertex.
        tags: The tag of the face on each side.
        vertices: The number of the vertex.
        points: Its coordinates.
    """

    cells: Ints
    placements: Ints
    tags: Ints
    vertices: Ints
    points: Floats


def boundary_corners(mesh: Mesh) -> Corners:
    """Pair each boundary face with the next one along the boundary."""
    reference, faces = mesh.reference, mesh.boundary
    cells = faces.cells[:, 0]
    ends = placement_corners(faces.placements[:, 0], 2)
    turn = np.linalg.det(ends - reference.centre) * mesh.geometry.determinants[cells]
    ends = np.where((turn > 0)[:, None, None], ends, ends[:, ::-1])
    local = reference.vertex_weights(ends).argmax(axis=2)
    start, end = mesh.cells.vertices[cells[:, None], local].T
    points = mesh.cells.nodes[cells, local[:, 1]]
    following = find(end, start)
    pinched = np.bincount(following)[following] > 1
    if pinched.any():
        raise InputError(
            f"two parts of the plate touch only at {format_point(points[pinched.argmax()])};"
            " join them along an edge or move them apart"
        )
    sides = np.column_stack([np.arange(len(cells)), following])
    placements = np.column_stack([placement_codes(ends[:, ::-1]), placement_codes(ends[following])])
    return Corners(cells[sides], placements, faces.tags[sides], end, points)


def interior_angles(mesh: Mesh, corners: Corners) -> Floats:
    """The angle inside the domain at each corner, in (0, 2π]."""
    ends = placement_corners(corners.placements.ravel(), 2)
    jacobians = mesh.geometry.true_jacobians(corners.cells.ravel(), ends[:, :1])[:, 0]
    x, y = np.einsum("cij,cj->ic", jacobians, ends[:, 1] - ends[:, 0])
    backward, forward = np.arctan2(y, x).reshape(-1, 2).T
    return 2 * np.pi - (forward - backward + 1e-9) % (2 * np.pi)
