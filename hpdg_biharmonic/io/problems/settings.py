"""Reads a problem file, and checks its keys and the types of their values."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.files import decode, folded, read_bytes

type Settings = dict[str, dict[str, Any]]

_NUMBER, _DATUM, _NUMBERS = (int, float), (int, float, str), (int, float, list)
_WORDS = {
    _NUMBER: "a number",
    _DATUM: "a number or an expression in quotes",
    _NUMBERS: "a number or a list of numbers",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
# The keys of [edges] are the names of the mesh's own groups.
_KEYS: dict[str, Any] = {
    "mesh": {"file": str, "shape": str, "cells": str, "size": _NUMBERS, "divisions": _NUMBERS},
    "material": dict.fromkeys(
        ("rigidity", "youngs_modulus", "thickness", "poisson_ratio"), _NUMBER
    ),
    "load": {"pressure": _DATUM, "regions": dict, "points": list},
    "edges": None,
    "solve": dict.fromkeys(("rtol", "atol", "max_dofs", "max_steps", "degree"), _NUMBER)
    | {"strategy": str, "hanging_nodes": bool},
    "output": {"probes": list},
}
EDGE_KEYS = {"condition": str, "value": _DATUM, "slope": _DATUM}
POINT_KEYS = {"at": list, "force": _NUMBER}


def read_settings(path: Path) -> Settings:
    """Every table of a problem file, with keys in their normal spelling."""
    try:
        document = tomllib.loads(decode(read_bytes(path), path).replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    tables = checked_table("the problem file", document, dict.fromkeys(_KEYS, dict))
    return {
        name: table if _KEYS[name] is None else checked_table(f"[{name}]", table, _KEYS[name])
        for name, table in tables.items()
    }


def checked_table(where: str, table: Any, types: dict[str, Any]) -> dict[str, Any]:
    """A table whose keys are all known, whatever their case, and whose values have their types."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table with the keys {', '.join(types)}")
    checked = {}
    for given, value in table.items():
        key = word(given)
        if key not in types:
            homes = [name for name, keys in _KEYS.items() if keys and key in keys]
            if homes:
                raise InputError(f"the key {given!r} belongs in [{homes[0]}], not in {where}")
            raise unknown(f"key in {where}:", given, types)
        if key in checked:
            raise InputError(f"the key {key!r} is given twice in {where}")
        if not isinstance(value, types[key]) or isinstance(value, bool) != (types[key] is bool):
            raise InputError(f"{key} in {where} must be {_WORDS[types[key]]}, not {value!r}")
        checked[key] = value
    return checked


def word(text: str, separator: str = "_") -> str:
    """A key or a keyword in its normal spelling."""
    return re.sub(r"[\s_-]+", separator, folded(text))
