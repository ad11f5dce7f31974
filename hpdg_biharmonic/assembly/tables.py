"""The basis of a space at the quadrature points of a batch, and the products with it."""

from functools import lru_cache

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.assembly.pull_back import pull_back
from hpdg_biharmonic.assembly.rules import Rule
from hpdg_biharmonic.assembly.sides import Side
from hpdg_biharmonic.space import HpSpace
from hpdg_biharmonic.space.basis import Basis


class Table:
    """The basis on one side of a batch. Cells of lower degree are padded with zeros.

    Methods take the `orders` of derivatives, and list those as `multi_indices` does.
    """

    def __init__(self, space: HpSpace, side: Side) -> None:
        self._side, self._geometry = side, space.mesh.geometry
        self.basis = space.basis(int(space.degrees[side.cells].max()))
        self.dofs = space.local_dofs(side.cells, self.basis.size)
        self._chain_rules: dict[tuple[int, ...], Floats] = {}
        if not side.is_affine:
            points = self._geometry.in_frame(side.cells, side.map_derivatives(0)[0])
            self._values = self.basis.values(points)
        elif side.codes is None and len(side.patterns) == 1 < len(side.cells):
            self._values = _on_cell(self.basis, side.rule)
        else:
            self._values = self.basis.values(side.patterns)

    def evaluate(self, local: Floats, orders: tuple[int, ...]) -> Floats:
        """A function's derivatives, with axes (derivative, point, entity)."""
        matrices, count = self.basis.derivatives(orders), len(self.dofs)
        derived = local[self.dofs] @ matrices.reshape(-1, self.basis.size).T
        at_points = _times(derived.reshape(count, len(matrices), -1), self._spread(self._values).mT)
        return np.ascontiguousarray((self.chain_rule(orders) @ at_points).transpose(1, 2, 0))

    def integrate(self, weights: Floats, orders: tuple[int, ...]) -> Floats:
        """The transpose of `evaluate`: an entry per entity and basis function."""
        in_frame = self.chain_rule(orders).mT @ np.ascontiguousarray(weights.transpose(2, 0, 1))
        derived = _times(in_frame, self._spread(self._values)).reshape(len(self.dofs), -1)
        return derived @ self.basis.derivatives(orders).reshape(-1, self.basis.size)

    def combine(self, coefficients: Floats, orders: tuple[int, ...]) -> Floats:
        """Combinations of derivatives of the basis, with axes (entity, combination, point, basis).

        Args:
            coefficients: With axes (entity, point, combination, derivative). Constant ones have
                a single point.
            orders: The orders of the derivatives.
        """
        in_frame = coefficients @ self.chain_rule(orders)[:, None]
        table = self.derivatives(orders)
        if in_frame.shape[1] > 1:
            return (in_frame @ self._spread(table).swapaxes(1, 2)).swapaxes(1, 2)
        combined = _times(in_frame[:, 0], self._spread(table.reshape(*table.shape[:2], -1)))
        return combined.reshape(*combined.shape[:2], *table.shape[2:])

    def derivatives(self, orders: tuple[int, ...]) -> Floats:
        """The derivatives in the frame, with axes (pattern, derivative, point, basis)."""
        return self._values[:, None] @ self.basis.derivatives(orders)

    def chain_rule(self, orders: tuple[int, ...]) -> Floats:
        """For each entity, the matrix from derivatives in the frame to those in space."""
        if orders not in self._chain_rules:
            self._chain_rules[orders] = pull_back(self._geometry.inverses[self._side.cells], orders)
        return self._chain_rules[orders]

    def _spread(self, table: Floats) -> Floats:
        return self._side.spread(table) if self._side.is_affine else table


def _times(stack: Floats, table: Floats) -> Floats:
    """A stacked product, as one large product where all entities share the table."""
    if len(table) > 1:
        return stack @ table
    return (stack.reshape(-1, stack.shape[2]) @ table[0]).reshape(*stack.shape[:2], -1)


@lru_cache(maxsize=32)
def _on_cell(basis: Basis, rule: Rule) -> Floats:
    return basis.values(rule.points[None])
