"""A number with its error bar, and how it is printed and stored."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats, Values

# Nested dicts and lists, with readings and plain data for leaves.
type Tree = Any

# A record with one of these as its only reading keeps the bar under "error".
_MAIN_KEYS = ("value", "force", "eigenvalue")


@dataclass(frozen=True, eq=False)
class Reading:
    """A number, or an array of them, with the half-width of its error bar.

    Attributes:
        value: The number.
        error: The half-width, in its shape. None if bars were not asked for, or if it has no limit.
        kind: What it is measured against, such as "deflection".
        has_limit: False where refining would not make it converge, as at a singular point.
        point: Where refining would improve it most, if anywhere.
    """

    value: Values
    error: Values | None
    kind: str
    has_limit: bool = True
    point: Floats | None = None

    def __float__(self) -> float:
        return float(self.value)

    def __getitem__(self, index: int | tuple[int, ...]) -> "Reading":
        error = None if self.error is None else np.asarray(self.error)[index]
        return Reading(np.asarray(self.value)[index], error, self.kind, self.has_limit, self.point)

    def __repr__(self) -> str:
        if not self.has_limit:
            return "no limit"
        if np.ndim(self.value):
            return f"[{', '.join(repr(self[i]) for i in range(len(np.asarray(self.value))))}]"
        return with_bar(float(self.value), None if self.error is None else float(self.error))

    def holds(self, truth: Values) -> bool:
        """Whether a true value lies within the bar."""
        return self.error is not None and bool(np.all(np.abs(self.value - truth) <= self.error))


def with_bar(value: float, error: float | None) -> str:
    """A number with the digits that its bar supports. The bar grows to cover their rounding."""
    if error is None:
        return f"{value:.9e}"
    if error == 0:
        return _short(f"{value:.15g}")
    place = Decimal(error).adjusted()
    # A bar that starts with 1 or 2 gets a second digit, or rounding would double it.
    unit = Decimal(1).scaleb(place - (Decimal(error).scaleb(-place) < 2))
    shown = (Decimal(value) / unit).to_integral_value() * unit
    bar = ((Decimal(error) + abs(shown - Decimal(value))) / unit).to_integral_value(
        ROUND_CEILING
    ) * unit
    if shown == 0:
        return f"0 ± {_short(f'{bar.normalize():e}')}"
    if -2 <= shown.adjusted() <= 6 and unit >= Decimal("1e-6"):
        return f"{shown.quantize(min(unit, Decimal(1))):f} ± {bar:f}"
    digits = shown.adjusted() - unit.adjusted()
    return _short(f"{shown:.{digits}e} ± {bar.normalize():e}")


def readings_in(
    tree: Tree, path: tuple[str | int, ...] = ()
) -> Iterator[tuple[tuple[str | int, ...], Reading]]:
    """Each reading of a tree, with the keys that lead to it."""
    if isinstance(tree, Reading):
        yield path, tree
    elif isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from readings_in(branch, (*path, key))


def mapped(tree: Tree, change: Callable[[Reading], Reading]) -> Tree:
    """A tree with each reading changed."""
    if isinstance(tree, dict):
        return {key: mapped(branch, change) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [mapped(branch, change) for branch in tree]
    return change(tree) if isinstance(tree, Reading) else tree


def plain(tree: Tree) -> Tree:
    """A tree as JSON holds it. Bars stand beside their numbers, as "error" or under "errors"."""
    if isinstance(tree, list):
        return [plain(branch) for branch in tree]
    if not isinstance(tree, dict):
        value = tree.value if isinstance(tree, Reading) else tree
        return np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic) else value
    record = {key: plain(branch) for key, branch in tree.items()}
    errors = {key: plain(each.error) for key, each in tree.items() if isinstance(each, Reading)}
    main = [key for key in _MAIN_KEYS if key in errors and "slopes" not in errors]
    for key in main:
        record["error"] = errors.pop(key)
    return record | ({"errors": errors} if errors else {})


def _short(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", text).replace("e0", "")
