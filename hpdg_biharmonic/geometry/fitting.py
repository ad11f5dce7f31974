"""Finds the segments, arcs and smooth curves that the nodes of a chain of faces lie on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, cross, lengths_of
from hpdg_biharmonic.geometry.chains import Chain, angles_between
from hpdg_biharmonic.geometry.curves import Arc, Curve, Segment, Spline

# A kink is a true corner if it exceeds this share of the turning of the faces beside it.
_CORNER_SHARE = 0.2
# More arcs than this in one smooth stretch only mimic some other curve.
_MOST_ARCS = 9


class Run(NamedTuple):
    """Faces on one curve.

    Attributes:
        chain: The faces.
        curve: The curve.
        cuts: Its parameters at their vertices.
        doubt: The angle by which its direction may be wrong. Zero if it was recognised.
    """

    chain: Chain
    curve: Curve
    cuts: Floats
    doubt: float = 0


def runs_of(chain: Chain, is_bent: Bools, slack: float) -> Iterator[Run]:
    """The curves of a chain, some of whose faces are bent and whose nodes may be off by `slack`."""
    bent_faces, kink_at = (
        set(chain.faces[is_bent]),
        dict(zip(chain.ends[:, 0], chain.kinks, strict=True)),
    )
    is_corner = (is_bent != np.roll(is_bent, 1)) | (~is_bent & ~chain.is_flat(slack))
    for stretch in chain.cut(is_corner):
        if stretch.faces[0] not in bent_faces:
            yield from _segments(stretch, slack)
        elif len(stretch.points) == 3:
            # Any three points lie on a circle. It is believed if it joins a neighbour smoothly.
            kinks = np.array([kink_at.get(end, np.pi) for end in stretch.ends[[0, -1], [0, 1]]])
            yield _lone_arc(stretch, kinks)
        elif whole := _arc(stretch, slack):
            yield whole
        else:
            for smooth in stretch.cut(_true_corners(stretch)):
                yield from _curves(smooth, slack)


def _segments(chain: Chain, slack: float) -> Iterator[Run]:
    points = np.concatenate([chain.nodes[:, 0], chain.nodes[-1:, -1]])
    offsets, chord = points - points[0], points[-1] - points[0]
    misses = abs(cross(offsets, chord)) / lengths_of(chord) if chord.any() else lengths_of(offsets)
    if misses.max() <= slack or len(chain) == 1:
        yield Run(chain, Segment(points[0], chord), offsets @ chord / (chord @ chord))
    else:
        yield from _segments(chain[: misses.argmax()], slack)
        yield from _segments(chain[misses.argmax() :], slack)


def _true_corners(chain: Chain) -> Bools:
    if chain.nodes.shape[1] == 2:
        return abs(chain.kinks) > np.radians(52)
    turning = abs(angles_between(chain.tangents[:, 0], chain.tangents[:, 1]))
    nearby = np.max([np.roll(turning, shift) for shift in (-1, 0, 1, 2)], axis=0)
    return abs(chain.kinks) > np.minimum(_CORNER_SHARE * 2 * nearby, 0.3)


def _curves(chain: Chain, slack: float) -> list[Run]:
    """One conic, a few arcs, or else a spline."""
    if len(chain.points) == 3:
        return [_lone_arc(chain, np.full(2, np.pi))]
    if whole := _arc(chain, slack) or _arc(chain, slack, is_round=False):
        return [whole]
    arcs = _greedy_arcs(chain, slack)
    if chain.is_closed and not arcs:
        for start in range(1, min(len(chain), 5)):
            arcs = arcs or _greedy_arcs(chain[np.roll(np.arange(len(chain)), -start)], slack)
    return arcs or [_spline(chain)]


def _greedy_arcs(chain: Chain, slack: float) -> list[Run]:
    arcs: list[Run] = []
    start, fewest = 0, -(-4 // (chain.nodes.shape[1] - 1))
    while start < len(chain):
        found, end = None, start + fewest
        while end <= len(chain) and (longer := _arc(chain[start:end], slack)):
            found, end = longer, end + 1
        # A short piece of any curve is an arc within the rounding of its nodes.
        if found is None or len(arcs) == _MOST_ARCS or found.chain.bulges().sum() < 1e3 * slack:
            return []
        arcs.append(found)
        start = end - 1
    return arcs


def _arc(chain: Chain, slack: float, *, is_round: bool = True) -> Run | None:
    """The circle, or else the ellipse, through the nodes, if there is one."""
    points = chain.points
    if len(points) < (3 if is_round else 7):
        return None
    middle = points.mean(axis=0)
    scale = lengths_of(points - middle).max()
    x, y = ((points - middle) / scale).T
    squares = [x * x + y * y] if is_round else [x * x, 2 * x * y, y * y]
    columns = np.column_stack([*squares, 2 * x, 2 * y, np.ones_like(x)])
    *quadratic, d, e, f = np.linalg.svd(columns, full_matrices=len(x) < 4)[2][-1]
    matrix = np.array(
        [quadratic[0], 0, 0, quadratic[0]] if is_round else np.take(quadratic, [0, 1, 1, 2])
    )
    matrix = matrix.reshape(2, 2)
    if np.linalg.det(matrix) < 1e-14:
        return None
    centre = -np.linalg.solve(matrix, [d, e])
    inverse_squares, directions = np.linalg.eigh(matrix / -(f + centre @ [d, e]))
    if inverse_squares.min() <= 0:
        return None
    axes = scale * (directions / np.sqrt(inverse_squares)).T
    on_circle = (points - middle - scale * centre) @ np.linalg.inv(axes)
    angles = np.unwrap(np.arctan2(on_circle[:, 1], on_circle[:, 0]))
    arc = Arc(middle + scale * centre, axes, angles[0], angles[-1] - angles[0])
    t = (angles - angles[0]) / (arc.sweep or np.inf)
    if (np.diff(t) <= 0).any() or lengths_of(arc.at(t) - points).max() > slack:
        return None
    return Run(chain, arc, t[:: chain.nodes.shape[1] - 1])


def _lone_arc(chain: Chain, kinks: Floats) -> Run:
    run = _arc(chain, np.inf) or _spline(chain)
    shifts = angles_between(chain.tangents[[0, -1], [0, 1]], run.curve.shape(np.array([0, 1]), 1))
    is_tangent = abs(kinks + shifts * [1, -1]).min() < 1e-4
    return run._replace(doubt=0 if is_tangent else float(abs(shifts).max()))


def _spline(chain: Chain) -> Run:
    """The spline of degree 5 through the nodes. That of degree 3 shows how far to trust it."""
    from scipy.interpolate import make_interp_spline

    points = chain.points - chain.points[0]
    t = np.append(0, np.cumsum(lengths_of(np.diff(points, axis=0))))
    is_periodic = chain.is_closed and not _true_corners(chain)[0]
    highest = min(5, len(points) - 1)
    for _ in range(4):
        # Chords fall short of the arcs unevenly, which would spoil the order of the spline.
        t /= t[-1]
        fine, coarse = (
            make_interp_spline(t, points, k, bc_type="periodic" if is_periodic else None)
            for k in (highest, max(highest - 2, 1))
        )
        knots, middles = t, t[:-1, None] + np.diff(t)[:, None] * [0.1127017, 0.5, 0.8872983]
        t = np.append(0, np.cumsum(lengths_of(fine(middles, 1)) @ [5, 8, 5] * np.diff(t)))
    doubt = abs(angles_between(fine(middles, 1), coarse(middles, 1))).max()
    curve = Spline(chain.points[0], fine, len(points))
    return Run(chain, curve, knots[:: chain.nodes.shape[1] - 1], float(doubt))
