"""Diagrams of a field along a line, with Matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.plate.adaptivity.result import Item
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.parts.units import with_unit
from hpdg_biharmonic.plate.results.design_fields import DesignFields, scalars_of
from hpdg_biharmonic.plate.results.error_bars import hits_on
from hpdg_biharmonic.plate.results.quantities import SCALARS, Scalar
from hpdg_biharmonic.plate.results.sections import check_section
from hpdg_biharmonic.plate.tables.results import NO_UNITS, Units
from hpdg_biharmonic.plot import sketch
from hpdg_biharmonic.plot.marks import INK
from hpdg_biharmonic.plot.plans import reported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACROSS = {
    "moment": Scalar("moments", (), "Moment across the line"),
    "shear": Scalar("shear_forces", (), "Shear force across the line"),
}
_POINTS = 300


def diagram(
    item: Item,
    along: npt.ArrayLike,
    field: str = "moment",
    *,
    case: str | None = None,
    units: Units = NO_UNITS,
    ax: "Axes | None" = None,
) -> "Axes":
    """A field against the distance along a polyline. Collective.

    `field` is "moment" or "shear" for what crosses the line, or any field of `plan`, whose other
    arguments it shares.
    """
    response = reported(item, case)
    sides = check_section(response.mesh, "of the diagram", along)
    distances, values, title = values_along(response, sides, field, units)
    ax = sketch.new_axes(ax)
    ax.plot(distances, values, color=INK, linewidth=1.2)
    for sign, colour in ((1, "#d6604d"), (-1, "#4393c3")):
        style = {"color": colour, "alpha": 0.45, "linewidth": 0}
        ax.fill_between(distances, values, where=sign * values > 0, interpolate=True, **style)  # type: ignore[arg-type]
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.set_xlabel(with_unit("distance along the line", units.length), parse_math=False)
    ax.set_title(title, fontsize=10, parse_math=False)
    ax.grid(alpha=0.3)
    return ax


def values_along(
    solution: Response, sides: Sequence[Curve], name: str, units: Units
) -> tuple[Floats, Floats, str]:
    """Distances along some segments, a field there, and its title. It is NaN in openings."""
    t, starts = (
        (np.arange(_POINTS) + 0.5) / _POINTS,
        np.cumsum([0] + [side.length for side in sides]),
    )
    points = np.concatenate([side.at(t) for side in sides])
    distances = (starts[:-1, None] + np.diff(starts)[:, None] * t).ravel()
    inside, values = np.unique(search(solution.mesh, points).points), np.full(len(points), np.nan)
    hits = hits_on(solution.mesh, points[inside])
    known = scalars_of(solution.discrete)
    if name in _ACROSS:
        normals = np.repeat(
            [side.shape(1)[::-1] * [1, -1] / side.length for side in sides], _POINTS, axis=0
        )[inside]
        tensors = solution.fields.cases.at(_ACROSS[name].field, hits)
        while tensors.ndim > 2:
            tensors = np.einsum("kc...i,ci->kc...", tensors, normals)
        values[inside] = solution.fields.loading.of(tensors)
    elif name in known:
        values[inside] = DesignFields.at(solution, hits).scalar(name)
    else:
        raise unknown("field", name, [*_ACROSS, *known])
    scalar = (_ACROSS | SCALARS)[name]
    return distances, values, with_unit(scalar.title, scalar.unit(units))
