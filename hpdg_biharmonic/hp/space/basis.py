"""Orthonormal polynomials on a reference cell, ordered so that a lower degree is a prefix."""

from functools import cache, cached_property, lru_cache
from itertools import product
from math import comb

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell, reference_cell

type MultiIndex = tuple[int, ...]


@cache
def multi_indices(dim: int, orders: tuple[int, ...]) -> tuple[MultiIndex, ...]:
    """The partial derivatives of the given orders, in the order that all tables use."""
    return tuple(
        index
        for order in orders
        for index in product(range(order, -1, -1), repeat=dim)
        if sum(index) == order
    )


def lowered(index: MultiIndex) -> tuple[int, MultiIndex]:
    """Write a partial derivative as one axis applied to a derivative of lower order."""
    axis = next(axis for axis, count in enumerate(index) if count)
    return axis, tuple(count - (i == axis) for i, count in enumerate(index))


def basis_sizes(dim: int, is_tensor: bool, degrees: Ints) -> Ints:
    """The dimension of Q_p or P_p."""
    if is_tensor:
        return (degrees + 1) ** dim
    return np.array([comb(p + dim, dim) for p in range(degrees.max(initial=0) + 1)])[degrees]


class Basis:
    """P_p, or Q_p if `is_tensor`. Get one from `basis_of`.

    Derivatives act on the coefficients, as matrices, so evaluating a function needs no tables
    but that of the values.
    """

    def __init__(self, reference: ReferenceCell, is_tensor: bool, degree: int) -> None:
        self.reference, self.degree = reference, degree
        powers = np.indices((degree + 1,) * reference.dim).reshape(reference.dim, -1).T
        shells = powers.max(axis=1) if is_tensor else powers.sum(axis=1)
        order = np.argsort(shells, kind="stable")[: np.count_nonzero(shells <= degree)]
        self._powers = powers[order]
        self.shells: Ints = shells[order]
        self.size = len(order)
        self._derivatives: dict[tuple[int, ...], Floats] = {}

    def values(self, points: Floats) -> Floats:
        """The basis functions at points, with axes (*points, function)."""
        if not self.reference.is_simplex:
            return self._products(points, (0,))[0]
        table = _tabulate(self.reference, self.degree, points.reshape(-1, self.reference.dim))[0]
        return np.ascontiguousarray(table.T).reshape(*points.shape[:-1], self.size)

    def values_by_function(self, points: Floats) -> Floats:
        """The same with axes (function, *points), as Basix tabulates them."""
        if not self.reference.is_simplex:
            return np.ascontiguousarray(np.moveaxis(self.values(points), -1, 0))
        table = _tabulate(self.reference, self.degree, points.reshape(-1, self.reference.dim))[0]
        return table.reshape(self.size, *points.shape[:-1])

    def derivative_values(self, points: Floats, orders: tuple[int, ...]) -> Floats:
        """The derivatives at sets of points, with axes (set, derivative, point, function)."""
        if self.reference.is_simplex:
            return self.values(points)[:, None] @ self.derivatives(orders)
        return self._products(points, orders).swapaxes(0, 1)

    def _products(self, points: Floats, orders: tuple[int, ...]) -> Floats:
        dim, interval = self.reference.dim, reference_cell("interval")
        coordinates = points.reshape(-1, dim).T
        line = _tabulate(interval, self.degree, coordinates.reshape(-1, 1), orders[-1])
        line = line.reshape(len(line), self.degree + 1, dim, -1).transpose(2, 0, 3, 1)
        counts = np.array(multi_indices(dim, orders)).T
        table = line[0].take(self._powers[:, 0], axis=2)[counts[0]]
        for axis in range(1, dim):
            table *= line[axis].take(self._powers[:, axis], axis=2)[counts[axis]]
        return table.reshape(len(table), *points.shape[:-1], self.size)

    def derivatives(self, orders: tuple[int, ...]) -> Floats:
        """Matrices from coefficients to those of derivatives, with axes (derivative, to, from)."""
        if orders not in self._derivatives:
            indices = multi_indices(self.reference.dim, orders)
            known = {(0,) * self.reference.dim: np.eye(self.size)}

            def matrix(index: MultiIndex) -> Floats:
                if index not in known:
                    axis, rest = lowered(index)
                    known[index] = self._gradient[axis] @ matrix(rest)
                return known[index]

            self._derivatives[orders] = np.array([matrix(index) for index in indices])
        return self._derivatives[orders]

    @cached_property
    def _gradient(self) -> Floats:
        if self.reference.is_simplex:
            return _projected_gradient(self.reference, self.degree)
        line = _projected_gradient(reference_cell("interval"), self.degree)[0]
        rows, columns = self._powers.T[:, :, None], self._powers.T[:, None, :]
        differs = rows != columns
        return np.where(differs.sum(axis=0) == differs, line[rows, columns], 0.0)


@lru_cache(maxsize=64)
def basis_of(reference: ReferenceCell, is_tensor: bool, degree: int) -> Basis:
    """The basis of a degree on a reference cell."""
    return Basis(reference, is_tensor, degree)


def _tabulate(reference: ReferenceCell, degree: int, points: Floats, order: int = 0) -> Floats:
    return basix.polynomials.tabulate_polynomial_set(
        reference.basix_type,
        basix.PolysetType.standard,
        degree,
        order,
        np.ascontiguousarray(points),
    )


def _projected_gradient(simplex: ReferenceCell, degree: int) -> Floats:
    points, weights = basix.make_quadrature(
        simplex.basix_type, 2 * degree, basix.QuadratureType.gauss_jacobi
    )
    table = _tabulate(simplex, degree, points, 1)
    gradient = (table[0] * weights) @ table[1:].mT
    # Noise in place of a zero would give a constant a slope, which tiny cells magnify.
    shells = np.repeat(
        np.arange(degree + 1), [comb(p + simplex.dim - 1, p) for p in range(degree + 1)]
    )
    is_entry = (shells[:, None] < shells) & (abs(gradient) > 1e-14 * abs(gradient).max(initial=0))
    return np.where(is_entry, gradient, 0.0)
