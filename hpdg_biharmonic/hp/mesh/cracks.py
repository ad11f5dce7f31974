"""Finds cells that touch without being joined. The cut between them would count as an edge."""

import warnings

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, format_point
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.hp.mesh.corners import pinch_point
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.hp.mesh.mesh import Mesh


def check_joined(mesh: Mesh, *, is_strict: bool) -> bool:
    """Whether the mesh has no cut. Warns of one, and raises an InputError for an overlap.

    If strict, so it does for a hanging node whose neighbours are joined: that is never meant.
    """
    middles, touching, covering = _face_middles(mesh)
    if len(places := middles[covering > 1]):
        raise InputError(
            f"two surfaces of the mesh overlap at {format_point(places[0])} without sharing their"
            " nodes; join them (in Gmsh: BooleanFragments)"
        )
    if len(places := _unmerged_nodes(mesh)):
        what = f"{len(places)} nodes coincide with others but are not merged"
    elif len(places := middles[touching > 1]):
        what = f"{len(places)} faces touch a cell whose nodes do not match theirs (a hanging node)"
        if is_strict and mesh.dim == 2 and pinch_point(mesh) is not None:
            raise InputError(f"{what}, as at {format_point(places[0])}; join the cells there")
    else:
        return True
    warnings.warn(
        f"{what}, as at {format_point(places[0])}; the plate is cut there, and the cut counts as"
        " an edge. Join the cells unless that is meant",
        PlateWarning,
        stacklevel=3,
    )
    return False


def _unmerged_nodes(mesh: Mesh) -> Floats:
    cell, face = np.nonzero(mesh.cells.on_boundary)
    local = mesh.reference.faces[face]
    _, first = np.unique(mesh.cells.vertices[cell[:, None], local], return_index=True)
    cell = cell[first // local.shape[1]]
    points = mesh.cells.nodes[cell, local.ravel()[first]]
    # Along a direction that no mesh follows, only coincident points are next to each other.
    order = np.argsort(points @ np.array([1, np.pi / 4, np.e / 5])[: mesh.dim])
    points, sizes = points[order], mesh.geometry.diameters[cell[order]]
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return points[1:][gaps < 1e-6 * np.minimum(sizes[1:], sizes[:-1])]


def _face_middles(mesh: Mesh) -> tuple[Floats, Ints, Ints]:
    """The middle of each boundary face, and how many cells hold it and a point just inside."""
    reference, on_boundary = mesh.reference, mesh.cells.on_boundary
    middles = reference.vertices[reference.faces].mean(axis=1)
    cells, faces = np.nonzero(on_boundary)
    points = mesh.cells[cells].points(middles[faces, None])[:, 0]
    # A step into the cell leaves no doubt about which side of a cut the point is on.
    steps = mesh.cells[cells].points(0.9 * middles[faces, None] + 0.1 * reference.centre)[:, 0]
    counts = [np.bincount(locate(mesh, each).points) for each in (points, steps)]
    return points, counts[0], counts[1]
