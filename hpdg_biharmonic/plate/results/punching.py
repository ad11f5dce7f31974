"""The force across a perimeter around each column."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, format_point
from hpdg_biharmonic.hp.evaluate import Cut
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.perimeters import SIDES, effective_lengths, perimeter
from hpdg_biharmonic.plate.parts import ColumnLoad
from hpdg_biharmonic.plate.parts.places import LINE
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, Comparison, bounded
from hpdg_biharmonic.plate.results.reactions import column_moments, reaction_changes
from hpdg_biharmonic.plate.results.readings import Forces, Punching
from hpdg_biharmonic.plate.results.sections import shear_across


def punching(pair: Comparison[Solution], distance: float) -> dict[str, Punching]:
    """The record of each column under the plate or on it, by name. Collective."""
    discrete, factors = (
        pair.fine.discrete,
        dict(zip(pair.fine.problem.cases, pair.fine.state.factors, strict=True)),
    )
    items, standing = discrete.model.markers.items, _standing(discrete.model)
    columns = columns_of(discrete)
    if not columns:
        return {}
    own = tuple(columns.values())
    lengths, _ = _extrapolated(
        np.array([cut.weights.sum() for cut in _cuts(discrete, own, distance)])
    )
    shears, corrections = _extrapolated(_forces(pair, pair.fine, own, distance))
    # A column on the plate pushes the other way, and its shear counts with its force.
    senses, gaps = np.array([-1 if item in standing else 1 for item in own]), None
    changes = None if pair.coarse is None else reaction_changes(pair)
    if changes is not None:
        # By statics, a perimeter around nothing but its column is as sure as that reaction.
        gaps = changes[list(own)]
        if others := np.flatnonzero(_hold_other_supports(discrete, own, distance)).tolist():
            assert pair.coarse is not None
            coarse = _forces(pair, pair.coarse, tuple(own[row] for row in others), distance)
            gaps[others] = abs(shears[others] - _extrapolated(coarse)[0])
        gaps = np.maximum(gaps, LEAST_SHARE * gaps.max()) + corrections
    moments, forces, records = column_moments(pair), pair.support_forces(pair.fine), {}
    shortest = _effective_lengths(discrete.model, own, distance)
    for row, (name, item) in enumerate(columns.items()):
        loads = [
            (factors[items[i].part.case], cast(ColumnLoad, items[i].part))
            for i in standing.get(item, ())
        ]
        given = sum((f * np.array([part.force, *part.moment]) for f, part in loads), np.zeros(3))
        exact = pair.reading("column moment", given[1:], None if gaps is None else np.zeros(2))
        gap = (
            None
            if changes is None
            else 0
            if loads
            else max(changes[item], LEAST_SHARE * changes.max())
        )
        records[name] = Punching(
            point=items[item].place.centre,
            length=float(lengths[row]),
            effective_length=min(shortest[row], float(lengths[row])),
            shear=pair.reading(
                "section shear", senses[row] * shears[row], None if gaps is None else gaps[row]
            ),
            moments=moments.get(item, exact),
            reaction=pair.reading("reaction", given[0] if loads else forces[item], gap),
        )
    return records


def bounded_punching(
    loading: Loading, cases: Sequence[str], by_case: Sequence[Mapping[str, Punching]]
) -> dict[str, Punching]:
    """The records of a side of an envelope, each with the forces that act together."""
    records = bounded(loading, [dict(each) for each in by_case])
    for name, record in records.items():
        own = [
            Forces(shear=k[name]["shear"], moments=k[name]["moments"], reaction=k[name]["reaction"])
            for k in by_case
        ]
        values = np.array([np.hstack([each[key].value for key in each]) for each in own])  # type: ignore[literal-required]
        record["concurrent"] = []
        for worst, column in zip(
            ("shear", "moment along x", "moment along y", "reaction"), values.T, strict=True
        ):
            pattern = loading.pattern(loading.sign * column)
            factors = dict(zip(cases, pattern.tolist(), strict=True))
            together = bounded(Loading.of_factors(pattern), own)
            record["concurrent"].append({"worst": worst, "factors": factors, **together})
    return records


def columns_of(discrete: DiscreteProblem) -> dict[str, int]:
    """By the name of its record, the item of each column that gets a perimeter."""
    items, anchors = discrete.model.markers.items, discrete.point_data.anchors.items
    columns = [
        *(i for i in anchors if not items[i].place.is_everywhere),
        *_standing(discrete.model),
    ]
    names = [items[i].part.name or items[i].part.noun for i in columns]
    labels = [
        name if names.count(name) == 1 else f"{name} at {format_point(items[i].place.centre)}"
        for name, i in zip(names, columns, strict=True)
    ]
    return {
        label + " (above)" * (label in labels[:row]): item
        for row, (label, item) in enumerate(zip(labels, columns, strict=True))
    }


def intruders(discrete: DiscreteProblem, distance: float) -> Iterator[tuple[str, str]]:
    """The columns whose perimeters hold another column or a wall, each with the title of that."""
    import shapely

    markers = discrete.model.markers
    others = {
        number: shapely.MultiLineString([c.at(c.steps) for c in place.curves])
        if place.curves
        else shapely.MultiPoint(place.points)
        for number, part in markers.supports.items()
        if ((place := markers.items[number].place).extent == LINE or number in markers.springs)
        and part.grip.deflection
    }
    for name, item in columns_of(discrete).items():
        ring = shapely.Polygon(perimeter(markers.items[item].place, distance, SIDES))
        inside = [i for i, figure in others.items() if i != item and ring.intersects(figure)]
        if inside:
            yield name, markers.items[inside[0]].part.title


def _standing(model: Model) -> dict[int, list[int]]:
    """By the first item of each column on the plate, all its items: one for each of its loads."""
    first: dict[bytes, list[int]] = {}
    for number, load in model.markers.loads.items():
        if isinstance(load, ColumnLoad):
            curves = model.markers.items[number].place.curves
            first.setdefault(np.array([curve.at(0) for curve in curves]).tobytes(), []).append(
                number
            )
    return {numbers[0]: numbers for numbers in first.values()}


@lru_cache(maxsize=4)
def _effective_lengths(model: Model, columns: tuple[int, ...], distance: float) -> list[float]:
    return effective_lengths(model, [model.markers.items[i].place for i in columns], distance)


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
    rings = [shapely.Polygon(perimeter(markers.items[i].place, distance, SIDES)) for i in columns]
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
        for sides in (SIDES, 2 * SIDES)
    ]
