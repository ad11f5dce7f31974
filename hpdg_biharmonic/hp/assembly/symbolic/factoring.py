"""Separates the test and trial functions of an integrand from its coefficients.

Nothing is expanded that need not be. A jump therefore stays a difference that is taken before
it meets its penalty, which is what keeps the operator accurate on tiny cells.
"""

from collections.abc import Callable

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.graph import (
    ONE,
    TEST,
    TRIAL,
    ZERO,
    Leaf,
    Node,
    apply,
    in_order,
)


def linear_parts(root: Node, argument: int) -> dict[Leaf, Node]:
    """Write a node that is linear in `TEST` or `TRIAL` as Σ leaf × coefficient."""

    def at_leaf(node: Node) -> dict[Leaf, Node] | None:
        return {node.value: ONE} if node.operation == "leaf" else None

    return _collect(root, argument, at_leaf)


def products(root: Node) -> dict[Node, Node]:
    """Write a bilinear node as Σ trial expression × test expression, with few terms."""

    def at_product(node: Node) -> dict[Node, Node] | None:
        if node.operation != "product" or any(_has(a, TEST | TRIAL) for a in node.operands):
            return None
        test, trial = sorted(node.operands, key=lambda operand: operand.flags & TRIAL)
        while trial.operation == "product" and not all(_has(a, TRIAL) for a in trial.operands):
            scale, trial = sorted(trial.operands, key=lambda operand: operand.flags & TRIAL)
            test = scale * test
        return {trial: test}

    return _collect(root, TEST | TRIAL, at_product)


def _has(node: Node, arguments: int) -> bool:
    return node.flags & arguments == arguments


def _collect[Key](
    root: Node, arguments: int, at_end: Callable[[Node], dict[Key, Node] | None]
) -> dict[Key, Node]:
    """Carry the terms that `at_end` finds up through the linear operations above them."""
    terms: dict[Node, dict[Key, Node]] = {ZERO: {}}
    for node in in_order([root], lambda node: _has(node, arguments)):
        terms[node] = at_end(node) or _combine(node, [terms.get(a) for a in node.operands])
    if root not in terms:
        raise _not_linear()
    return terms[root]


def _combine[Key](node: Node, terms: list[dict[Key, Node] | None]) -> dict[Key, Node]:
    a, b = node.operands[0], node.operands[-1]
    match node.operation, *terms:
        case "product", dict(left), None:
            return {key: value * b for key, value in left.items()}
        case "product", None, dict(right):
            return {key: a * value for key, value in right.items()}
        case "division", dict(left), None:
            return {key: value / b for key, value in left.items()}
        case "sum", dict(left), dict(right):
            return {key: left.get(key, ZERO) + right.get(key, ZERO) for key in left | right}
        case "difference", dict(left), dict(right):
            return {key: left.get(key, ZERO) - right.get(key, ZERO) for key in left | right}
        case "conditional", None, dict(left), dict(right):
            return {
                key: apply("conditional", a, left.get(key, ZERO), right.get(key, ZERO))
                for key in left | right
            }
    raise _not_linear()


def _not_linear() -> InputError:
    return InputError("every term of a form must be linear in each of its test and trial functions")
