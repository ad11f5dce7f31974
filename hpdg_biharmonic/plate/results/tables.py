"""The findings as tables, for the terminal, for CSV files, for notebooks and for the report."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from io import StringIO
from itertools import combinations_with_replacement

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.plate.results.design import SCALARS
from hpdg_biharmonic.plate.results.findings import Findings
from hpdg_biharmonic.plate.results.readings import Reading, readings_in
from hpdg_biharmonic.plate.results.records import Case, End, Extreme

type Cell = str | float | Reading | Floats | None

# Follows a reading whose bar is wider than the accuracy.
OUTSIDE = "*"
# A spreadsheet takes text that starts so for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Units:
    """The labels of length and force. Nothing is converted."""

    length: str = ""
    force: str = ""

    def of(self, force: int, length: int) -> str:
        """The label of a product of their powers. A moment per length has the powers 1 and 0."""
        if (force and not self.force) or ((length or force) and not self.length):
            return ""
        power = self.length + {2: "²", 3: "³", 4: "⁴"}.get(abs(length), "")
        if not force:
            return power * bool(length)
        return self.force + (
            f" {power}" if length > 0 else f"/{power}" if length else f" {power}/{power}"
        )


NO_UNITS = Units()
_PRINCIPAL: list[tuple[str, End, str]] = [
    ("m1", "max", "largest sagging moment"),
    ("m2", "min", "largest hogging moment"),
]


@dataclass(frozen=True)
class Table:
    """Rows of text, readings and points."""

    title: str
    header: list[str]
    rows: list[list[Cell]] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        """As plain text in columns."""
        texts = [self.header, *([text_of(cell) for cell in row] for row in self.rows)]
        kept = [i for i in range(len(self.header)) if any(row[i] for row in texts[1:])]
        widths = [max(len(row[i]) for row in texts) for i in kept]
        yield self.title
        for row in texts:
            yield (
                "  "
                + "  ".join(row[i].ljust(w) for i, w in zip(kept, widths, strict=True)).rstrip()
            )

    def html(self) -> str:
        """As an HTML table, in which all text stays text."""
        kept = [i for i in range(len(self.header)) if any(text_of(row[i]) for row in self.rows)]

        def cell(each: Cell) -> str:
            is_number = not isinstance(each, str)
            return f"<td{' class="number"' * is_number}>{escape(text_of(each))}</td>"

        head = "".join(f"<th>{escape(self.header[i])}</th>" for i in kept)
        body = "".join(f"<tr>{''.join(cell(row[i]) for i in kept)}</tr>" for row in self.rows)
        caption = f"<caption>{escape(self.title)}</caption>"
        return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def csv(self) -> str:
        """As CSV with all digits. A reading takes two columns, and a point one for each axis."""
        columns = [
            _columns(name, [row[i] for row in self.rows]) for i, name in enumerate(self.header)
        ]
        text = StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            zip(*(c for each in columns for c in each), strict=True)
        )
        return text.getvalue()


def text_of(cell: Cell) -> str:
    """A cell as it is shown."""
    if isinstance(cell, np.ndarray):
        return format_point(cell, 5)
    if isinstance(cell, Reading):
        return f"{cell} {OUTSIDE}" if cell.is_outside else str(cell)
    return "" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else cell


def key_numbers(findings: Findings, units: Units = NO_UNITS) -> Table:
    """The few numbers that a run is about."""
    return modes(findings) if findings.modes else main_results(findings.principal, units)


def main_results(case: Case, units: Units) -> Table:
    """The same of one load case."""
    table = Table("Key numbers", ["quantity", "value", "unit", "at"])
    largest = case["largest_deflection"]
    table.rows.append(["largest deflection", largest["value"], units.of(0, 1), largest["point"]])
    for name, end, title in _PRINCIPAL:
        for label, value, point in _peaks(case.get("extremes", {}).get(name, {}).get(end)):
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
        rows += [(f"slope {x}", probe["slopes"][i], "") for i, x in axes]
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
                        units.of(each.force, each.length),
                    )
                )
        if "line_reaction" in probe:
            rows.append(("reaction per length", probe["line_reaction"], units.of(1, -1)))
        table.rows.extend([point, *row] for row in rows)
    return table


def reactions(case: Case, units: Units) -> Table:
    """The force on each support, their sum, and the load."""
    table, seen = (
        Table("Reactions, positive against the load", ["support", "force", "unit", "note"]),
        [],
    )
    for name, record in case["reactions"].items():
        force, note = record["force"], "shared point" * ("between" in record)
        is_nothing = note and force.holds(0)
        if not is_nothing:
            table.rows.append(
                [name, force, units.force, "see the sum below" if "sum" in record else note]
            )
        table.rows.extend(
            [
                f"{name} at {format_point(each['point'], 5)}",
                each["force"],
                units.force,
                "part of the above",
            ]
            for each in record.get("each", [])
        )
        if "sum" in record and record["sum"]["of"] not in seen:
            seen.append(record["sum"]["of"])
    for names in seen:
        label = " + ".join(name for name in names if "between" not in case["reactions"][name])
        table.rows.append(
            [
                label,
                case["reactions"][names[0]]["sum"]["force"],
                units.force,
                "with the points between them",
            ]
        )
    total, load = (
        sum(float(each["force"]) for each in case["reactions"].values()),
        case["total_load"],
    )
    table.rows.append(
        ["all supports", total, units.force, f"out of balance by {abs(total - load):.0e}"]
    )
    table.rows.append(["total load", load, units.force, ""])
    return table


def extremes(case: Case, units: Units, names: Iterable[str] = SCALARS) -> Table:
    """The largest and the smallest value of each field."""
    table = Table("Extremes", ["quantity", "extreme", "value", "unit", "at"])
    for name, ends in case.get("extremes", {}).items():
        each = SCALARS[name]
        for end, record in ends.items() if name in names else ():
            for label, value, point in _peaks(record):
                table.rows.append(
                    [each.title, end + label, value, units.of(each.force, each.length), point]
                )
    return table


def sections(case: Case, units: Units) -> Table:
    """What crosses each section."""
    header = [
        "section",
        "length",
        "moment" + f" [{units.of(1, 1)}]" * bool(units.of(1, 1)),
        "shear" + f" [{units.force}]" * bool(units.force),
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
    each.__name__: each for each in (probes, reactions, sections, extremes, along_lines)
}


def cases_of(findings: Findings) -> Mapping[str, Case]:
    """The load cases and combinations, after their sum if there are several."""
    cases = findings.cases
    return cases if len(cases) < 2 else {"sum of all cases": findings.principal, **cases}


def csv_tables(findings: Findings, units: Units) -> dict[str, Table]:
    """By the stem of its file, each table that has rows, with all cases in it."""
    if findings.modes:
        return {"modes": modes(findings)}
    tables = {}
    for stem, of in STATIC_TABLES.items():
        parts = {name: of(case, units) for name, case in cases_of(findings).items()}
        if rows := [[name, *row] for name, part in parts.items() for row in part.rows]:
            tables[stem] = Table(stem, ["case", *next(iter(parts.values())).header], rows)
    return tables


def _peaks(record: Extreme | None) -> Iterator[tuple[str, Cell, Floats]]:
    if record and not record["singular"]:
        yield "", record["value"], record["point"]
    elif record:
        yield "", "singular peak, no limit", record["point"]
        if rest := record.get("elsewhere"):
            yield f", {rest['radius']:.3g} or more from such peaks", rest["value"], rest["point"]


def _columns(name: str, cells: list[Cell]) -> list[list[object]]:
    def safe(cell: Cell) -> object:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
            else cell
        )

    if dims := [len(cell) for cell in cells if isinstance(cell, np.ndarray)]:
        return [
            [x, *(c[i] if isinstance(c, np.ndarray) else None for c in cells)]
            for i, x in enumerate("xyz"[: dims[0]])
        ]
    if not any(isinstance(cell, Reading) for cell in cells):
        return [[safe(name), *map(safe, cells)]]
    values = [
        (float(c) if c.has_limit else repr(c)) if isinstance(c, Reading) else safe(c) for c in cells
    ]
    errors = [
        float(c.error) if isinstance(c, Reading) and c.error is not None else None for c in cells
    ]
    return [
        [safe(name), *values],
        ["error" if name in ("value", "force") else f"{name} error", *errors],
    ]
