"""Finds cells that touch without being joined. The cut between them would count as an edge."""

import warnings
from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.meshes.cells import INTERIOR
from hpdg_biharmonic.meshes.locate import locate
from hpdg_biharmonic.meshes.mesh import Mesh


def warn_of_cracks(mesh: Mesh) -> None:
    """Warn of unmerged nodes, and of boundary faces that lie against another cell."""
    if len(places := _unmerged_nodes(mesh)):
        what = f"{len(places)} nodes coincide with others but are not merged"
    elif len(places := _covered_faces(mesh)):
        what = f"{len(places)} faces touch a cell whose nodes do not match theirs"
    else:
        return
    warnings.warn(
        f"{what}, as at {format_point(places[0])}; the plate is cut there, and the cut counts as"
        " an edge. Join the cells unless that is meant",
        PlateWarning,
        stacklevel=3,
    )


def _unmerged_nodes(mesh: Mesh) -> Floats:
    cell, face = np.nonzero(mesh.cells.face_tags != INTERIOR)
    local = mesh.reference.faces[face]
    _, first = np.unique(mesh.cells.vertices[cell[:, None], local], return_index=True)
    cell = cell[first // local.shape[1]]
    points = mesh.cells.nodes[cell, local.ravel()[first]]
    # Along a direction that no mesh follows, only coincident points are next to each other.
    order = np.argsort(points @ np.array([1, np.pi / 4, np.e / 5])[: mesh.dim])
    points, sizes = points[order], mesh.geometry.diameters[cell[order]]
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return points[1:][gaps < 1e-6 * np.minimum(sizes[1:], sizes[:-1])]


def _covered_faces(mesh: Mesh) -> Floats:
    rim = mesh.cells[(mesh.cells.face_tags != INTERIOR).any(axis=1)]
    middles = mesh.reference.vertices[mesh.reference.faces].mean(axis=1)
    centres = rim.points(middles)[rim.face_tags != INTERIOR]
    return centres[np.bincount(locate(replace(mesh, cells=rim), centres).points) > 1]
