"""Bounds on a graph over boxes, by interval arithmetic."""

from collections.abc import Callable

import numpy as np

from hpdg_biharmonic.arrays import Bools, Values
from hpdg_biharmonic.hp.assembly.symbolic.conics import SWITCHES
from hpdg_biharmonic.hp.assembly.symbolic.graph import OPERATIONS, Leaf, Node

type Interval = tuple[Values, Values]
type Bounds = dict[Node, Interval]

_RISING = ("sign", "sqrt", "exp", "ln", "sinh", "tanh", "asin", "atan", "erf")
# Over a wider range of its argument, a function can hide between the points of a Gauss rule.
_WIDEST = {"exp": 10, "sinh": 10, "cosh": 10, "tanh": 6, "erf": 5, "sin": 12, "cos": 12, "tan": 1.5}
_LARGEST_RATIO = 30


def bounds_of(nodes: list[Node], of_leaf: Callable[[Leaf], Interval]) -> Bounds:
    """An interval for each of some nodes, which are in order. A condition lies from 0 to 1."""
    bounds: Bounds = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.operands:
                low, high = _apply(node, *(bounds[operand] for operand in node.operands))
                bounds[node] = (
                    np.where(np.isnan(low), -np.inf, low),
                    np.where(np.isnan(high), np.inf, high),
                )
            else:
                bounds[node] = (
                    of_leaf(node.value) if node.operation == "leaf" else (node.value,) * 2
                )
    return bounds


def switches_within(node: Node, bounds: Bounds) -> Bools:
    """Whether a switch may change its branch inside each box."""
    (low, high), other = bounds[node.operands[0]], bounds[node.operands[-1]]
    other_low, other_high = other if len(node.operands) == 2 else (0, 0)
    return np.less(low, other_high) & np.greater(high, other_low)


def is_unresolved(node: Node, bounds: Bounds | None) -> Bools | None:
    """Whether a node varies too fast in each box, or None if its kind never does."""
    exponent = node.operands[-1].value if node.operation == "power" else None
    is_mild = node.operation == "power" and exponent is not None and 0 <= exponent <= 8
    divides = node.operation == "division" and node.operands[1].operation != "number"
    if is_mild or not (divides or node.operation in (*_WIDEST, *SWITCHES, "power", "atan")):
        return None
    if bounds is None:
        return np.array(False)
    low, high = bounds[node.operands[divides]]
    least, most = _magnitudes((low, high))
    with np.errstate(all="ignore"):
        if node.operation in _WIDEST:
            return np.subtract(high, low) > _WIDEST[node.operation]
        if node.operation == "atan":
            return np.subtract(high, low) > 6 + 2 * least
        if exponent is not None and exponent > 0:
            return exponent * np.subtract(high, low) > _WIDEST["exp"] * most
        if not divides:
            least, most = _magnitudes(bounds[node])
        return np.greater(most, _LARGEST_RATIO * least)


def _magnitudes(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], np.negative(a[1])), 0), np.maximum(np.negative(a[0]), a[1])


def _hull(*values: Values) -> Interval:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(np.where((x == 0) | (y == 0), 0, np.multiply(x, y)) for x in a for y in b))


def _reciprocal(a: Interval) -> Interval:
    has_zero = np.less_equal(a[0], 0) & np.greater_equal(a[1], 0)
    return np.where(has_zero, -np.inf, np.divide(1, a[1])), np.where(
        has_zero, np.inf, np.divide(1, a[0])
    )


def _power(a: Interval, b: Interval, exponent: float | None) -> Interval:
    if exponent is None:
        logarithms = np.log(np.maximum(a[0], 0)), np.log(a[1])
        low, high = _product(logarithms, b)
        return np.exp(low), np.exp(high)
    if exponent < 0:
        return _reciprocal(_power(a, b, -exponent))
    low, high = a if exponent % 2 == 1 else _magnitudes(a)
    return np.power(low, exponent), np.power(high, exponent)


def _cosine(a: Interval) -> Interval:
    low, high = _hull(np.cos(a[0]), np.cos(a[1]))
    turns = [np.divide(end, 2 * np.pi) for end in a]
    peaks, troughs = (np.floor(turns[1] - shift) >= np.ceil(turns[0] - shift) for shift in (0, 0.5))
    return np.where(troughs, -1, low), np.where(peaks, 1, high)


def _apply(node: Node, *operands: Interval) -> Interval:
    name, a, b = node.operation, operands[0], operands[-1]
    function = OPERATIONS[name]
    match name:
        case "sum" | "min_value" | "max_value":
            return function(a[0], b[0]), function(a[1], b[1])
        case "and_condition" | "or_condition":
            return 1.0 * function(a[0], b[0]), 1.0 * function(a[1], b[1])
        case "difference":
            return function(a[0], b[1]), function(a[1], b[0])
        case "lt" | "le" | "gt" | "ge":
            return _hull(1.0 * function(a[0], b[1]), 1.0 * function(a[1], b[0]))
        case "eq" | "ne":
            # Equality on less than a whole box changes no integral.
            is_equal = np.equal(a[0], b[1]) & np.equal(a[1], b[0])
            return (1.0 * (is_equal == (name == "eq")),) * 2
        case "not_condition":
            return 1 - a[1], 1 - a[0]
        case "conditional":
            yes, no = (
                [np.where(end, *pair) for end in a] for pair in zip(*operands[1:], strict=True)
            )
            return np.minimum(*yes), np.maximum(*no)
        case "product":
            is_square = node.operands[0] is node.operands[1]
            return _power(a, a, 2) if is_square else _product(a, b)
        case "division":
            return _product(a, _reciprocal(b))
        case "power":
            return _power(
                a, b, node.operands[1].value if node.operands[1].operation == "number" else None
            )
        case "abs" | "cosh":
            return function(_magnitudes(a)[0]), function(_magnitudes(a)[1])
        case "cos" | "sin":
            shift = np.pi / 2 * (name == "sin")
            return _cosine((a[0] - shift, a[1] - shift))
        case "tan":
            return _product(_cosine((a[0] - np.pi / 2, a[1] - np.pi / 2)), _reciprocal(_cosine(a)))
        case "acos":
            return function(np.minimum(a[1], 1)), function(np.maximum(a[0], -1))
        case _ if name in _RISING:
            return function(np.maximum(a[0], 0) if name in ("sqrt", "ln") else a[0]), function(a[1])
    # What is left is atan2, whose extremes lie at corners unless the box meets its cut.
    low, high = _hull(*(function(y, x) for y in a for x in b))
    meets_cut = np.less_equal(b[0], 0) & np.less_equal(a[0], 0) & np.greater_equal(a[1], 0)
    return np.where(meets_cut, -np.pi, low), np.where(meets_cut, np.pi, high)
