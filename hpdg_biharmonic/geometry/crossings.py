"""Cuts curves where they meet, so that the pieces share nothing but their ends."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.geometry.curves import Curve, piece

# Points this close, as a share of the plate's size, are one.
COINCIDENT = 1e-6


class Link(NamedTuple):
    """A piece of a curve between two nodes, and the number of the curve that it comes from."""

    curve: Curve
    start: int
    end: int
    source: int


def crossings(curves: Sequence[Curve], slack: float) -> Iterator[tuple[int, int, Floats]]:
    """The numbers of two curves and a point where they cross or touch, or one ends on the other."""
    lines = [curve.at(curve.steps) for curve in curves]
    low, high = (np.array([bound(line, axis=0) for line in lines]) for bound in (np.min, np.max))
    for i, first in enumerate(curves):
        touches = (low[i] < high[:i] + 20 * slack) & (low[:i] < high[i] + 20 * slack)
        for j in np.flatnonzero(touches.all(axis=1)).tolist():
            ends = [(first, lines[j][[0, -1]]), (curves[j], lines[i][[0, -1]])]
            met = [point for curve, two in ends for point in two[curve.nearest(two)[1] <= slack]]
            for point in (
                *_proper_crossings(first, curves[j]),
                *_contacts(first, curves[j], slack),
            ):
                # Where curves touch, round-off spreads their one point of contact out.
                if all(lengths_of(point - other) > 1e3 * slack for other in met):
                    met.append(point)
            yield from ((j, i, point) for point in met)


def network(curves: Sequence[Curve], points: Floats, slack: float) -> tuple[Floats, list[Link]]:
    """The nodes and the links of some curves and points. Of overlapping curves the first stays."""
    ends = [curve.at(t) for curve in curves for t in (0, 1)]
    nodes = merged(np.array([*ends, *points, *(x for *_, x in crossings(curves, slack))]), slack)
    links: list[Link] = []
    middles: dict[frozenset[int], list[Floats]] = {}
    for source, curve in enumerate(curves):
        t, distances = curve.nearest(nodes)
        on_it = np.flatnonzero(distances <= 2 * slack)
        on_it = on_it[np.argsort(t[on_it])].tolist()
        for start, end in pairwise(on_it):
            part = piece(curve, t[start], t[end])
            rivals = middles.setdefault(frozenset((start, end)), [])
            if all(lengths_of(part.at(0.5) - other) > 1e-3 * part.length for other in rivals):
                rivals.append(part.at(0.5))
                links.append(Link(part, start, end, source))
    return nodes, links


def merged(points: Floats, slack: float) -> Floats:
    """Some points without those that lie within a distance of an earlier one."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(slack, output_type="ndarray")
    return np.delete(points, pairs[:, 1], axis=0)


def _proper_crossings(first: Curve, second: Curve) -> Iterator[Floats]:
    gap = second.origin - first.origin
    a, b = first.shape(first.steps), gap + second.shape(second.steps)
    along_a, along_b, between = (
        np.diff(a, axis=0)[:, None],
        np.diff(b, axis=0),
        b[:-1] - a[:-1, None],
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = (cross(between, along) / cross(along_a, along_b) for along in (along_b, along_a))
    for i, j in np.argwhere((abs(s - 0.5) <= 0.51) & (abs(t - 0.5) <= 0.51)):
        at = np.array([(i + s[i, j]) / (len(a) - 1), (j + t[i, j]) / (len(b) - 1)])
        for _ in range(8):
            tangents = np.array([first.shape(at[0], 1), -second.shape(at[1], 1)])
            if abs(np.linalg.det(tangents)) < 1e-4 * lengths_of(tangents).prod():
                break  # They run along each other, or only touch.
            at += np.linalg.solve(tangents.T, gap + second.shape(at[1]) - first.shape(at[0]))
        else:
            if (abs(at - 0.5) <= 0.5).all():
                yield first.at(at[0])


def _contacts(first: Curve, second: Curve, slack: float) -> Iterator[Floats]:
    """The points at which two curves touch at a tangent."""
    if second.turning > first.turning:
        first, second = second, first
    if not first.turning:
        return
    t = first.steps
    gaps = second.nearest(first.at(t))[1]
    for i in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])) + 1:
        # Curves that run along each other have no one point of contact.
        if gaps[i] > 1e-3 * first.length + slack or gaps.max() <= 2 * slack:
            continue
        near = np.linspace(t[i - 1], t[i + 1], 201)
        along, distances = second.nearest(first.at(near))
        best = distances.argmin()
        a, b = first.shape(near[best], 1), second.shape(along[best], 1)
        if distances[best] <= slack and abs(cross(a, b)) < 1e-2 * lengths_of(a) * lengths_of(b):
            yield second.at(along[best])
