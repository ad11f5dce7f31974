"""The moment and the shear force that cross a line, in 2D."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from numpy.polynomial.legendre import leggauss

from hpdg_biharmonic.arrays import Floats, cross, format_point, lengths_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.bending import face_points
from hpdg_biharmonic.geometry.curves import Curve, onto
from hpdg_biharmonic.geometry.figures import path_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, search
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, Comparison, hits_on
from hpdg_biharmonic.plate.results.readings import Tree
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

_PIECES_OF_A_FACE = 16


class Cut(NamedTuple):
    """A quadrature rule along the part of a polyline that lies in the plate.

    Attributes:
        hits: Its points.
        weights: Their weights.
        normals: The normal to the right of the line at each.
        distances: How far along the line each lies.
        points: Where each lies.
    """

    hits: Hits
    weights: Floats
    normals: Floats
    distances: Floats
    points: Floats


def check_section(mesh: Mesh, name: str, along: npt.ArrayLike) -> list[Curve]:
    """The sides of a polyline, which must be straight and cross the plate."""
    what = f"the section {name!r}"
    if mesh.dim != 2:
        raise InputError(f"{what} is supported in 2D only")
    sides = path_of(along, what)
    if any(side.turning for side in sides):
        raise InputError(f"{what} must have straight sides")
    for side in sides:
        cuts = _crossings(mesh, side)
        if len(search(mesh, side.at((cuts[:-1] + cuts[1:]) / 2)).points) == 0:
            raise InputError(f"{what} at {format_point(side.at(0.5))} is outside the plate")
    return sides


def section(pair: Comparison, sides: Sequence[Curve]) -> Tree:
    """The record of a polyline. Its normal points to the right, and the moment sags if positive."""
    model, extent = pair.fine.discrete.model, pair.fine.mesh.geometry.extent
    fine, coarse = pair.both(lambda solution: _resultants(solution, sides))
    gaps = [None, None]
    if coarse is not None:
        gaps = np.maximum(
            abs(fine - coarse).sum(axis=1) * ACCIDENT, abs((fine - coarse).sum(axis=1))
        ).tolist()
    rough = np.array(
        [each.point for each in singularities(model) if each.exponent <= NO_LIMIT]
    ).reshape(-1, 2)
    is_smooth = not (onto(sides, rough)[1] <= 1e-6 * extent).any()
    cut = cut_along(pair.fine, sides)
    return {
        "moment": pair.reading("section moment", fine[0].sum(), gaps[0], point=_weakest(pair, cut)),
        "shear": pair.reading("section shear", fine[1].sum(), gaps[1], has_limit=is_smooth),
        "length": float(cut.weights.sum()),
        "along": [*(side.at(0) for side in sides), sides[-1].at(1)],
    }


def cut_along(solution: Solution, sides: Sequence[Curve]) -> Cut:
    """Gauss rules on the pieces between the faces that a polyline crosses."""
    mesh, (nodes, weights) = solution.mesh, leggauss(int(solution.degrees.max()) // 2 + 2)
    rules, start = [], 0.0
    for side in sides:
        cuts, chord = _crossings(mesh, side), side.shape(1)
        t = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
        normals = np.tile(chord[::-1] * [1, -1] / side.length, (len(t), 1))
        rules.append(
            (
                side.at(t),
                np.outer(np.diff(cuts), weights * side.length / 2).ravel(),
                normals,
                start + t * side.length,
            )
        )
        start += side.length
    points, *columns = map(np.concatenate, zip(*rules, strict=True))
    inside = np.unique(search(mesh, points).points)
    return Cut(hits_on(mesh, points[inside]), *(each[inside] for each in (*columns, points)))


def _weakest(pair: Comparison, cut: Cut) -> Floats | None:
    """A point in the cell of the poorer solution that changes the moment most."""
    if pair.coarse is None:
        return None
    hits = hits_on(pair.coarse.mesh, cut.points)
    gaps = pair.fine.fields.at("moments", cut.hits) - pair.coarse.fields.at("moments", hits)
    shares = (cut.weights * _across(cut, gaps))[hits.points] * hits.shares
    rows = np.flatnonzero(hits.cells == abs(np.bincount(hits.cells, shares)).argmax())
    return cut.points[hits.points[rows[abs(shares[rows]).argmax()]]] if len(rows) else None


def _across(cut: Cut, moments: Floats) -> Floats:
    return np.einsum("ci,cij,cj->c", cut.normals, moments, cut.normals)


def _resultants(solution: Solution, sides: Sequence[Curve]) -> Floats:
    """The moment and the shear force, each as its shares from the cells of the first mesh."""
    mesh, fields, cut = solution.mesh, solution.fields, cut_along(solution, sides)
    moments = _across(cut, fields.at("moments", cut.hits))
    shears = (fields.at("transverse_forces", cut.hits) * cut.normals).sum(axis=1)
    roots, count = mesh.cells.root[cut.hits.cells], solution.discrete.model.roots.num_cells
    shares = cut.weights[cut.hits.points] * cut.hits.shares
    parts = np.array(
        [np.bincount(roots, shares * each[cut.hits.points], count) for each in (moments, shears)]
    )
    for side in sides:
        parts[1] += _edge_forces(solution, side)
    return parts


def _edge_forces(solution: Solution, side: Curve) -> Floats:
    """A free edge carries its twisting moment as a shear force, which a line that meets it cuts."""
    mesh, model = solution.mesh, solution.discrete.model
    forces, cuts = np.zeros(model.roots.num_cells), _crossings(mesh, side)
    is_inside = np.zeros(len(cuts) + 1)
    is_inside[1 + search(mesh, side.at((cuts[:-1] + cuts[1:]) / 2)).points] = 1
    leaves = -np.diff(is_inside)
    hits = search(mesh, side.at(cuts[leaves != 0]))
    tags = mesh.cells.face_tags[hits.cells]
    row, face = np.nonzero(hits.on_faces & (tags >= 0) & model.markers.is_seam(tags))
    if len(row):
        cells, coordinates = hits.cells[row], hits.coordinates[row]
        along = np.diff(mesh.reference.vertices[mesh.reference.faces[face]], axis=1)[:, 0]
        t = np.einsum(
            "cij,cj->ci", mesh.geometry.true_jacobians(cells, coordinates[:, None])[:, 0], along
        )
        moments = solution.fields.within("moments", cells, coordinates)
        twists = np.einsum("ci,cij,cj->c", t, moments, t[:, ::-1] * [1, -1]) / lengths_of(t) ** 2
        weights = (
            leaves[leaves != 0][hits.points[row]] / np.bincount(hits.points[row])[hits.points[row]]
        )
        np.add.at(forces, mesh.cells.root[cells], weights * twists)
    return forces


def _crossings(mesh: Mesh, side: Curve) -> Floats:
    """The parameters at which a segment meets faces, and its ends."""
    stations = np.linspace(0, 1, 2 if mesh.cells.order == 1 else _PIECES_OF_A_FACE + 1)
    chord, starts = side.shape(1), mesh.cells.nodes[:, 0] - side.at(0)
    heights = cross(chord, starts[:, None, None] + face_points(mesh, stations))
    blur = 1e-9 * side.length * mesh.geometry.diameters[:, None, None]
    heights = np.where(abs(heights) < blur, 0, heights)
    cell, face, piece = np.nonzero(
        (heights[..., :-1] * heights[..., 1:] <= 0) & (np.diff(heights) != 0)
    )
    ends = mesh.reference.vertices[mesh.reference.faces[face]]
    low, high = stations[piece], stations[piece + 1]
    below, above = heights[cell, face, piece], heights[cell, face, piece + 1]
    for _ in range(1 if mesh.cells.order == 1 else 8):
        s = low + (high - low) * below / np.where(below == above, 1, below - above)
        points = (
            starts[cell]
            + mesh.geometry.mapped(cell, ends[:, :1] + s[:, None, None] * np.diff(ends, axis=1))[
                0, :, 0
            ]
        )
        height = cross(chord, points)
        is_below = height * below > 0
        low, below = np.where(is_below, s, low), np.where(is_below, height, below)
        high, above = np.where(is_below, high, s), np.where(is_below, above, height)
    cuts = np.unique(np.append((points @ chord / (chord @ chord)).clip(0, 1), [0, 1]))
    return np.append(cuts[:-1][np.diff(cuts) > 1e-11], 1)
