"""Draws the marks of a plan with Matplotlib."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.parts.units import with_unit
from hpdg_biharmonic.plate.tables.results import Units
from hpdg_biharmonic.plot.display import require
from hpdg_biharmonic.plot.marks import Mark, Note, check_flat

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_PER_PIXEL = 0.75


def new_axes(ax: "Axes | None") -> "Axes":
    """Some axes as they are, or new ones."""
    return ax or require("matplotlib.pyplot").subplots(layout="constrained")[1]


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


def draw(ax: "Axes", marks: Iterable[Mark], notes: Iterable[Note] = ()) -> None:
    """Some marks, each over those before, and some notes."""
    patches, path = require("matplotlib.patches"), require("matplotlib.path").Path
    for mark in (each for each in marks if each.paths):
        width, label = _POINTS_PER_PIXEL * mark.width, mark.label or None
        if len(mark.paths[0]) == 1:
            marker = "s" if mark.is_square else "o"
            style = {"color": mark.stroke, "ms": width, "label": label, "clip_on": False}
            ax.plot(*np.concatenate(mark.paths).T, marker, **style)  # type: ignore[arg-type]
        elif mark.fill:
            rings = (path(np.vstack([each, each[:1]]), closed=True) for each in mark.paths)
            patch = patches.PathPatch(path.make_compound_path(*rings), label=label, linewidth=width)
            ax.add_patch(patch).set(facecolor=mark.fill, edgecolor=mark.stroke or "none", zorder=2)
        else:
            lines = require("matplotlib.collections").LineCollection(mark.paths, label=label)
            ax.add_collection(lines, autolim=False).set(
                color=mark.stroke, linewidth=width, linestyle="--" if mark.is_dashed else "-"
            )
    for each in notes:
        _note(ax, each.text, each.point, each.colour, is_below=each.is_below)


def _note(ax: "Axes", text: str, point: Floats, colour: str, *, is_below: bool = False) -> None:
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
