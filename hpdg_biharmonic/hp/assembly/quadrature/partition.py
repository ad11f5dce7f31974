"""Parts of the cells and faces inside which an integrand jumps, kinks or peaks.

Each entity is the image of a unit box. That is halved, along the axes on which the integrand
varies, until interval arithmetic finds each part smooth, or crossed by one plain level set. There
the rule is cut. In a cell the level set may be one of a solution.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, groups, offsets_of
from hpdg_biharmonic.hp.assembly.quadrature.cut_rules import cut_rule
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule
from hpdg_biharmonic.hp.assembly.symbolic.conics import SWITCHES
from hpdg_biharmonic.hp.assembly.symbolic.graph import TEST, TRIAL, VARIES, Leaf, Node, in_order
from hpdg_biharmonic.hp.assembly.symbolic.intervals import Bounds, bounds_of, is_unresolved
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell

# Runs a program on entities, at reference points with axes (entity, point, coordinate). The outputs
# have the axes (output, entity, point).
type Evaluator = Callable[[Program, Ints, Floats], Floats]

# The samples along each axis of a part.
_SAMPLES = 5
# No part is smaller than this share of its entity, or of its coordinates.
_LEAST_SHARE = 1e-12
# A solution is a polynomial, so a few halvings make its level sets plain.
_LEAST_SHARE_FOR_SOLUTIONS = 1 / 16
# The parts that an entity may halve at once. Along a curve they double, until this stops them and
# the mesh has to follow. An entity as large as the domain gets the second number.
_LEAST_BREADTH, _MOST_BREADTH = 8, 400
# A level rises steadily along an axis if no step there is below this share of its largest step.
_STEADY = 0.4
# Near a branch point, Gauss rules converge fast while the argument varies by less than this factor.
_BRANCH_RATIO = 5
_ROUNDING = 1e-13


class Roughness(NamedTuple):
    """What can hide between the points of a Gauss rule, in some integrands.

    Attributes:
        levels: The expressions at whose zeros they jump or kink.
        steep: The functions in them that may peak, oscillate or blow up.
        program: Computes the levels, the arguments of the steep functions, and their leaves.
        of_solution: Whether each level holds an hp function.
    """

    levels: tuple[Node, ...]
    steep: tuple[Node, ...]
    program: Program
    of_solution: tuple[bool, ...]


@lru_cache(maxsize=256)
def roughness_of(integrands: tuple[Node, ...], *, follows_solutions: bool) -> Roughness | None:
    """What may be rough in some integrands, or None if nothing is."""
    of_position, of_solution, of_field = set[Node](), set[Node](), set[Node]()
    nodes = in_order(integrands, lambda node: node.flags & VARIES)
    for node in nodes:
        kind = node.value.kind if node.operation == "leaf" else None
        for found, own in (
            (of_position, "spatial_coordinate"),
            (of_solution, "function"),
            (of_field, "dolfinx_function"),
        ):
            if kind == own or not found.isdisjoint(node.operands):
                found.add(node)
    nodes = [node for node in nodes if node.operands and not node.flags & (TEST | TRIAL)]
    switching = (of_position | of_field | of_solution) - (
        set() if follows_solutions else of_solution
    )
    switches = [
        node
        for node in nodes
        if node in switching and node.operation in SWITCHES and node.operation not in ("eq", "ne")
    ]
    levels = {_argument(node): node in of_solution for node in switches}
    steep = tuple(
        node
        for node in nodes
        if node.operation not in SWITCHES
        and (_has_branch(node) or is_unresolved(node, None) is not None)
        and _argument(node) in of_position
        and node not in of_solution
        and node not in of_field
    )
    if not (levels or steep):
        return None
    leaves = [node for node in in_order([*levels, *steep]) if node.operation == "leaf"]
    program = Program([*levels, *map(_argument, steep), *leaves])
    return Roughness(tuple(levels), steep, program, tuple(levels.values()))


class Parts(NamedTuple):
    """Boxes inside the unit boxes of entities, with a row for each.

    Attributes:
        rows: The entity.
        low: The lowest corner.
        high: The highest corner.
    """

    rows: Ints
    low: Floats
    high: Floats

    def where(self, chosen: Bools | Ints) -> "Parts":
        """Some of them."""
        return Parts(self.rows[chosen], self.low[chosen], self.high[chosen])

    def placed(self, points: Floats) -> Floats:
        """Points of the parts' own unit boxes, in those of their entities."""
        return self.low[:, None] + points * (self.high - self.low)[:, None]

    def halved(self, axes: Bools) -> "Parts":
        """Each part cut in two along each of some axes."""
        rows, low, high = self
        for axis in range(low.shape[1]):
            copies = np.arange(len(rows)).repeat(1 + axes[:, axis])
            rows, low, high, axes = rows[copies], low[copies], high[copies], axes[copies]
            (seconds,) = np.nonzero(np.diff(copies, prepend=-1) == 0)
            high[seconds - 1, axis] = low[seconds, axis] = (low + high)[seconds, axis] / 2
        return Parts(rows, low, high)


class Partition:
    """The parts of those entities on which one Gauss rule will not do.

    Args:
        roughness: That of the integrands.
        reference: The reference cell of the entities.
        evaluate: Runs programs on them.
        rows: The entities to look at.
        sizes: The size of every entity, as a share of the domain's.
        spares_poles: Whether to leave alone the points where the integrands are infinite.

    Attributes:
        parts: The parts, which cover each entity that has any.
        is_unresolved: The parts that are too small or too many to be halved as they would need.
    """

    def __init__(
        self,
        roughness: Roughness,
        reference: ReferenceCell,
        evaluate: Evaluator,
        rows: Ints,
        sizes: Floats,
        *,
        spares_poles: bool,
    ) -> None:
        self._roughness, self._reference, self._evaluate = roughness, reference, evaluate
        self._nodes, self._spares_poles = (
            in_order([*roughness.levels, *roughness.steep]),
            spares_poles,
        )
        self._rules: dict[bytes, list[tuple[Ints, Rule]]] = {}
        dim, breadths = reference.dim, np.maximum(_LEAST_BREADTH, _MOST_BREADTH * sizes)
        self.grid = np.indices([_SAMPLES] * dim).reshape(dim, -1).T / (_SAMPLES - 1)
        parts = Parts(rows, np.zeros((len(rows), dim)), np.ones((len(rows), dim)))
        finished: list[tuple[np.ndarray, ...]] = []
        while len(parts.rows):
            is_cut, orders, is_rough, axes = self._examined(parts)
            children = np.bincount(parts.rows, 2 ** axes.sum(axis=1) * axes.any(axis=1))
            goes_on = axes.any(axis=1) & (children[parts.rows] <= 2 * breadths[parts.rows])
            is_final = ~goes_on & (is_cut | is_rough | bool(finished))
            finished.append(tuple(each[is_final] for each in (*parts, is_cut, orders, is_rough)))
            parts = parts.where(goes_on).halved(axes[goes_on])
        empty = (*parts, np.zeros(0, bool), np.zeros((0, dim), int), np.zeros(0, bool))
        columns = [np.concatenate(each) for each in zip(empty, *finished, strict=True)]
        self.parts, (self._is_cut, self._orders, self.is_unresolved) = (
            Parts(*columns[:3]),
            columns[3:],
        )

    def using(self, evaluate: Evaluator | None) -> "Partition":
        """The same parts and rules, for other data. One that is stored keeps no data alive."""
        twin = copy(self)
        vars(twin).update(_evaluate=evaluate)
        return twin

    def rules(self, degrees: Ints) -> list[tuple[Ints, Rule]]:
        """Entities, which recur, and some of their points each, from the degree of every entity."""
        own = degrees[self.parts.rows]
        if (key := own.tobytes()) not in self._rules:
            kinds = groups(2 * own + self._is_cut)
            self._rules[key] = [
                self._rule(some, kind // 2, is_cut=kind % 2) for kind, some in kinds
            ]
        return self._rules[key]

    def in_reference(self, points: Floats) -> tuple[Floats, Floats]:
        """Points of the unit box in the reference cell, and the Jacobian of that map."""
        mapped, jacobians = points.copy(), np.ones(points.shape[:-1])
        for axis in range(1, points.shape[-1]) if self._reference.is_simplex else ():
            mapped[..., :axis] *= 1 - points[..., axis, None]
            jacobians *= (1 - points[..., axis]) ** axis
        return mapped, jacobians

    def sampled(self, program: Program, parts: Parts, points: Floats) -> Floats:
        """The outputs of a program at points of some parts, with axes (output, part, point)."""
        return self._evaluate(program, parts.rows, self.in_reference(parts.placed(points))[0])

    def _rule(self, numbers: Ints, degree: int, *, is_cut: int) -> tuple[Ints, Rule]:
        parts, dim = self.parts.where(numbers), self._reference.dim
        program = Program(self._roughness.levels)

        def levels(boxes: Ints, points: Floats) -> Floats:
            return self.sampled(program, parts.where(boxes), points)

        # The Jacobian of a simplex, and the slope of a cut, each raise the degree.
        degree += 2 * dim
        found = cut_rule(levels if is_cut else None, self._orders[numbers], degree)
        own = parts.where(found.boxes)
        points, jacobians = self.in_reference(own.placed(found.coordinates[:, None])[:, 0])
        weights = found.weights * jacobians * (own.high - own.low).prod(axis=1)
        return _in_rows(own.rows, points, weights, (degree // 2 + 1) ** dim)

    def _examined(self, parts: Parts) -> tuple[Bools, Ints, Bools, Bools]:
        """Whether each part is cut, its axes in order, whether it is rough, where to halve it."""
        (levels, steep, program, of_solution), (count, dim) = self._roughness, parts.low.shape
        outputs = self.sampled(program, parts, self.grid)
        leaves = dict(zip(program.leaves, outputs[len(levels) + len(steep) :], strict=True))
        bounds = bounds_of(self._nodes, lambda leaf: range_of(leaf, leaves[leaf]))
        shares = (parts.high - parts.low).prod(axis=1)
        # By axis: how many levels vary along it, whether all those rise steadily, and how fast.
        crossing, is_steady = np.zeros((count, dim), int), np.ones((count, dim), bool)
        slopes, level_axes = np.zeros((count, dim)), np.zeros((count, dim), bool)
        is_cut, is_of_data = np.zeros((2, count), bool)
        for level, values, is_solution in zip(levels, outputs, of_solution, strict=False):
            if (is_inside := _may_vanish(bounds[level], values, dim)).any():
                least, largest = _steps(values, dim)
                steepest = largest.max(axis=1, keepdims=True)
                varies = is_inside[:, None] & (largest > _ROUNDING * steepest)
                crossing += varies
                is_steady &= ~varies | (least > _STEADY * steepest)
                slopes += varies * largest / np.where(steepest > 0, steepest, 1)
                level_axes |= varies & (largest >= steepest / 2)
                is_cut |= is_inside
                is_of_data |= is_inside & (not is_solution)
        # Two level sets that cross each other would leave a kink for the outer axes.
        is_plain = is_steady & ((crossing == 1) | (dim == 1))
        orders = np.argsort(slopes + len(levels) * 2 * is_plain, axis=1, kind="stable")
        is_tangled = is_cut & ~is_plain.any(axis=1)
        axes = (
            level_axes
            & (is_tangled & (is_of_data | (shares > _LEAST_SHARE_FOR_SOLUTIONS)))[:, None]
        )
        is_rough = is_tangled & is_of_data
        for node, values in zip(steep, outputs[len(levels) :], strict=False):
            if (is_steep := self._is_steep(node, bounds, shares)).any():
                largest = _steps(values, dim)[1]
                steepest = largest.max(axis=1, keepdims=True)
                is_steep = is_steep & (
                    steepest[:, 0] > _ROUNDING * abs(np.nan_to_num(values)).max(axis=1)
                )
                axes |= is_steep[:, None] & (largest >= steepest / 2)
                is_rough |= is_steep
        has_room = shares > _LEAST_SHARE
        for x in (values for leaf, values in leaves.items() if leaf.kind == "spatial_coordinate"):
            widths = np.ptp(x, axis=1) / np.maximum(abs(x).max(axis=1), 1e-300)
            has_room &= (widths > _LEAST_SHARE) | (widths < _LEAST_SHARE / 100)
        return is_cut, orders, is_rough, axes & has_room[:, None]

    def _is_steep(self, node: Node, bounds: Bounds, shares: Floats) -> Bools:
        (low, high), (least, most) = bounds[node], bounds[_argument(node)]
        is_steep = is_unresolved(node, bounds)
        is_steep = np.zeros(len(shares), bool) if is_steep is None else is_steep
        with np.errstate(all="ignore"):
            if node.operation not in ("power", "division", "sqrt", "ln"):
                # These are of size one, so a tail can be judged by itself.
                return is_steep & ((high - low) * shares > _ROUNDING / 100)
            is_steep = is_steep | (_has_branch(node) & (most > _BRANCH_RATIO * least))
            return is_steep & ((least * most > 0) | (not self._spares_poles))


def range_of(leaf: Leaf, samples: Floats) -> tuple[Floats, Floats]:
    """An interval for a leaf in each part, from its samples there.

    That of a coordinate leaves out the very ends, so that a jump on a face cuts no cell.
    """
    low, high = samples.min(axis=1), samples.max(axis=1)
    margin = (high - low) * (-_ROUNDING if leaf.kind == "spatial_coordinate" else 1 / _SAMPLES)
    return low - margin, high + margin


def _may_vanish(interval: Sequence[Floats | float], values: Floats, dim: int) -> Bools:
    """Whether a level may change its sign inside each part, even between the samples."""
    grid = np.nan_to_num(values, posinf=1e100, neginf=-1e100).reshape(-1, *[_SAMPLES] * dim)
    bend = sum(
        abs(np.diff(grid, 2, axis=1 + k)).reshape(len(grid), -1).max(axis=1) for k in range(dim)
    )
    flat = grid.reshape(len(grid), -1)
    size = np.maximum(
        abs(flat).max(axis=1), np.nan_to_num(np.subtract(interval[1], interval[0]), posinf=0)
    )
    clearance = np.maximum(flat.min(axis=1), -flat.max(axis=1))
    return (
        np.less(interval[0], 0)
        & np.greater(interval[1], 0)
        & (clearance < bend / 2 - _ROUNDING * size)
    )


def _steps(values: Floats, dim: int) -> tuple[Floats, Floats]:
    """Along each axis, the least step between samples if all go one way, and the largest step."""
    grid = np.nan_to_num(values, posinf=1e100, neginf=-1e100).reshape(-1, *[_SAMPLES] * dim)
    steps = np.stack([np.diff(grid, axis=1 + k).reshape(len(grid), -1) for k in range(dim)], axis=1)
    return np.maximum(steps.min(axis=2), -steps.max(axis=2)), abs(steps).max(axis=2)


def _in_rows(entities: Ints, points: Floats, weights: Floats, length: int) -> tuple[Ints, Rule]:
    """Points in rows of one length, each of one entity. Short rows get points of no weight."""
    order = np.argsort(entities, kind="stable")
    distinct, counts = np.unique(entities, return_counts=True)
    rows, starts = -(-counts // length), offsets_of(counts)
    owners = np.arange(len(distinct)).repeat(rows)
    within = (np.arange(len(owners)) - offsets_of(rows)[owners])[:, None] * length + np.arange(
        length
    )
    chosen = order[starts[owners, None] + np.minimum(within, counts[owners, None] - 1)]
    return distinct[owners], Rule(points[chosen], weights[chosen] * (within < counts[owners, None]))


def _has_branch(node: Node) -> bool:
    """Whether a function is not smooth where its argument vanishes."""
    exponent = node.operands[-1]
    is_fractional = exponent.operation != "number" or exponent.value % 1 != 0
    return node.operation in ("sqrt", "ln") or (node.operation == "power" and is_fractional)


def _argument(node: Node) -> Node:
    """The level of a switch, or the operand in which a function is steep."""
    first, last = node.operands[0], node.operands[-1]
    if node.operation in SWITCHES:
        return first - last if len(node.operands) == 2 else first
    return last if node.operation == "division" or not first.flags & VARIES else first
