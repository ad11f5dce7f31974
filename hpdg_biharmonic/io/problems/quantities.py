"""Converts quantities with units, such as "250 mm", into the units of their problem file."""

import re
from functools import cache
from typing import Any

from hpdg_biharmonic.checks import word
from hpdg_biharmonic.errors import Faults, InputError
from hpdg_biharmonic.plate.parts.units import Units, in_words

# A number, and then names with small powers. A formula has an operator after its first number.
_NAME = r"(?:[^\W\d_]|°)+(?:(?:\^|\*\*)?-?[1-4])?"
_QUANTITY = re.compile(
    rf"\s*((?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*((?:{_NAME}[\s*·/]*){{1,6}})"
)

# The powers of force, length and time in each kind of datum, and how its unit is written.
type Dimension = tuple[int, int, int, str]
LENGTH: Dimension = 0, 1, 0, "{L}"
_ANGLE: Dimension = 0, 0, 0, "°"
_FORCE, _MOMENT = (1, 0, 0, "{F}"), (1, 1, 0, "{F} {L}")
_PER_LENGTH, _PRESSURE = (1, -1, 0, "{F}/{L}"), (1, -2, 0, "{F}/{L}²")
_COUPLE = 1, 0, 0, "{F} {L}/{L}"
_LENGTHS = """at along on centre center diameter size height thickness value outline openings inside
    tolerance probes strip_width punching width x y"""
_BY_KEY: dict[str, Dimension] = {
    **dict.fromkeys(_LENGTHS.split(), LENGTH),
    **dict.fromkeys(("youngs_modulus", "pressure", "regions"), _PRESSURE),
    **dict.fromkeys(
        ("rigidity", "d11", "d22", "d12", "d66", "moment", "rotational_stiffness"), _MOMENT
    ),
    **dict.fromkeys(("bending_stiffness", "torsional_stiffness"), (1, 2, 0, "{F} {L}²")),
    **dict.fromkeys(("xx", "yy", "xy"), _PER_LENGTH),
    "angle": _ANGLE,
    "force": _FORCE,
    "gravity": (0, 1, -2, "{L}/s²"),
    "density": (1, -4, 2, "{M}/{L}³"),
    "mass": (1, -3, 2, "{M}/{L}²"),
    "stiffness": (1, -3, 0, "{F}/{L}³"),
}
_AT_POINT = {"stiffness": _PER_LENGTH}
_ON_LINE = {
    "stiffness": _PRESSURE,
    "rotational_stiffness": _COUPLE,
    "force": _PER_LENGTH,
    "moment": _COUPLE,
    "mass": (1, -2, 2, "{M}/{L}"),
}
# Text under these keys is a name, unless it stands in a list of coordinates.
_PLACES = ("at", "along", "on", "outline", "openings")
_WITHOUT = ("units", "title", "combinations", "envelopes", "solve")


class Converter:
    """Puts numbers in the place of the quantities of one problem file.

    Attributes:
        notes: Each conversion, in words.
    """

    def __init__(self, units: Units, faults: Faults) -> None:
        self._units, self._faults, self.notes = units, faults, dict[str, None]()

    def converted(self, document: dict[str, Any]) -> dict[str, Any]:
        """The tables of a file. A quantity that cannot be used is noted as a fault."""
        result = dict(document)
        for name, table in document.items():
            if word(name) == "edges" and isinstance(table, dict):
                result[name] = {
                    k: self._table(v, f"the edge {k!r}", _ON_LINE) for k, v in table.items()
                }
            elif isinstance(table, list):
                result[name] = [
                    self._table(v, f"entry {i} of [[{name}]]") for i, v in enumerate(table, 1)
                ]
            elif word(name) not in _WITHOUT:
                result[name] = self._table(table, f"[{name}]")
        return result

    def factor(self, unit: str, dimension: Dimension, what: str) -> float:
        """The number of the file's own units in one of another unit."""
        force, length, time, pattern = dimension
        if dimension != _ANGLE and not (self._units.length and (self._units.force or not force)):
            raise InputError(
                f"{what} has a unit, so the file needs its own, as in"
                ' units = { length = "m", force = "kN" }'
            )
        given, wanted = _unit(unit, what), _registry().degree
        if dimension != _ANGLE:
            wanted = (
                _unit(self._units.length, "the length in units") ** length
                * _registry().second ** time
            )
            wanted *= _unit(self._units.force, "the force in units") ** force if force else 1
        is_angle = dimension != _ANGLE or given in (_registry().degree, _registry().radian)
        if given.dimensionality != wanted.dimensionality or not is_angle:
            raise InputError(f"{what} needs a unit like {self._units.filled(pattern)}, not {unit}")
        return float((1.0 * given).m_as(wanted.units if hasattr(wanted, "units") else wanted))

    def _table(
        self, table: object, where: str, special: dict[str, Dimension] | None = None
    ) -> object:
        if not isinstance(table, dict):
            return table
        keys = set(map(word, table))
        dimensions = _BY_KEY | (
            special or (_ON_LINE if "along" in keys else _AT_POINT if "at" in keys else {})
        )
        return {
            name: self._value(value, f"{name} in {where}", dimensions.get(word(name)), word(name))
            for name, value in table.items()
        }

    def _value(self, value: object, what: str, dimension: Dimension | None, key: str) -> object:
        if isinstance(value, dict) and key == "regions":
            return {name: self._value(each, what, dimension, "") for name, each in value.items()}
        if isinstance(value, dict):
            return self._table(value, what)
        if isinstance(value, list):
            has_names = key in ("outline", "openings") and all(isinstance(v, str) for v in value)
            return (
                value if has_names else [self._value(each, what, dimension, "") for each in value]
            )
        if not (isinstance(value, str) and dimension and key not in _PLACES and len(value) < 80):
            return value
        if not (found := _QUANTITY.fullmatch(value)):
            return value
        number = 1.0
        with self._faults.noted():
            number = float(
                f"{float(found[1]) * self.factor(found[2].strip(), dimension, what):.15g}"
            )
            unit = self._units.filled(dimension[3])
            self.notes[f"{value.strip()} is {in_words(number)} {unit}".rstrip()] = None
        return number


def _unit(text: str, what: str) -> Any:
    """A unit as engineers write it, such as kN/m2 or kNm."""
    spelt = re.sub(
        r"(?<=[^\W\d_])(-?[1-4])", r"**\1", text.translate(str.maketrans("²³⁴·", "234*"))
    )
    spelt = re.sub(r"\b([kM]?N)(mm|cm|m)\b", r"\1*\2", spelt.replace("°", "degree"))
    try:
        if not _QUANTITY.fullmatch(f"1 {text}"):
            raise ValueError(text)
        return _registry().parse_units(spelt)
    except Exception:
        raise InputError(f"{what} has the unit {text!r}, which is not known") from None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in (
        "psf = lbf / ft ** 2",
        "ksf = kip / ft ** 2",
        "klf = kip / ft",
        "plf = lbf / ft",
        "kips = kip",
    ):
        registry.define(definition)
    return registry
