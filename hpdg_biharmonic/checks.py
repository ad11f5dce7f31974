"""Checks of the numbers and names that users pass."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from difflib import get_close_matches
from math import inf, isfinite
from numbers import Real
from unicodedata import normalize

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError

# Limits far above real use. Within them no product of the scheme overflows.
MAX_CELLS, MAX_NUMBER = 5_000_000, 1e250
DEFAULT_MAX_DOFS = 1_000_000


def checked_number(
    name: str, value: object, demand: str = "finite", test: Callable[[float], bool] = isfinite
) -> float:
    """A finite real number that passes a test, which `demand` puts in words."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not isinstance(value, int) and not isfinite(value):
        raise InputError(f"{name} is NaN or infinite")
    if abs(value) > MAX_NUMBER:  # type: ignore[operator]
        raise InputError(f"{name} is too large: the limit on any number is {MAX_NUMBER:g}")
    number = float(value)
    if not test(number):
        raise InputError(f"{name} must be {demand}, not {number:g}")
    return number


def positive(name: str, value: object) -> float:
    """A number above zero."""
    return checked_number(name, value, "positive", lambda x: x > 0)


def not_negative(name: str, value: object) -> float:
    """A finite number from zero up."""
    return checked_number(name, value, "zero or positive", lambda x: x >= 0)


def stiffness(name: str, value: object) -> float:
    """A number from zero to infinity."""
    if isinstance(value, float) and value == inf:
        return inf
    return checked_number(name, value, "zero, positive or inf", lambda x: x >= 0)


def within_limit(name: str, value: float | np.floating, limit: float) -> None:
    """Raise an InputError if a count or a size is above a limit."""
    if value > limit:
        raise InputError(f"{name} is {value:.6g}, above the limit of {limit:.6g}")


def count(name: str, value: object) -> int:
    """A whole number above zero."""
    return int(
        checked_number(name, value, "a whole number from 1", lambda x: x >= 1 and x % 1 == 0)
    )


def fraction(name: str, value: object) -> float:
    """A number above zero and at most one."""
    return checked_number(name, value, "above 0 and at most 1", lambda x: 0 < x <= 1)


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not known, with the likeliest one and the list of all."""
    names = [str(each) for each in known]
    close = get_close_matches(str(name), names, n=1, cutoff=0.55)
    hint = f"did you mean {close[0]!r}? Known" if close else "known"
    return InputError(f"unknown {what} {name!r}; {hint}: {', '.join(names) or 'none'}")


def folded(name: str) -> str:
    """A name without the differences that do not count: case, outer spaces, the form of accents."""
    return normalize("NFC", name.strip().casefold())


def word(text: str, separator: str = "_") -> str:
    """A key or a keyword in its normal spelling."""
    return re.sub(r"[\s_-]+", separator, folded(text))


def check_first_dofs(dofs: float, max_dofs: float) -> None:
    """Refuse a first mesh that is far above the limit on unknowns, and not small either."""
    if dofs > max(10 * max_dofs, 100_000):
        raise InputError(
            f"the first mesh would have {dofs:.3g} unknowns, far above the limit max_dofs ="
            f" {max_dofs:g}; start from a coarser mesh, or raise the limit"
        )


# No point is moved by more than this share of the domain for the rounding of its digits.
_MOST_ROUNDING = 3e-4


def as_points(points: npt.ArrayLike, dim: int, what: str = "point") -> Floats:
    """Points as an array of rows. In 2D a third coordinate of zero, as DOLFINx has, is dropped."""
    try:
        array = np.array(points, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"each {what} must be a list of {dim} numbers") from None
    if array.size == 0:
        return np.empty((0, dim))
    if array.ndim == 2 and array.shape[1] == 3 and not array[:, dim:].any():
        array = array[:, :dim]
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(f"each {what} needs {dim} coordinates, not {array.shape[-1]}")
    if not np.isfinite(array).all():
        raise InputError(f"a {what} has a coordinate that is NaN or infinite")
    within_limit(f"a coordinate of a {what}", abs(array).max(), 1e20)
    return array


def typed_rounding(point: Floats, size: float) -> float:
    """How far a point may be off if its last digit was rounded. Round numbers are meant."""
    unit = min(10.0 ** int(Decimal(repr(float(x))).as_tuple().exponent) for x in point)
    return min(0.5 * unit * len(point) ** 0.5, _MOST_ROUNDING * size)


def printable(text: str) -> str:
    """A text in which each control character is spelt out, so that it can act on no terminal."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]", lambda m: ascii(m[0])[1:-1], text
    )
