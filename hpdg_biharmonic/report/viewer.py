"""The data from which the page's script draws any plan. Gathering them is collective."""

from base64 import b64encode
from typing import Any

import numpy as np

from hpdg_biharmonic.plate.parts.units import Units
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plot.contours import Contours
from hpdg_biharmonic.report.figures import Plans

# A value is stored as a 16-bit multiple of the largest over this.
_STEPS = 2**15 - 1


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
        "first": 0 if first is None else list(plans.views).index(first),
        "views": [
            {
                "name": view,
                "plans": [
                    _plan(plans, plans.contours(view, f), f, units) for f in plans.fields(view)
                ],
            }
            for view in plans.views
        ],
    }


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
