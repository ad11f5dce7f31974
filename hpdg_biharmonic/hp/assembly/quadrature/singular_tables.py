"""The basis of a batch whose cells hold singular functions as well as polynomials.

On each cell such a function counts less its projection onto the polynomials. That is the same
space, but without it the matrix would be nearly singular.
"""

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.assembly.quadrature.tables import Table
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import multi_indices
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
        singular = space.patches.singular
        vertices = singular.vertex_of[self.functions]
        dofs = (
            space.local_starts(space.mesh.num_cells + vertices)
            + self.functions
            - singular.offsets[vertices]
        )
        self._dofs = np.where(self.functions >= 0, dofs, space.num_local)
        self._raw: dict[int, Floats] = {}

    def all_dofs(self, component: int) -> Ints:
        """The places of the entries that `integrate` gives."""
        return np.hstack([self.dofs[..., 0], self._dofs])

    def evaluate(self, local: Floats, component: int, orders: tuple[int, ...]) -> Floats:
        """The derivatives of a function, with axes (derivative, point, entity)."""
        amplitudes = local[self._dofs]
        smooth = local[self.dofs[..., 0]] - (self._projected @ amplitudes[..., None])[..., 0]
        values = self._of_coefficients(smooth, orders)
        rough = [amplitudes[:, None] @ raw.reshape(*raw.shape[:2], -1) for raw in self.raw(orders)]
        return values + np.concatenate(rough, axis=2).reshape(
            len(amplitudes), len(values), -1
        ).transpose(1, 2, 0)

    def integrate(self, weights: Floats, orders: tuple[int, ...]) -> Floats:
        """The transpose of `evaluate`."""
        smooth = super().integrate(weights, orders)
        rough, start = -(smooth[:, None] @ self._projected)[:, 0], 0
        for raw in self.raw(orders):
            own = weights[start : (start := start + raw.shape[2])].reshape(-1, len(raw)).T
            rough += (raw.reshape(*raw.shape[:2], -1) @ own[..., None])[..., 0]
        return np.hstack([smooth, rough])

    def combine_singular(
        self, coefficients: Floats, smooth: Floats, orders: tuple[int, ...]
    ) -> Floats:
        """The further columns of `combine`, from coefficients in space and from its own result."""
        raw = np.concatenate(self.raw(orders), axis=2)
        if coefficients.shape[1] == 1:
            combined = (coefficients @ raw).transpose(0, 2, 3, 1)
        else:
            combined = (coefficients @ raw.transpose(0, 3, 2, 1)).swapaxes(1, 2)
        return combined - smooth @ self._projected[:, None]

    def raw(self, orders: tuple[int, ...]) -> list[Floats]:
        """By order, the functions themselves, with axes (entity, function, derivative, point)."""
        if missing := tuple(order for order in orders if order not in self._raw):
            sizes = np.cumsum([len(multi_indices(2, (order,))) for order in missing])
            parts = np.split(self._evaluated(missing), sizes[:-1], axis=2)
            self._raw |= zip(missing, map(np.ascontiguousarray, parts), strict=True)
        return [self._raw[order] for order in orders]

    def projected_by(self, weights: Floats) -> tuple[Floats, Floats]:
        """The mass matrix of each entity's polynomials, and their products with the functions."""
        weighted = (
            self._values * (np.arange(self.basis.size) < self.sizes[:, None, None])
        ).mT * weights[:, None]
        return weighted @ self._values, weighted @ self.raw((0,))[0][:, :, 0].mT

    @property
    def _projected(self) -> Floats:
        return self._projections[self._side.cells, : self.basis.size, : self.functions.shape[1]]

    def _evaluated(self, orders: tuple[int, ...]) -> Floats:
        patches, side, rule = self._patches, self._side, self._side.rule
        rows, slots = np.nonzero(self.functions >= 0)
        functions, cells = self.functions[rows, slots], side.cells[rows]
        columns, singular = patches.columns[cells, slots], patches.singular
        z = patches.origins[cells, columns, None] + as_complex(side.offsets)[rows]
        middles = patches.middles[cells, columns]
        z[abs(z) < 1e-12 * abs(middles[:, None])] = 0
        values = np.zeros((*self.functions.shape, len(multi_indices(2, orders)), z.shape[1]))
        is_ray = (
            np.zeros(len(rows), bool)
            if rule.poles is None
            else rule.poles[rows] == singular.vertex_of[functions]
        )
        values[rows[~is_ray], slots[~is_ray]] = singular.at(
            functions[~is_ray], middles[~is_ray], z[~is_ray], orders
        )
        if is_ray.any():
            # Gauss points are symmetric, so the first and the last add up to the far end.
            ends = z[is_ray, 0] + z[is_ray, -1]
            points = (np.polynomial.legendre.leggauss(z.shape[1])[0] + 1) / 2
            values[rows[is_ray], slots[is_ray]] = singular.on_rays(
                functions[is_ray], middles[is_ray], ends, points, orders
            )
        return values
