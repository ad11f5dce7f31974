"""Quadrature along polylines through a 2D mesh, for the moment and the force that cross them."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from hpdg_biharmonic.arrays import EPS, Array, Bools, Floats, Ints, cross, lengths_of
from hpdg_biharmonic.geometry.bending import face_points
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.locate import pull_back, search
from hpdg_biharmonic.plate.analysis import Solution

_PIECES_OF_A_FACE = 16


class Cut(NamedTuple):
    """A rule along the part of a polyline that lies in the plate. It must run along no face.

    Attributes:
        cells: The cell of each point.
        coordinates: Its reference coordinates.
        points: Where it lies.
        normals: The normal to the right of the line there.
        weights: Its weight.
        gates: Where the line enters or leaves a cell through a face with a tag.
    """

    cells: Ints
    coordinates: Floats
    points: Floats
    normals: Floats
    weights: Floats
    gates: "Gates"

    @property
    def length(self) -> float:
        """Its length within the plate."""
        return float(self.weights.sum())

    def moments(self, solution: Solution) -> Floats:
        """The share of each point in ∫ n·Mn."""
        moments = solution.fields.within("moments", self.cells, self.coordinates)
        return np.einsum("ci,cij,cj->c", self.normals, moments, self.normals) * self.weights

    def shears(self, solution: Solution) -> tuple[Ints, Floats]:
        """The shares in the force, each with its cell.

        An edge, or a line across which the twisting moment jumps, carries that moment as a force of
        its own, which is cut too.
        """
        fields, gates = solution.fields, self.gates
        forces = fields.within("transverse_forces", self.cells, self.coordinates)
        moments, t = fields.within("moments", gates.cells, gates.coordinates), gates.tangents
        twists = gates.senses * np.einsum("ci,cij,cj->c", t, moments, t[:, ::-1] * [1, -1])
        shares = np.append((forces * self.normals).sum(axis=1) * self.weights, twists)
        return np.append(self.cells, gates.cells), shares


class Gates(NamedTuple):
    """Points on faces, each in one cell: 1 where a line leaves it, and −1 where it enters."""

    cells: Ints
    coordinates: Floats
    tangents: Floats
    senses: Floats
    tags: Ints


def cut_along(mesh: Mesh, corners: Floats, degree: int) -> Cut:
    """Gauss rules on the pieces between the faces that a polyline crosses."""
    stops = np.vstack(
        [corners[:1], *(stops_between(mesh, *ends)[1:] for ends in pairwise(corners))]
    )
    hits, holders = search(mesh, (stops[:-1] + stops[1:]) / 2), np.full(len(stops) - 1, -1)
    holders[hits.points] = hits.cells
    inside, (nodes, weights) = np.flatnonzero(holders >= 0), leggauss(degree // 2 + 2)
    chords = np.diff(stops, axis=0)[inside, None]
    points = (stops[inside, None] + chords * (nodes[:, None] + 1) / 2).reshape(-1, 2)
    normals = (chords[..., ::-1] * [1, -1] / lengths_of(chords)[..., None]).repeat(
        len(nodes), axis=1
    )
    weights = (lengths_of(chords) * weights / 2).ravel()
    cells = holders[inside].repeat(len(nodes))
    return Cut(
        cells,
        _pulled_back(mesh, cells, points),
        points,
        normals.reshape(-1, 2),
        weights,
        _gates(mesh, stops, holders),
    )


def extrapolated(near: Cut, far: Cut) -> Cut:
    """The rule on a line itself, from those on two paths of which one is twice as far beside it."""

    def joined(first: Iterable[Any], second: Iterable[Any]) -> list[Array]:
        return [np.concatenate(each) for each in zip(first, second, strict=True)]

    gates = Gates(*joined(near.gates, far.gates))
    senses = np.append(2 * near.gates.senses, -far.gates.senses)
    cells, coordinates, points, normals = joined(near[:4], far[:4])
    weights = np.append(2 * near.weights, -far.weights)
    return Cut(cells, coordinates, points, normals, weights, gates._replace(senses=senses))


def is_in(mesh: Mesh, points: Floats) -> Bools:
    """Whether each point lies in the plate."""
    return np.isin(np.arange(len(points)), search(mesh, points).points)


def _gates(mesh: Mesh, stops: Floats, holders: Ints) -> Gates:
    changes = np.flatnonzero(np.diff(holders))
    cells, points = (
        np.append(holders[changes], holders[changes + 1]),
        np.tile(stops[changes + 1], (2, 1)),
    )
    senses = np.repeat([1.0, -1.0], len(changes))[cells >= 0]
    cells, points = cells[cells >= 0], points[cells >= 0]
    coordinates = _pulled_back(mesh, cells, points)
    faces = mesh.reference.beyond_faces(coordinates).argmax(axis=1)
    along = np.diff(mesh.reference.vertices[mesh.reference.faces[faces]], axis=1)[:, 0]
    jacobians = mesh.geometry.true_jacobians(cells, coordinates[:, None])[:, 0]
    t, tags = np.einsum("cij,cj->ci", jacobians, along), mesh.cells.face_tags[cells, faces]
    columns = cells, coordinates, t / lengths_of(t)[:, None], senses, tags
    return Gates(*(each[tags != INTERIOR] for each in columns))


def _pulled_back(mesh: Mesh, cells: Ints, points: Floats) -> Floats:
    return pull_back(mesh, cells, points - mesh.cells.nodes[cells, 0])[0]


def stops_between(mesh: Mesh, start: Floats, end: Floats) -> Floats:
    """The ends of a segment, and between them the points at which it meets faces."""
    chord, (centres, radii) = end - start, mesh.geometry.spheres
    feet = ((centres - start) @ chord / (chord @ chord)).clip(0, 1)
    near = np.flatnonzero(lengths_of(centres - start - feet[:, None] * chord) <= 1.2 * radii)
    stations = np.linspace(0, 1, 2 if mesh.cells.order == 1 else _PIECES_OF_A_FACE + 1)
    origins = mesh.cells.nodes[near, 0] - start
    heights = cross(chord, origins[:, None, None] + face_points(mesh, stations)[near])
    row, face, piece = np.nonzero(
        (heights[..., :-1] * heights[..., 1:] <= 0) & (np.diff(heights) != 0)
    )
    ends = mesh.reference.vertices[mesh.reference.faces[face]]
    low, high = stations[piece], stations[piece + 1]
    below, above = heights[row, face, piece], heights[row, face, piece + 1]
    # Regula falsi, which on a straight face is exact at once.
    for _ in range(1 if mesh.cells.order == 1 else 8):
        s = low + (high - low) * below / np.where(below == above, 1, below - above)
        on_face = ends[:, :1] + s[:, None, None] * np.diff(ends, axis=1)
        points = origins[row] + mesh.geometry.mapped(near[row], on_face)[0, :, 0]
        height = cross(chord, points)
        is_below = height * below > 0
        low, below = np.where(is_below, s, low), np.where(is_below, height, below)
        high, above = np.where(is_below, high, s), np.where(is_below, above, height)
    cuts = np.unique(np.append((points @ chord / (chord @ chord)).clip(0, 1), [0, 1]))
    # The two cells of a face find the same stop, up to round-off.
    blur = 1e-11 * mesh.geometry.extent + 8 * EPS * abs(start).max()
    is_kept = np.diff(cuts) * lengths_of(chord) > blur
    return start + np.union1d(cuts[:-1][is_kept][1:], [0, 1])[:, None] * chord
