"""Figures as users give them, and the outline of a plate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats, format_point, lengths_of
from hpdg_biharmonic.checks import checked_number, positive, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.crossings import COINCIDENT, crossings
from hpdg_biharmonic.geometry.curves import (
    Arc,
    Curve,
    anticlockwise,
    encloses,
    onto,
    side,
    signed_area,
    size_of,
)

MAX_SIDES = 5000


@dataclass(frozen=True)
class Circle:
    """A circle, or with two diameters an ellipse whose axes lie along x and y.

    Example:
        >>> hb.Circle([3, 2], diameter=1)
    """

    centre: npt.ArrayLike
    diameter: float | Sequence[float]


@dataclass(frozen=True)
class Layer:
    """A named group of a drawing: all its curves, those that close into loops, and its points."""

    curves: Sequence[Curve] = ()
    loops: Sequence[Sequence[Curve]] = ()
    points: Sequence[Floats] = ()


type Figure = Circle | npt.ArrayLike | Sequence[Curve]


@dataclass(frozen=True)
class Outline:
    """A plate without a mesh.

    A figure is a `Circle` or a list of corners, in either sense. A third number on a corner is
    DXF's bulge, tan(angle / 4), and makes the side that starts there an arc. The edges are named
    "outline" and "openings", and the outline's sides are numbered from 1.

    Attributes:
        figure: The outer edge.
        openings: The figures that are cut out.
        layers: Further named groups, from a drawing.
        notes: How that drawing was understood, in words.
        warnings: What was left out of it, or is in doubt.

    Example:
        >>> hb.Outline([[0, 0], [6, 0], [6, 4], [0, 4]], openings=[hb.Circle([3, 2], 1)])
    """

    figure: Figure
    openings: Sequence[Figure] = ()
    layers: Mapping[str, Layer] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def edges(self) -> dict[str, list[Curve]]:
        """The curves of each name, with the plate on their left, after checking them."""
        loops = [loop_of(self.figure, "the outline")]
        loops += [loop_of(each, f"opening {i}") for i, each in enumerate(self.openings, 1)]
        is_notched = _check_openings(loops)
        outer, *holes = (anticlockwise(loop, i == 0) for i, loop in enumerate(loops))
        sides = [outer] if isinstance(self.figure, Circle) else [[curve] for curve in outer]
        named = {str(number): curves for number, curves in enumerate(sides, 1)}
        if is_notched:
            return _notched(named, outer, holes)
        return named | {"outline": outer, "openings": [curve for hole in holes for curve in hole]}


def loop_of(figure: Figure, what: str) -> list[Curve]:
    """The closed loop of a figure, which must enclose an area and not cross itself."""
    if isinstance(figure, Circle):
        is_pair = isinstance(figure.diameter, Sequence | np.ndarray)
        diameters = list(np.ravel(figure.diameter)) if is_pair else [figure.diameter] * 2
        if len(diameters) != 2:
            raise InputError(f"the diameter of {what} is one number, or two for an ellipse")
        radii = [positive(f"the diameter of {what}", each) / 2 for each in diameters]
        centre = point_of(figure.centre, f"the centre of {what}")
        return [Arc(centre, np.diag(radii), i * np.pi / 2, np.pi / 2) for i in range(4)]
    loop = path_of(figure, what, is_closed=True)
    size = size_of(loop)
    for i, j, point in crossings(loop, COINCIDENT * size):
        joints = [loop[j].at(0)] * (j == i + 1) + [loop[i].at(0)] * (j - i == len(loop) - 1)
        if all(lengths_of(point - joint) > 10 * COINCIDENT * size for joint in joints):
            raise InputError(f"{what} crosses or touches itself at {format_point(point)}")
    if abs(signed_area(loop)) <= 1e-9 * size**2:
        raise InputError(f"{what} at {format_point(loop[0].at(0))} encloses no area")
    return loop


def path_of(corners: object, what: str, *, is_closed: bool = False) -> list[Curve]:
    """The sides of a polyline. A closed one may repeat its first corner at the end."""
    if isinstance(corners, str) or not isinstance(corners, Sequence | np.ndarray):
        raise InputError(f"{what} must be a list of corners such as [[0, 0], [4, 0], [4, 3]]")
    if len(corners) and all(isinstance(each, Curve) for each in corners):
        return list(corners)
    within_limit(f"the number of corners of {what}", len(corners), MAX_SIDES)
    rows = [point_of(each, f"a corner of {what}", bulge=True) for each in corners]
    if is_closed and rows and (rows[0][:2] != rows[-1][:2]).any():
        rows.append(rows[0])
    if len(rows) < 2 + is_closed:
        raise InputError(f"{what} has too few corners")
    for start, end in pairwise(rows):
        if (start[:2] == end[:2]).all():
            raise InputError(f"{what} has the corner {format_point(start[:2])} twice in a row")
    return [side(start[:2], end[:2], start[2:].sum()) for start, end in pairwise(rows)]


def point_of(given: object, what: str, *, bulge: bool = False) -> Floats:
    """Two coordinates, and a third number if a bulge is allowed."""
    if not isinstance(given, list | tuple | np.ndarray) or not 2 <= len(given) <= 2 + bulge:
        raise InputError(f"{what} must be two coordinates such as [4, 3], not {given!r}")
    point = np.array([checked_number(f"a coordinate of {what}", x) for x in given])
    within_limit(f"a coordinate of {what}", abs(point).max(), 1e20)
    return point


def _notched(
    sides: dict[str, list[Curve]], outer: list[Curve], holes: list[list[Curve]]
) -> dict[str, list[Curve]]:
    """The named edges of a plate whose openings lie against its outline or against each other."""
    import shapely

    from hpdg_biharmonic.geometry.linework import Linework, polygon_of

    slack = COINCIDENT * size_of(outer)
    lines = Linework([curve for loop in (outer, *holes) for curve in loop], slack)
    is_inside = lines.within(polygon_of([outer]))
    is_cut = lines.within(shapely.union_all([polygon_of([hole]) for hole in holes]))
    for point in shapely.get_coordinates(lines.marks[is_cut & ~is_inside])[:1]:
        raise InputError(
            f"an opening crosses the outline, so it is partly outside the plate, as at"
            f" {format_point(point)}; draw the two as one figure"
        )
    if len(pieces := lines.pieces(is_inside & ~is_cut)) != 1:
        raise InputError(f"the openings cut the plate into {len(pieces)} pieces")
    loops = lines.loops(pieces[0])
    rim = [curve for i, loop in enumerate(loops) for curve in anticlockwise(loop, i == 0)]
    middles = np.array([curve.at(0.5) for curve in rim])

    def along(curves: list[Curve]) -> list[Curve]:
        return list(compress(rim, onto(curves, middles)[1] < 10 * slack))

    outline = along(outer)
    named = {name: along(curves) for name, curves in sides.items()}
    return named | {"outline": outline, "openings": [each for each in rim if each not in outline]}


def _check_openings(loops: list[list[Curve]]) -> bool:
    """Refuse an opening outside the plate, and tell whether any touches another figure."""
    curves = [curve for loop in loops for curve in loop]
    within_limit("the number of sides", len(curves), MAX_SIDES)
    owner = [number for number, loop in enumerate(loops) for _ in loop]
    if any(owner[i] != owner[j] for i, j, _ in crossings(curves, COINCIDENT * size_of(loops[0]))):
        return True
    starts = np.array([loop[0].at(0) for loop in loops])
    for number, loop in enumerate(loops):
        is_out = encloses(loop, starts) != (number == 0)
        is_out[[0, number]] = False
        if is_out.any():
            stray = is_out.argmax()
            raise InputError(
                f"opening {stray} at {format_point(starts[stray])} is outside the plate"
            )
    return False
