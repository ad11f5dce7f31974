"""The data from which the page's script draws any plan. Gathering them is collective."""

from base64 import b64encode
from typing import Any

import numpy as np

from hpdg_biharmonic.plate.parts.units import Units
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.tables.governing import DESIGN_FIELDS
from hpdg_biharmonic.plot.contours import Contours
from hpdg_biharmonic.report.figures import FIELDS, Plans

# A value is stored as a 16-bit multiple of the largest over this.
_STEPS = 2**15 - 1
# The side of an envelope that a field is designed with. The others take that of larger magnitude.
_DESIGN_ENDS = {field: [end] for field, end, _ in DESIGN_FIELDS}


def viewer_data(plans: Plans, units: Units, first: str | None) -> dict[str, Any]:
    """The grid in pixels, how those map to the plate, and each view with its fields."""
    frame, raster = plans.frame, plans.raster
    corners = frame.pixels(np.column_stack([raster.x[[0, -1]], raster.y[[0, -1]]]))
    return {
        "counts": [len(raster.x), len(raster.y)],
        "corners": corners.tolist(),
        "origin": [raster.x[0], raster.y[0]],
        "scale": frame.scale,
        "unit": units.length,
        "first": first or next(iter(plans.views)),
        "names": [[each.text, *frame.pixels(each.point).tolist()] for each in plans.names],
        "views": [
            {
                "name": view,
                "plans": [
                    _plan(plans, plans.contours(view, f), f, units) for f in plans.fields(view)
                ],
            }
            for view in plans.views
        ],
        "envelopes": [
            {"name": name, "sides": _governing_sides(plans, name)} for name in plans.envelopes
        ],
    }


def _governing_sides(plans: Plans, envelope: str) -> list[tuple[str, str]]:
    """The title of each field, and the view of an envelope in which that field is worst."""
    found = []
    for field in FIELDS:
        ends = _DESIGN_ENDS.get(field, ["max", "min"])
        sides = [side for end in ends if field in plans.fields(side := f"{envelope}, {end}")]
        if sides:
            sizes = [np.nanmax(abs(plans.contours(side, field).values)) for side in sides]
            found.append((SCALARS[field].title, sides[np.argmax(sizes)]))
    return found


def _plan(plans: Plans, plan: Contours, field: str, units: Units) -> dict[str, Any]:
    scalar, values = SCALARS[field], np.nan_to_num(plan.values)
    # Far beyond its last level a field is on a singular peak, where a grid tells nothing.
    step = min(abs(values).max(), 20 * abs(plan.levels).max()) / _STEPS or 1
    counts = np.rint(values / step).clip(-_STEPS, _STEPS).astype("<i2")
    return {
        "name": scalar.title,
        "title": plan.title,
        "unit": scalar.unit(units),
        "step": step,
        "values": b64encode(counts.tobytes()).decode(),
        "levels": plan.inner_levels.tolist(),
        "labels": plan.labels,
        "colours": plan.colours,
        "peaks": [[each.text, *plans.frame.pixels(each.point).tolist()] for each in plan.peaks],
    }
