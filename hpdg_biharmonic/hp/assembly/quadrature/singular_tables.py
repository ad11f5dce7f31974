"""The basis of a batch whose cells hold singular functions as well as polynomials.

On each cell such a function counts less its projection onto the polynomials. That is the same
space, but without it the matrix would be nearly singular.
"""

from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.assembly.quadrature.singular_rules import unit_gauss
from hpdg_biharmonic.hp.assembly.quadrature.tables import Table
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.patches import as_complex


class SingularTable(Table):
    """A table with further columns, which are padded with zeros.

    Args:
        space: The space.
        side: The points.
        projections: Those of all cells, with axes (cell, polynomial, function).

    Attributes:
        functions: The function in each further column of each entity, or −1.
    """

    def __init__(self, space: HpSpace, side: Side, projections: Floats) -> None:
        super().__init__(space, side)
        assert space.patches is not None
        self._patches, self._projections = space.patches, projections
        functions = space.patches.functions[side.cells]
        self.functions = functions[:, : max((functions >= 0).sum(axis=1).max(), 1)]
        self.width += self.functions.shape[1]
        self._raw: dict[tuple[int, ...], Floats] = {}

    @cached_property
    def dofs(self) -> Ints:
        """The places in a local array, with axes (component, entity, column)."""
        smooth = self._space.local_dofs(self._side.cells, self.basis.size)
        rough = self._space.singular_dofs(self._side.cells)[:, : self.functions.shape[1]]
        return np.hstack([smooth, rough])[None]

    @cached_property
    def blocks(self) -> tuple[Ints, Ints]:
        """For each entity its blocks of unknowns, padded with −1, and their first columns."""
        cells, vertices = self._side.cells, self._patches.vertices[self._side.cells]
        counts = np.where(vertices >= 0, self._patches.singular.counts[vertices], 0)
        blocks = np.where(vertices >= 0, self._space.mesh.num_cells + vertices, -1)
        firsts = self.basis.size + np.cumsum(counts, axis=1) - counts
        return np.column_stack([cells, blocks]), np.column_stack([0 * cells, firsts])

    def combine(self, coefficients: Floats, orders: tuple[int, ...], rows: Ints) -> Floats:
        """As for polynomials alone. All combinations share the round-off of one subtraction."""
        raw, projections = self._singular(orders)
        each_alone = np.eye(raw.shape[2])[None, None]
        projected = super().combine(each_alone, orders, rows) @ projections[rows, None]
        remainders = raw[rows].transpose(0, 3, 2, 1) - projected.swapaxes(1, 2)
        rough = (coefficients @ remainders).swapaxes(1, 2)
        return np.concatenate([super().combine(coefficients, orders, rows), rough], axis=3)

    def projected_by(self, weights: Floats) -> tuple[Floats, Floats]:
        """The mass matrix of each entity's polynomials, and their products with the functions."""
        values = self._spread(self._values)
        weighted = values.mT * weights[:, None]
        return weighted @ values, weighted @ self._raw_values((0,))[:, :, 0].mT

    def _evaluated(self, coefficients: Floats, orders: tuple[int, ...]) -> Floats:
        (smooth, amplitudes), (raw, projections) = (
            np.hsplit(coefficients, [self.basis.size]),
            self._singular(orders),
        )
        values = super()._evaluated(smooth - (projections @ amplitudes[..., None])[..., 0], orders)
        rough = amplitudes[:, None] @ raw.reshape(*amplitudes.shape, -1)
        return values + rough.T.reshape(values.shape)

    def _integrated(self, weights: Floats, orders: tuple[int, ...]) -> Floats:
        smooth, (raw, projections) = super()._integrated(weights, orders), self._singular(orders)
        rough = raw.reshape(*raw.shape[:2], -1) @ weights.reshape(-1, len(raw)).T[..., None]
        return np.hstack([smooth, rough[..., 0] - (smooth[:, None] @ projections)[:, 0]])

    def _singular(self, orders: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The functions themselves, and their projections."""
        own = self._projections[self._side.cells, : self.basis.size, : self.functions.shape[1]]
        return self._raw_values(orders), np.ascontiguousarray(own)

    def _raw_values(self, orders: tuple[int, ...]) -> Floats:
        """With axes (entity, function, derivative, point)."""
        if orders not in self._raw:
            self._raw[orders] = self._tabulated(orders)
        return self._raw[orders]

    def _tabulated(self, orders: tuple[int, ...]) -> Floats:
        patches, cells, poles = self._patches, self._side.cells, self._side.rule.poles
        offsets = np.ascontiguousarray(as_complex(self._side.offsets))
        values = patches.values(cells, self.functions.shape[1], offsets, orders)
        if poles is None:
            return values
        is_ray = (self.functions >= 0) & (
            patches.singular.vertex_of[self.functions] == poles[:, None]
        )
        rows, slots = np.nonzero(is_ray)
        if len(rows):
            own = cells[rows], patches.columns[cells[rows], slots]
            z = patches.origins[own][:, None] + offsets[rows]
            points, _ = unit_gauss(offsets.shape[1])
            functions = self.functions[rows, slots]
            values[rows, slots] = patches.singular.on_rays(
                functions, patches.middles[own], z, points, orders
            )
        return values
