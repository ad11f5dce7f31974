"""Plan views with Matplotlib, which need no OpenGL. Each is collective, and returns its axes."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.io.results.sampling import Shown, indicators_in, scalar_samples, space_in
from hpdg_biharmonic.plate.adaptivity.result import Item, Result, solution_of
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results.comparison import Comparison
from hpdg_biharmonic.plate.results.design import SCALARS
from hpdg_biharmonic.plate.results.extremes import extremes
from hpdg_biharmonic.plate.results.peaks import WANTED
from hpdg_biharmonic.plate.results.records import Elsewhere, End, Extreme
from hpdg_biharmonic.plate.results.tables import NO_UNITS, Units
from hpdg_biharmonic.plot import sketch
from hpdg_biharmonic.plot.display import require
from hpdg_biharmonic.plot.raster import raster_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The part of a picture that needs no other rank.
type Drawing = Callable[["Axes"], object]

# A field that may be singular sets its colours by this share of the plate.
_COLOURED_PERCENT = 99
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
    plate_drawing(problem, problem.points_inside(probes), sections or {}, units)(
        ax := sketch.new_axes(ax)
    )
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
        item: A solution, an `hp.Function`, a step or a result.
        field: "deflection", "slope_x", "mxx", "myy", "mxy", "qx", "qy", "m1", "m2",
            "wood_armer_bottom_x" and the like, "stress_xx", "von_mises" or "soil_pressure";
            or "degree" or "indicator", which show the mesh.
        case: For a result, a load case or a combination. By default the sum of the cases.
        units: The labels of length and force.
        ax: The axes to draw in, by default new ones.
        component: That of an `hp.Function` with a shape; by default its magnitude is shown.
        levels: The contours of an `hp.Function`, or about how many.
    """
    if field in _OF_CELLS:
        drawing = mesh_drawing(item, field, units)
    elif isinstance(item, hp.Function | hp.Step):
        if field != "deflection":
            raise unknown("field of an hp.Function", field, ("deflection", *_OF_CELLS))
        drawing = _function_drawing(item, component, levels, units)
    else:
        solution, peaks = reported(item, case), None
        if isinstance(item, Result) and not item.modes:
            peaks = (item.findings if case is None else item.findings["cases"][case]).get(
                "extremes"
            )
        elif field in WANTED and solution.mesh.dim == 2:
            peaks = extremes(Comparison(solution, None))
        drawing = field_drawing(solution, field, (peaks or {}).get(field, {}), units)
    drawing(ax := sketch.new_axes(ax))
    return ax


def reported(item: Item, case: str | None) -> Solution:
    """The solution whose numbers are reported: of a case, or the principal one."""
    cases = item.cases if isinstance(item, Result) else {}
    if case is None:
        return item.reported.principal if isinstance(item, Result) else solution_of(item)
    if case not in cases:
        raise unknown("case", case, cases)
    return cases[case]


def plate_drawing(
    problem: Problem, probes: Floats, sections: Mapping[str, npt.ArrayLike], units: Units
) -> Drawing:
    """What draws a plate."""
    model = problem.model

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, model.roots, units)
        cells = require("matplotlib.collections").PolyCollection(sketch.cell_shapes(model.roots))
        ax.add_collection(cells).set(facecolor="0.95", edgecolor="0.87", linewidth=0.4, zorder=0)
        sketch.draw_loads(ax, model)
        sketch.draw_supports(ax, model, with_names=True)
        if len(probes):
            ax.plot(
                *probes.T,
                "+",
                color="#1864ab",
                ms=9,
                mew=1.5,
                label="probe",
                zorder=5,
                clip_on=False,
            )
        for name, along in sections.items():
            ax.plot(*np.transpose(along), "-.", color="#1864ab", linewidth=1.2, label="section")
            sketch.note(ax, name, np.asarray(along)[0], "#1864ab", is_below=True)
        sketch.legend(ax)

    return draw


def field_drawing(
    solution: Solution,
    name: str,
    peaks: Mapping[End, Extreme],
    units: Units,
    title: str | None = None,
) -> Drawing:
    """What draws a scalar, with the records of its extremes. Collective."""
    model = solution.discrete.model
    sketch.check_flat(model.roots)
    raster = raster_of(solution.mesh)
    values, scalar = raster.values(solution, name), SCALARS[name]
    is_bounded = scalar.field in ("deflection", "slopes", "soil_pressure")
    is_bounded |= bool(peaks) and not any(record["singular"] for record in peaks.values())
    inside = np.asarray(values)[~raster.is_outside]
    limit = float(np.percentile(abs(inside), 100 if is_bounded else _COLOURED_PERCENT)) or 1

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, model.roots, units)
        is_signed = name != "von_mises"
        low, high = max(min(inside.min(), 0), -limit), min(max(inside.max(), 0), limit)
        levels = (
            require("matplotlib.ticker")
            .MaxNLocator(12, steps=[1, 2, 2.5, 5, 10])
            .tick_values(low, high if high > low else limit)
        )
        reach = abs(levels).max()
        colours = {
            "cmap": "RdBu_r" if is_signed else "YlOrRd",
            "vmin": -reach * is_signed,
            "vmax": reach,
        }
        over = int(inside.min() < levels[0] - 1e-6 * reach) + 2 * int(
            inside.max() > levels[-1] + 1e-6 * reach
        )
        shown = values if over else values.clip(levels[0], levels[-1])
        fill = ax.contourf(
            raster.x,
            raster.y,
            shown,
            levels,
            extend=["neither", "min", "max", "both"][over],
            alpha=0.85,
            **colours,
        )
        fill.set_clip_path(sketch.silhouette(model.roots), ax.transData)
        # A field that vanishes on an edge would give its zero line nothing but round-off to follow.
        inner = [
            each
            for each in levels
            if inside.min() + 1e-3 * reach < each < inside.max() - 1e-3 * reach
        ]
        if inner:
            lines = ax.contour(
                raster.x,
                raster.y,
                np.ma.masked_where(raster.is_outside, values),
                inner,
                colors="0.25",
                linewidths=0.4,
            )
            ax.clabel(
                lines,
                inner[:: 1 + len(inner) // 7],
                fmt="%.3g",
                fontsize=6.5,
                inline_spacing=2,
            )
        sketch.draw_supports(ax, model)
        for end, record in peaks.items():
            _mark(ax, end, record, reach)
        _colour_bar(ax, fill)
        ax.set_title(
            title or sketch.with_unit(scalar.title, units.of(scalar.force, scalar.length)),
            fontsize=10,
            parse_math=False,
        )

    return draw


def mesh_drawing(item: Shown, name: str, units: Units) -> Drawing:
    """What draws the cells, coloured by their degree or by their indicator. Collective."""
    space = space_in(item)
    values = space.degrees if name == "degree" else np.sqrt(indicators_in(item))

    def draw(ax: "Axes") -> None:
        sketch.frame(ax, space.mesh, units)
        cells, colours = (
            require("matplotlib.collections").PolyCollection(sketch.cell_shapes(space.mesh)),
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
    sketch.check_flat(mesh)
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


def _mark(ax: "Axes", end: str, extreme: Extreme, reach: float) -> None:
    marker = "^" if end == "max" else "v"
    record: Extreme | Elsewhere | None = extreme
    if extreme["singular"]:
        ax.plot(
            *extreme["point"],
            "*",
            color="gold",
            mec=sketch.INK,
            ms=10,
            mew=0.6,
            zorder=7,
            clip_on=False,
        )
        sketch.note(ax, f"{end}: singular", extreme["point"], sketch.INK, is_below=end == "max")
        star, record, end = extreme["point"], extreme.get("elsewhere"), "elsewhere"
        # On the flank of that very peak, a second mark would only cover the first.
        if record and np.linalg.norm(record["point"] - star) < 2 * record["radius"]:
            return
    # An extreme of next to nothing, as on a support, is not worth a mark.
    if record and record["value"] and abs(float(record["value"])) > 0.02 * reach:
        ax.plot(
            *record["point"], marker, color="white", mec=sketch.INK, ms=7, zorder=7, clip_on=False
        )
        sketch.note(
            ax,
            f"{end} {float(record['value']):.3g}",
            record["point"],
            sketch.INK,
            is_below=marker == "v",
        )


def _colour_bar(ax: "Axes", colours: Any, **options: Any) -> None:
    """Beside the plate and as high as it, or under a plate that is much wider than high."""
    aspect = np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())
    if aspect < 0.35:
        ax.figure.colorbar(colours, ax=ax, location="bottom", aspect=45, shrink=0.8, **options)
    else:
        ax.figure.colorbar(
            colours, cax=ax.inset_axes((1.03, 0, 0.03 * max(aspect, 1), 1)), **options
        )
