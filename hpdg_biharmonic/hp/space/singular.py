"""Functions that go like a power of the distance from a vertex, for a 2D space to hold.

Points of the plane are complex numbers here. With z measured from the vertex, and ζ = z + b z̄, a
function is on each of some sectors the real part of a sum of terms c ζ^μ or c z̄ ζ^(μ−1), each of
which may carry a factor log ζ. Those solve every elliptic equation with constant coefficients up to
order four; for Laplace's, b = 0.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints, offsets_of
from hpdg_biharmonic.hp.space.basis import multi_indices

# Finite parts and their derivatives by the power are taken by differences with this step. It
# must add to an integer with no rounding, which the pole would magnify by its inverse square.
_STEP = 2**-17
# A point is the vertex if it is this close to it, as a share of the way to its cell's middle.
BLUR = 1e-12


class Terms(NamedTuple):
    """Some terms, in arrays of one shape.

    Attributes:
        coefficients: c, which is zero for padding.
        powers: μ.
        roots: b, with |b| < 1.
        has_conjugate: Whether it is the second kind of term.
        has_log: Whether it has the logarithm.
    """

    coefficients: Array
    powers: Array
    roots: Array
    has_conjugate: Bools
    has_log: Bools

    def __call__(self, z: Array, angles: Floats, orders: tuple[int, ...]) -> Array:
        """The derivatives of a list of terms, with axes (term, derivative, point).

        Args:
            z: The points of each term. At z = 0 all counts as zero, which is its finite part.
            angles: Their polar angles, which choose the branch.
            orders: Those of the derivatives.
        """
        c, b, k, m = (each[:, None] for each in (self.coefficients, *self[2:]))
        power, is_vertex = self.powers[:, None] - k, z == 0
        z = np.where(is_vertex, 1, z)
        log, zeta = np.log(abs(z)) + 1j * angles, z
        if b.any():
            zeta = z + b * z.conj()
            log += np.log(zeta / z)
        # The n-th derivative of ζ^ν log ζ is ζ^(ν−n) (plain + falling log ζ).
        base, inverse = np.exp(power * log) * ~is_vertex, 1 / zeta
        falling, plain, by_order = c, 0 * c, []
        for n in range(orders[-1] + 1):
            factor = np.where(m, plain + falling * log, falling) if m.any() else falling
            by_order.append(base * factor if n in orders or n + 1 in orders else base)
            base, plain, falling = (
                base * inverse,
                plain * (power - n) + falling,
                falling * (power - n),
            )
        indices, conjugate = multi_indices(2, orders), np.where(k, z.conj(), 1)
        values = np.empty((len(z), len(indices), z.shape[1]), dtype=complex)
        leading = {n: conjugate * by_order[n] for n in orders}
        dx, dy = 1 + b, 1j * (1 - b)
        for row, (i, j) in enumerate(indices):
            values[:, row] = dx**i * dy**j * leading[i + j]
            if i + j > 0 and k.any():
                values[:, row] += k * dx**i * dy**j * (i / dx - 1j * j / dy) * by_order[i + j - 1]
        return values


@dataclass(frozen=True, eq=False)
class SingularFunctions:
    """Some such functions at each of some vertices of a mesh.

    Attributes:
        centres: The vertices.
        scales: The unit of length of each.
        counts: How many functions each has.
        starts: For each, the ascending angles at which its sectors start, padded with infinity.
        axes: For each, the angle in the middle of its sectors. The branch cut lies opposite.
        terms: With axes (function, sector, term), the functions of the first vertex first.
        reach: A cell holds a vertex's functions if that is within so many of its diameters.
        MOST_TERMS: The terms that a function can have on a sector.
    """

    centres: Array
    scales: Floats
    counts: Ints
    starts: Floats
    axes: Floats
    terms: Terms
    reach: float = 0.97
    MOST_TERMS: ClassVar[int] = 4

    @cached_property
    def offsets(self) -> Ints:
        """The first function of each vertex, followed by the number of all."""
        return offsets_of(self.counts)

    @cached_property
    def vertex_of(self) -> Ints:
        """The vertex of each function."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def powers_at(self, vertex: int) -> tuple[complex, ...]:
        """The distinct μ of a vertex. A logarithm counts as two that nearly coincide."""
        own = slice(*self.offsets[vertex : vertex + 2])
        is_used = self.terms.coefficients[own] != 0
        powers, has_log = self.terms.powers[own][is_used], self.terms.has_log[own][is_used]
        return tuple(
            np.unique(np.append(powers + 0.01 * has_log, powers - 0.01 * has_log).round(12))
        )

    def at(self, functions: Ints, middles: Array, z: Array, orders: tuple[int, ...]) -> Floats:
        """The derivatives of some functions on cells, with axes (function, derivative, point).

        Args:
            functions: Their numbers.
            middles: For each, the middle of its cell, which decides its sector and its branch.
            z: For each, its points. Like the middles they are measured from its vertex.
            orders: Those of the derivatives.
        """
        rows, terms, z, angles = self._terms_at(functions, middles, z)
        return self._summed(functions, rows, terms(z, angles, orders).real, orders)

    def packed(self, functions: Ints, middles: Array, origins: Array) -> Floats:
        """Functions on cells, with the places of those cells' first nodes, for the kernel."""
        angles, sectors = self._sectors(functions, middles)
        *numbers, has_conjugate, has_log = (each[functions, sectors] for each in self.terms)
        terms = np.stack([*numbers, has_conjugate + 1j * has_log], axis=-1)
        terms = np.pad(terms, [(0, 0), (0, self.MOST_TERMS - terms.shape[1]), (0, 0)])
        table = np.column_stack([terms.reshape(len(terms), -1), origins]).view(float)
        scales = self.scales[self.vertex_of[functions]]
        return np.column_stack([table, angles, scales, BLUR * abs(middles), np.ones(len(table))])

    def on_rays(
        self, functions: Ints, middles: Array, z: Array, points: Floats, orders: tuple[int, ...]
    ) -> Floats:
        """The same on faces from the vertex, whose z lie at the Gauss points t of their length.

        Each term is a smooth function times a power of t, and that power is replaced by its
        projection onto the polynomials that the points can tell apart. So products with smooth
        functions come out right, and those that diverge get their finite part.
        """
        rows, terms, z, angles = self._terms_at(functions, middles, z)
        to_points = (
            legvander(2 * points - 1, len(points) - 1).T * (2 * np.arange(len(points)) + 1)[:, None]
        )
        lowered = terms.powers[:, None] - np.sum(multi_indices(2, orders), axis=1)
        is_pole = (abs(lowered + 1) < _STEP / 2)[..., None]
        middle = np.where(is_pole[..., 0], -1, lowered)
        above, below = (
            power_moments(middle + each, len(points)) @ to_points for each in (_STEP, -_STEP)
        )
        exact = power_moments(np.where(is_pole[..., 0], 0, lowered), len(points)) @ to_points
        projected = np.where(is_pole, (above + below) / 2, exact)
        values = terms(z, angles, orders) * projected
        if terms.has_log.any():
            factors = terms._replace(
                coefficients=terms.coefficients * terms.has_log,
                has_log=np.zeros_like(terms.has_log),
            )
            with_log = (above - below) / (2 * _STEP) * ~is_pole
            values += factors(z, angles, orders) * (with_log - projected * np.log(points))
        values *= np.exp(-lowered[..., None] * np.log(points))
        return self._summed(functions, rows, values.real, orders)

    @classmethod
    def names(cls) -> list[str]:
        """Those of its `arrays`."""
        return [*(field.name for field in fields(cls) if field.name != "terms"), *Terms._fields]

    def arrays(self) -> dict[str, Array]:
        """All that it holds, by name."""
        held = vars(self) | self.terms._asdict()
        return {name: np.asarray(held[name]) for name in self.names()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "SingularFunctions":
        """The inverse of `arrays`."""
        terms = Terms(*(arrays[name] for name in Terms._fields))
        own = {name: arrays[name] for name in ("centres", "scales", "counts", "starts", "axes")}
        return cls(**own, terms=terms, reach=float(arrays["reach"]))

    def _sectors(self, functions: Ints, middles: Array) -> tuple[Floats, Ints]:
        """The angle of each of some cells, and the sector that it belongs to."""
        vertices = self.vertex_of[functions]
        angles = self.axes[vertices] + np.angle(middles * np.exp(-1j * self.axes[vertices]))
        return angles, ((self.starts[vertices] <= angles[:, None]).sum(axis=1) - 1).clip(0)

    def _terms_at(
        self, functions: Ints, middles: Array, z: Array
    ) -> tuple[Ints, Terms, Array, Floats]:
        """The terms that are not padding, each with its row, its scaled points and their angles."""
        vertices, (angles, sectors) = self.vertex_of[functions], self._sectors(functions, middles)
        rows, numbers = np.nonzero(self.terms.coefficients[functions, sectors])
        terms = Terms(*(each[functions[rows], sectors[rows], numbers] for each in self.terms))
        angles = angles[:, None] + np.angle(z * middles.conj()[:, None])
        return rows, terms, (z / self.scales[vertices, None])[rows], angles[rows]

    def _summed(
        self, functions: Ints, rows: Ints, values: Floats, orders: tuple[int, ...]
    ) -> Floats:
        sums, firsts = (
            np.zeros((len(functions), *values.shape[1:])),
            np.flatnonzero(np.diff(rows, prepend=-1)),
        )
        if len(rows):
            sums[rows[firsts]] = np.add.reduceat(values, firsts)
        return self._rescaled(functions, sums, orders)

    def _rescaled(self, functions: Ints, values: Floats, orders: tuple[int, ...]) -> Floats:
        scales = self.scales[self.vertex_of[functions], None]
        values *= scales[..., None] ** -np.sum(multi_indices(2, orders), axis=1, keepdims=True)
        return values


def power_moments(powers: Array, count: int) -> Array:
    """The finite parts of ∫₀¹ t^a P_k(2t − 1) dt for k < count, along a new last axis."""
    a, k = powers[..., None], np.arange(1, count)
    return np.cumprod(np.concatenate([1 / (a + 1), (a - k + 1) / (a + k + 1)], axis=-1), axis=-1)
