"""Draws a plate's edges, supports and loads in plan, with Matplotlib."""

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.bending import face_points
from hpdg_biharmonic.geometry.chains import chains_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.part import SupportStiffness
from hpdg_biharmonic.plate.parts.places import AREA, LINE, borders
from hpdg_biharmonic.plate.results.tables import Units
from hpdg_biharmonic.plot.display import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

INK, LOAD, SPRING, GUIDE = "#1b1f24", "#d9480f", "#2b8a3e", "#7048e8"
_MOST_NAMES = 40


def new_axes(ax: "Axes | None") -> "Axes":
    """Some axes as they are, or new ones."""
    return ax or require("matplotlib.pyplot").subplots(layout="constrained")[1]


def with_unit(text: str, unit: str) -> str:
    """A label with its unit, if there is one."""
    return f"{text} [{unit}]" if unit else text


def check_flat(mesh: Mesh) -> None:
    """Raise an InputError for a solid."""
    if mesh.dim != 2:
        raise InputError("plan views are for 2D plates; in 3D use plot.deflection or plot.moments")


def frame(ax: "Axes", mesh: Mesh, units: Units) -> None:
    """True scale, labelled axes and a margin."""
    check_flat(mesh)
    nodes, margin = mesh.cells.nodes, 0.04 * mesh.geometry.extent
    (left, bottom), (right, top) = nodes.min(axis=(0, 1)) - margin, nodes.max(axis=(0, 1)) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_xlabel(with_unit("x", units.length), parse_math=False)
    ax.set_ylabel(with_unit("y", units.length), parse_math=False)
    ax.ticklabel_format(useOffset=False, scilimits=(-3, 8))
    ax.locator_params(axis="x", nbins=4 if abs(left) > 1e4 else 8)
    ax.spines[["top", "right"]].set_visible(False)


def faces_of(mesh: Mesh, chosen: Bools) -> Floats:
    """Some faces of each cell as short polylines."""
    stations = np.linspace(0, 1, 2 if mesh.cells.order == 1 else 13)
    return (mesh.cells.nodes[:, None, :1] + face_points(mesh, stations))[chosen]


def cell_shapes(mesh: Mesh) -> Floats:
    """The outline of each cell as a polygon."""
    ring = mesh.reference.vertices[[0, 1, 2] if mesh.reference.is_simplex else [0, 1, 3, 2]]
    t = np.linspace(0, 1, 1 if mesh.cells.order == 1 else 8, endpoint=False)[:, None]
    return mesh.cells.points(
        (ring[:, None] + t * (np.roll(ring, -1, axis=0) - ring)[:, None]).reshape(-1, 2)
    )


def silhouette(mesh: Mesh) -> "Path":
    """The plate with its openings, as one path."""
    path = require("matplotlib.path").Path
    loops = [chain.points for chain in chains_of(mesh, mesh.cells.on_boundary)]
    return path.make_compound_path(*(path(loop) for loop in loops))


def draw_supports(ax: "Axes", model: Model, *, with_names: bool = False) -> None:
    """The edges, walls and columns, and the borders between materials."""
    mesh, markers = model.roots, model.markers
    _lines(ax, faces_of(mesh, mesh.cells.on_boundary), color=INK, linewidth=0.8)
    if len(markers.materials) > 1:
        _lines(
            ax,
            faces_of(mesh, borders(mesh, markers.zones)),
            color=INK,
            linewidth=0.6,
            linestyle=":",
        )
    holding = {number: part for number, part in markers.supports.items() if any(part.grip)}
    for number, part in holding.items():
        place = markers.items[number].place
        if place.extent == LINE:
            label, style = _line_style(part.grip)
            _lines(
                ax,
                faces_of(mesh, markers.bearers == number),
                label=label,
                capstyle="round",
                zorder=3,
                **style,
            )
        elif part.anchor:
            is_rigid = part.anchor.stiffness == inf
            style = {
                "color": INK if is_rigid else SPRING,
                "label": "column" if is_rigid else "elastic column",
            }
            if place.extent == AREA:
                _areas(ax, mesh, markers.masks[number], zorder=4, **style)
            else:
                ax.plot(*place.points[0], "s", ms=5.5, zorder=4, clip_on=False, **style)  # type: ignore[arg-type]
        elif with_names:
            _areas(
                ax,
                mesh,
                markers.masks[number],
                facecolor="none",
                edgecolor=SPRING,
                hatch="..",
                linewidth=0,
                label=part.noun,
            )
    for number in holding if with_names and len(holding) <= _MOST_NAMES else ():
        if (point := _spot(model, number)) is not None:
            note(ax, str(markers.items[number].part.name), point, INK)


def draw_loads(ax: "Axes", model: Model) -> None:
    """The loads that have a place, and the regions."""
    mesh, markers = model.roots, model.markers
    for zone in range(1, len(markers.materials)):
        _areas(
            ax,
            mesh,
            markers.zones == zone,
            facecolor=str(0.84 - 0.07 * ((zone - 1) % 4)),
            linewidth=0,
            antialiased=False,
            label="other material",
            zorder=0.5,
        )
    for number in markers.loads:
        place = markers.items[number].place
        if place.is_everywhere:
            continue
        if place.extent == LINE:
            _lines(
                ax,
                faces_of(mesh, markers.masks[number]),
                color=LOAD,
                linewidth=2,
                label="line load",
                zorder=3.5,
            )
        elif place.extent == AREA:
            _areas(
                ax,
                mesh,
                markers.masks[number],
                facecolor=LOAD,
                alpha=0.4,
                linewidth=0,
                antialiased=False,
                label="pressure",
            )
        else:
            ax.plot(
                *place.points[0], "v", color=LOAD, ms=7, zorder=5, clip_on=False, label="point load"
            )


def note(ax: "Axes", text: str, point: Floats, colour: str, *, is_below: bool = False) -> None:
    """A label beside a point, on the side toward the middle of the axes."""
    is_right, is_high = (
        x > np.mean(limits) for x, limits in zip(point, (ax.get_xlim(), ax.get_ylim()), strict=True)
    )
    is_under = is_below if 0.12 < np.interp(point[1], ax.get_ylim(), (0, 1)) < 0.88 else is_high
    ax.annotate(
        text if len(text) < 40 else f"{text[:37]}...",
        tuple(point),
        (-6 if is_right else 6, -6 if is_under else 6),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top" if is_under else "bottom",
        fontsize=8,
        color=colour,
        parse_math=False,
        zorder=6,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
    )


def legend(ax: "Axes") -> None:
    """One entry for each label, under the axes."""
    handles = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    below = require("matplotlib.transforms").offset_copy(
        ax.transAxes, ax.figure, y=-34, units="points"
    )
    if handles:
        ax.legend(
            handles.values(),
            handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=4,
            frameon=False,
            fontsize=8,
        )


def _line_style(grip: SupportStiffness) -> tuple[str, dict[str, object]]:
    styles: dict[tuple[float, float], tuple[str, dict[str, object]]] = {
        (inf, inf): ("clamped", {"color": INK, "linewidth": 4.5}),
        (inf, 0): ("simply supported", {"color": INK, "linewidth": 2.2}),
        (0, inf): ("sliding", {"color": GUIDE, "linewidth": 2.2}),
    }
    return styles.get(grip, ("elastic", {"color": SPRING, "linewidth": 3}))


def _spot(model: Model, number: int) -> Floats | None:
    """Where the name of a support goes."""
    if model.markers.items[number].place.extent == LINE:
        chains = chains_of(model.roots, model.markers.bearers == number)
        return chains[0].nodes[len(chains[0]) // 2][[0, -1]].mean(axis=0) if chains else None
    return model.markers.items[number].place.centre if number in model.markers.springs else None


def _lines(ax: "Axes", lines: Floats, **style: object) -> None:
    if len(lines):
        ax.add_collection(
            require("matplotlib.collections").LineCollection(lines, **style), autolim=False
        )


def _areas(ax: "Axes", mesh: Mesh, cells: Bools, **style: object) -> None:
    ax.add_collection(
        require("matplotlib.collections").PolyCollection(cell_shapes(mesh)[cells], **style),
        autolim=False,
    )
