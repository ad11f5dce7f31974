"""Scalar expressions as a graph in which equal subexpressions are one node."""

import operator
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

TEST, TRIAL, VARIES = 1, 2, 4


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


# Named as UFL names its operators.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": np.add,
    "difference": np.subtract,
    "product": np.multiply,
    "division": np.divide,
    "power": np.power,
    "conditional": np.where,
    "min_value": np.minimum,
    "max_value": np.maximum,
    "ln": np.log,
    "erf": _erf,
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "exp", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    "atan2": np.atan2,
    "lt": np.less,
    "gt": np.greater,
    "le": np.less_equal,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and_condition": np.logical_and,
    "or_condition": np.logical_or,
    "not_condition": np.logical_not,
}
_ARITHMETIC: dict[str, Callable[..., "Node"]] = {
    "sum": operator.add,
    "difference": operator.sub,
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
}


class Leaf(NamedTuple):
    """An input of an expression.

    Attributes:
        kind: What it is, such as "x", "normal" or "test".
        side: The side of a face that it is seen from.
        axes: Its component, or for a function the number of derivatives along each axis.
        source: The UFL terminal, where there can be several of a kind.
        component: The flat component of a function or a constant that is not scalar.
    """

    kind: str
    side: int = 0
    axes: tuple[int, ...] = ()
    source: Any = None
    component: int = 0


class Node:
    """A number, a leaf, or an operation on older nodes. Equal nodes are identical."""

    __slots__ = ("__weakref__", "age", "flags", "operands", "operation", "value")
    age: int
    flags: int
    operands: tuple["Node", ...]
    operation: str
    value: Any

    def __add__(self, other: "Node") -> "Node":
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        if _is_negation(other):
            return apply("difference", self, other.operands[1])
        return apply("sum", *_oldest_first(self, other))

    def __neg__(self) -> "Node":
        return self.operands[1] if _is_negation(self) else apply("product", MINUS_ONE, self)

    def __sub__(self, other: "Node") -> "Node":
        return self + -other

    def __mul__(self, other: "Node") -> "Node":
        first, second = _oldest_first(self, other)
        if first is ZERO or first is ONE:
            return ZERO if first is ZERO else second
        if first is MINUS_ONE:
            return -second
        # Signs move outward, so that the two sides of a face share their products.
        if _is_negation(first) or _is_negation(second):
            return -(-first * second) if _is_negation(first) else -(first * -second)
        return apply("product", first, second)

    def __truediv__(self, other: "Node") -> "Node":
        return self if self is ZERO or other is ONE else apply("division", self, other)

    def __pow__(self, other: "Node") -> "Node":
        if other is ZERO or other is ONE:
            return ONE if other is ZERO else self
        return apply("power", self, other)


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()
_ages = count()


def _intern(operation: str, operands: tuple[Node, ...], value: Any, flags: int) -> Node:
    key = (operation, operands, value, flags)
    node = _nodes.get(key)
    if node is None:
        node = _nodes[key] = Node()
        node.operation, node.operands, node.value, node.flags = key
        node.age = next(_ages)
    return node


def number(value: float) -> Node:
    """The node of a number."""
    return _intern("number", (), float(value), 0)


def leaf(value: Leaf, flags: int = 0) -> Node:
    """The node of an input. `VARIES` among the flags says that it depends on the position."""
    return _intern("leaf", (), value, flags)


def apply(operation: str, *operands: Node) -> Node:
    """The node of one of `OPERATIONS`."""
    flags, is_number = 0, True
    for operand in operands:
        flags |= operand.flags
        is_number &= operand.operation == "number"
    if is_number:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(operand.value for operand in operands)))
    if operation == "conditional" and operands[1] is operands[2]:
        return operands[1]
    return _intern(operation, operands, None, flags)


def operation_on(operation: str, *operands: Node) -> Node:
    """As `apply`, but simplified where an operand is zero or one."""
    simplifying = _ARITHMETIC.get(operation)
    return simplifying(*operands) if simplifying else apply(operation, *operands)


def in_order(roots: Iterable[Node], enter: Callable[[Node], Any] = bool) -> list[Node]:
    """The nodes under some roots, operands first, without those that `enter` rejects."""
    seen = {root for root in roots if enter(root)}
    stack = list(seen)
    while stack:
        for operand in stack.pop().operands:
            if operand not in seen and enter(operand):
                seen.add(operand)
                stack.append(operand)
    return sorted(seen, key=lambda node: node.age)


def _oldest_first(a: Node, b: Node) -> tuple[Node, Node]:
    return (a, b) if a.age <= b.age else (b, a)


def _is_negation(node: Node) -> bool:
    return node.operation == "product" and node.operands[0] is MINUS_ONE


# These are the oldest nodes, so a product finds them as its first operand.
ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
