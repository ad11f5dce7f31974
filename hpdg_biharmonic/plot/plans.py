"""Plan views with Matplotlib, which need no OpenGL. Each is collective, and returns its axes."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.io.results.sampling import (
    Shown,
    indicators_in,
    is_of_engine,
    scalar_samples,
    space_in,
)
from hpdg_biharmonic.plate.adaptivity.result import Item, Result, solution_of
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.parts.units import in_words
from hpdg_biharmonic.plate.results.extremes import extremes_of
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.results.readings import End, Extreme
from hpdg_biharmonic.plate.tables.results import NO_UNITS, Units, views_of
from hpdg_biharmonic.plot import marks, sketch
from hpdg_biharmonic.plot.contours import contours_of
from hpdg_biharmonic.plot.display import require
from hpdg_biharmonic.plot.marks import Mark
from hpdg_biharmonic.plot.raster import Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The part of a picture that needs no other rank.
type Drawing = Callable[["Axes"], object]

_OF_CELLS = ("degree", "indicator")


def plate(
    problem: Problem,
    *,
    probes: npt.ArrayLike = (),
    sections: Mapping[str, npt.ArrayLike] | None = None,
    units: Units = NO_UNITS,
    ax: "Axes | None" = None,
) -> "Axes":
    """The plate as it was understood: its edges, supports, loads, regions and first mesh."""
    model, sections, points = problem.model, sections or {}, problem.points_inside(probes)
    shown = marks.layout(model, points, sections)
    shown.insert(1, Mark(list(marks.cell_shapes(model.roots)), "#f1f3f5", "#dde1e5", 0.5))
    sketch.frame(ax := sketch.new_axes(ax), model.roots, units)
    sketch.draw(ax, shown, marks.names(model, sections))
    sketch.legend(ax)
    return ax


def plan(
    item: Shown,
    field: str = "deflection",
    *,
    case: str | None = None,
    units: Units = NO_UNITS,
    ax: "Axes | None" = None,
    component: int | None = None,
    levels: int | Sequence[float] = 12,
) -> "Axes":
    """A field at true scale, with labelled contours, the supports and its extremes.

    Args:
        item: A solution, a step or a result; or an `hp.Function`, a UFL expression, or {title:
            one}.
        field: "deflection", "slope_x", "mxx", "myy", "mxy", "qx", "qy", "m1", "m2",
            "wood_armer_bottom_x" and the like, "stress_xx", "von_mises" or "soil_pressure";
            or "degree" or "indicator", which show the mesh.
        case: For a result, a load case, a combination, or a side of an envelope as "NAME, max".
            By default the sum of the cases.
        units: The labels of length and force.
        ax: The axes to draw in, by default new ones.
        component: That of an `hp.Function` with a shape; by default its magnitude is shown.
        levels: The contours of an `hp.Function`, or about how many.
    """
    if field in _OF_CELLS:
        drawing = _mesh_drawing(item, field, units)
    elif isinstance(item, hp.Step) or is_of_engine(item):
        if field != "deflection":
            raise unknown("field of an hp.Function", field, ("deflection", *_OF_CELLS))
        drawing = _function_drawing(item, component, levels, units)
    else:
        response, peaks = reported(item, case), None
        if isinstance(item, Result) and not item.modes:
            records = item.findings if case is None else views_of(item.findings)[case].case
            peaks = records.get("extremes")
        elif field in SCALARS and SCALARS[field].signs and response.mesh.dim == 2:
            peaks = extremes_of(response)
        drawing = _field_drawing(response, field, (peaks or {}).get(field, {}), units)
    drawing(ax := sketch.new_axes(ax))
    return ax


def reported(item: Item, case: str | None) -> Response:
    """The solution whose numbers are reported: of a case, or the principal one."""
    if case is None:
        return item.reported.principal if isinstance(item, Result) else solution_of(item)
    views = views_of(item.findings) if isinstance(item, Result) else {}
    if case not in views:
        raise unknown("case", case, views)
    return views[case].response


def _field_drawing(
    response: Response, name: str, peaks: Mapping[End, Extreme], units: Units
) -> Drawing:
    model = response.discrete.model
    structure = list(marks.structure(model))
    plan = contours_of(Raster(response.mesh), response, name, peaks, units)

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, model.roots, units)
        raster, levels, path = plan.raster, plan.levels, require("matplotlib.path").Path
        values = plan.values.clip(levels[0], levels[-1])
        fill = ax.contourf(raster.x, raster.y, values, levels, colors=plan.colours)
        rim = path.make_compound_path(*map(path, marks.silhouette(model.roots)))
        fill.set_clip_path(rim, ax.transData)
        inside = np.ma.masked_where(raster.is_outside, plan.values)
        if inner := [each for each in plan.inner_levels if inside.min() < each < inside.max()]:
            lines = ax.contour(raster.x, raster.y, inside, inner, colors="0.25", linewidths=0.4)
            ax.clabel(
                lines, inner[:: 1 + len(inner) // 7], fmt=_level_in_words(levels), fontsize=6.5
            )
        sketch.draw(ax, [*structure, plan.dots()], plan.peaks)
        _colour_bar(ax, fill)
        ax.set_title(plan.title, fontsize=10, parse_math=False)

    return draw


def _level_in_words(levels: Floats) -> Callable[[float], str]:
    return lambda level: in_words(float(levels[abs(levels - level).argmin()]), 3)


def _mesh_drawing(item: Shown, name: str, units: Units) -> Drawing:
    space = space_in(item)
    values = space.degrees if name == "degree" else np.sqrt(indicators_in(item))

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, space.mesh, units)
        cells, colours = (
            require("matplotlib.collections").PolyCollection(marks.cell_shapes(space.mesh)),
            require("matplotlib.colors"),
        )
        if name == "degree":
            style = {
                "norm": colours.BoundaryNorm(np.arange(values.min() - 0.5, values.max() + 1), 256),
                "cmap": "Spectral_r",
            }
        else:
            top = np.nan_to_num(values.max(), posinf=1e300) or 1
            style = {
                "norm": colours.LogNorm(
                    min(max(values.min(), 1e-6 * top), top / 2), top, clip=True
                ),
                "cmap": "plasma",
            }
        ax.add_collection(cells).set(array=values, edgecolor="0.2", linewidth=0.25, **style)
        _colour_bar(ax, cells, ticks=np.unique(values) if name == "degree" else None)
        ax.set_title(
            "Degree of each cell" if name == "degree" else "Indicator η of each cell", fontsize=10
        )

    return draw


def _function_drawing(item: Shown, component: int | None, levels: Any, units: Units) -> Drawing:
    mesh = space_in(item).mesh
    marks.check_flat(mesh)
    samples, title, values = scalar_samples(item, component)
    pieces = samples.pieces
    triangles = (
        pieces if mesh.reference.is_simplex else np.vstack([pieces[:, :3], pieces[:, [2, 3, 0]]])
    )

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, mesh, units)
        # Given levels may span many decades, so each band gets a colour of its own.
        norm = require("matplotlib.colors").BoundaryNorm(levels, 256) if np.ndim(levels) else None
        x, y, _ = samples.points.T
        grid = require("matplotlib.tri").Triangulation(x, y, triangles)
        fill = ax.tricontourf(
            grid, values, levels=levels, norm=norm, cmap="viridis", antialiased=False
        )
        _colour_bar(ax, fill)
        ax.set_title(title, fontsize=10, parse_math=False)

    return draw


def _colour_bar(ax: "Axes", colours: Any, **options: Any) -> None:
    """Beside the plate and as high as it, or under a plate that is much wider than high."""
    aspect = np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())
    if aspect < 0.35:
        ax.figure.colorbar(colours, ax=ax, location="bottom", aspect=45, shrink=0.8, **options)
    else:
        ax.figure.colorbar(
            colours, cax=ax.inset_axes((1.03, 0, 0.03 * max(aspect, 1), 1)), **options
        )
