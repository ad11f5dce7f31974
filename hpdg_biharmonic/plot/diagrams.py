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
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.results.comparison import hits_on
from hpdg_biharmonic.plate.results.design import SCALARS, Derived, Scalar
from hpdg_biharmonic.plate.results.sections import check_section
from hpdg_biharmonic.plate.results.tables import NO_UNITS, Units
from hpdg_biharmonic.plot import sketch
from hpdg_biharmonic.plot.plans import Drawing, reported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACROSS = {
    "moment": Scalar("moments", (), "Moment across the line", 1, 0),
    "shear": Scalar("shear_forces", (), "Shear force across the line", 1, -1),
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
    solution = reported(item, case)
    line_drawing(solution, check_section(solution.mesh, "of the diagram", along), field, units)(
        ax := sketch.new_axes(ax)
    )
    return ax


def line_drawing(solution: Solution, sides: Sequence[Curve], name: str, units: Units) -> Drawing:
    """What draws a field along some segments. It has gaps at openings. Collective."""
    t, starts = (
        (np.arange(_POINTS) + 0.5) / _POINTS,
        np.cumsum([0] + [side.length for side in sides]),
    )
    points = np.concatenate([side.at(t) for side in sides])
    distances = (starts[:-1, None] + np.diff(starts)[:, None] * t).ravel()
    inside, values = np.unique(search(solution.mesh, points).points), np.full(len(points), np.nan)
    derived = Derived.at(solution, hits_on(solution.mesh, points[inside]))
    if name in _ACROSS:
        normals = np.repeat(
            [side.shape(1)[::-1] * [1, -1] / side.length for side in sides], _POINTS, axis=0
        )[inside]
        across = derived[_ACROSS[name].field]
        while across.ndim > 1:
            across = np.einsum("c...i,ci->c...", across, normals)
        values[inside] = across
    elif name in derived.scalars:
        values[inside] = derived.scalar(name)
    else:
        raise unknown("field", name, [*_ACROSS, *derived.scalars])
    scalar = (_ACROSS | SCALARS)[name]
    return curve_drawing(
        distances,
        values,
        sketch.with_unit(scalar.title, units.of(scalar.force, scalar.length)),
        units,
    )


def curve_drawing(distances: Floats, values: Floats, title: str, units: Units) -> Drawing:
    """What draws values against a distance, shaded to zero."""

    def draw(ax: "Axes") -> None:
        ax.plot(distances, values, color=sketch.INK, linewidth=1.2)
        for sign, colour in ((1, "#d6604d"), (-1, "#4393c3")):
            ax.fill_between(
                distances,
                values,
                where=sign * values > 0,
                color=colour,
                alpha=0.45,
                linewidth=0,
                interpolate=True,
            )
        ax.axhline(0, color="0.4", linewidth=0.6)
        ax.set_xlabel(sketch.with_unit("distance along the line", units.length), parse_math=False)
        ax.set_title(title, fontsize=10, parse_math=False)
        ax.grid(alpha=0.3)

    return draw
