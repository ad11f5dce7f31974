"""Samples a UFL expression for a block of solutions at once."""

from collections.abc import Sequence
from math import prod

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, Values, groups, offsets_of, ranges
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly import Data, Entities, LoweredExpression
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch, orders_of
from hpdg_biharmonic.hp.assembly.quadrature.batching import bound
from hpdg_biharmonic.hp.assembly.quadrature.pull_back import pull_back
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.assembly.quadrature.singular_batches import singular_batches
from hpdg_biharmonic.hp.assembly.symbolic.graph import Leaf
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import multi_indices
from hpdg_biharmonic.hp.space.patches import as_complex
from hpdg_biharmonic.parallel import add_up

# The floats in the table and the derivatives of one chunk of points.
_FLOATS_PER_CHUNK = 2**20
# Singular functions are tabulated for so many points of a cell at once, which share their set-up.
_POINTS_PER_GROUP = 8


class FunctionBlock:
    """Several functions of one space, which stand for the same UFL coefficient. Collective.

    Args:
        space: Their space.
        symbol: The coefficient.
        datas: For each function the data that hold it. Only their scalars may differ otherwise.
    """

    def __init__(self, space: HpSpace, symbol: ufl.Coefficient, datas: Sequence[Data]) -> None:
        self._space, self._symbol, self._data = space, symbol, datas[0]
        self._local = np.column_stack([data.fields[symbol].local for data in datas])
        self._scalars = {
            scalar: np.array([data.fields[scalar] for data in datas])[:, None, None]
            for scalar in self._data.scalars
        }
        self._singular = singular_batches(space)
        self._derivatives: dict[tuple[int, ...], _Derivatives] = {}

    def __len__(self) -> int:
        return self._local.shape[1]

    def sample(self, expression: LoweredExpression, cells: Ints, points: Floats) -> Floats:
        """An expression for each function, with axes (function, cell, point, *its shape).

        Args:
            expression: What to sample.
            cells: The cells, which may repeat.
            points: Reference points with axes (point, x) for all cells, or (cell, point, x).
        """
        space, program, count = self._space, expression.program, points.shape[-2]
        data = bound(program, space, self._data)
        own = [leaf for leaf in program.leaves if leaf.source is self._symbol]
        values = np.zeros((prod(expression.shape), len(self), len(cells), count))

        # Cells of one degree share a table, and the points of one cell share a product.
        mine = np.flatnonzero(space.owns[cells])
        mine = mine[np.argsort(space.degrees[cells[mine]] * len(space.sizes) + cells[mine])]
        floats = count * (int(space.sizes.max()) + len(self) * max(len(own), 1))
        step = max(_FLOATS_PER_CHUNK // floats, 1)
        for start in range(0, len(mine), step):
            rows = mine[start : start + step]
            at = points if points.ndim == 2 else points[rows]
            batch = Batch(
                space,
                data,
                Entities(cells[rows, None]),
                Rule(at, np.ones(at.shape[:-1])),
                affine=bool(space.mesh.geometry.is_affine[cells[rows]].all()),
                sums=True,
            )
            known = self._leaves(own, batch.sides[0]) if own else {}

            def value_of(leaf: Leaf, known: dict = known, batch: Batch = batch) -> Values:
                if leaf.kind == "scalar":
                    return self._scalars[leaf.source]
                return known[leaf] if leaf in known else np.transpose(batch.datum(leaf))

            for component, value in zip(values, program(value_of), strict=True):
                component[:, start : start + len(rows)] = value
        # The entities of other ranks take the zeros that follow this rank's.
        places = np.full(len(cells), len(mine))
        places[mine] = np.arange(len(mine))
        values = add_up(space.mesh.comm, values.take(places, axis=2))
        return np.moveaxis(values, 0, -1).reshape(*values.shape[1:], *expression.shape)

    def _leaves(self, leaves: list[Leaf], side: Side) -> dict[Leaf, Floats]:
        """The derivatives that some leaves stand for, each with axes (function, cell, point)."""
        space, orders = self._space, orders_of(leaves)
        if orders not in self._derivatives:
            self._derivatives[orders] = _Derivatives(self, orders)
        in_frame = side.patterns
        if not side.is_affine:
            in_frame = space.mesh.geometry.in_frame(side.cells, side.offsets)
        indices = multi_indices(space.mesh.dim, orders)
        values = self._derivatives[orders].at(side.cells, in_frame)
        values = values.reshape(len(indices), space.block_size, len(self), *values.shape[1:])
        if space.patches is not None and space.patches.has_any[side.cells].any():
            self._add_singular_functions(values[:, 0], side, orders)
        return {leaf: values[indices.index(leaf.axes), leaf.component] for leaf in leaves}

    def polynomial_parts(self, cells: Ints, size: int) -> Floats:
        """The coefficients of cells of one size, with axes (cell, polynomial, component, function).

        The space holds each singular function less its projection, which is taken off here.
        """
        space = self._space
        coefficients = self._local[space.local_dofs(cells, size * space.block_size)]
        if self._singular is not None:
            coefficients -= self._singular.projections[cells, :size] @ self._amplitudes(cells)
        return coefficients.reshape(len(cells), size, space.block_size, len(self))

    def _amplitudes(self, cells: Ints) -> Floats:
        """Those of the singular functions of some cells, with axes (cell, slot, function)."""
        return self._local[self._space.singular_dofs(cells)]

    def _add_singular_functions(self, values: Floats, side: Side, orders: tuple[int, ...]) -> None:
        """Add them to derivatives with the axes (derivative, function, cell, point)."""
        patches = self._space.patches
        assert patches is not None
        rows = np.flatnonzero(patches.has_any[side.cells])
        offsets = as_complex(side.offsets[rows])
        # A row of the grid lists entities of one cell. Its last may repeat, to fill the row.
        group = -(-_POINTS_PER_GROUP // offsets.shape[1])
        starts = np.flatnonzero(np.diff(side.cells[rows], prepend=-1))
        ends = np.append(starts[1:], len(rows))
        counts = -(-(ends - starts) // group)
        firsts = starts.repeat(counts) + group * ranges(0 * counts, counts)
        grid = np.minimum(firsts[:, None] + np.arange(group), ends.repeat(counts)[:, None] - 1)

        cells = side.cells[rows[firsts]]
        width = int((patches.functions[cells] >= 0).sum(axis=1).max())
        table = patches.values(cells, width, offsets[grid].reshape(len(grid), -1), orders)
        sums = self._amplitudes(cells)[:, :width].mT @ table.reshape(len(grid), width, -1)
        sums = sums.reshape(len(grid), len(self), len(values), group, -1)
        values[:, :, rows[grid]] += sums.transpose(2, 1, 0, 3, 4)


class _Derivatives:
    """The derivatives in space of a block's polynomials, as polynomials of each cell.

    A cell's coefficients are worked out when it is first sampled.
    """

    def __init__(self, block: FunctionBlock, orders: tuple[int, ...]) -> None:
        self._parts, self._orders = block.polynomial_parts, orders
        self._space = space = block._space  # noqa: SLF001
        self._sizes = space.sizes[: space.mesh.num_cells] // space.block_size
        self._starts = offsets_of(self._sizes * space.owns[: space.mesh.num_cells])
        rows = len(multi_indices(space.mesh.dim, orders)) * space.block_size * len(block)
        self._coefficients = np.empty((self._starts[-1], rows))
        self._is_known = np.zeros(space.mesh.num_cells, dtype=bool)

    def at(self, cells: Ints, in_frame: Floats) -> Floats:
        """Their values, with axes (row, cell, point). The points may be the same for all cells."""
        self._work_out(np.unique(cells[~self._is_known[cells]]))
        basis = self._space.basis(int(self._space.degrees[cells].max()))
        table, rows = basis.values_by_function(in_frame), self._coefficients.shape[1]
        values = np.empty((rows, len(cells), in_frame.shape[1]))
        if kernels.are_available():
            polynomials = kernels.Record(rows, self._starts, self._sizes, self._coefficients)
            entities = len(cells), np.ascontiguousarray(cells), in_frame.shape[1]
            kernels.run(
                "sample", polynomials, *entities, len(in_frame) == 1, basis.size, table, values
            )
            return values
        for cell, own in groups(cells):
            coefficients = self._coefficients[self._starts[cell] : self._starts[cell + 1]]
            at_points = table[: len(coefficients), own % len(in_frame)]
            values[:, own] = np.tensordot(coefficients, at_points, (0, 0))
        return values

    def _work_out(self, cells: Ints) -> None:
        space = self._space
        for degree, rows in groups(space.degrees[cells]):
            basis, own = space.basis(degree), cells[rows]
            parts = self._parts(own, basis.size).reshape(len(own), 1, basis.size, -1)
            in_frame = basis.derivatives(self._orders) @ parts
            chain_rules = pull_back(space.mesh.geometry.inverses[own], self._orders)
            in_space = chain_rules[:, None] @ in_frame.swapaxes(1, 2)
            places = self._starts[own, None] + np.arange(basis.size)
            self._coefficients[places] = in_space.reshape(len(own), basis.size, -1)
        self._is_known[cells] = True
