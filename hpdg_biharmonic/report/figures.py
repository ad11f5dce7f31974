"""The pictures of a run. Making them is collective."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.analysis import Estimate
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.parts.units import Units
from hpdg_biharmonic.plate.results.readings import Extremes
from hpdg_biharmonic.plate.tables.governing import governing
from hpdg_biharmonic.plate.tables.results import views_of
from hpdg_biharmonic.plot import marks
from hpdg_biharmonic.plot.contours import Contours, blended, contours_of, ticks
from hpdg_biharmonic.plot.marks import Mark
from hpdg_biharmonic.plot.raster import POINTS, Raster
from hpdg_biharmonic.report import charts
from hpdg_biharmonic.report.canvas import Canvas, Frame, plan_canvas

FIELDS = (
    *("deflection", "mxx", "myy", "mxy", "wood_armer_bottom_x", "wood_armer_bottom_y"),
    *("wood_armer_top_x", "wood_armer_top_y", "soil_pressure"),
)
# The values of all plans together, which makes 3.5 MB of a page; and the fewest for one plan.
_MOST_VALUES, _LEAST_VALUES = 1_300_000, 2_500
_MOST_MODES = 12
_SEQUENTIAL = ["#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494"]


class Picture(NamedTuple):
    """A PNG for a report, with its caption. Only rank 0 need hold its bytes."""

    caption: str
    png: bytes


def layout_canvas(
    problem: Problem, probes: Floats, sections: Mapping[str, npt.ArrayLike], units: Units
) -> Canvas:
    """The plate as it was understood."""
    model = problem.model
    shown, names = marks.layout(model, probes, sections), marks.names(model, sections)
    nodes = model.roots.cells.nodes.reshape(-1, 2)
    return plan_canvas(
        nodes, shown, names, title="The plate as it was understood", unit=units.length
    )


class Plans:
    """The plans of a run on a 2D plate.

    Attributes:
        frame: Their place on a canvas.
        cover: What is drawn over the colours of each.
        names: Those of the supports and the members, at their places.
        views: By name, what has plans and its extremes: the cases, or the modes.
        envelopes: The names of those, each of which has two views.
    """

    def __init__(self, result: Result, units: Units) -> None:
        self._result, self._units, model = result, units, result.reported.discrete.model
        self._nodes = model.roots.cells.nodes.reshape(-1, 2)
        self.frame = Frame(self._nodes)
        self.cover = [self.frame.blank(marks.silhouette(model.roots)), *marks.structure(model)]
        self.views: dict[str, tuple[Response, Extremes]] = {
            f"mode {number}": (mode, {"deflection": {}})
            for number, mode in enumerate(result.modes, 1)
        }
        for name, view in views_of(result.findings).items():
            if "extremes" in view.case:
                self.views[name] = view.response, view.case["extremes"]
        self.names = marks.names(model, {})
        self.envelopes = [] if result.modes else list(result.findings.envelopes)
        self._known: dict[tuple[str, str], Contours] = {}

    def fields(self, view: str) -> list[str]:
        """Those that a view has plans of."""
        return [name for name in FIELDS if name in self.views[view][1]]

    def contours(self, view: str, field: str) -> Contours:
        """One plan, before it is laid out."""
        if (view, field) not in self._known:
            response, extremes = self.views[view]
            plan = contours_of(self.raster, response, field, extremes[field], self._units)
            if self._result.modes:
                plan = replace(plan, title=f"Shape of {view}")
            elif len(self.views) > 1:
                plan = replace(plan, title=f"{plan.title}: {view}")
            self._known[view, field] = plan
        return self._known[view, field]

    def canvas(self, view: str, field: str) -> Canvas:
        """The same with its axes and its colour bar."""
        plan = self.contours(view, field)
        shown = [*plan.bands(), *(replace(mark, label="") for mark in self.cover), plan.dots()]
        canvas = plan_canvas(
            self._nodes, shown, plan.peaks, title=plan.title, unit=self._units.length
        )
        canvas.colour_bar(plan.colours, plan.labels)
        return canvas

    def governing(self) -> list[Canvas]:
        """Those of the governing results, each in its case; or those of the first modes."""
        if self._result.modes:
            return [self.canvas(view, "deflection") for view in list(self.views)[:_MOST_MODES]]
        worst = governing(self._result.findings, self._units)
        return [self.canvas(each.view, each.field) for each in worst if each.field]

    def layout(self) -> Canvas:
        """The plate as it was understood."""
        requests = self._result.findings.requests
        lines = {
            name: [*(s.at(0) for s in sides), sides[-1].at(1)]
            for name, sides in requests.sections.items()
        }
        return layout_canvas(self._result.solution.problem, requests.probes, lines, self._units)

    def degrees(self) -> Canvas:
        """The mesh of the last step, coloured by degree."""
        degrees = self._result.solution.degrees
        labels = [str(degree) for degree in range(degrees.min(), degrees.max() + 1)]
        return self._cells(
            "Polynomial degree of each cell", degrees - degrees.min(), labels, len(labels)
        )

    def indicators(self) -> Canvas:
        """The same, coloured by the share of the error."""
        logs = np.log10(self._result.estimate.by_cell.clip(1e-300, 1e300)) / 2 + np.log10(
            self._result.estimate.unit
        )
        levels = ticks(max(logs.min(), logs.max() - 6) - 1e-3, logs.max(), 8)
        bands = np.searchsorted(levels[1:-1], logs)
        labels = [
            f"{10.0**each:.0e}" if len(levels) > 1 and np.ptp(levels) > 3 else f"{10.0**each:.2g}"
            for each in levels
        ]
        return self._cells("Indicator η of each cell", bands, labels, len(levels) - 1)

    @cached_property
    def raster(self) -> Raster:
        """The grid, as fine as the size of the page allows."""
        mesh, count = (
            self._result.reported.discrete.mesh,
            sum(map(len, map(self.fields, self.views))),
        )
        filled = (
            mesh.geometry.volumes(np.arange(mesh.num_cells)).sum()
            / np.ptp(self._nodes, axis=0).prod()
        )
        affordable = max(_MOST_VALUES / count, _LEAST_VALUES) * max(filled, 0.1)
        return Raster(mesh, int(min(affordable, POINTS)))

    def _cells(self, title: str, bands: Ints, labels: list[str], count: int) -> Canvas:
        shapes, colours = (
            marks.cell_shapes(self._result.solution.mesh),
            blended(_SEQUENTIAL, np.linspace(0, 0.85, count)),
        )
        shown = [Mark(list(shapes[bands == i]), c, "#333333", 0.4) for i, c in enumerate(colours)]
        canvas = plan_canvas(self._nodes, shown, title=title, unit=self._units.length)
        canvas.colour_bar(colours, labels)
        return canvas


def plans_of(result: Result, units: Units) -> Plans:
    """They are kept with the result's space, since the page and the PNG files share them."""
    kept, key = result.reported.discrete.kept, (Plans, id(result), units)
    if key not in kept:
        kept[key] = Plans(result, units)
    return kept[key]


def shows_check(result: Result) -> bool:
    """Whether the chart of a single step has η of its check too, which takes long to estimate."""
    return (
        result.reported is not result.step.solutions and result.findings.requests.results == "all"
    )


def convergence_canvas(result: Result) -> Canvas:
    """η of each step, and any true error. After a single step, η of its check as well."""
    dofs, etas = (np.array(result.history.column(key), dtype=float) for key in ("dofs", "eta"))
    curves, check = [charts.Series(dofs, etas, "estimate η")], result.reported
    if len(dofs) == 1 and shows_check(result):
        dofs, etas = (
            np.append(dofs, check.principal.num_dofs),
            np.append(etas, Estimate(*check.members).total),
        )
        curves = [charts.Series(dofs, etas, "estimate η of the step, and of its check")]
    elif all("dg_error" in row for row in result.history):
        curves.append(charts.Series(dofs, np.array(result.history.column("dg_error")), "dG error"))
    return charts.convergence("Convergence", curves)


def effectivity_canvas(result: Result) -> Canvas:
    """η over the true error."""
    dofs, ratios = (
        np.array(result.history.column(key), dtype=float) for key in ("dofs", "effectivity")
    )
    return charts.convergence("Effectivity", [charts.Series(dofs, ratios)])
