"""The findings as tables, for the terminal, for CSV files, for notebooks and for the report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.parts.units import NO_UNITS, Units, with_unit
from hpdg_biharmonic.plate.results.findings import Findings
from hpdg_biharmonic.plate.results.quantities import SCALARS, beam_units
from hpdg_biharmonic.plate.results.readings import Case, End, Extreme, Extremes, readings_in
from hpdg_biharmonic.plate.tables.table import Cell, Table, text_of

__all__ = ["NO_UNITS", "Table", "Units", "text_of"]

_PRINCIPAL: list[tuple[str, End, str]] = [
    ("m1", "max", "largest sagging moment"),
    ("m2", "min", "largest hogging moment"),
]


def key_numbers(findings: Findings, units: Units = NO_UNITS) -> Table:
    """The few numbers that a run is about."""
    return modes(findings) if findings.modes else main_results(findings.principal, units)


def main_results(case: Case, units: Units) -> Table:
    """The same of one load case."""
    table = Table("Key numbers", ["quantity", "value", "unit", "at"])
    largest = case["largest_deflection"]
    table.rows.append(["largest deflection", largest["value"], units.of(0, 1), largest["point"]])
    for name, end, title in _PRINCIPAL:
        for label, value, point in peaks(case.get("extremes", {}).get(name, {}).get(end), units):
            table.rows.append([title + label, value, units.of(1, 0), point])
    for probe in case["probes"]:
        table.rows.append(["deflection", probe["value"], units.of(0, 1), probe["point"]])
    table.rows.extend(
        [name, record["value"], "", None] for name, record in case.get("goals", {}).items()
    )
    return table


def modes(findings: Findings) -> Table:
    """The eigenvalues."""
    is_vibration = any("frequency" in mode for mode in findings.modes)
    header = ["mode", "ω²" if is_vibration else "load factor", "frequency", "multiplicity"]
    rows: list[list[Cell]] = [
        [
            str(i),
            mode["eigenvalue"],
            mode.get("frequency"),
            str(mode["multiplicity"]) * (mode["multiplicity"] > 1),
        ]
        for i, mode in enumerate(findings.modes, 1)
    ]
    rigid = findings["rigid_modes"]
    return Table("Modes" + f", after {rigid} rigid motions" * bool(rigid), header, rows)


def probes(case: Case, units: Units) -> Table:
    """A row for each number at each probe."""
    table = Table("Probes", ["point", "quantity", "value", "unit"])
    for probe in case["probes"]:
        point, axes = probe["point"], list(enumerate("xyz"[: len(probe["point"])]))
        pairs = [((i, j), x + y) for (i, x), (j, y) in combinations_with_replacement(axes, 2)]
        rows = [("deflection", probe["value"], units.of(0, 1))]
        rows += [(f"slope {x}", probe["slopes"][i], "rad" if units.length else "") for i, x in axes]
        rows += [(f"moment {x}", probe["moments"][i], units.of(1, 0)) for i, x in pairs]
        rows += [(f"shear force {x}", probe["shear_forces"][i], units.of(1, -1)) for i, x in axes]
        for each in SCALARS.values():
            if each.field in probe and each.field not in ("slopes", "moments", "shear_forces"):
                title = (
                    each.title[0].lower() + each.title[1:]
                    if each.field not in ("wood_armer", "von_mises")
                    else each.title
                )
                rows.append(
                    (
                        title,
                        dict(readings_in(probe))[each.field,][each.component],
                        each.unit(units),
                    )
                )
        if "line_reaction" in probe:
            rows.append(("reaction per length", probe["line_reaction"], units.of(1, -1)))
        table.rows.extend([point, *row] for row in rows)
    return table


def reactions(case: Case, units: Units, *, is_balanced: bool = True) -> Table:
    """The force on each support. Those of a case, but not of an envelope, balance its load."""
    table = Table("Reactions, positive against the load", ["support", "force", "unit", "note"])
    sums = {}
    for name, record in case["reactions"].items():
        force, note = record["force"], "shared point" if "between" in record else ""
        if not (note and force.holds(0)):
            table.rows.append(
                [name, force, units.force, "see the sum below" if "sum" in record else note]
            )
        for each in record.get("each", []):
            place = f"{name} at {format_point(each['point'], 5)}"
            table.rows.append([place, each["force"], units.force, "part of the above"])
        if "sum" in record:
            names = [
                each for each in record["sum"]["of"] if "between" not in case["reactions"][each]
            ]
            sums[" + ".join(names)] = record["sum"]["force"]
    for label, force in sums.items():
        table.rows.append([label, force, units.force, "with the points between them"])
    if is_balanced:
        total = total_reaction(case)
        note = f"out of balance by {abs(total - case['total_load']):.0e}"
        table.rows.append(["all supports", total, units.force, note])
    table.rows.append(["total load", case["total_load"], units.force, ""])
    return table


def total_reaction(case: Case) -> float:
    """The sum over all supports."""
    return sum(float(each["force"]) for each in case["reactions"].values())


def columns(case: Case, units: Units) -> Table:
    """The moments that columns take, and the forces across their perimeters."""
    moment, perimeters = units.of(1, 1), case.get("punching", {})
    header = ["column", *(with_unit(f"moment along {x}", moment) for x in "xy")]
    header += [with_unit("perimeter", units.length), with_unit("shear across it", units.force)]
    header += [
        with_unit("effective perimeter", units.length),
        with_unit("force in it", units.force),
    ]
    table = Table("Columns", header)
    for name, each in perimeters.items():
        moments = each["moments"]
        turning = [moments[0], moments[1]] if np.any(moments.value) else [None, None]
        whole, shortest = (float(f"{x:.4g}") for x in (each["length"], each["effective_length"]))
        table.rows.append([name, *turning, whole, each["shear"], shortest, each["reaction"]])
    for name, record in () if perimeters else case["reactions"].items():
        group = {f"{name} at {format_point(e['point'], 5)}": e for e in record.get("each", [])}
        for label, own in group.items() or [(name, record)]:
            if (turned := own.get("moments")) is not None:
                table.rows.append([label, turned[0], turned[1], None, None, None, None])
    return table


def strip_means(case: Case, units: Units) -> Table:
    """The largest and the smallest mean of each design moment over a strip."""
    return _extremes("Moments, as means over a strip", case.get("strip_means", {}), units)


def strips(case: Case, units: Units) -> Table:
    """The extremes of each design strip, and its values at the faces of supports and in spans."""
    header = [
        "strip",
        "where",
        *(with_unit(each, units.of(1, 0)) for each in ("moment", "Wood–Armer")),
        "at",
    ]
    table = Table("Design strips, as means over their widths", header)
    for name, strip in case.get("strips", {}).items():
        for end, moment in strip["moment"].items():
            table.rows.append(
                [name, end, moment["value"], strip["wood_armer"][end]["value"], moment["point"]]
            )
        for face in strip["faces"]:
            table.rows.append(
                [
                    name,
                    f"face of {face['support']}",
                    face["moment"],
                    face["wood_armer"][1],
                    face["point"],
                ]
            )
        for span in strip["spans"]:
            values = span["moment"]["value"], span["wood_armer"]["value"]
            table.rows.append(
                [name, f"span {' to '.join(span['between'])}", *values, span["moment"]["point"]]
            )
    return table


def along_strips(case: Case, units: Units) -> Table:
    """The means at the stations of each design strip."""
    header = [
        with_unit(each, units.of(1, 0))
        for each in ("moment", "Wood–Armer bottom", "Wood–Armer top")
    ]
    rows: list[list[Cell]] = [
        [
            name,
            each["distance"],
            each["point"],
            each["moment"],
            each["wood_armer"][0],
            each["wood_armer"][1],
        ]
        for name, strip in case.get("strips", {}).items()
        for each in strip["along"]
    ]
    return Table("Moments along design strips", ["strip", "distance", "point", *header], rows)


def beams(case: Case, units: Units) -> Table:
    """The largest and the smallest forces in each beam."""
    table = Table("Beams", ["beam", "quantity", "extreme", "value", "unit", "at"])
    for name, beam in case.get("beams", {}).items():
        for quantity, unit in beam_units(units).items():
            for end, record in beam[quantity].items():
                for label, value, point in peaks(record, units):
                    table.rows.append([name, quantity, end + label, value, unit, point])
    return table


def along_beams(case: Case, units: Units) -> Table:
    """The forces at the stations of each beam."""
    header = [with_unit(*each) for each in beam_units(units).items()]
    rows: list[list[Cell]] = [
        [name, each["distance"], each["point"], each["moment"], each["shear"], each["torque"]]
        for name, beam in case.get("beams", {}).items()
        for each in beam.get("along", [])
    ]
    return Table("Forces along beams", ["beam", "distance", "point", *header], rows)


def extremes(case: Case, units: Units, names: Iterable[str] = SCALARS) -> Table:
    """The largest and the smallest value of each field."""
    chosen = {name: ends for name, ends in case.get("extremes", {}).items() if name in names}
    return _extremes("Extremes", chosen, units)


def _extremes(title: str, records: Extremes, units: Units) -> Table:
    table = Table(title, ["quantity", "extreme", "value", "unit", "at"])
    for name, ends in records.items():
        scalar = SCALARS[name]
        for end, record in ends.items():
            for label, value, point in peaks(record, units):
                unit = scalar.unit(units)
                table.rows.append([scalar.title, end + label, value, unit, point])
    return table


def sections(case: Case, units: Units) -> Table:
    """What crosses each section."""
    header = [
        "section",
        "length",
        with_unit("moment", units.of(1, 1)),
        with_unit("shear", units.force),
    ]
    rows: list[list[Cell]] = []
    for name, each in case["sections"].items():
        rows.append([name, each["length"], each["moment"], each["shear"]])
        for key, side in each.get("sides", {}).items():
            rows.append([f"{name}, on its {key}", None, side["moment"], side["shear"]])
    return Table("Sections", header, rows)


def along_lines(case: Case, units: Units) -> Table:
    """The reaction per length along each edge and wall."""
    rows: list[list[Cell]] = [
        [name, float(station["distance"]), station["point"], station["value"], units.of(1, -1)]
        for name, record in case["reactions"].items()
        for station in record.get("along", [])
    ]
    return Table("Reactions along lines", ["support", "distance", "point", "value", "unit"], rows)


STATIC_TABLES: dict[str, Callable[..., Table]] = {
    each.__name__: each
    for each in (
        probes,
        reactions,
        sections,
        extremes,
        along_lines,
        strip_means,
        columns,
        beams,
        along_beams,
        strips,
        along_strips,
    )
}


def cases_of(findings: Findings) -> Mapping[str, Case]:
    """The load cases and combinations, after their sum if there are several, and the envelopes."""
    return {name: view.case for name, view in views_of(findings).items()}


class View(NamedTuple):
    """A load case, a combination or a side of an envelope: its records, and its fields."""

    case: Case
    response: Response

    @property
    def is_envelope(self) -> bool:
        """Whether its numbers come from different patterns of load."""
        return self.response.fields.loading.is_envelope


def views_of(findings: Findings) -> dict[str, View]:
    """Those that `cases_of` lists."""
    solutions = findings.solutions
    views = {name: View(case, solutions.cases[name]) for name, case in findings.cases.items()}
    if len(views) > 1:
        views = {"sum of all cases": View(findings.principal, solutions.principal)} | views
    for name, ends in findings.envelopes.items():
        for end, case in ends.items():
            views[f"{name}, {end}"] = View(case, solutions.envelopes[name][end])
    return views


def tables_of(view: View, units: Units) -> dict[str, Table]:
    """Every table of a view, by the stem of its file."""
    found = {stem: of(view.case, units) for stem, of in STATIC_TABLES.items()}
    return found | {"reactions": reactions(view.case, units, is_balanced=not view.is_envelope)}


def csv_tables(findings: Findings, units: Units) -> dict[str, Table]:
    """By the stem of its file, each table that has rows, with all cases in it."""
    if findings.modes:
        return {"modes": modes(findings)}
    tables, by_view = (
        {},
        {name: tables_of(each, units) for name, each in views_of(findings).items()},
    )
    for stem in STATIC_TABLES:
        parts = {name: own[stem] for name, own in by_view.items()}
        if rows := [[name, *row] for name, part in parts.items() for row in part.rows]:
            tables[stem] = Table(stem, ["case", *next(iter(parts.values())).header], rows)
    return tables


def peaks(record: Extreme | None, units: Units) -> Iterator[tuple[str, Cell, Floats]]:
    """The rows of an extreme: what to add to its name, its value and its point."""
    if record and not record["singular"]:
        yield at_face(record, units), record["value"], record["point"]
    elif record:
        yield "", "singular peak, no limit", record["point"]
        if rest := record.get("elsewhere"):
            radius = units.quantity(float(f"{rest['radius']:.3g}"), "{L}")
            yield f", {radius} or more from such peaks", rest["value"], rest["point"]


def at_face(record: Extreme, units: Units) -> str:
    """What to add to the name of an extreme that leaves out the joints of beams, if it does."""
    if "face" not in record:
        return ""
    return f", from the beam's face, {units.quantity(record['face'], '{L}', digits=3)} from a joint"
