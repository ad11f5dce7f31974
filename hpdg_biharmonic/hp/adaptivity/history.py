"""The figures of each step of an adaptive run, as rows of a table."""

from collections.abc import Iterable
from html import escape

from hpdg_biharmonic.hp.space import HpSpace

type Row = dict[str, float]

_SHOWN = {
    "step": "4d",
    "cells": "8d",
    "dofs": "9d",
    "min_degree": "10d",
    "max_degree": "10d",
    "eta": "10.3e",
    "value": "19.12e",
    "error": "8.1e",
    "dg_error": "10.3e",
    "effectivity": "11.2f",
    "seconds": "8.2f",
    "expected_bar": "12.1e",
}


def header(row: Row) -> str:
    """The names over the columns of `line`."""
    return " ".join(name.rjust(len(text)) for name, text in _texts(row).items())


def line(row: Row) -> str:
    """The main figures of a step."""
    return " ".join(_texts(row).values())


class History(list[Row]):
    """A list with a dict per step. Its keys are the columns of history.csv."""

    @staticmethod
    def first_columns(number: int, space: HpSpace, dofs: int, eta: float) -> Row:
        """The figures that every step has."""
        return {
            "step": number,
            "cells": space.mesh.num_cells,
            "dofs": dofs,
            "min_degree": int(space.degrees.min()),
            "max_degree": int(space.degrees.max()),
            "eta": eta,
        }

    def column(self, name: str) -> list[float]:
        """One figure of every step."""
        return [row[name] for row in self]

    @property
    def seconds(self) -> float:
        """The time of all steps."""
        return self[-1]["seconds"] if self else 0

    def __repr__(self) -> str:
        return "\n".join([*map(header, self[:1]), *map(line, self)])

    def html(self) -> str:
        """The main figures as a table."""

        def cells(tag: str, texts: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(t.strip())}</{tag}>" for t in texts) + "</tr>"

        names = [cells("th", _texts(row)) for row in self[:1]]
        return f"<table>{''.join(names + [cells('td', _texts(r).values()) for r in self])}</table>"

    _repr_html_ = html


def _texts(row: Row) -> dict[str, str]:
    return {name: format(row[name], spec) for name, spec in _SHOWN.items() if name in row}
