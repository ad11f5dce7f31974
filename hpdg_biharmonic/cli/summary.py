"""What a run understood and what it found, as lines for the terminal."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.markers import NOBODY
from hpdg_biharmonic.plate.results import Findings, tables
from hpdg_biharmonic.plate.results.records import Case
from hpdg_biharmonic.plate.results.tables import Units, text_of

_MOST_PARTS = 30


def understood(problem: Problem) -> Iterator[str]:
    """The plate, and a line for each of its parts."""
    markers = problem.model.markers
    yield repr(problem).strip("<>")
    yield from (f"note: {note}" for note in problem.notes)
    for number, (part, _) in enumerate(markers.items[:_MOST_PARTS]):
        faces = (markers.bearers == number) & markers.roots.cells.on_boundary
        name = (
            f"{part.noun} {part.name}"
            if part.name and not part.name.startswith(part.noun)
            else part.name or part.noun
        )
        yield f"{name}: {part.describe()}" + f" ({faces.sum()} faces)" * bool(faces.any())
    if len(markers.items) > _MOST_PARTS:
        yield f"and {len(markers.items) - _MOST_PARTS} more parts"
    if free := ((markers.bearers == NOBODY) & markers.roots.cells.on_boundary).sum():
        yield f"edge all others: free ({free} faces)"


def describe(findings: Findings, units: Units) -> Iterator[str]:
    """The results in words, with the digits that their bars support."""
    if "modes" in findings:
        yield from tables.modes(findings).lines()
        return
    cases = tables.cases_of(findings)
    for name, case in cases.items():
        yield from ["", f"== {name}"] * (len(cases) > 1)
        yield from _of_case(case, units)


def _of_case(case: Case, units: Units) -> Iterator[str]:
    largest, length = case["largest_deflection"], f" {units.length}".rstrip()
    where = format_point(largest["point"], 5)
    yield f"largest deflection {text_of(largest['value'])}{length} at {where}"
    yield f"integral of the deflection {text_of(case['integral'])}"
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
        yield "  moments      " + "   ".join(
            f"{x}{y} {text_of(probe['moments'][i, j])}" for (i, x), (j, y) in pairs
        )
        yield "  shear forces " + "   ".join(
            f"{x} {text_of(probe['shear_forces'][i])}" for i, x in axes
        )
    for table in (
        tables.extremes(case, units, ("m1", "m2")),
        tables.sections(case, units),
        tables.reactions(case, units),
    ):
        yield from table.lines() if table.rows else ()
