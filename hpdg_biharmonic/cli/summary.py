"""What a run understood and what it found, as lines for the terminal."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from textwrap import shorten

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results import Findings
from hpdg_biharmonic.plate.tables import inputs
from hpdg_biharmonic.plate.tables import results as tables
from hpdg_biharmonic.plate.tables.governing import governing_table, reactions_table
from hpdg_biharmonic.plate.tables.results import Units, text_of

_MOST_PARTS = 30


def understood(problem: Problem, units: Units) -> Iterator[str]:
    """The plate, and a line for each kind of its parts."""
    body = "plate" if problem.domain.dim == 2 else "solid"
    yield f"{body}: {inputs.shape_in_words(problem, units)}"
    yield f"material: {inputs.material_in_words(problem, units)}"
    rows = inputs.parts_table(problem, units).rows
    for noun, names, data, place, case in (map(str, row) for row in rows[:_MOST_PARTS]):
        name = shorten(names if names.startswith(noun) else f"{noun} {names}", 60)
        in_case = f"; case {case}" if case and len(problem.cases) > 1 else ""
        yield f"{name}: {data} ({place}{in_case})"
    if len(rows) > _MOST_PARTS:
        yield f"and {len(rows) - _MOST_PARTS} more parts"
    yield from (f"note: {note}" for note in problem.notes)


def describe(findings: Findings, units: Units) -> Iterator[str]:
    """The results in words. The cases that only serve an envelope are left to the files."""
    if "modes" in findings:
        yield from tables.modes(findings).lines()
        return
    if findings.requests.results == "design" and findings.solutions.discrete.mesh.dim == 2:
        yield from ["", *governing_table(findings, units).lines()]
        yield from ["", *reactions_table(findings, units).lines()]
        return
    views, envelopes = tables.views_of(findings), findings.problem.envelopes
    for name, view in views.items():
        if not any(name in members for members in envelopes.values()):
            yield from ["", f"== {name}"] if len(views) > 1 else []
            yield from _of_case(view, units)
    if findings.solutions.discrete.mesh.dim == 2:
        yield from ["", *governing_table(findings, units).lines()]


def _of_case(view: tables.View, units: Units) -> Iterator[str]:
    case, own = view.case, tables.tables_of(view, units)
    largest, length = case["largest_deflection"], f" {units.length}".rstrip()
    where = format_point(largest["point"], 5)
    yield f"largest deflection {text_of(largest['value'])}{length} at {where}"
    volume = units.of(0, len(largest["point"]) + 1)
    yield f"integral of the deflection {text_of(case['integral'])} {volume}".rstrip()
    for probe in case["probes"]:
        axes = list(enumerate("xyz"[: len(probe["point"])]))
        pairs = combinations_with_replacement(axes, 2)
        yield f"probe {format_point(probe['point'])}: deflection {text_of(probe['value'])}{length}"
        if probe["slopes"].has_limit:
            yield "  slopes       " + "   ".join(
                f"{x} {text_of(probe['slopes'][i])}" for i, x in axes
            )
        if probe["singular"]:
            yield "  this is a singular point: the moments and shear forces here do not converge"
            continue
        yield (
            "  moments      "
            + "   ".join(f"{x}{y} {text_of(probe['moments'][i, j])}" for (i, x), (j, y) in pairs)
            + f" {units.of(1, 0)}".rstrip()
        )
        yield (
            "  shear forces "
            + "   ".join(f"{x} {text_of(probe['shear_forces'][i])}" for i, x in axes)
            + f" {units.of(1, -1)}".rstrip()
        )
    for table in (
        tables.extremes(case, units, ("m1", "m2")),
        *(
            own[stem]
            for stem in ("strip_means", "strips", "beams", "sections", "columns", "reactions")
        ),
    ):
        yield from table.lines() if table.rows else ()
