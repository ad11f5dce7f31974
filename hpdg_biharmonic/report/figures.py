"""Chooses the pictures of a run, and renders them."""

import warnings
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results.design import SCALARS
from hpdg_biharmonic.plate.results.records import Case
from hpdg_biharmonic.plate.results.tables import Units, cases_of
from hpdg_biharmonic.plot import curves, diagrams, plans
from hpdg_biharmonic.plot.display import require
from hpdg_biharmonic.plot.sketch import with_unit

# More than these have their tables, but no pictures.
MOST_CASES, _MOST_MODES, _MOST_LINES = 8, 12, 4
_WIDTH, _DOTS_PER_INCH, _CURVE_HEIGHT = 6.4, 125, 3.0


class Figure(NamedTuple):
    """A picture that is yet to be rendered.

    Attributes:
        topic: The part of the report that it belongs to.
        name: What it shows, in a word.
        caption: The same in a sentence.
        drawing: What draws it.
        height: Its height in inches.
    """

    topic: str
    name: str
    caption: str
    drawing: plans.Drawing
    height: float


class Picture(NamedTuple):
    """A rendered figure. Only rank 0 holds its PNG."""

    figure: Figure
    png: bytes


def plan_height(problem: Problem) -> float:
    """The height of a plan view of the plate, in inches."""
    width, height = np.ptp(problem.model.roots.cells.nodes, axis=(0, 1))[:2]
    return float(np.clip(0.95 + 4.7 * (height / width + 0.08), 2.4, 5.2))


def rendered(problem: Problem, figures: Iterator[Figure]) -> list[Picture]:
    """The pictures that can be drawn, with a warning for the others. Collective."""
    pictures = []
    for figure in figures:
        pngs: list[bytes] = []
        try:
            on_root(problem.comm, lambda: pngs.append(_png(figure)))  # noqa: B023
        except Exception as error:  # No failure to draw may cost the numbers.
            warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=1)
        else:
            pictures.append(Picture(figure, b"".join(pngs)))
    return pictures


def figures_of(result: Result, units: Units) -> Iterator[Figure]:
    """Every figure of a run's report. Collective."""
    problem, findings = result.solution.problem, result.findings
    yield Figure(
        "convergence",
        "convergence",
        "The estimate η of each step",
        lambda ax: curves.convergence(result, ax=ax),
        _CURVE_HEIGHT,
    )
    if curves.traced(result):
        caption = "How far each number was from its last value, step by step"
        yield Figure(
            "convergence", "numbers", caption, lambda ax: curves.numbers(result, ax=ax), 3.6
        )
    if result.solution.mesh.dim != 2:
        return
    requests, height = findings.requests, plan_height(problem)
    sections = {
        name: [*(side.at(0) for side in sides), sides[-1].at(1)]
        for name, sides in requests.sections.items()
    }
    drawing = plans.plate_drawing(problem, requests.probes, sections, units)
    yield Figure(
        "plate",
        "plate",
        "The plate with its supports and loads, on its first mesh",
        drawing,
        height + 0.4,
    )
    yield Figure(
        "convergence",
        "degrees",
        "The mesh of the last step",
        plans.mesh_drawing(result, "degree", units),
        height,
    )
    for number, mode in enumerate(result.modes[:_MOST_MODES], 1):
        drawing = plans.field_drawing(mode, "deflection", {}, units, f"Mode {number}")
        yield Figure(
            "modes",
            "deflection" if number == 1 else f"mode {number}",
            f"The shape of mode {number}",
            drawing,
            height,
        )
    solutions = [result.reported.principal] * (len(result.cases) > 1) + list(result.cases.values())
    for i, ((name, case), solution) in enumerate(
        zip(cases_of(findings).items(), solutions, strict=True)
    ):
        # Moments and lines are drawn for what a plate is designed for: its combinations, if any.
        is_main = name in problem.combinations or (i == 0 and not problem.combinations)
        if i < MOST_CASES:
            yield from _of_case(f"case {name}", case, solution, result, units, is_main=is_main)


def _of_case(
    topic: str, case: Case, solution: Solution, result: Result, units: Units, *, is_main: bool
) -> Iterator[Figure]:
    height = plan_height(solution.problem)
    for name in ("deflection", "mxx", "myy", "mxy", "soil_pressure")[: 5 if is_main else 1]:
        if name in case["extremes"]:
            scalar = SCALARS[name]
            title = with_unit(scalar.title, units.of(scalar.force, scalar.length))
            title += f": {topic.removeprefix('case ')}" * (len(result.cases) > 1)
            drawing = plans.field_drawing(solution, name, case["extremes"][name], units, title)
            yield Figure(topic, name, SCALARS[name].title, drawing, height)
    if not is_main:
        return
    for name, sides in list(result.findings.requests.sections.items())[:_MOST_LINES]:
        drawing = diagrams.line_drawing(solution, sides, "moment", units)
        yield Figure(
            topic, f"section {name}", f"The moment along the section {name}", drawing, _CURVE_HEIGHT
        )
    lines = {name: each["along"] for name, each in case["reactions"].items() if each.get("along")}
    for name, stations in list(lines.items())[:_MOST_LINES]:
        distances, values = np.array(
            [
                (s["distance"], float(s["value"]) if s["value"].has_limit else np.nan)
                for s in stations
            ]
        ).T
        drawing = diagrams.curve_drawing(
            distances, values, with_unit(f"Reaction along {name}", units.of(1, -1)), units
        )
        yield Figure(
            topic,
            f"reaction {name}",
            f"The reaction per length along {name}, without forces at points",
            drawing,
            _CURVE_HEIGHT,
        )


def _png(figure: Figure) -> bytes:
    canvas, file = (
        require("matplotlib.figure").Figure((_WIDTH, figure.height), layout="constrained"),
        BytesIO(),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.drawing(canvas.subplots())
        canvas.savefig(file, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    return file.getvalue()
