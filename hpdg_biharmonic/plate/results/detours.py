"""The paths on which a section is evaluated: a hair beside it, and around singular points.

Shear forces cannot be integrated through a singular point. But by statics a path around it has the
same resultant, less the load in between, and that follows from detours of several radii.
"""

from itertools import pairwise

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.results.cuts import is_in

# As shares of the plate: how far beside its line a path runs, and how far an end may miss the edge.
HAIR, _REACH = 1e-7, 1e-5
# The longest step of a detour. It is no round angle, lest a corner fall on a face.
_STEP = 0.93
_TRIES = np.radians(np.arange(0, 360, 2.01))


def beside(mesh: Mesh, corners: Floats, hairs: int) -> Floats:
    """The path so many hairs to the right of a polyline, or to its left if that is negative."""
    extent, is_closed = mesh.geometry.extent, np.array_equal(corners[0], corners[-1])
    if is_closed:  # Its ends should meet where nothing else happens.
        start = corners[0] + 0.382 * (corners[1] - corners[0])
        corners = np.vstack([start, corners[1:], start])
    ahead = np.diff(corners, axis=0)
    ahead /= lengths_of(ahead)[:, None]
    normals = ahead[:, ::-1] * [1, -1]
    before, after = np.vstack([normals[:1], normals]), np.vstack([normals, normals[-1:]])
    mitres = (before + after) / (1 + (before * after).sum(axis=1, keepdims=True)).clip(0.01)
    path = corners + hairs * HAIR * extent * mitres
    for end, outward in () if is_closed else ((0, -ahead[0]), (-1, ahead[-1])):
        beyond = path[end] + _REACH * extent * outward
        # One that ends on the edge must leave the plate.
        path[end] = path[end] if is_in(mesh, beyond[None])[0] else beyond
    return path


def around(mesh: Mesh, path: Floats, centre: Floats, radius: float) -> Floats | None:
    """A path that follows a circle wherever it would enter it, or None if it ends in there."""
    points = _with_crossings(path - centre, radius)
    is_within = lengths_of(points[:-1] + points[1:]) / 2 < radius
    bounds = [0, *(np.flatnonzero(np.diff(is_within)) + 1), len(is_within)]
    pieces: list[Floats] = []
    for first, last in pairwise(bounds):
        piece = points[first : last + 1]
        if is_within[first]:
            starts_there, ends_there = first == 0, last == len(is_within)
            if starts_there and ends_there:
                return None
            order = slice(None, None, -1 if starts_there else 1)
            arc = _arc(mesh, centre, piece[order], radius, to_edge=starts_there or ends_there)
            if arc is None:
                return None
            piece = arc[order]
        pieces.append(piece[1:] if pieces else piece)
    return centre + np.vstack(pieces)


def _with_crossings(points: Floats, radius: float) -> Floats:
    """A polyline with corners where it crosses a circle around the origin."""
    found = [points[0]]
    for start, end in pairwise(points):
        chord = end - start
        middle = -start @ chord / (chord @ chord)
        squared = (radius**2 - lengths_of(start + middle * chord) ** 2) / (chord @ chord)
        crossings = middle + np.array([-1, 1]) * max(squared, 0) ** 0.5
        found += [start + t * chord for t in crossings if squared > 0 and 1e-9 < t < 1 - 1e-9]
        found.append(end)
    return np.array(found)


def _arc(
    mesh: Mesh, centre: Floats, piece: Floats, radius: float, *, to_edge: bool
) -> Floats | None:
    """The arc that winds around the origin as a piece does, and may go on to the plate's edge."""

    def at(angles: Floats) -> Floats:
        angles = angles + np.arctan2(piece[0, 1], piece[0, 0])
        return radius * np.column_stack([np.cos(angles), np.sin(angles)])

    sweep = np.arctan2(cross(piece[:-1], piece[1:]), (piece[:-1] * piece[1:]).sum(axis=1)).sum()
    if to_edge:
        tip = centre + piece[-1] + 2 * _REACH * mesh.geometry.extent * at(_TRIES) / radius
        sweeps = sweep + np.copysign(_TRIES, sweep)
        is_out = ~is_in(mesh, centre + at(sweeps))
        if is_in(mesh, tip).all() or not is_out.any():
            return None
        sweep = sweeps[is_out.argmax()]
    inner = np.arange(0, abs(sweep) - 0.01, _STEP)[1:]
    return at(np.concatenate([[0], np.copysign(inner, sweep), [sweep]]))
