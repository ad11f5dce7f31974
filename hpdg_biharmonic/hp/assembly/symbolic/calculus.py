"""Partial derivatives of scalar graphs, and substitution in them.

UFL can differentiate too, but it shares no subexpressions between components, so the fourth
derivatives of an exact solution grow a hundred times larger.
"""

from collections.abc import Callable
from math import pi, sqrt

from hpdg_biharmonic.hp.assembly.symbolic.graph import (
    ONE,
    VARIES,
    ZERO,
    Leaf,
    Node,
    apply,
    in_order,
    number,
    operation_on,
)

# The derivative of y = f(a), in terms of a and y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "abs": lambda a, y: apply("sign", a),
    "sign": lambda a, y: ZERO,
    "sqrt": lambda a, y: number(0.5) / y,
    "exp": lambda a, y: y,
    "ln": lambda a, y: ONE / a,
    "sin": lambda a, y: apply("cos", a),
    "cos": lambda a, y: -apply("sin", a),
    "tan": lambda a, y: ONE + y * y,
    "sinh": lambda a, y: apply("cosh", a),
    "cosh": lambda a, y: apply("sinh", a),
    "tanh": lambda a, y: ONE - y * y,
    "asin": lambda a, y: ONE / apply("sqrt", ONE - a * a),
    "acos": lambda a, y: -(ONE / apply("sqrt", ONE - a * a)),
    "atan": lambda a, y: ONE / (ONE + a * a),
    "erf": lambda a, y: number(2 / sqrt(pi)) * apply("exp", -(a * a)),
}


class Differentiator:
    """Differentiates, given the derivatives of the leaves.

    Args:
        of_leaf: The derivative of a leaf.
        in_space: Whether the variable is a coordinate, so that constants need not be visited.
    """

    def __init__(self, of_leaf: Callable[[Leaf], Node], *, in_space: bool = True) -> None:
        self._of_leaf, self._in_space = of_leaf, in_space
        self._known: dict[Node, Node] = {}

    def __call__(self, root: Node) -> Node:
        """The partial derivative of a node."""
        known = self._known

        def is_new(node: Node) -> bool:
            varies = node.flags & VARIES if self._in_space else node.operation != "number"
            return bool(varies) and node not in known

        for node in in_order([root], is_new):
            if node.operation == "leaf":
                known[node] = self._of_leaf(node.value)
            else:
                known[node] = _chain_rule(node, [known.get(a, ZERO) for a in node.operands])
        return known.get(root, ZERO)


def substituted(root: Node, replacement: Callable[[Node], Node]) -> Node:
    """A graph with each leaf replaced."""
    known: dict[Node, Node] = {}
    for node in in_order([root]):
        if node.operands:
            known[node] = operation_on(node.operation, *map(known.__getitem__, node.operands))
        else:
            known[node] = replacement(node) if node.operation == "leaf" else node
    return known[root]


def _chain_rule(y: Node, slopes: list[Node]) -> Node:
    a, b, da, db = y.operands[0], y.operands[-1], slopes[0], slopes[-1]
    match y.operation:
        case "sum":
            return da + db
        case "difference":
            return da - db
        case "product":
            return da * b + a * db
        case "division":
            return (da - y * db) / b
        case "power":
            return b * a ** (b - ONE) * da + y * apply("ln", a) * db
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
        case "conditional":
            return apply("conditional", a, slopes[1], slopes[2])
        case "min_value":
            return apply("conditional", apply("lt", a, b), da, db)
        case "max_value":
            return apply("conditional", apply("gt", a, b), da, db)
        case name if name in _SLOPES:
            return _SLOPES[name](a, y) * da
    return ZERO  # A condition is piecewise constant.
