"""Follows a polyline through the cells of a 2D mesh, a hair beside it, where it is on no face."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from hpdg_biharmonic.arrays import EPS, Bools, Floats, Ints, cross, lengths_of
from hpdg_biharmonic.hp.assembly.pieces import Piece
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.locate import search

# As shares of the plate: how far beside its line a path runs, and how far an end may miss the edge.
_HAIR, _REACH = 1e-7, 1e-5
_PIECES_OF_A_FACE, _PIECES_OF_A_CHORD, _MOST_HALVINGS = 16, 24, 26


class Gates(NamedTuple):
    """Where a path leaves a cell (sense 1) or enters one (sense −1) through a face with a tag.

    The tangents and the curvatures to their left are the face's, and the normals the path's.
    """

    cells: Ints
    coordinates: Floats
    points: Floats
    tangents: Floats
    bends: Floats
    normals: Floats
    senses: Floats
    tags: Ints
    is_freed: Bools
    has_lever: Bools

    def taken(self, chosen: Bools) -> "Gates":
        """Some of them."""
        return Gates._make(each[chosen] for each in self)


class Cut:
    """The part in the plate of a path so many hairs to the right of a polyline, or to its left.

    Its rule suits polynomials of a degree, and functions that are singular at some poles.

    Attributes:
        cells: The cell of each point of a Gauss rule along it.
        coordinates: Its reference coordinates.
        points: Where it lies.
        normals: The normal to the right there.
        weights: Its weight.
        pieces: What it has on its left in the cells that it cuts in two.
        is_freed: Whether each point is on the rim of one of those.
        levers: For each piece, the distance to the left of the line, as a number and a gradient at
            its cell's first node. It is zero for a piece that a corner of the line bends.
        has_lever: Whether each point is on the rim of a piece that is not so bent.
        gates: Where it crosses tagged faces.
        loose_ends: Its ends, as far as they lie inside the plate.
    """

    def __init__(self, mesh: Mesh, corners: Floats, hairs: int, degree: int, poles: Floats) -> None:
        self._mesh, is_closed = mesh, np.array_equal(corners[0], corners[-1])
        stops, holders = _followed(mesh, _beside(mesh, corners, hairs), poles, is_closed)
        inside, (nodes, weights) = np.flatnonzero(holders >= 0), leggauss(degree // 2 + 2)
        chords = np.diff(stops, axis=0)[inside]
        points = stops[inside, None] + chords[:, None] * (nodes[:, None] + 1) / 2
        self.cells, self.points = holders[inside].repeat(len(nodes)), points.reshape(-1, 2)
        self.coordinates = self._mesh.coordinates_in(self.cells, self.points)
        normals = chords[:, ::-1] * [1, -1] / lengths_of(chords)[:, None]
        self.normals = normals.repeat(len(nodes), axis=0)
        self.weights = np.outer(lengths_of(chords), weights / 2).ravel()
        self.loose_ends = stops[[0, -1]][(holders[[0, -1]] >= 0) & (not is_closed)]

        # A passage is a run of chords in one cell.
        bounds = np.concatenate([[0], np.flatnonzero(np.diff(holders)) + 1, [len(holders)]])
        cells = holders[bounds[:-1]]
        ahead = np.diff(stops, axis=0)[np.column_stack([bounds[:-1], bounds[1:] - 1]).ravel()]
        gates = self._gates(cells.repeat(2), stops[bounds.repeat(2)[1:-1]], ahead)
        is_freed = cells >= 0
        if not is_closed:
            # Across a tagged face the fluxes of two cells only hold together.
            is_tied = gates.tags[1:-1:2] < INTERIOR
            for order in (slice(None), slice(None, None, -1)):
                num_tied_to_end = np.append(is_tied[order], False).argmin()
                from_end = is_freed[order]
                from_end[: 1 + num_tied_to_end] = False
        self.is_freed = is_freed.repeat(np.diff(bounds))[inside].repeat(len(nodes))
        self.pieces = [
            self._piece(int(cells[i]), stops[bounds[i] : bounds[i + 1] + 1], len(cells) == 1)
            for i in np.flatnonzero(is_freed)
        ]
        is_straight, self.levers = is_freed.copy(), np.zeros((len(self.pieces), 3))
        for lever, i in zip(self.levers, np.flatnonzero(is_freed), strict=True):
            lever[:] = _lever(mesh, corners, int(cells[i]), stops[bounds[i] : bounds[i + 1] + 1])
            is_straight[i] = lever.any()
        self.has_lever = is_straight.repeat(np.diff(bounds))[inside].repeat(len(nodes))
        is_gate = gates.tags != INTERIOR
        is_gate[[0, -1]] &= is_closed and len(cells) > 1
        gates = gates._replace(is_freed=is_freed.repeat(2), has_lever=is_straight.repeat(2))
        self.gates = gates.taken(is_gate)

    def _piece(self, cell: int, stops: Floats, is_closed: bool) -> Piece:
        if not self._mesh.geometry.is_affine[cell]:
            shares = np.linspace(0, 1, _PIECES_OF_A_CHORD, endpoint=False)[:, None]
            between = stops[:-1, None] + shares * np.diff(stops, axis=0)[:, None]
            stops = np.vstack([*between, stops[-1]])
        path = self._mesh.coordinates_in(np.full(len(stops), cell), stops)
        return Piece(self._mesh, cell, path, is_closed=is_closed)

    def _gates(self, cells: Ints, points: Floats, ahead: Floats) -> Gates:
        """Both ends of every passage. One outside the plate has no tags."""
        mesh, held = self._mesh, cells.clip(0)
        coordinates = self._mesh.coordinates_in(held, points)
        faces = mesh.reference.beyond_faces(coordinates).argmax(axis=1)
        along = np.diff(mesh.reference.vertices[mesh.reference.faces[faces]], axis=1)[:, 0]
        t, bends = mesh.geometry.tangents(held, coordinates, along)
        normals = ahead[:, ::-1] * [1, -1] / lengths_of(ahead)[:, None]
        tags = np.where(cells >= 0, mesh.cells.face_tags[held, faces], INTERIOR)
        senses = np.tile([-1.0, 1.0], len(cells) // 2)
        return Gates(
            held, coordinates, points, t, bends, normals, senses, tags, cells >= 0, cells >= 0
        )


def _lever(mesh: Mesh, corners: Floats, cell: int, stops: Floats) -> Floats:
    chords = np.diff(corners, axis=0)
    ahead = chords / lengths_of(chords)[:, None]
    misses = abs(cross(ahead[:, None], stops - corners[:-1, None])).max(axis=1)
    own = lengths_of(np.diff(stops, axis=0)).argmax()
    # A line may come back along itself.
    misses[ahead @ (stops[own + 1] - stops[own]) <= 0] = np.inf
    side = misses.argmin()
    if misses[side] > 1.5 * _REACH * mesh.geometry.extent:
        return np.zeros(3)
    return np.array(
        [
            cross(ahead[side], mesh.cells.nodes[cell, 0] - corners[side]),
            -ahead[side, 1],
            ahead[side, 0],
        ]
    )


def _beside(mesh: Mesh, corners: Floats, hairs: int) -> Floats:
    extent, is_closed = mesh.geometry.extent, np.array_equal(corners[0], corners[-1])
    ahead = np.diff(corners, axis=0)
    ahead /= lengths_of(ahead)[:, None]
    normals = ahead[:, ::-1] * [1, -1]
    before = np.vstack([normals[-1 if is_closed else 0], normals])
    after = np.vstack([normals, normals[0 if is_closed else -1]])
    mitres = (before + after) / (1 + (before * after).sum(axis=1, keepdims=True)).clip(0.01)
    path = corners + hairs * _HAIR * extent * mitres
    if is_closed:
        return path
    first = _way_out(mesh, corners[0], path[0], -ahead[0])
    return np.vstack([first[::-1], path, _way_out(mesh, corners[-1], path[-1], ahead[-1])])


def _way_out(mesh: Mesh, end: Floats, tip: Floats, outward: Floats) -> Floats:
    """How a path goes on from its tip to leave the plate, if its line ends on the edge.

    At a re-entrant corner it may have to turn around that end.
    """
    reach = _REACH * mesh.geometry.extent
    turns = np.copysign(np.arange(0, 1.5 * np.pi, 0.13), cross(tip - end, outward))
    rays = (complex(*outward) * np.exp(1j * turns)).view(float).reshape(-1, 2)
    points = np.vstack([tip + reach * outward, end + reach * rays[1:]])
    is_out = ~mesh.contains(points)
    return points[: is_out.argmax() + 1 if is_out.any() else 0]


def _followed(mesh: Mesh, path: Floats, poles: Floats, is_closed: bool) -> tuple[Floats, Ints]:
    """The stops of a path, and the cell of each chord between them, or −1 outside the plate."""
    stops = _graded(stops_along(mesh, path), poles)
    hits, holders = search(mesh, (stops[:-1] + stops[1:]) / 2), np.full(len(stops) - 1, -1)
    holders[hits.points] = hits.cells
    if is_closed:  # It may as well start on a face.
        first = int((holders != holders[-1]).argmax())
        stops, holders = np.vstack([stops[first:-1], stops[: first + 1]]), np.roll(holders, -first)
    return stops, holders


def _graded(stops: Floats, poles: Floats) -> Floats:
    """The stops of a path, with more until no chord is longer than its way to a pole."""
    for _ in range(_MOST_HALVINGS):
        middles = (stops[:-1] + stops[1:]) / 2
        ways = lengths_of(middles[:, None] - poles).min(axis=1, initial=np.inf)
        (rows,) = np.nonzero(lengths_of(np.diff(stops, axis=0)) > ways)
        if len(rows) == 0:
            break
        stops = np.insert(stops, rows + 1, middles[rows], axis=0)
    return stops


def stops_along(mesh: Mesh, corners: Floats) -> Floats:
    """The corners of a polyline, and between them the points at which it meets faces."""
    starts, chords, (centres, radii) = corners[:-1], np.diff(corners, axis=0), mesh.geometry.spheres
    low, high = corners.min(axis=0), corners.max(axis=0)
    near = np.flatnonzero(lengths_of(centres - centres.clip(low, high)) <= 1.2 * radii)
    offsets = centres[near, None] - starts
    feet = ((offsets * chords).sum(axis=2) / (chords**2).sum(axis=1)).clip(0, 1)
    rows, sides = np.nonzero(
        lengths_of(offsets - feet[..., None] * chords) <= 1.2 * radii[near, None]
    )
    stations = np.linspace(0, 1, 2 if mesh.cells.order == 1 else _PIECES_OF_A_FACE + 1)
    origins = mesh.cells.nodes[near[rows], 0] - starts[sides]
    on_faces = origins[:, None, None] + mesh.face_points(stations, near)[rows]
    heights = cross(chords[sides, None, None], on_faces)
    pair, face, piece = np.nonzero(
        (heights[..., :-1] * heights[..., 1:] <= 0) & (np.diff(heights) != 0)
    )
    ends, sides = mesh.reference.vertices[mesh.reference.faces[face]], sides[pair]
    low, high = stations[piece], stations[piece + 1]
    below, above = heights[pair, face, piece], heights[pair, face, piece + 1]
    # Regula falsi, which on a straight face is exact at once.
    for _ in range(1 if mesh.cells.order == 1 else 8):
        s = low + (high - low) * below / np.where(below == above, 1, below - above)
        on_face = ends[:, :1] + s[:, None, None] * np.diff(ends, axis=1)
        points = origins[pair] + mesh.geometry.mapped(near[rows[pair]], on_face)[0, :, 0]
        height = cross(chords[sides], points)
        is_below = height * below > 0
        low, below = np.where(is_below, s, low), np.where(is_below, height, below)
        high, above = np.where(is_below, high, s), np.where(is_below, above, height)
    lengths = lengths_of(chords)
    along = (points * chords[sides]).sum(axis=1) / lengths[sides]
    # The two cells of a face find the same stop, up to round-off.
    blur = 1e-11 * mesh.geometry.extent + 8 * EPS * abs(corners).max()
    is_inner = (along > blur) & (along < lengths[sides] - blur)
    sides = np.append(np.arange(len(chords)), sides[is_inner])
    along = np.append(np.zeros(len(chords)), along[is_inner])
    order = np.lexsort([along, sides])
    order = order[(np.diff(along[order], prepend=-np.inf) > blur) | (along[order] == 0)]
    sides, shares = sides[order], along[order] / lengths[sides[order]]
    return np.vstack([starts[sides] + shares[:, None] * chords[sides], corners[-1]])
