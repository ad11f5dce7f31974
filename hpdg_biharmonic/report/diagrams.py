"""The diagrams along walls, edges, beams and sections. Making them is collective."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.plate.parts.units import Units, with_unit
from hpdg_biharmonic.plate.results import Findings
from hpdg_biharmonic.plate.results.quantities import beam_units
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities
from hpdg_biharmonic.plate.tables.governing import design_views
from hpdg_biharmonic.plot.diagrams import values_along
from hpdg_biharmonic.report.canvas import Canvas
from hpdg_biharmonic.report.charts import Series, diagram

# More lines of one kind than this have their tables, but no diagrams.
MOST_LINES = 12
# A reaction goes like r^(λ − 2), and is cut off if λ is below two by more than this.
_MARGIN = 0.3


def diagrams_of(findings: Findings, units: Units) -> Iterator[Canvas]:
    """Each shows the one case that a plate is designed for, or the range of several."""
    views = design_views(findings)
    cases, axis = [view.case for view in views.values()], with_unit("distance", units.length)
    label = f": {next(iter(views))}" if len(views) == 1 < len(findings.cases) else ""
    points = singularities(findings.model)

    def singular(places: Floats, distances: Floats, exponent: float) -> Floats:
        """The distances along a sampled line at which it passes a point up to some exponent."""
        rough = np.reshape([each.point for each in points if each.exponent <= exponent], (-1, 2))
        step, ways = np.diff(distances).min(), lengths_of(rough[:, None] - places)
        rows = ways.argmin(axis=1)[ways.min(axis=1) < 0.52 * step]
        at_ends = (rows == len(places) - 1) * 1.0 - (rows == 0)
        return np.unique(distances[rows] + step / 2 * at_ends)

    lines = (name for name, each in cases[0]["reactions"].items() if len(each.get("along", [])) > 1)
    for name in islice(lines, MOST_LINES):
        stations = cases[0]["reactions"][name]["along"]
        places, x = (
            np.array([s["point"] for s in stations]),
            np.array([s["distance"] for s in stations]),
        )
        rows = [_numbers([s["value"] for s in case["reactions"][name]["along"]]) for case in cases]
        title = with_unit(f"Reaction along {name}", units.of(1, -1)) + label
        rough = singular(places, x, 2 - _MARGIN) if _is_rigid(findings, name) else x[:0]
        yield diagram(title, axis, _range(x, rows), x[-1] + x[0], rough)
    for name, beam in islice(cases[0].get("beams", {}).items(), MOST_LINES):
        x = np.array([each["distance"] for each in beam["along"]])
        for force, unit in beam_units(units).items():
            rows = [_numbers([s[force] for s in case["beams"][name]["along"]]) for case in cases]
            if not all(s[force].holds(0) for case in cases for s in case["beams"][name]["along"]):
                title = with_unit(f"{force.capitalize()} in {name}", unit) + label
                yield diagram(title, axis, _range(x, rows), x[-1], np.unique(x[np.isnan(rows[0])]))
    for name, sides in islice(findings.requests.sections.items(), MOST_LINES):
        found = [values_along(view.response, sides, "moment", units) for view in views.values()]
        x, length = found[0][0], sum(side.length for side in sides)
        places = np.concatenate([side.at(np.linspace(0, 1, 401)[1::2]) for side in sides])
        along = np.interp(np.linspace(0, 1, len(places)), np.linspace(0, 1, len(x)), x)
        title = with_unit(f"Moment across the section {name}", units.of(1, 0)) + label
        curves = _range(x, [values for _, values, _ in found])
        yield diagram(
            title, axis, curves, length, singular(places, along, NO_LIMIT).clip(0, length)
        )


def _is_rigid(findings: Findings, name: str) -> bool:
    supports = findings.model.markers.supports.values()
    return any(part.name == name and part.grip.deflection == np.inf for part in supports)


def _numbers(readings: Sequence[Reading]) -> Floats:
    return np.array([float(each) if each.has_limit else np.nan for each in readings])


def _range(x: Floats, rows: list[Floats]) -> list[Series]:
    if len(rows) == 1:
        return [Series(x, rows[0])]
    return [Series(x, np.max(rows, axis=0), "largest"), Series(x, np.min(rows, axis=0), "least")]
