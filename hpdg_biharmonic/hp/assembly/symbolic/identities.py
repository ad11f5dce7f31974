"""Proves identities of bilinear integrands, by evaluating them at a random point.

The arithmetic is exact, modulo a large prime, so no term is too small to be seen. Any operation
that is not arithmetic is taken for an unknown function. So what is found to hold does hold, for
all data, though an identity that needs integration by parts is not found.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from math import hypot, isfinite
from random import Random

from hpdg_biharmonic.hp.assembly.symbolic.graph import TEST, TRIAL, Leaf, Node, in_order

_PRIME = 2**61 - 1
_ROUNDING = 1e-14


def is_symmetric(integrand: Node) -> bool:
    """Whether it stays the same when its test and its trial function change places."""
    point, other = _RandomPoint(), {"test": "trial", "trial": "test"}
    swapped = point.value(integrand, lambda leaf: point[leaf._replace(kind=other[leaf.kind])])
    return swapped == point.value(integrand, point.__getitem__)


def is_affine(integrand: Node) -> bool:
    """Whether it is linear in the trial function, but for terms that have none."""
    point = _RandomPoint()

    def scaled(factor: int) -> int:
        return point.value(
            integrand, lambda leaf: point[leaf] * (factor if leaf.kind == "trial" else 1)
        )

    return (scaled(0) - 2 * scaled(1) + scaled(2)) % _PRIME == 0


def ignores_constants(integrand: Node) -> bool:
    """Whether it vanishes for a trial function that is one constant on both sides of a face."""
    point = _RandomPoint()

    def of_constant(leaf: Leaf) -> int:
        if leaf.kind == "test":
            return point[leaf]
        return 0 if any(leaf.axes) else point[leaf._replace(side=0)]

    return point.value(integrand, of_constant) == 0


class _RandomPoint(defaultdict[Hashable, int]):
    def __init__(self) -> None:
        generator = Random(0)
        super().__init__(lambda: generator.randrange(_PRIME))

    def value(self, root: Node, of_argument: Callable[[Leaf], int]) -> int:
        values: dict[Node, int] = {}
        for node in in_order([root]):
            match node.operation, *map(values.__getitem__, node.operands):
                case "product", int(a), int(b):
                    value = a * b
                case "sum", int(a), int(b):
                    value = a + b
                case "difference", int(a), int(b):
                    value = a - b
                case "division", int(a), int(b) if b:
                    value = a * pow(b, -1, _PRIME)
                case "conditional", int(condition), int(a), int(b):
                    value = condition * a + (1 - condition) * b
                case ("number",) if isfinite(node.value):
                    numerator, denominator = node.value.as_integer_ratio()
                    value = numerator * pow(denominator, -1, _PRIME)
                case ("leaf",) if node.flags & (TEST | TRIAL):
                    value = of_argument(node.value)
                case call:
                    value = self[node.value, *call]
            values[node] = value % _PRIME
        return values[root]


def vanishes(roots: Sequence[Node], dim: int) -> bool:
    """Whether some expressions are zero up to rounding, for all inputs and all unit normals."""
    generator, values = Random(0), dict[Node, tuple[float, float]]()
    normal = [generator.uniform(0.5, 1) for _ in range(dim)]
    for node in in_order(roots):
        # Each value comes with the size that it would have if nothing in it cancelled.
        terms, sizes = ([values[each][k] for each in node.operands] for k in (0, 1))
        match node.operation:
            case "product":
                values[node] = terms[0] * terms[1], sizes[0] * sizes[1]
            case "sum":
                values[node] = terms[0] + terms[1], sum(sizes)
            case "difference":
                values[node] = terms[0] - terms[1], sum(sizes)
            case "division" if terms[1]:
                values[node] = terms[0] / terms[1], sizes[0] / abs(terms[1])
            case "conditional" if len(terms) == 3:
                share, if_true, if_false = terms
                values[node] = share * if_true + (1 - share) * if_false, sum(sizes[1:])
            case "number":
                values[node] = node.value, abs(node.value)
            case "leaf" if node.value.kind == "facet_normal":
                values[node] = normal[node.value.axes[0]] / hypot(*normal), 1
            case _:
                values[node] = generator.uniform(0.5, 0.9), 1
    return all(abs(value) <= _ROUNDING * size for value, size in map(values.__getitem__, roots))
