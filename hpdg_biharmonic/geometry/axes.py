"""The axes of walls and beams that are drawn by their two faces."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.geometry.curves import Curve, side

# Two faces are those of one wall if the sine of their angle is below this all along.
_PARALLEL = 0.1
_SAMPLES = np.linspace(0, 1, 5)


class Axis(NamedTuple):
    """The line between two faces, with their distance and their numbers."""

    curve: Curve
    thickness: float
    faces: tuple[int, int]


def axes_of(faces: Sequence[Curve], thickest: float, solid: shapely.Geometry | None) -> list[Axis]:
    """The axes between some faces, joined where they meet.

    Args:
        faces: The faces.
        thickest: The largest distance between two of one wall.
        solid: What the walls fill, if their faces close.
    """
    lines = [shapely.LineString(face.at(face.steps)) for face in faces]
    tree, axes = shapely.STRtree(lines), []
    for i, j in tree.query(tree.geometries, "dwithin", thickest).T.tolist():
        if i < j and (axis := _midway(faces, i, j)) and axis.thickness <= thickest:
            middle = shapely.Point(axis.curve.at(0.5))
            is_clear = (
                tree.query_nearest(middle, return_distance=True)[1][0] > 0.45 * axis.thickness
            )
            if is_clear and (solid is None or solid.contains(middle)):
                axes.append(axis)
    return _joined(axes)


def _midway(faces: Sequence[Curve], i: int, j: int) -> Axis | None:
    first, second = faces[i], faces[j]
    start, end = np.sort(first.nearest(second.at(np.array([0, 1])))[0])
    own = start + (end - start) * _SAMPLES
    theirs, distances = second.nearest(first.at(own))
    a, b, thickness = first.shape(own, 1), second.shape(theirs, 1), float(distances.mean())
    is_parallel = (abs(cross(a, b)) < _PARALLEL * lengths_of(a) * lengths_of(b)).all()
    is_across = (
        abs(cross(a, second.at(theirs) - first.at(own))) > 0.9 * lengths_of(a) * distances
    ).all()
    if not (is_parallel and is_across and (end - start) * first.length > 0.2 * thickness):
        return None
    points = (first.at(own) + second.at(theirs)) / 2
    chord = points[-1] - points[0]
    bulge = 2 * cross(points[2] - points[0], chord) / (chord @ chord)
    curve = side(points[0], points[-1], float(bulge) if first.turning or second.turning else 0)
    return Axis(curve, thickness, (i, j))


def _joined(axes: list[Axis]) -> list[Axis]:
    """With each end taken on to the axis that it runs into, within the other's thickness."""
    ends = np.array([[axis.curve.at(0), axis.curve.at(1)] for axis in axes]).reshape(-1, 2, 2)
    moved, links = ends.copy(), []
    for i, j in combinations(range(len(axes)), 2):
        reach = axes[i].thickness + axes[j].thickness
        ways = lengths_of(ends[i, :, None] - ends[j])
        a, b = map(int, np.unravel_index(ways.argmin(), ways.shape))
        if ways[a, b] < 0.75 * reach:
            (one, other), gap = (
                (_outward(axes[k].curve, t) for k, t in ((i, a), (j, b))),
                ends[j, b] - ends[i, a],
            )
            if abs(cross(one, other)) > _PARALLEL:
                ahead = cross(gap, other) / cross(one, other), cross(gap, one) / cross(one, other)
                if min(ahead) > -0.1 * reach and max(ahead) < 2 * reach:
                    moved[i, a] = moved[j, b] = ends[i, a] + ahead[0] * one
            elif one @ other < 0 and gap @ one > -0.1 * reach and abs(cross(gap, one)) < reach / 2:
                links.append((i, a, j, b))
    for i, a, j, b in links:  # Walls in line, unless a third has brought them together.
        if (moved[i, a] == ends[i, a]).all() and (moved[j, b] == ends[j, b]).all():
            moved[i, a] = moved[j, b] = (ends[i, a] + ends[j, b]) / 2
    return [
        axis._replace(curve=_through(axis.curve, *own))
        for axis, own in zip(axes, moved, strict=True)
    ]


def _outward(curve: Curve, end: int) -> Floats:
    velocity = curve.shape(end, 1)
    return (2 * end - 1) * velocity / lengths_of(velocity)


def _through(curve: Curve, start: Floats, end: Floats) -> Curve:
    """The segment or the arc between two points that passes the middle of another."""
    if not curve.turning:
        return side(start, end)
    a, b = curve.at(0.5) - start, end - curve.at(0.5)
    return side(start, end, float(np.tan(np.arctan2(cross(a, b), a @ b) / 2)))
