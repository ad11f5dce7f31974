"""Turns the table [edges] of a problem file into conditions."""

from dataclasses import fields

from hpdg_biharmonic.checks import unknown, word
from hpdg_biharmonic.errors import Faults, InputError
from hpdg_biharmonic.io.problems.expressions import with_formulas
from hpdg_biharmonic.io.problems.settings import DATUM, NUMBER, Table, Types, checked_table
from hpdg_biharmonic.plate.parts.conditions import CONDITIONS, Condition

_KEYS: Types = {
    "condition": str,
    "value": DATUM,
    "slope": DATUM,
    "stiffness": NUMBER,
    "rotational_stiffness": NUMBER,
}


def boundary_from(table: Table, faults: Faults) -> dict[str, Condition]:
    """The condition of each name, as far as it has no faults."""
    conditions = {}
    for name, entry in table.items():
        with faults.noted():
            conditions[name] = _condition(f"the edge {name!r}", entry)
    return conditions


def _condition(where: str, entry: object) -> Condition:
    table = checked_table(where, {"condition": entry} if isinstance(entry, str) else entry, _KEYS)
    if "condition" not in table:
        raise InputError(f"{where} needs a condition: {', '.join(CONDITIONS)}")
    kind = word(table.pop("condition"), " ")
    if kind not in CONDITIONS:
        raise unknown(f"condition on {where}:", kind, CONDITIONS)
    if extra := set(table) - {field.name for field in fields(CONDITIONS[kind])}:  # type: ignore[arg-type]
        raise InputError(f"{where} is {kind}, so it takes no {min(extra)}")
    return CONDITIONS[kind](**with_formulas(table))
