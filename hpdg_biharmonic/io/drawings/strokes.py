"""The lines, arcs and splines in space that DXF entities are made of.

They are cheap to make, so a whole drawing can be surveyed. Only those in use become curves.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ezdxf.math import OCS, BSpline, Matrix44, Vec3, bulge_center

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.geometry.curves import Arc, Bezier, Curve, Segment
from hpdg_biharmonic.hp.mesh.quality import check_coordinates

FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE", "3DFACE")
# The flags of a hatch's path around a text, and of a vertex that only steers a fitted polyline.
_TEXT_BOX, _CONTROL_VERTEX = 8, 16


class Stroke(NamedTuple):
    """A point, a line, an arc or a spline.

    Attributes:
        points: One point, two ends, an arc's centre and the tips of two axes, or control points.
        angles: Where an arc starts, and its sweep.
        spline: What gives a spline its knots and its weights.
        is_whole: Whether an arc is one side, however far it turns.
    """

    points: tuple[Vec3, ...]
    angles: tuple[float, float] | None = None
    spline: BSpline | None = None
    is_whole: bool = False

    def moved(self, matrix: Matrix44) -> "Stroke":
        """Its image."""
        return self._replace(points=tuple(matrix.transform_vertices(self.points)))


def paths_of(entity: Any) -> list[list[Stroke]] | None:
    """The runs of strokes of an entity, or None if its kind is not known."""
    kind, dxf = entity.dxftype(), entity.dxf
    match kind:
        case "POINT":
            return [[Stroke((dxf.location,))]]
        case "LINE":
            return [[Stroke((dxf.start, dxf.end))]]
        case "CIRCLE" | "ARC":
            ends = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
            return [[_round(entity.ocs(), dxf.center, abs(dxf.radius), *ends)]]
        case "ELLIPSE":
            start, end = np.degrees([dxf.start_param, dxf.end_param])
            return [[_conic(dxf.center, dxf.major_axis, entity.minor_axis, start, end, empty=360)]]
        case "SPLINE":
            spline = entity.construction_tool()
            return [[Stroke(tuple(spline.control_points), spline=spline)]]
        case "LWPOLYLINE":
            corners = [
                (Vec3(x, y, dxf.elevation), b) for x, y, *_, b in entity.lwpoints.values.tolist()
            ]
            return [_polyline(entity.ocs(), corners, entity.is_closed)]
        case "POLYLINE" if entity.is_2d_polyline or entity.is_3d_polyline:
            lift = Vec3(0, 0, Vec3(dxf.elevation).z)
            shown = [each.dxf for each in entity.vertices if not each.dxf.flags & _CONTROL_VERTEX]
            corners = [(each.location + lift, each.bulge) for each in shown]
            return [
                _polyline(
                    entity.ocs() if entity.is_2d_polyline else OCS(), corners, entity.is_closed
                )
            ]
        case "SOLID" | "TRACE" | "3DFACE":
            return [_polyline(OCS(), [(corner, 0) for corner in entity.wcs_vertices()], True)]
        case "HATCH" | "MPOLYGON":
            own = [path for path in entity.paths if not path.path_type_flags & _TEXT_BOX]
            return [list(_boundary(path, entity.ocs(), Vec3(dxf.elevation).z)) for path in own]
        case "MLINE":
            lines = [each for each in entity.virtual_entities() if each.dxftype() not in FILLS]
            return [path for line in lines for path in paths_of(line) or ()]
    return None


def curves_of(stroke: Stroke) -> list[Curve]:
    """A stroke in plan. One that has no length there gives none."""
    points = np.array([(x, y) for x, y, _ in stroke.points])
    check_coordinates(np.append(points, 1))
    if stroke.spline is not None:
        return [curve for span in _spans(points, stroke.spline) if (curve := _bezier(span))]
    if stroke.angles is not None:
        (start, sweep), axes = stroke.angles, points[1:] - points[0]
        count = 1 if stroke.is_whole else math.ceil(sweep / math.pi * 2 - 1e-6)
        count = count if np.linalg.cond(axes) < 1e4 else 0
        return [
            Arc(points[0], axes, start + i * sweep / count, sweep / count) for i in range(count)
        ]
    return [Segment(a, b - a) for a, b in pairwise(points) if (a != b).any()]


def sketch_of(strokes: list[Stroke]) -> Floats:
    """Chords that follow some strokes roughly, with axes (chord, end, x)."""
    straight = [(s.points[0], s.points[-1]) for s in strokes if not (s.angles or s.spline)]
    chords = [np.reshape([(a.x, a.y, b.x, b.y) for a, b in straight], (-1, 2, 2))]
    lines = [curve.at(np.linspace(0, 1, 7)) for s in strokes if s.spline for curve in curves_of(s)]
    chords += [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    if arcs := [s for s in strokes if s.angles]:
        centres, first, second = np.array([[(p.x, p.y) for p in s.points] for s in arcs]).swapaxes(
            0, 1
        )
        starts, sweeps = np.array([s.angles for s in arcs]).T
        angles = (starts + sweeps * np.linspace(0, 1, 17)[:, None])[..., None]
        points = centres + np.cos(angles) * (first - centres) + np.sin(angles) * (second - centres)
        chords.append(np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2))
    return np.concatenate(chords)


def _conic(centre: Vec3, u: Vec3, v: Vec3, start: float, end: float, empty: float = 0) -> Stroke:
    """An arc between angles in degrees. Equal ones sweep `empty`, and a turn apart a whole turn."""
    sweep = (end - start) % 360
    if min(sweep, 360 - sweep) < 1e-4:
        sweep = empty if abs(end - start) < 180 else 360
    return Stroke((centre, centre + u, centre + v), (math.radians(start), math.radians(sweep)))


def _round(ocs: OCS, centre: Vec3, radius: float, start: float, end: float) -> Stroke:
    return _conic(ocs.to_wcs(centre), ocs.ux * radius, ocs.uy * radius, start, end)


def _polyline(ocs: OCS, corners: list[tuple[Vec3, float]], is_closed: bool) -> list[Stroke]:
    strokes = []
    for (a, bulge), (b, _) in pairwise(corners + corners[:1] if is_closed else corners):
        if abs(bulge) < 1e-9 or a == b:
            strokes.append(Stroke((ocs.to_wcs(a), ocs.to_wcs(b))))
        else:
            centre = Vec3(*bulge_center(a, b, bulge), a.z)
            points = centre, a, centre + (a - centre).orthogonal(ccw=bulge > 0)
            strokes.append(
                Stroke(
                    tuple(ocs.points_to_wcs(points)), (0, 4 * math.atan(abs(bulge))), is_whole=True
                )
            )
    return strokes


def _boundary(path: Any, ocs: OCS, height: float) -> Iterator[Stroke]:
    def lifted(point: Any) -> Vec3:
        return Vec3(point[0], point[1], height)

    if not hasattr(path, "edges"):
        yield from _polyline(ocs, [(lifted(each), each[2]) for each in path.vertices], True)
        return
    for edge in path.edges:
        match type(edge).__name__:
            case "LineEdge":
                yield Stroke((ocs.to_wcs(lifted(edge.start)), ocs.to_wcs(lifted(edge.end))))
            case "ArcEdge":
                yield _round(
                    ocs, lifted(edge.center), edge.radius, edge.start_angle, edge.end_angle
                )
            case "EllipseEdge":
                major = Vec3(edge.major_axis)
                axes = ocs.points_to_wcs(
                    [lifted(edge.center), major, major.orthogonal() * edge.ratio]
                )
                centre, u, v = axes
                start, end = np.degrees([edge.start_param, edge.end_param])
                yield _conic(centre, u, v, start, end, empty=360)
            case _:
                spline = edge.construction_tool()
                points = ocs.points_to_wcs(map(lifted, spline.control_points))
                yield Stroke(tuple(points), spline=spline)


def _spans(points: Floats, spline: BSpline) -> Iterator[Floats]:
    """The weighted control points, with their weights, of a spline between each two knots."""
    from scipy.interpolate import BSpline as Basis

    knots, degree = np.array(spline.knots()), spline.degree
    weights = np.array(spline.weights() or np.ones(len(points)))[:, None]
    weighted, t = (
        Basis(knots, np.hstack([points * weights, weights]), degree),
        np.linspace(0, 1, degree + 1),
    )
    bernstein = [math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in range(degree + 1)]
    for start, end in pairwise(np.unique(knots[degree : len(knots) - degree])):
        if end - start > 1e-9 * np.ptp(knots):
            yield np.linalg.solve(np.transpose(bernstein), weighted(start + (end - start) * t))


def _bezier(span: Floats) -> Curve | None:
    points = span[:, :2] / span[:, 2:]
    controls = points - points[0]
    size = lengths_of(controls).max()
    if not size > 1e-12 * abs(points).max():
        return None
    if abs(cross(controls, controls[-1])).max() < 1e-9 * size**2 and controls[-1].any():
        return Segment(points[0], controls[-1])
    return Bezier(points[0], controls, span[:, 2])
