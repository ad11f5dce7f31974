"""Checks of the numbers and names that users pass."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from math import isfinite
from numbers import Real
from typing import Any

from hpdg_biharmonic.errors import InputError


def checked_number(
    name: str, value: Any, demand: str = "finite", test: Callable[[float], bool] = isfinite
) -> float:
    """A finite real number that passes a test, which `demand` puts in words."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = float("inf")
    if not isfinite(number):
        raise InputError(f"{name} is NaN or infinite")
    if not test(number):
        raise InputError(f"{name} must be {demand}, not {number:g}")
    return number


def positive(name: str, value: Any) -> float:
    """A number above zero."""
    return checked_number(name, value, "positive", lambda x: x > 0)


def count(name: str, value: Any) -> int:
    """A whole number above zero."""
    return int(
        checked_number(name, value, "a whole number from 1", lambda x: x >= 1 and x % 1 == 0)
    )


def fraction(name: str, value: Any) -> float:
    """A number above zero and at most one."""
    return checked_number(name, value, "above 0 and at most 1", lambda x: 0 < x <= 1)


def unknown(what: str, name: Any, known: Iterable[Any]) -> InputError:
    """The error for a name that is not known, with the likeliest one and the list of all."""
    names = [str(each) for each in known]
    close = get_close_matches(str(name), names, n=1, cutoff=0.55)
    hint = f"did you mean {close[0]!r}? Known" if close else "known"
    return InputError(f"unknown {what} {name!r}; {hint}: {', '.join(names) or 'none'}")
