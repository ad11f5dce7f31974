"""Checks the factors that combinations and envelopes put on the load cases."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpdg_biharmonic.checks import checked_number, folded, unknown, within_limit
from hpdg_biharmonic.errors import InputError

MAX_CASES = 200


def checked_combinations(
    given: Mapping[str, Mapping[str, float]], cases: list[str]
) -> dict[str, dict[str, float]]:
    """By name, the factor on each case that is named."""
    within_limit("the number of load cases and combinations", len(cases) + len(given), MAX_CASES)
    for name, factors in given.items():
        if name in cases:
            raise InputError(f"{name!r} names both a load case and a combination")
        _check_cases(f"the combination {name!r}", factors, cases, "1.35")
        for case, factor in factors.items():
            checked_number(f"the factor on {case} in the combination {name!r}", factor)
    return {name: dict(factors) for name, factors in given.items()}


def checked_envelopes(
    given: Mapping[str, Mapping[str, Any]], cases: list[str]
) -> tuple[dict[str, dict[str, tuple[float, float]]], dict[str, list[list[str]]]]:
    """By name: the lower and the upper factor on each case, and the groups of exclusive cases."""
    within_limit("the number of envelopes", len(given), MAX_CASES)
    ranges: dict[str, dict[str, tuple[float, float]]] = {name: {} for name in given}
    groups: dict[str, list[list[str]]] = {name: [] for name in given}
    for name, entries in given.items():
        what = f"the envelope {name!r}"
        if not isinstance(entries, Mapping) or not entries:
            raise InputError(f"{what} needs factors, as in {{ dead = [1.0, 1.35] }}")
        for key, entry in entries.items():
            members, factors = [key], entry
            if isinstance(entry, Mapping):
                members, factors = _exclusive(f"{key} in {what}", entry)
                groups[name].append(members)
            for case in members:
                _check_cases(what, {case: factors}, cases, "")
                if case in ranges[name]:
                    raise InputError(f"the load case {case!r} is given twice in {what}")
                ranges[name][case] = _pair(f"the factor on {key} in {what}", factors)
    return ranges, groups


def _exclusive(what: str, entry: Mapping[str, Any]) -> tuple[list[str], object]:
    """The cases and the factors of an entry with "one_of"."""
    table = {re.sub(r"[ -]", "_", folded(str(key))): value for key, value in entry.items()}
    members = table.get("one_of")
    is_listed = isinstance(members, list | tuple) and all(isinstance(k, str) for k in members)
    if table.keys() != {"one_of", "factors"} or not (is_listed and members):
        raise InputError(f'{what} must be like {{ one_of = ["T1", "T2"], factors = [0, 1.5] }}')
    return list(members), table["factors"]


def _pair(what: str, factor: object) -> tuple[float, float]:
    pair = list(factor) if isinstance(factor, list | tuple | np.ndarray) else [factor] * 2
    if len(pair) != 2:
        raise InputError(f"{what} is one number, or two as in [0, 1.5], not {factor!r}")
    lower, upper = sorted(checked_number(what, each) for each in pair)
    return lower, upper


def _check_cases(what: str, factors: object, cases: list[str], example: str) -> None:
    if not isinstance(factors, Mapping) or not factors:
        raise InputError(f"{what} needs factors, as in {{ dead = {example} }}")
    for case in factors:
        if case not in cases:
            raise unknown(f"load case in {what}:", case, cases)
