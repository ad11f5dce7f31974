"""Finds where the branches of a graph in x and y switch, as far as that is on conics."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.assembly.symbolic.graph import Node

SWITCHES = ("abs", "sign", "min_value", "max_value", "lt", "gt", "le", "ge", "eq", "ne")
_MOST_BRANCHES = 64
_ONE = np.diag([1.0, 0, 0])


class _Branch(NamedTuple):
    """The function q + factor √r, where q and r are quadratic forms in (1, ξ)."""

    q: Floats
    factor: float = 0
    r: Floats = _ONE

    @property
    def degree(self) -> int:
        return 3 if self.factor else 2 if self.q[1:, 1:].any() else int(self.q[0, 1:].any())

    def times(self, number: float) -> "_Branch":
        return _Branch(number * self.q, number * self.factor, self.r)


def zero_conics(nodes: list[Node], centre: Floats, size: float) -> dict[Node, list[Floats]]:
    """Where switches allow it, forms in (1, (x − centre) / size) that vanish at all of it."""
    known: dict[Node, list[_Branch]] = {}
    conics = {}
    for node in nodes:
        operands = [known.get(operand) for operand in node.operands]
        if node.operation in SWITCHES and all(operands):
            gaps = _combined("difference", *operands) if len(operands) == 2 else operands[0]
            if gaps and all(not gap.factor or not _Branch(gap.q).degree for gap in gaps):
                conics[node] = [g.factor**2 * g.r - g.q * g.q if g.factor else g.q for g in gaps]
        branches = _branches(node, operands, centre, size)
        if branches and len(branches) <= _MOST_BRANCHES:
            known[node] = branches
    return conics


def _branches(
    node: Node, operands: list[list[_Branch] | None], centre: Floats, size: float
) -> list[_Branch] | None:
    match node.operation, *operands:
        case ("number",):
            return [_Branch(node.value * _ONE)]
        case ("leaf",) if node.value.kind == "constant":
            return [_Branch(node.value.source.value.flat[node.value.component] * _ONE)]
        case ("leaf",):
            q, axis = centre[node.value.axes[0]] * _ONE, 1 + node.value.axes[0]
            q[0, axis] = q[axis, 0] = size / 2
            return [_Branch(q)]
        case "abs", list(a):
            return a + [branch.times(-1) for branch in a]
        case ("min_value" | "max_value", list(a), list(b)) | ("conditional", _, list(a), list(b)):
            return a + b
        case "sqrt", list(a):
            return _combined("power", a, [_Branch(0.5 * _ONE)])
        case operation, list(a), list(b):
            return _combined(str(operation), a, b)
    return None


def _combined(operation: str, *operands: list[_Branch] | None) -> list[_Branch] | None:
    results = [_of_pair(operation, a, b) for a, b in product(*(each or () for each in operands))]
    found = [result for result in results if result is not None]
    return found if len(found) == len(results) else None


def _of_pair(operation: str, a: _Branch, b: _Branch) -> _Branch | None:
    number = b.q[0, 0] if b.degree == 0 else None
    match operation:
        case "sum" | "difference" if not (a.factor and b.factor):
            b = b.times(-1) if operation == "difference" else b
            return _Branch(a.q + b.q, a.factor + b.factor, a.r if a.factor else b.r)
        case "product" if min(a.degree, b.degree) == 0:
            return a.times(b.q[0, 0]) if b.degree == 0 else b.times(a.q[0, 0])
        case "product" if a.degree == b.degree == 1:
            outer = np.outer(a.q[0] * [1, 2, 2], b.q[0] * [1, 2, 2])
            return _Branch((outer + outer.T) / 2)
        case "division" if number:
            return a.times(1 / number)
        case "power" if number == 2:
            return _of_pair("product", a, a)
        case "power" if number == 0.5 and not a.factor:
            return _Branch(0 * _ONE, 1, a.q)
    return None
