"""The force across a perimeter around each column."""

from collections.abc import Sequence

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, format_point, lengths_of
from hpdg_biharmonic.hp.evaluate import Cut
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.parts.places import Place
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, Comparison
from hpdg_biharmonic.plate.results.reactions import column_moments, reaction_changes
from hpdg_biharmonic.plate.results.readings import Punching
from hpdg_biharmonic.plate.results.sections import shear_across

# A perimeter is taken as two polygons, with so many sides in a full turn and with twice as many.
_SIDES = 24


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
        count = int(np.ceil(sweep / (2 * np.pi) * _SIDES - 1e-6)) * sides // _SIDES
        angles = start + sweep * np.linspace(1e-7, 1 - 1e-7, count + 1)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        corners.append(hull[(directions @ hull.T).argmax(axis=1)] + distance * directions)
    ring = np.vstack(corners)
    ring = ring[lengths_of(ring - np.roll(ring, 1, axis=0)) > 1e-5 * distance]
    return origin + np.vstack([ring, ring[:1]])


def punching(pair: Comparison[Solution], distance: float) -> dict[str, Punching]:
    """The record of each column, by name. Collective."""
    discrete = pair.fine.discrete
    items, anchors = discrete.model.markers.items, discrete.point_data.anchors
    columns = [i for i in anchors.items if not items[i].place.is_everywhere]
    if not columns:
        return {}
    cuts = _cuts(discrete, tuple(columns), distance)
    lengths, _ = _extrapolated(np.array([cut.weights.sum() for cut in cuts]))
    shears, corrections = _extrapolated(_forces(pair, pair.fine, tuple(columns), distance))
    gaps = None
    if pair.coarse is not None:
        # By statics, a perimeter around nothing but its column is as sure as that reaction.
        gaps = reaction_changes(pair)[columns]
        if others := np.flatnonzero(
            _hold_other_supports(discrete, tuple(columns), distance)
        ).tolist():
            coarse = _forces(pair, pair.coarse, tuple(columns[row] for row in others), distance)
            gaps[others] = abs(shears[others] - _extrapolated(coarse)[0])
        gaps = np.maximum(gaps, LEAST_SHARE * gaps.max()) + corrections
    names, moments, records = [items[i].part.name for i in columns], column_moments(pair), {}
    for row, (item, name) in enumerate(zip(columns, names, strict=True)):
        point = items[item].place.centre
        hinge = pair.reading("column moment", np.zeros(2), None if gaps is None else np.zeros(2))
        key = str(name) if names.count(name) == 1 else f"{name} at {format_point(point)}"
        records[key] = Punching(
            point=point,
            length=float(lengths[row]),
            shear=pair.reading("section shear", shears[row], None if gaps is None else gaps[row]),
            moments=moments.get(item, hinge),
        )
    return records


def _forces(
    pair: Comparison[Solution], solution: Solution, columns: tuple[int, ...], distance: float
) -> Floats:
    cuts = _cuts(solution.discrete, columns, distance)
    return np.array(shear_across(pair, solution, cuts))


@kept_with_space
def _hold_other_supports(
    discrete: DiscreteProblem, columns: tuple[int, ...], distance: float
) -> Bools:
    """Whether the perimeter of each of some columns may hold or cross another support."""
    import shapely

    markers, mesh = discrete.model.markers, discrete.model.roots
    rings = [shapely.Polygon(perimeter(markers.items[i].place, distance, _SIDES)) for i in columns]
    is_supported = np.isin(
        mesh.cells.face_tags, [tag for tag, line in markers.lines.items() if any(line.grip)]
    )
    cells = is_supported.any(axis=1)
    for item in discrete.discretisation.resistances:
        cells |= markers.masks[item]
    tree = shapely.STRtree(shapely.convex_hull(shapely.multipoints(mesh.cells.nodes[cells])))
    holds = np.isin(np.arange(len(rings)), tree.query(rings, "intersects")[0])
    # Two perimeters overlap if either reaches the other's column.
    return holds | (np.bincount(shapely.STRtree(rings).query(rings, "intersects")[0]) > 1)


def _extrapolated(values: Floats) -> tuple[Floats, Floats]:
    """From the two polygons of each column to its curve, and the size of that last step."""
    few, many = values.reshape(-1, 2).T
    return many + (many - few) / 3, abs(many - few) / 3


@kept_with_space
def _cuts(discrete: DiscreteProblem, columns: tuple[int, ...], distance: float) -> Sequence[Cut]:
    items, degree = discrete.model.markers.items, int(discrete.space.degrees.max())
    return [
        Cut(discrete.mesh, perimeter(items[i].place, distance, sides), 1, degree, discrete.poles)
        for i in columns
        for sides in (_SIDES, 2 * _SIDES)
    ]
