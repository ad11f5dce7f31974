"""Cuts curves where they meet, so that the pieces share nothing but their ends."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, lengths_of
from hpdg_biharmonic.geometry.curves import Curve, piece

# Points this close, as a share of the plate's size, are one.
COINCIDENT = 1e-6
# At the ends of a curve the slack is at most this share of its length.
_SHARE_OF_A_CURVE = 0.45


class Link(NamedTuple):
    """A piece of a curve between two nodes, and the number of the curve that it comes from."""

    curve: Curve
    start: int
    end: int
    source: int


def crossings(curves: Sequence[Curve], slack: float) -> Iterator[tuple[int, int, Floats]]:
    """The numbers of two curves and a point where they cross or touch, or one ends on the other."""
    lines = [curve.at(curve.steps) for curve in curves]
    margins = 2 * slack + 1e-5 * np.array([[curve.length] for curve in curves])
    low = np.array([line.min(axis=0) for line in lines]) - margins
    high = np.array([line.max(axis=0) for line in lines]) + margins
    for i, first in enumerate(curves):
        touches = ((low[i] < high[:i]) & (low[:i] < high[i])).all(axis=1)
        for j in np.flatnonzero(touches).tolist():
            second, box = curves[j], (np.maximum(low[i], low[j]), np.minimum(high[i], high[j]))
            ends = [(first, lines[j][[0, -1]]), (second, lines[i][[0, -1]])]
            ends = [
                (curve, two[((two > box[0]) & (two < box[1])).all(axis=1)]) for curve, two in ends
            ]
            met = [
                x for curve, two in ends if len(two) for x in two[curve.nearest(two)[1] <= slack]
            ]
            near = _chords_in(lines[i], *box), _chords_in(lines[j], *box)
            if len(near[0]) and len(near[1]):
                # Where curves touch, rounding spreads their one point of contact out.
                radius = min(c.length / c.turning if c.turning else np.inf for c in (first, second))
                spread = 4 * np.sqrt(slack * radius) if radius < np.inf else 2 * slack
                for point in (
                    *_contacts(first, second, slack, near),
                    *_proper_crossings(first, second, near),
                ):
                    if all(lengths_of(point - other) > spread for other in met):
                        met.append(point)
            yield from ((j, i, point) for point in met)


def network(curves: Sequence[Curve], points: Floats, slack: float) -> tuple[Floats, list[Link]]:
    """The nodes and the links of some curves and points. Of overlapping curves the first stays.

    What lies within the slack of each other meets, but no curve is swallowed for being short.
    """
    from scipy.spatial import KDTree

    ends = np.array([curve.at(t) for curve in curves for t in (0, 1)])
    own = np.minimum(slack, _SHARE_OF_A_CURVE * np.array([curve.length for curve in curves]))
    nodes = np.array([*ends, *points, *(x for *_, x in crossings(curves, slack))])
    # Where many curves meet, the same node comes up for every pair of them.
    spots = np.rint((nodes - nodes[0]) / (own.min() / 100)) + 0.0
    nodes = nodes[np.sort(np.unique(spots, axis=0, return_index=True)[1])]
    slacks = np.full(len(nodes), slack)
    for end, twins in enumerate(KDTree(nodes).query_ball_point(ends, own.repeat(2) / 2)):
        slacks[twins] = np.minimum(slacks[twins], own[end // 2])
    a, b = KDTree(nodes).query_pairs(slack, output_type="ndarray").T
    is_kept = np.ones(len(nodes), dtype=bool)
    is_kept[b[lengths_of(nodes[a] - nodes[b]) <= np.minimum(slacks[a], slacks[b])]] = False
    nodes, slacks = nodes[is_kept], slacks[is_kept]

    links: list[Link] = []
    middles: dict[frozenset[int], list[Floats]] = {}
    for source, curve in enumerate(curves):
        line, margin = curve.at(curve.steps), 2 * slack + 1e-5 * curve.length
        (near,) = np.nonzero(
            ((nodes >= line.min(0) - margin) & (nodes <= line.max(0) + margin)).all(1)
        )
        t, distances = curve.nearest(nodes[near])
        (on_it,) = np.nonzero(distances <= 2 * np.minimum(slacks[near], own[source]))
        # Of several nodes at or beyond one of its ends, the nearest is that end.
        on_it = on_it[np.argsort(distances[on_it], kind="stable")]
        on_it = on_it[np.unique(t[on_it], return_index=True)[1]]
        for first, last in pairwise(on_it.tolist()):
            part, start, end = piece(curve, t[first], t[last]), int(near[first]), int(near[last])
            rivals, reach = (
                middles.setdefault(frozenset((start, end)), []),
                1e-3 * part.length + 4 * slack,
            )
            if all(part.nearest(other[None])[1][0] > reach for other in rivals):
                rivals.append(part.at(0.5))
                links.append(Link(part, start, end, source))
    return nodes, links


def distinct_curves(curves: Sequence[Curve], slack: float) -> list[Curve]:
    """Some curves without those that repeat an earlier one, in either sense."""
    first: dict[bytes, Curve] = {}
    for curve in curves:
        marks = np.rint((curve.at(np.linspace(0, 1, 5)) - curves[0].origin) / (slack / 100)) + 0.0
        first.setdefault(min(marks.tobytes(), marks[::-1].tobytes()), curve)
    return list(first.values())


def merged(points: Floats, slack: float) -> Floats:
    """Some points without those that lie within a distance of an earlier one."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(slack, output_type="ndarray")
    return np.delete(points, pairs[:, 1], axis=0)


def _chords_in(line: Floats, low: Floats, high: Floats) -> Ints:
    """The chords of a polyline that may reach into a box."""
    reaches = (np.maximum(line[:-1], line[1:]) >= low) & (np.minimum(line[:-1], line[1:]) <= high)
    return np.flatnonzero(reaches.all(axis=1))


def _proper_crossings(first: Curve, second: Curve, near: tuple[Ints, Ints]) -> Iterator[Floats]:
    gap = second.origin - first.origin
    a, b = first.shape(first.steps), gap + second.shape(second.steps)
    along_a, along_b = np.diff(a, axis=0)[near[0], None], np.diff(b, axis=0)[near[1]]
    between = b[near[1]] - a[near[0], None]
    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = (cross(between, along) / cross(along_a, along_b) for along in (along_b, along_a))
    for i, j in np.argwhere((abs(s - 0.5) <= 0.51) & (abs(t - 0.5) <= 0.51)):
        at = np.array(
            [(near[0][i] + s[i, j]) / (len(a) - 1), (near[1][j] + t[i, j]) / (len(b) - 1)]
        )
        for _ in range(8 if first.turning or second.turning else 1):
            tangents = np.array([first.shape(at[0], 1), -second.shape(at[1], 1)])
            if abs(np.linalg.det(tangents)) < 1e-4 * lengths_of(tangents).prod():
                break  # They run along each other, or only touch.
            at += np.linalg.solve(tangents.T, gap + second.shape(at[1]) - first.shape(at[0]))
        else:
            if (abs(at - 0.5) <= 0.5).all():
                yield first.at(at[0])


def _contacts(
    first: Curve, second: Curve, slack: float, near: tuple[Ints, Ints]
) -> Iterator[Floats]:
    """The points at which two curves touch at a tangent."""
    if second.turning > first.turning:
        first, second, near = second, first, near[::-1]
    t = first.steps[max(near[0][0] - 1, 0) : near[0][-1] + 3]
    if not first.turning or len(t) < 3:
        return
    gaps = second.nearest(first.at(t))[1]
    for i in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])) + 1:
        # Curves that run along each other have no one point of contact.
        if (
            gaps[i] > 1e-3 * first.length + slack
            or second.nearest(first.at(first.steps))[1].max() <= 2 * slack
        ):
            continue
        close = np.linspace(t[i - 1], t[i + 1], 201)
        along, distances = second.nearest(first.at(close))
        best = distances.argmin()
        a, b = first.shape(close[best], 1), second.shape(along[best], 1)
        if distances[best] <= slack and abs(cross(a, b)) < 1e-2 * lengths_of(a) * lengths_of(b):
            yield second.at(along[best])
