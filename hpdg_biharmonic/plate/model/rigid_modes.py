"""Finds the rigid motions that a plate's supports leave open."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, format_point, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh import Mesh, check_not_pinched
from hpdg_biharmonic.plate.model.anchors import Head
from hpdg_biharmonic.plate.model.markers import MeshMarkers
from hpdg_biharmonic.plate.parts.places import LINE, POINT


class RigidModes(NamedTuple):
    """How many rigid motions a plate has left, and the complaint about them."""

    motions: int
    complaint: str


def check_edges(markers: MeshMarkers) -> None:
    """Raise an InputError for conditions that the scheme cannot pose."""
    mesh = markers.roots
    loose = [line for line in markers.lines.values() if line.grip.deflection < inf or line.tag < 0]
    if loose and mesh.dim == 2:
        check_not_pinched(mesh)
    for line in loose if mesh.dim == 3 else ():
        if line.tag < 0:
            raise InputError(
                "walls, line loads and regions inside the domain are supported in 2D only"
            )
        if line.grip.rotation < inf:
            raise InputError(
                "free faces are not supported in 3D, nor are elastic ones that can both deflect and"
                " turn; make the stiffness or the rotational stiffness of every face infinite"
            )
        if not _are_flat(mesh, mesh.cells.face_tags == line.tag):
            raise InputError("in 3D a face that slides, or deflects on springs, must be flat")


def rigid_motions(markers: MeshMarkers, stretches: Floats) -> RigidModes:
    """The motions a + b·x that cost no energy.

    Args:
        markers: The supports.
        stretches: For each cell, rows along which in-plane forces resist a slope.
    """
    mesh, count, complaint = markers.roots, 0, ""
    if all(line.grip == (inf, inf) for line in markers.lines.values() if line.tag >= 0):
        return RigidModes(0, "")
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = mesh.interior.cells
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(mesh.num_cells,) * 2)
    pieces, piece_of = connected_components(graph, directed=False)
    slopes = (
        np.arange(mesh.num_cells).repeat(stretches.shape[1]),
        0,
        stretches.reshape(-1, mesh.dim),
    )
    held = [slopes, *_held(markers)]
    cells, vectors = (np.concatenate([each[i] for each in held]) for i in (0, 2))
    is_point = np.concatenate([np.full(len(each[0]), each[1]) for each in held])
    for piece, members in groups(piece_of):
        nodes = mesh.cells.nodes[members].reshape(-1, mesh.dim)
        points = (vectors - nodes.mean(axis=0)) / np.ptp(nodes, axis=0).max()
        rows = np.column_stack([is_point, np.where(is_point[:, None], points, vectors)])
        rows = rows[piece_of[cells] == piece]
        left = mesh.dim + 1 - (np.linalg.matrix_rank(rows, rtol=1e-6) if len(rows) else 0)
        if left:
            where = format_point(mesh.cells.nodes[members[0]].mean(axis=0))
            what = "the plate" if pieces == 1 else f"the disconnected part of the plate at {where}"
            why = "its supports lie on one line" if rows[:, 0].any() else "nothing holds it up"
            why = why if rows.any() else "all its edges are free"
            complaint = (
                f"{what} can move rigidly: {why}; clamp an edge or support it in more places"
            )
            count += int(left)
    return RigidModes(count, complaint)


def _held(markers: MeshMarkers) -> Iterator[tuple[Ints, int, Floats]]:
    """Cells, and with a 1 points of them that are held, or with a 0 directions of held slopes."""
    mesh, reference = markers.roots, markers.roots.reference
    for number, part in markers.supports.items():
        place = markers.items[number].place
        if not any(part.grip):
            continue
        if place.extent == POINT:
            points = np.array(place.points)
            yield mesh.locate(points).cells[:1], 1, points
        elif place.extent == LINE:
            cells, faces = np.nonzero(markers.bearers == number)
            corners = reference.vertices[reference.faces[faces]]
            samples = np.concatenate(
                [corners, 0.7 * corners[:, :1] + 0.3 * corners[:, 1:2]], axis=1
            )
            owners = cells.repeat(samples.shape[1])
            if part.grip.deflection:
                yield owners, 1, mesh.cells[cells].points(samples).reshape(-1, mesh.dim)
            if part.grip.rotation:
                yield owners, 0, _normals(mesh, cells, faces, samples).reshape(-1, mesh.dim)
        else:
            cells = np.flatnonzero(markers.masks[number])
            if part.anchor:
                centres = mesh.cells[cells].points(reference.centre[None])[:, 0]
                areas = abs(mesh.geometry.determinants[cells])
                centre = np.average(centres, axis=0, weights=areas)
                if number in markers.cut_heads:
                    centre = Head(markers, mesh, number).centre
                if part.anchor.stiffness:
                    yield cells[:1], 1, centre[None]
                for axis in np.flatnonzero(part.anchor.rotation):
                    yield cells[:1], 0, part.anchor.axes(mesh.dim)[axis, None]
            else:
                nodes = mesh.cells.nodes[cells]
                yield cells.repeat(nodes.shape[1]), 1, nodes.reshape(-1, mesh.dim)


def _normals(mesh: Mesh, cells: Ints, faces: Ints, samples: Floats) -> Floats:
    inverses = np.linalg.pinv(mesh.geometry.true_jacobians(cells, samples))
    normals = np.einsum("ci,cqij->cqj", mesh.reference.normals[faces], inverses)
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def _are_flat(mesh: Mesh, chosen: Floats) -> bool:
    cells, faces = np.nonzero(chosen)
    normals = _normals(mesh, cells, faces, mesh.reference.vertices[mesh.reference.faces[faces]])
    return bool(np.ptp(normals, axis=1).max() < 1e-7)
