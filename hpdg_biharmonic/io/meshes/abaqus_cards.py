"""Splits an Abaqus input file, with the files that it includes, into keywords and their data."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hpdg_biharmonic.checks import within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import decode, read_bytes

_MOST_INCLUDES, _DEEPEST_INCLUDE = 1000, 10
_WITH_DATA = ("NODE", "ELEMENT", "NSET", "ELSET")


class Card(NamedTuple):
    """A keyword, its options, and the fields of its lines of data."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def cards_of(path: Path) -> list[Card]:
    """Those of a deck."""
    text = "\n".join(_lines(path, path.resolve().parent, 0, []))
    return list(_cards(text))


def _lines(path: Path, home: Path, depth: int, opened: list[Path]) -> Iterator[str]:
    """The lines that are no comments, with each included file in its place."""
    opened.append(path)
    within_limit("the number of included files", len(opened), _MOST_INCLUDES)
    within_limit("the depth of included files", depth, _DEEPEST_INCLUDE)
    lines = [line.strip() for line in decode(read_bytes(path), path).split("\n")]
    text = "\n".join(line for line in lines if line[:2] not in ("", "**"))
    # A line of options that ends with a comma goes on in the next.
    headings = r"^\*(?:[^\n]*,\n(?=[A-Za-z][^\n]*=))+"
    for line in re.sub(headings, lambda m: m[0].replace("\n", ""), text, flags=re.M).split("\n"):
        keyword, options = _heading(line[1:]) if line.startswith("*") else ("", {})
        if keyword != "INCLUDE":
            yield line
        if keyword == "INCLUDE" or (keyword in _WITH_DATA and "INPUT" in options):
            name = options.get("INPUT", "").replace("\\", "/")
            if not name or "\0" in name or not (home / name).resolve().is_relative_to(home):
                raise InputError(
                    f"{path} includes {name!r}, but only files in the deck's own folder are read"
                )
            yield from _lines(home / name, home, depth + 1, opened)


def _cards(text: str) -> Iterator[Card]:
    for section in f"\n{text}".split("\n*")[1:]:
        heading, _, body = section.partition("\n")
        yield Card(*_heading(heading), [_fields(line) for line in body.splitlines() if line])


def _heading(line: str) -> tuple[str, dict[str, str]]:
    keyword, *parts = _fields(line) or [""]
    pairs = (part.partition("=") for part in parts)
    return " ".join(keyword.upper().split()), {
        k.strip().upper(): v.strip(' "') for k, _, v in pairs
    }


def _fields(line: str) -> list[str]:
    return [
        each.strip()
        for each in re.split(
            r',(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in line else ",", line.rstrip(", \t")
        )
    ]
