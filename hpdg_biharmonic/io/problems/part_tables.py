"""Turns the entries of [[supports]], [[beams]], [[loads]] and [[regions]] into parts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import Faults, InputError
from hpdg_biharmonic.geometry import Circle
from hpdg_biharmonic.io.problems.expressions import with_formulas
from hpdg_biharmonic.io.problems.settings import (
    DATUM,
    MATERIAL_KEYS,
    NUMBER,
    NUMBERS,
    PLACE,
    Settings,
    Table,
    Types,
    checked_table,
    word,
)
from hpdg_biharmonic.plate.parts import (
    Beam,
    Column,
    ColumnLoad,
    Foundation,
    InPlane,
    LineLoad,
    Material,
    Orthotropic,
    Part,
    PointLoad,
    Pressure,
    Region,
    SelfWeight,
    Wall,
)
from hpdg_biharmonic.plate.parts.data import is_zero

PLACES = ("at", "along", "on")
_TEXTS = ("name", "case", *PLACES)


# Reads coordinates, given what they are for.
type Point = Callable[[object, str], list[float]]


class _Entry(NamedTuple):
    """One kind of entry: how to make it, the keys that tell it, and all its keys."""

    make: Callable[..., Part]
    needs: tuple[str, ...]
    keys: Types


def _pressure(pressure: float, **rest: str) -> Part:
    return Pressure(pressure, **rest)


def _region(on: str, name: str | None = None, **properties: float) -> Part:
    return Region(on, material_from(properties), name=name)


_LINE_LOAD = {"along": PLACE, "force": DATUM, "moment": DATUM}
_HEAD: Types = {"at": PLACE, "size": NUMBERS, "diameter": NUMBER, "angle": NUMBER}
_STANDING: Types = {**_HEAD, "force": NUMBER, "moment": list}
_BEAM_NUMBERS = ("bending_stiffness", "torsional_stiffness", "mass")
_ENTRIES = {
    "regions": [_Entry(_region, ("on",), {"on": PLACE, **MATERIAL_KEYS})],
    "supports": [
        _Entry(
            Column,
            ("at",),
            dict(_HEAD)
            | dict.fromkeys(("rotational_stiffness", "height"), NUMBERS)
            | dict.fromkeys(("stiffness", "value"), NUMBER),
        ),
        _Entry(
            Wall,
            ("along",),
            {"along": PLACE, "value": DATUM}
            | dict.fromkeys(("stiffness", "rotational_stiffness", "height", "thickness"), NUMBER),
        ),
        _Entry(Foundation, ("stiffness",), {"on": PLACE, "stiffness": DATUM, "value": DATUM}),
    ],
    "beams": [
        _Entry(
            Beam,
            ("along",),
            {"along": PLACE, "size": list, **dict.fromkeys(_BEAM_NUMBERS, NUMBER)},
        )
    ],
    "loads": [
        *(_Entry(ColumnLoad, ("at", key), _STANDING) for key in ("size", "diameter", "moment")),
        _Entry(PointLoad, ("at", "force"), {"at": PLACE, "force": NUMBER}),
        _Entry(LineLoad, ("along", "force"), _LINE_LOAD),
        _Entry(LineLoad, ("along", "moment"), _LINE_LOAD),
        _Entry(_pressure, ("pressure",), {"on": PLACE, "pressure": DATUM}),
        _Entry(SelfWeight, ("gravity",), {"on": PLACE, "gravity": NUMBER}),
    ],
}


def entries_of(settings: Settings, faults: Faults) -> Iterator[tuple[Callable[..., Part], Table]]:
    """What makes each part of the lists, and its checked table. Those with faults are left out."""
    for name in _ENTRIES:
        for number, given in enumerate(settings.get(name, []), 1):
            found = []
            with faults.noted():
                found.append(_entry(name, f"entry {number} of [[{name}]]", given))
            yield from found


def _entry(name: str, where: str, given: object) -> tuple[Callable[..., Part], Table]:
    kinds = _ENTRIES[name]
    common: Types = {"name": str} | ({} if name in ("regions", "beams") else {"case": str})
    keys = set(map(word, given)) if isinstance(given, dict) else set()
    kind = next((each for each in kinds if keys >= set(each.needs)), None)
    every = {key: types for each in kinds for key, types in each.keys.items()}
    table = checked_table(where, given, {**common, **every, **(kind.keys if kind else {})})
    if kind is None:
        choices = ", or ".join(" and ".join(each.needs) for each in kinds)
        raise InputError(f"{where} needs {choices}")
    if extra := table.keys() - {*common, *kind.keys}:
        raise InputError(f"{where} has {' and '.join(kind.needs)}, so it takes no {min(extra)}")
    return kind.make, table


def parts_from(settings: Settings, point: Point, faults: Faults) -> list[Part]:
    """All parts of a problem file but its edges, as far as they have no faults."""
    parts: list[Part] = []
    with faults.noted():
        parts += _plain_loads(settings, point)
    for make, table in entries_of(settings, faults):
        with faults.noted():
            table = with_formulas(table, but=_TEXTS)
            table |= {key: figure_from(table[key]) for key in PLACES[1:] if key in table}
            if isinstance(at := table.get("at"), list):
                has_several = at and all(isinstance(each, list) for each in at)
                points = [point(each, "support or load") for each in (at if has_several else [at])]
                table["at"] = points if has_several else points[0]
            parts.append(make(**table))
    with faults.noted():
        parts += [InPlane(**with_formulas(settings["in_plane"]))] if "in_plane" in settings else []
    return parts


def _plain_loads(settings: Settings, point: Point) -> Iterator[Part]:
    """The loads of the table [load]."""
    load = with_formulas(settings.get("load", {}))
    if not is_zero(load.get("pressure", 0)):
        yield Pressure(load["pressure"])
    for name, value in with_formulas(load.get("regions", {})).items():
        yield Pressure(
            value if callable(value) else checked_number(f"the load on {name}", value), on=name
        )
    for each in load.get("points", []):
        table = checked_table("a point load", each, {"at": list, "force": NUMBER})
        if len(table) < 2:
            raise InputError("a point load needs both keys, as in { at = [0.5, 0.5], force = 1 }")
        yield PointLoad(point(table["at"], "point load"), table["force"])


def material_from(table: Table) -> Material:
    """The material of a table."""
    if isinstance(table.get("rigidity"), dict):
        keys = ("d11", "d22", "d12", "d66", "angle")
        numbers = checked_table("the rigidity", table["rigidity"], dict.fromkeys(keys, NUMBER))
        if missing := [key for key in keys[:4] if key not in numbers]:
            raise InputError(f"an orthotropic rigidity needs {', '.join(missing)}")
        table = table | {"rigidity": Orthotropic(**numbers)}
    return Material(**with_formulas(table))


def figure_from[T](given: T) -> T | Circle:
    """A circle for a table, and anything else as it is."""
    if not isinstance(given, dict):
        return given
    table = checked_table("a circle", given, {"centre": list, "center": list, "diameter": NUMBERS})
    if len(table) != 2 or "diameter" not in table:
        raise InputError("a circle needs both keys, as in { centre = [0, 0], diameter = 1 }")
    return Circle(table.get("centre") or table.get("center", ()), table["diameter"])
