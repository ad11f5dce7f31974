"""Checks the factors that combinations and envelopes put on the load cases."""

from collections.abc import Mapping, Sequence

import numpy as np

from hpdg_biharmonic.checks import checked_number, unknown, within_limit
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
    given: Mapping[str, Mapping[str, float | Sequence[float]]], cases: list[str]
) -> dict[str, dict[str, tuple[float, float]]]:
    """By name, the lower and the upper factor on each case that is named."""
    within_limit("the number of envelopes", len(given), MAX_CASES)
    checked: dict[str, dict[str, tuple[float, float]]] = {}
    for name, factors in given.items():
        _check_cases(f"the envelope {name!r}", factors, cases, "[1.0, 1.35]")
        for case, factor in factors.items():
            what = f"the factor on {case} in the envelope {name!r}"
            pair = list(factor) if isinstance(factor, list | tuple | np.ndarray) else [factor] * 2
            if len(pair) != 2:
                raise InputError(f"{what} is one number, or two as in [0, 1.5], not {factor!r}")
            lower, upper = sorted(checked_number(what, each) for each in pair)
            checked.setdefault(name, {})[case] = lower, upper
    return checked


def _check_cases(what: str, factors: object, cases: list[str], example: str) -> None:
    if not isinstance(factors, Mapping) or not factors:
        raise InputError(f"{what} needs factors, as in {{ dead = {example} }}")
    for case in factors:
        if case not in cases:
            raise unknown(f"load case in {what}:", case, cases)
