"""The basis of a space at the quadrature points of a batch, and the products with it."""

from functools import cached_property, lru_cache

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.quadrature.pull_back import pull_back
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import Basis


class Table:
    """The basis on one side of a batch. Cells of lower degree are padded with zeros.

    Methods take the `orders` of derivatives, and list those as `multi_indices` does.

    Attributes:
        sizes: The number of basis functions of each cell.
        basis: That of the highest degree.
        dofs: The places in a local array, with axes (entity, basis function, component).
    """

    def __init__(self, space: HpSpace, side: Side) -> None:
        self._side, self._geometry = side, space.mesh.geometry
        self.sizes = space.sizes[side.cells] // space.block_size
        self.basis = space.basis(int(space.degrees[side.cells].max()))
        dofs = space.local_dofs(side.cells, self.basis.size * space.block_size)
        self.dofs = dofs.reshape(len(dofs), self.basis.size, space.block_size)
        self._chain_rules: dict[tuple[int, ...], Floats] = {}
        self._points = side.patterns
        if not side.is_affine:
            self._points = self._geometry.in_frame(side.cells, side.offsets)

    @cached_property
    def _values(self) -> Floats:
        if self._side.is_whole_cell and self._side.is_affine:
            return _on_cell(self.basis, self._side.rule)
        return self.basis.values(self._points)

    def all_dofs(self, component: int) -> Ints:
        """The places of the entries that `integrate` gives."""
        return self.dofs[..., component]

    def evaluate(self, local: Floats, component: int, orders: tuple[int, ...]) -> Floats:
        """The derivatives of a function's component, with axes (derivative, point, entity)."""
        return self._of_coefficients(local[self.dofs[..., component]], orders)

    def _of_coefficients(self, coefficients: Floats, orders: tuple[int, ...]) -> Floats:
        matrices, count = self.basis.derivatives(orders), len(self.dofs)
        derived = coefficients @ matrices.reshape(-1, self.basis.size).T
        at_points = _times(derived.reshape(count, len(matrices), -1), self._spread(self._values).mT)
        return np.ascontiguousarray((self.chain_rule(orders) @ at_points).transpose(1, 2, 0))

    def integrate(self, weights: Floats, orders: tuple[int, ...]) -> Floats:
        """The transpose of `evaluate`: an entry per entity and basis function."""
        in_frame = self.chain_rule(orders).mT @ np.ascontiguousarray(weights.transpose(2, 0, 1))
        derived = _times(in_frame, self._spread(self._values)).reshape(len(self.dofs), -1)
        return derived @ self.basis.derivatives(orders).reshape(-1, self.basis.size)

    def combine(self, coefficients: Floats, orders: tuple[int, ...], rows: Ints | slice) -> Floats:
        """Combinations of derivatives of the basis, with axes (entity, combination, point, basis).

        Args:
            coefficients: Those of the derivatives in the frame, with axes (entity, point,
                combination, derivative). Constant ones have a single point.
            orders: The orders of the derivatives.
            rows: The entities of the batch that they belong to.
        """
        if self._side.rule.is_shared:
            table = self.basis.derivative_values(self._points, orders)
        else:
            matrices = self.basis.derivatives(orders)
            if coefficients.shape[1] == 1:  # It is cheaper to combine the matrices than the values.
                mixed = coefficients[:, 0] @ matrices.reshape(len(matrices), -1)
                return self._masked(
                    self._values[:, None] @ mixed.reshape(*mixed.shape[:2], *matrices.shape[1:]),
                    rows,
                )
            table = self._values[:, None] @ matrices
        if len(table) > 1:
            pattern_of = self._side.pattern_of if self._side.is_affine else None
            table = table[rows if pattern_of is None else pattern_of[rows]]
        if coefficients.shape[1] > 1:
            combined = (coefficients @ table.swapaxes(1, 2)).swapaxes(1, 2)
        else:
            combined = _times(coefficients[:, 0], table.reshape(*table.shape[:2], -1))
            combined = combined.reshape(*combined.shape[:2], *table.shape[2:])
        return self._masked(combined, rows)

    def _masked(self, combined: Floats, rows: Ints | slice) -> Floats:
        if self.sizes.min() < self.basis.size:
            combined *= np.arange(self.basis.size) < self.sizes[rows, None, None, None]
        return combined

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
