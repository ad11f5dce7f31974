"""The results that decide a design, each with the case that causes it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.plate.parts.units import Units, in_words, with_unit
from hpdg_biharmonic.plate.results.findings import Findings
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.results.readings import End, Extreme, Reading
from hpdg_biharmonic.plate.tables.results import View, at_face, total_reaction, views_of
from hpdg_biharmonic.plate.tables.table import Table

_SIGNS: dict[End, int] = {"max": 1, "min": -1}
# The fields that are designed with, each with its governing end and its title.
DESIGN_FIELDS: list[tuple[str, End, str]] = [
    ("wood_armer_bottom_x", "max", "Design moment, bottom x"),
    ("wood_armer_bottom_y", "max", "Design moment, bottom y"),
    ("wood_armer_top_x", "min", "Design moment, top x"),
    ("wood_armer_top_y", "min", "Design moment, top y"),
    ("soil_pressure", "max", "Soil pressure"),
]


_BEAM_MOMENTS: dict[End, str] = {"max": "Beam moment, sagging", "min": "Beam moment, hogging"}


class Governing(NamedTuple):
    """The worst value of a quantity.

    Attributes:
        title: The quantity.
        value: Its value.
        unit: Its unit.
        view: The name of the case.
        place: Where it is, and what else must be known of it.
        field: The field whose plan shows it, if there is one.
        is_singular: Whether the value holds only away from points where it has no limit.
    """

    title: str
    value: Reading
    unit: str
    view: str
    place: str
    field: str | None = None
    is_singular: bool = False


def design_views(findings: Findings) -> dict[str, View]:
    """The envelopes and the combinations, or if there are none all cases."""
    views, factored = views_of(findings), findings.problem.combinations
    return {
        name: view for name, view in views.items() if view.is_envelope or name in factored
    } or views


def governing(findings: Findings, units: Units) -> Iterator[Governing]:
    """The deflection, the design moments, the forces in beams, and the reactions."""
    cases = {name: view.case for name, view in design_views(findings).items()}
    view = max(cases, key=lambda name: abs(float(cases[name]["largest_deflection"]["value"])))
    largest = cases[view]["largest_deflection"]
    yield Governing(
        "Deflection", largest["value"], units.of(0, 1), view, _at(largest["point"]), "deflection"
    )
    for field, end, title in DESIGN_FIELDS:
        unit, found = SCALARS[field].unit(units), []
        for view, case in cases.items():
            if (mean := case.get("strip_means", {}).get(field, {}).get(end)) is not None:
                width = units.quantity(findings.requests.strip_width, "{L}")
                found += _of_extreme(mean, title, unit, view, units, f"mean over {width} ")
            elif (peak := case.get("extremes", {}).get(field, {}).get(end)) is not None:
                found += _of_extreme(peak, title, unit, view, units)
        yield from (each._replace(field=field) for each in _worst(found, _SIGNS[end]))
    for end, title in _BEAM_MOMENTS.items():
        found = [
            each
            for view, case in cases.items()
            for name, beam in case.get("beams", {}).items()
            if end in beam["moment"]
            for each in _of_extreme(
                beam["moment"][end], title, units.of(1, 1), view, units, f"{name} "
            )
        ]
        yield from _worst(found, _SIGNS[end])
    shears = [
        Governing("Punching shear", each["shear"], units.force, view, name)
        for view, case in cases.items()
        for name, each in case.get("punching", {}).items()
    ]
    yield from sorted(shears, key=lambda each: -abs(float(each.value)))[:1]
    forces = list(_reactions(findings, units))
    for title, sign in (("Largest reaction", 1), ("Least reaction", -1))[: len(forces)]:
        yield from (each._replace(title=title) for each in _worst(forces, sign))


def governing_table(findings: Findings, units: Units) -> Table:
    """The same as a table."""
    has_cases = len(views_of(findings)) > 1
    table = Table("Governing results", ["quantity", "value", "unit", "case", "where"])
    for each in governing(findings, units):
        table.rows.append(
            [each.title, each.value, each.unit, each.view if has_cases else "", each.place]
        )
    return table


def reactions_table(findings: Findings, units: Units) -> Table:
    """The range of the force on each support."""
    header = [
        "support",
        with_unit("largest", units.force),
        "case",
        with_unit("least", units.force),
        "case",
    ]
    table = Table("Reactions, positive against the load", header)
    by_support: dict[str, list[Governing]] = {}
    for each in _reactions(findings, units):
        by_support.setdefault(each.place, []).append(each)
    for name, forces in by_support.items():
        (most,), (least,) = _worst(forces, 1), _worst(forces, -1)
        table.rows.append([name, most.value, most.view, least.value, least.view])
    return table


def balance_in_words(findings: Findings, units: Units) -> str:
    """The load and the reactions of the heaviest case, and the worst misfit of any."""
    cases = {name: v.case for name, v in views_of(findings).items() if not v.is_envelope}
    name = max(cases, key=lambda each: abs(cases[each]["total_load"]))
    load, total = (
        units.quantity(x, "{F}") for x in (cases[name]["total_load"], total_reaction(cases[name]))
    )
    misfit = max(abs(total_reaction(case) - case["total_load"]) for case in cases.values())
    words = f"The load is {load}, and the reactions add up to {total}"
    most = f"{in_words(misfit, 1)} {units.force}".rstrip()
    if len(cases) == 1:
        return f"{words}. They differ by {most}."
    return f"{words} ({name}). No case is out of balance by more than {most}."


def _reactions(findings: Findings, units: Units) -> Iterator[Governing]:
    """Each column of a group counts alone. Forces that have a limit only together count so."""
    supports = findings.model.markers.supports.values()
    idle = {part.name for part in supports if not part.grip.deflection}
    for view, (case, _) in design_views(findings).items():
        forces = {}
        for name, record in case["reactions"].items():
            if "sum" in record:
                names = [n for n in record["sum"]["of"] if "between" not in case["reactions"][n]]
                forces[" + ".join(names)] = record["sum"]["force"]
            elif "each" in record:
                forces |= {f"{name} {_at(each['point'])}": each["force"] for each in record["each"]}
            elif name not in idle and not ("between" in record and record["force"].holds(0)):
                forces[name] = record["force"]
        yield from (Governing("Reaction", f, units.force, view, name) for name, f in forces.items())


def _of_extreme(
    record: Extreme, title: str, unit: str, view: str, units: Units, prefix: str = ""
) -> list[Governing]:
    if record["value"] is not None:
        place = prefix + _at(record["point"]) + at_face(record, units)
        return [Governing(title, record["value"], unit, view, place)]
    place = f"no limit {_at(record['point'])}"
    if (rest := record.get("elsewhere")) is None:
        return [
            Governing(
                title, Reading(0.0, None, "", has_limit=False), unit, view, place, is_singular=True
            )
        ]
    radius = units.quantity(float(f"{rest['radius']:.2g}"), "{L}")
    place += f"; this is {_at(rest['point'])}, {radius} or more from such peaks"
    return [Governing(title, rest["value"], unit, view, place, is_singular=True)]


def _worst(found: Iterable[Governing], sign: int) -> list[Governing]:
    """The worst, if there is any. One with no limit is worse than all."""
    worst = sorted(found, key=lambda each: (not each.is_singular, -sign * float(each.value)))
    return worst[:1]


def _at(point: Floats) -> str:
    return f"at {format_point(point, 4)}"
