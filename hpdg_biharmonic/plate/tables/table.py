"""A table of readings, for the terminal, for CSV files and for HTML."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html import escape
from io import StringIO

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.checks import printable
from hpdg_biharmonic.plate.parts.units import in_words
from hpdg_biharmonic.plate.results.readings import Reading

type Cell = str | float | Reading | Floats | None

# Follows a reading whose bar is wider than the accuracy.
OUTSIDE = "*"
# A spreadsheet takes text that starts so for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Digits are shown down to this share of the bar that the accuracy allows.
_USEFUL = 0.03


@dataclass(frozen=True)
class Table:
    """Rows of text, readings and points."""

    title: str
    header: list[str]
    rows: list[list[Cell]] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        """As plain text in columns."""
        texts = [self.header, *([printable(text_of(cell)) for cell in row] for row in self.rows)]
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

        def cell(each: Cell, name: str) -> str:
            is_whole = name == "unit" or not isinstance(each, str)
            return f"<td{' class="number"' if is_whole else ''}>{escape(text_of(each))}</td>"

        head = "".join(f"<th>{escape(self.header[i])}</th>" for i in kept)
        body = "".join(
            f"<tr>{''.join(cell(row[i], self.header[i]) for i in kept)}</tr>" for row in self.rows
        )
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
        if cell.error is not None and cell.allowed is not None:
            shown = replace(cell, error=np.maximum(cell.error, _USEFUL * cell.allowed))
            return f"{shown} {OUTSIDE}" if cell.is_outside else str(shown)
        return str(cell)
    return "" if cell is None else in_words(cell) if isinstance(cell, float) else cell


def _columns(name: str, cells: list[Cell]) -> list[list[object]]:
    def safe(cell: Cell) -> object:
        if not isinstance(cell, str):
            return cell
        return "'" * cell.lstrip(" ").startswith(_FORMULA_STARTS) + printable(cell)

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
