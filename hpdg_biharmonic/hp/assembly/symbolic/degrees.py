"""Chooses the degree of quadrature that an integrand needs."""

from collections.abc import Sequence

import numpy as np

from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.hp.assembly.symbolic.graph import VARIES, Leaf, Node, in_order

# A polynomial's degree on cells of degree p is the largest a p + b over the items {a: b}.
type Growth = dict[int, int]

# Polynomial data of a higher degree than this are integrated like any smooth function.
_MOST_EXTRA = 24


class Integrand:
    """What quadrature must know of some expressions.

    Attributes:
        is_polynomial: Whether Gauss rules can be exact on affine cells.
    """

    def __init__(self, roots: Sequence[Node]) -> None:
        self._growths = [_growth(roots, is_tensor) for is_tensor in (False, True)]
        self.is_polynomial = self._growths[0] is not None

    def degrees(self, p: Ints, is_tensor: bool) -> Ints:
        """The degree of the rule on affine cells of degree p."""
        growth = self._growths[is_tensor]
        if growth is None:
            return 2 * p + 4
        exact = np.max([a * p + b for a, b in growth.items()], axis=0)
        return exact.clip(0, max(*growth, 2) * p + _MOST_EXTRA)


def _growth(roots: Sequence[Node], is_tensor: bool) -> Growth | None:
    known: dict[Node, Growth] = {}
    for node in in_order(roots, lambda node: node.flags & VARIES):
        operands = [known.get(operand, {0: 0}) for operand in node.operands]
        last = node.operands[-1] if node.operands else node
        match node.operation:
            case "leaf":
                known[node] = _of_leaf(node.value, is_tensor)
            case "sum" | "difference":
                known[node] = _largest([item for each in operands for item in each.items()])
            case "product":
                first, second = (each.items() for each in operands)
                known[node] = _largest([(a + c, b + d) for a, b in first for c, d in second])
            case "power" if last.operation == "number" and last.value in range(_MOST_EXTRA):
                power = int(last.value)
                known[node] = {a * power: b * power for a, b in operands[0].items()}
            case "division" if last not in known:
                known[node] = operands[0]
            case _ if any(operand in known for operand in node.operands):
                return None
            case _:
                continue
        if known[node] == {0: 0}:
            del known[node]
    return _largest([item for root in roots for item in known.get(root, {0: 0}).items()])


def _of_leaf(leaf: Leaf, is_tensor: bool) -> Growth:
    if leaf.kind in ("test", "trial", "function"):
        return {1: 0 if is_tensor else -sum(leaf.axes)}
    if leaf.kind == "dolfinx_function":
        return {0: leaf.source.ufl_element().embedded_superdegree}
    return {0: int(leaf.kind == "spatial_coordinate")}


def _largest(items: list[tuple[int, int]]) -> Growth:
    return dict(sorted(items))
