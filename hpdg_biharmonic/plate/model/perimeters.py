"""The perimeters around columns, at which punching is checked."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.geometry.chains import chains_of
from hpdg_biharmonic.geometry.repair import curves_of
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import Place

# A perimeter is taken as two polygons, with so many sides in a full turn and with twice as many.
SIDES = 24
# An opening casts its shadow if it lies within so many times the perimeter's distance of the head.
_SHADOW_REACH = 3


def perimeter(place: Place, distance: float, sides: int) -> Floats:
    """An anticlockwise polygon whose corners lie at a distance from a place's convex hull."""
    import shapely

    points = np.vstack([*place.points, *(curve.at(curve.steps) for curve in place.curves)])
    origin = points.mean(axis=0)
    hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points - origin)))
    # The normals of the straight sides keep those exact.
    straight = [curve.shape(0, 1) for curve in place.curves if not curve.turning]
    normals = [np.arctan2(*(sense * each * [1, -1])) for each in straight for sense in (1, -1)]
    edges = np.unique(np.round(np.append(normals, np.pi / 2 * np.arange(4)) % (2 * np.pi), 9))
    edges = edges[np.diff(edges, append=2 * np.pi) > 1e-7]
    corners = []
    for start, sweep in zip(edges, np.diff(edges, append=2 * np.pi), strict=True):
        count = int(np.ceil(sweep / (2 * np.pi) * SIDES - 1e-6)) * sides // SIDES
        angles = start + sweep * np.linspace(1e-7, 1 - 1e-7, count + 1)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        corners.append(hull[(directions @ hull.T).argmax(axis=1)] + distance * directions)
    ring = np.vstack(corners)
    ring = ring[lengths_of(ring - np.roll(ring, 1, axis=0)) > 1e-5 * distance]
    return origin + np.vstack([ring, ring[:1]])


def effective_lengths(model: Model, places: Sequence[Place], distance: float) -> list[float]:
    """For each of some heads, the length of the shortest perimeter, less the shadows of openings.

    Near an edge, or two, a perimeter may run straight out to it.
    """
    import shapely

    mesh = model.roots
    origin, blur = mesh.cells.nodes[0, 0], 1e-6 * mesh.geometry.extent
    rings = [chain.points - origin for chain in chains_of(mesh, mesh.cells.on_boundary)]
    is_hole = [cross(ring[:-1], ring[1:]).sum() < 0 for ring in rings]
    outlines = [
        shapely.Polygon(ring) for ring, hole in zip(rings, is_hole, strict=True) if not hole
    ]
    holes = [shapely.Polygon(ring) for ring, hole in zip(rings, is_hole, strict=True) if hole]
    whole = shapely.union_all(outlines)
    plate = shapely.difference(whole, shapely.union_all(holes)).buffer(-blur)
    sides = [
        shapely.LineString(curve.at(curve.steps) - origin)
        for curve in curves_of(mesh, mesh.cells.on_boundary)
    ]
    sides = [side for side in sides if side.distance(whole.boundary) < 100 * blur]

    lengths = []
    for place in places:
        ring, centre = perimeter(place, distance, 16 * SIDES) - origin, place.centre - origin
        around = shapely.LineString(ring)
        head = shapely.Polygon(ring).buffer(-0.999 * distance)
        near = [side for side in sides if side.distance(around) < around.length / 2]
        near = sorted(near, key=around.distance)[:6]
        feet = [
            shapely.get_coordinates(shapely.shortest_line(side, shapely.Point(centre)))[0]
            for side in near
        ]
        ways = [
            foot - centre if lengths_of(foot - centre) > blur else _outward(side, foot)
            for side, foot in zip(near, feet, strict=True)
        ]
        shifts = [way * (1 + around.length / 2 / lengths_of(way)) for way in ways]
        choices = [
            [],
            *([each] for each in shifts),
            *([a, b, a + b] for a, b in combinations(shifts, 2)),
        ]
        hulls = [
            shapely.MultiPoint(np.vstack([ring, *(ring + s for s in each)])).convex_hull
            for each in choices
        ]
        lines = shapely.intersection(shapely.boundary(hulls), plate)
        reach = 4 * around.length + _SHADOW_REACH * distance
        for hole in holes:
            if hole.distance(head) <= (_SHADOW_REACH + 0.001) * distance:
                lines = shapely.difference(
                    lines, _shadow(shapely.get_coordinates(hole), centre, reach)
                )
        lengths.append(float(shapely.length(lines).min()))
    return lengths


def _outward(side: object, foot: Floats) -> Floats:
    """The outward normal of an edge, which has the plate on its left, at a point on it."""
    import shapely

    corners = shapely.get_coordinates(side)
    nearest = lengths_of(corners[:-1] - foot).argmin()
    return (corners[nearest + 1] - corners[nearest])[::-1] * [1, -1] * 1e-3


def _shadow(opening: Floats, centre: Floats, reach: float) -> object:
    """The sector between the tangents from a column's centre to an opening."""
    import shapely

    offsets = (opening - centre)[lengths_of(opening - centre) > 1e-9 * reach]
    angles = np.unwrap(np.arctan2(*offsets.T[::-1]))
    rays = np.linspace(angles.min(), min(angles.max(), angles.min() + 1.99 * np.pi), 33)
    return shapely.Polygon(
        [centre, *(centre + reach * np.column_stack([np.cos(rays), np.sin(rays)]))]
    )
