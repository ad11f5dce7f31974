"""The basis of a space at the quadrature points of a batch, and the products with it."""

from functools import cached_property, lru_cache

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly.quadrature.pull_back import chain_rules
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import Basis

# With so many entities to each set of points, a table of all derivatives pays for itself.
_LEAST_SHARING = 16


class Table:
    """The basis on one side of a batch. Cells of lower degree are padded with zeros.

    Methods take the `orders` of derivatives, and list those as `multi_indices` does.

    Attributes:
        sizes: The number of polynomials of each cell.
        basis: That of the highest degree.
        width: The number of columns.
    """

    def __init__(self, space: HpSpace, side: Side) -> None:
        self._side, self._geometry = side, space.mesh.geometry
        self.sizes = space.sizes[side.cells] // space.block_size
        self.basis = space.basis(int(space.degrees[side.cells].max()))
        self._space, self.width = space, self.basis.size
        self._records: dict[tuple[int, ...], kernels.Record] = {}
        self._shared: dict[tuple[int, ...], Floats] = {}
        self._points = side.patterns
        if not side.is_affine:
            self._points = self._geometry.in_frame(side.cells, side.offsets)

    @cached_property
    def dofs(self) -> Ints:
        """The places in a local array, with axes (component, entity, column)."""
        components = self._space.block_size
        dofs = self._space.local_dofs(self._side.cells, self.basis.size * components)
        return np.ascontiguousarray(dofs.reshape(len(dofs), -1, components).transpose(2, 0, 1))

    def evaluate(self, local: Floats, component: int, orders: tuple[int, ...]) -> Floats:
        """The derivatives of a function's component, with axes (derivative, point, entity)."""
        if not kernels.are_available():
            return self._evaluated(local[self.dofs[component]], orders)
        values = np.empty(
            (len(self.basis.derivatives(orders)), self._values.shape[1], len(self.sizes))
        )
        self._run("evaluate", orders, local, self.dofs[component], values)
        return values

    def integrate(
        self, weights: Floats, local: Floats, component: int, orders: tuple[int, ...]
    ) -> None:
        """The transpose of `evaluate`, which is added to a local array."""
        if kernels.are_available():
            self._run("integrate", orders, weights, self.dofs[component], local)
        else:
            np.add.at(
                local, self.dofs[component].ravel(), self._integrated(weights, orders).ravel()
            )

    def combine(self, coefficients: Floats, orders: tuple[int, ...], rows: Ints) -> Floats:
        """Combinations of derivatives of the basis, with axes (entity, combination, point, column).

        Args:
            coefficients: Those of the derivatives, with axes (entity, point, combination,
                derivative). Constant ones have a single point.
            orders: The orders of the derivatives.
            rows: The entities of the batch that they belong to.
        """
        table = self.basis.derivative_values(self._points, orders)[self._patterns[rows]]
        in_frame = coefficients @ self.chain_rule(orders)[rows, None]
        combined = (in_frame @ table.swapaxes(1, 2)).swapaxes(1, 2)
        return combined * (np.arange(self.basis.size) < self.sizes[rows, None, None, None])

    def chain_rule(self, orders: tuple[int, ...]) -> Floats:
        """For each entity, the matrix from derivatives in the frame to those in space."""
        rules, rows = chain_rules(self._geometry, self._side.cells, orders)
        return rules[rows]

    def shared_derivatives(self, orders: tuple[int, ...]) -> Floats | None:
        """Those in the frame for each set of points, unless every entity has a set of its own."""
        if len(self._points) == len(self.sizes):
            return None
        return np.ascontiguousarray(self.basis.derivative_values(self._points, orders))

    def record(self, orders: tuple[int, ...]) -> kernels.Record:
        """Itself, as the kernels take it."""
        if orders not in self._records:
            matrices = self.basis.derivatives(orders)
            rules, cells = chain_rules(self._geometry, self._side.cells, orders)
            self._records[orders] = kernels.Record(
                *(len(cells), self._values.shape[1], len(matrices)),
                *(self.basis.size, self.width - self.basis.size),
                *(cells, self.sizes, self._patterns, self._values, matrices, rules),
                *self._singular(orders),
            )
        return self._records[orders]

    def _run(self, kernel: str, orders: tuple[int, ...], *arrays: Floats | Ints) -> None:
        """Call a kernel. Tables of the derivatives pay once many entities share each of them."""
        if _LEAST_SHARING * len(self._points) <= len(self.sizes):
            if orders not in self._shared:
                self._shared[orders] = np.ascontiguousarray(
                    self.basis.derivative_values(self._points, orders)
                )
            tables = self._shared[orders]
            kernels.run(f"{kernel}_shared", self.record(orders), len(tables), tables, *arrays)
        else:
            kernels.run(kernel, self.record(orders), *arrays)

    def _singular(self, orders: tuple[int, ...]) -> tuple[Floats | None, Floats | None]:
        return None, None

    @cached_property
    def _values(self) -> Floats:
        if self._side.is_whole_cell and self._side.is_affine:
            return _on_cell(self.basis, self._side.rule)
        return np.ascontiguousarray(self.basis.values(self._points))

    @cached_property
    def _patterns(self) -> Ints:
        """The set of points of each entity."""
        if self._side.is_affine and self._side.pattern_of is not None:
            return self._side.pattern_of
        return np.arange(len(self.sizes)) % len(self._points)

    def _evaluated(self, coefficients: Floats, orders: tuple[int, ...]) -> Floats:
        matrices, count = self.basis.derivatives(orders), len(self.sizes)
        derived = coefficients @ matrices.reshape(-1, self.basis.size).T
        at_points = _times(derived.reshape(count, len(matrices), -1), self._spread(self._values).mT)
        return np.ascontiguousarray((self.chain_rule(orders) @ at_points).transpose(1, 2, 0))

    def _integrated(self, weights: Floats, orders: tuple[int, ...]) -> Floats:
        in_frame = self.chain_rule(orders).mT @ np.ascontiguousarray(weights.transpose(2, 0, 1))
        derived = _times(in_frame, self._spread(self._values)).reshape(len(self.sizes), -1)
        return derived @ self.basis.derivatives(orders).reshape(-1, self.basis.size)

    def _spread(self, table: Floats) -> Floats:
        return self._side.spread(table) if self._side.is_affine else table


def _times(stack: Floats, table: Floats) -> Floats:
    """A stacked product, as one large product where all entities share the table."""
    if len(table) > 1:
        return stack @ table
    return (stack.reshape(-1, stack.shape[2]) @ table[0]).reshape(*stack.shape[:2], -1)


@lru_cache(maxsize=32)
def _on_cell(basis: Basis, rule: Rule) -> Floats:
    return np.ascontiguousarray(basis.values(rule.points[None]))
