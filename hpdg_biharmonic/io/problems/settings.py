"""Reads a problem file, and checks its keys and the types of their values."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpdg_biharmonic.checks import unknown, within_limit, word
from hpdg_biharmonic.errors import Faults, InputError
from hpdg_biharmonic.files import decode, read_bytes
from hpdg_biharmonic.io.problems.quantities import LENGTH, Converter
from hpdg_biharmonic.plate.parts.units import Units

type Table = dict[str, Any]
type Settings = dict[str, Any]
type Types = Mapping[str, type | tuple[type, ...]]

# What reading adds to the tables: its errors, its conversions, and the factor on a mesh file.
FAULTS, NOTES, MESH_SCALE = "faults", "notes", "mesh scale"
MAX_FILE_BYTES = 20_000_000
NUMBER, DATUM, NUMBERS = (int, float), (int, float, str), (int, float, list)
PLACE, RIGIDITY, FIGURES = (list, dict, str, int), (int, float, str, dict), (list, dict, str)
_WORDS = {
    NUMBER: "a number",
    DATUM: "a number or an expression in quotes",
    NUMBERS: "a number or a list of numbers",
    PLACE: "a list of coordinates, a circle or the name of a group",
    RIGIDITY: "a number, an expression in quotes or a table with d11, d22, d12 and d66",
    FIGURES: "a list of corners, a circle or the name of a layer",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
MATERIAL_KEYS: Types = {
    "rigidity": RIGIDITY,
    "poisson_ratio": NUMBER,
    **dict.fromkeys(("youngs_modulus", "thickness", "density", "mass"), DATUM),
}
_KEYS: dict[str, Types] = {
    "mesh": {
        **dict.fromkeys(("file", "shape", "cells", "unit"), str),
        "size": NUMBERS,
        "divisions": NUMBERS,
        "outline": FIGURES,
        "openings": FIGURES,
        "inside": list,
        "tolerance": NUMBER,
        "curved": bool,
    },
    "material": MATERIAL_KEYS,
    "load": {"pressure": DATUM, "regions": dict, "points": list},
    "in_plane": dict.fromkeys(("xx", "yy", "xy", "zz", "xz", "yz"), DATUM),
    "solve": dict.fromkeys(
        ("accuracy", "rtol", "atol", "max_dofs", "max_steps", "degree", "modes"), NUMBER
    )
    | {"strategy": str, "analysis": str, "hanging_nodes": bool, "bars": bool},
    "output": {
        "probes": list,
        "sections": list,
        "strips": list,
        "strip_width": NUMBER,
        "punching": NUMBER,
        "results": str,
    },
    "units": {"length": str, "force": str},
}
# The keys of these are the user's own names, or are checked entry by entry.
_OTHER_KEYS = {
    "title": str,
    "edges": dict,
    "combinations": dict,
    "envelopes": dict,
} | dict.fromkeys(("regions", "supports", "beams", "loads"), list)


def read_settings(path: Path) -> Settings:
    """Every table of a problem file, with keys in their normal spelling and no units.

    Keys that cannot be used are left out, and their errors are listed under `FAULTS`.
    """
    contents = read_bytes(path)
    within_limit(f"the size of {path} in bytes", len(contents), MAX_FILE_BYTES)
    try:
        document = tomllib.loads(decode(contents, path).replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except ValueError:
        raise InputError(f"{path} has an integer with too many digits; the limit is 250") from None
    for name, value in document.items():
        if _OTHER_KEYS.get(word(name)) is list and isinstance(value, dict):
            raise InputError(f"[{name}] is a list, so each entry starts with [[{name}]]")
    faults = Faults()
    units: object = next((v for k, v in document.items() if word(k) == "units"), {})
    # Faults in the units themselves are noted below.
    labels = checked_table(
        "[units]", units if isinstance(units, dict) else {}, _KEYS["units"], Faults()
    )
    converter = Converter(Units(**labels), faults)
    types = dict.fromkeys(_KEYS, dict) | _OTHER_KEYS
    tables = checked_table("the problem file", converter.converted(document), types, faults)
    for name in tables.keys() & _KEYS.keys():
        tables[name] = checked_table(f"[{name}]", tables[name], _KEYS[name], faults)
    scale = None
    if unit := tables.get("mesh", {}).pop("unit", None):
        with faults.noted():
            scale = converter.factor(unit, LENGTH, "unit in [mesh]")
            converter.notes[f"the mesh file's 1 {unit} is {scale:.6g} {labels['length']}"] = None
    return tables | {FAULTS: faults.errors, NOTES: list(converter.notes), MESH_SCALE: scale}


def checked_table(where: str, table: object, types: Types, faults: Faults | None = None) -> Table:
    """A table whose keys are all known, whatever their case, and whose values have their types.

    The errors of all keys are raised as one. With `faults` they are noted there instead, and the
    table comes without those keys.
    """
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table with the keys {', '.join(types)}")
    checked, own = {}, faults or Faults()
    for given, value in table.items():
        with own.noted():
            key = _known_key(where, given, types)
            if key in checked:
                raise InputError(f"the key {key!r} is given twice in {where}")
            _check_size(f"{key} in {where}", value)
            if not isinstance(value, types[key]) or isinstance(value, bool) != (types[key] is bool):
                raise InputError(f"{key} in {where} must be {_WORDS[types[key]]}, not {value!r}")
            checked[key] = value
    if faults is None:
        own.raise_any()
    return checked


def _known_key(where: str, given: str, types: Types) -> str:
    if (key := word(given)) in types:
        return key
    if key == "tension":
        raise InputError(
            f"{where} has the key 'tension', but lift-off is not solved: every support pulls as"
            " well as pushes, and a warning says where"
        )
    homes = [f"in [{name}]" for name, keys in _KEYS.items() if key in keys]
    homes += ["before the first table"] * (key in ("title", "units"))
    if homes:
        raise InputError(f"the key {given!r} belongs {homes[0]}, not in {where}")
    raise unknown(f"key in {where}:", given, types)


def _check_size(name: str, value: object) -> None:
    """Python cannot even print an integer of many digits."""
    if isinstance(value, int) and value.bit_length() > 830:
        raise InputError(f"{name} is too large: the limit on any number is 1e+250")
    for each in value if isinstance(value, list) else ():
        _check_size(name, each)
