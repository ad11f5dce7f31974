"""The deflections r^(1+λ) φ(θ) that a vertex allows, whatever sectors and supports meet there.

With the test functions r^(1−λ) ψ(θ) the bending energy becomes a quartic eigenvalue problem in λ
on the angle alone. It is solved by a Ritz method, so it needs no table of cases.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from hpdg_biharmonic.arrays import Array, Floats, Ints
from hpdg_biharmonic.plate.parts.materials import curvatures_along

# No exponent above this one slows a run down.
SMOOTH = 3.0
_DEGREE, _WIDEST_ELEMENT, _SHIFT = 13, 2.2, 0.3713 + 0j
# Linear functions have λ = 0, and round-off moves that by up to the first. The second is how far
# the rounding of an angle moves the integer exponent of a polynomial.
_NOISE, _NEAR_INTEGER = 1e-5, 1e-4
_LATTICE = np.linspace(0, 1, 9)
# A singular value below this share of the largest is zero, as far as the Ritz method can tell.
_NULL = 1e-9


class Sector(NamedTuple):
    """An angle of one material, as the rows of its matrix, and what the ray before it holds."""

    angle: float
    material: tuple[float, ...]
    holds: tuple[bool, bool]


class Mode(NamedTuple):
    """A deflection r^(1+λ) φ(θ), at the angles of its wedge's lattice. It may be complex.

    Attributes:
        exponent: λ.
        shape: φ.
        moments: (M_rr, M_θθ, M_rθ) at r = 1, in multiples of the wedge's largest rigidity.
    """

    exponent: complex
    shape: Array
    moments: Array


class Wedge(NamedTuple):
    """The singular deflections at a vertex.

    Attributes:
        exponent: The least Re λ that belongs to no polynomial. Moments go like r^(λ−1).
        roots: All those λ with a real part below `SMOOTH`, each as often as it has modes.
        sectors: The sectors.
        last: What the last ray holds, or None if that is the first again.
        lattice: Angles from the first ray, with both ends of each sector.
        sector_of: The sector of each of those.
        modes: All that belong to no polynomial, by ascending Re λ, and one of each conjugate pair.
        under_force: The moments that a force at the vertex causes are this times −ln r, if any.
    """

    exponent: float
    roots: Array
    sectors: tuple[Sector, ...]
    last: tuple[bool, bool] | None
    lattice: Floats
    sector_of: Ints
    modes: list[Mode]
    under_force: Floats | None


@lru_cache(maxsize=4096)
def solve_wedge(start: float, sectors: tuple[Sector, ...], last: tuple[bool, bool] | None) -> Wedge:
    """The wedge from the angle `start`. Its last ray holds `last`, or is its first one again."""
    counts = [int(np.ceil(sector.angle / _WIDEST_ELEMENT)) for sector in sectors]
    elements = [
        Sector(sector.angle / count, sector.material, sector.holds if i == 0 else (False, False))
        for sector, count in zip(sectors, counts, strict=True)
        for i in range(count)
    ]
    widths, inner = np.array([element.angle for element in elements]), _DEGREE - 1
    starts, size = np.cumsum(widths) - widths, inner * len(elements) + 2 * (last is not None)
    dofs = (inner * np.arange(len(elements))[:, None] + np.arange(inner + 2)) % size
    matrices, is_open = np.zeros((5, size, size)), np.ones(size, dtype=bool)
    for element, first, rows in zip(elements, start + starts, dofs, strict=True):
        np.add.at(matrices, np.ix_(range(len(matrices)), rows, rows), _matrices(element, first))
        is_open[rows[:2]] = np.logical_not(element.holds)
    if last is not None:
        is_open[-2:] = np.logical_not(last)

    def mode(exponent: complex, vector: Floats) -> Mode:
        coefficients = np.zeros(size, dtype=complex)
        coefficients[is_open] = vector / vector[abs(vector).argmax()]
        local = list(zip(elements, start + starts, coefficients[dofs], strict=True))
        shape = [_basis(each.angle, _LATTICE)[0] @ c for each, _, c in local]
        moments = [_polar_moments(each, first, exponent) @ c for each, first, c in local]
        return Mode(exponent, np.concatenate(shape), np.vstack(moments))

    pencil = matrices[:, is_open][:, :, is_open]
    exponents, vectors = _eigenpairs(pencil)
    is_integer = abs(exponents - exponents.real.round()) < _NEAR_INTEGER
    lattice = (starts[:, None] + widths[:, None] * _LATTICE).ravel()
    # At the very angle where a mode passes λ = 1, it is no quadratic.
    for i in np.flatnonzero(abs(exponents - 1) < _NEAR_INTEGER):
        is_integer[i] = _is_quadratic(lattice, mode(1, vectors[:, i]).shape)
    found = np.flatnonzero((exponents.real > _NOISE) & ~(is_integer & (exponents.real > 0.5)))
    found = found[np.argsort(exponents.real[found])]
    found, under_force = found[exponents.real[found] < SMOOTH], None
    if (logarithmic := _chain_start(pencil)) is not None:
        under_force = mode(1, logarithmic).moments.real
        # A plate sags under its force.
        under_force *= np.sign(under_force[:, :2].sum())
    return Wedge(
        exponent=float(exponents.real[found].min(initial=SMOOTH)),
        roots=exponents[found],
        sectors=sectors,
        last=last,
        lattice=lattice,
        sector_of=np.repeat(np.arange(len(sectors)), np.multiply(counts, len(_LATTICE))),
        modes=[mode(exponents[i], vectors[:, i]) for i in found if exponents[i].imag > -_NOISE],
        under_force=under_force,
    )


def _is_quadratic(angles: Floats, shape: Array) -> bool:
    """Whether r² times it is one on each element."""
    angles, shape = angles.reshape(-1, len(_LATTICE)), shape.reshape(-1, len(_LATTICE), 1)
    quadratics = np.stack([angles**0, np.cos(2 * angles), np.sin(2 * angles)], axis=-1)
    misses = quadratics @ np.linalg.pinv(quadratics) @ shape - shape
    return bool(abs(misses).max() < 10 * _NEAR_INTEGER * abs(shape).max())


def _curvatures(element: Sector, first: float, t: Floats) -> Floats:
    """(w_xx, w_yy, 2 w_xy) over r^(λ−1), with axes (power of λ, point, component, function)."""
    phi, slope, bend = _basis(element.angle, t)
    zero = np.zeros_like(phi)
    polar = np.array([[zero, phi + bend, zero], [phi, phi, 2 * slope], [phi, zero, zero]])
    return curvatures_along(-(first + element.angle * t)) @ polar.swapaxes(1, 2)


def _polar_moments(element: Sector, first: float, exponent: complex) -> Floats:
    """The sagging moments on the lattice, with axes (point, component, function)."""
    curvatures = np.tensordot(exponent ** np.arange(3), _curvatures(element, first, _LATTICE), 1)
    to_polar = curvatures_along(-(first + element.angle * _LATTICE)).mT
    return -to_polar @ np.reshape(element.material, (3, 3)) @ curvatures


def _matrices(element: Sector, first: float) -> Floats:
    """The coefficients of each power of λ."""
    nodes, weights = np.polynomial.legendre.leggauss(_DEGREE + 5)
    points, weights = (nodes + 1) / 2, weights / 2
    curvatures = _curvatures(element, first, points)
    moments = np.reshape(element.material, (3, 3)) @ curvatures
    moments *= (weights * element.angle)[:, None, None]
    matrices = np.zeros((5, _DEGREE + 1, _DEGREE + 1))
    for i, j in np.ndindex(3, 3):
        matrices[i + j] += (-1) ** j * np.tensordot(curvatures[j], moments[i], ([0, 1], [0, 1]))
    return matrices


def _chain_start(pencil: Floats) -> Floats | None:
    """The φ of a solution r² φ ln r + r² ψ: it starts a Jordan chain at λ = 1, if there is one."""
    scales = abs(pencil[0].diagonal() + pencil[4].diagonal()) ** -0.5
    scaled = pencil * scales * scales[:, None]
    left, sizes, right = np.linalg.svd(scaled.sum(axis=0))
    is_null = sizes < _NULL * sizes[0]
    if not is_null.any():
        return None
    slope = np.tensordot(np.arange(5), scaled, 1)
    _, obstacles, mixes = np.linalg.svd(left[:, is_null].T @ slope @ right[is_null].T)
    return scales * (mixes[-1] @ right[is_null]) if obstacles[-1] < _NULL**0.5 * sizes[0] else None


def _eigenpairs(matrices: Floats) -> tuple[Array, Array]:
    """Those of Σ λ^k A_k, by the companion matrix in 1 / (λ − shift)."""
    size, shift = matrices.shape[1], _SHIFT.real
    scales = abs(matrices[0].diagonal() + matrices[4].diagonal()) ** -0.5
    taylor = np.array([np.pad((Polynomial([shift, 1]) ** k).coef, (0, 4 - k)) for k in range(5)])
    shifted = np.tensordot(taylor.T, matrices * scales * scales[:, None], 1)
    companion = np.eye(4 * size, k=-size)
    companion[:size] = -np.linalg.solve(shifted[0], np.hstack(list(shifted[1:])))
    inverses, vectors = np.linalg.eig(companion)
    is_low = abs(inverses) > 0.1
    return _SHIFT + 1 / inverses[is_low], scales[:, None] * vectors[:size, is_low]


def _basis(width: float, t: Floats) -> Floats:
    """Values and two derivatives: of Hermite's functions at the start, bubbles, and the end."""
    scales = np.ones(_DEGREE + 1)
    scales[[1, -1]] = width / 2
    return _tables(tuple(t)) * scales * (2 / width) ** np.arange(3)[:, None, None]


@cache
def _tables(t: tuple[float, ...]) -> Floats:
    """Those on an element of width two."""
    return legendre.legvander(2 * np.array(t) - 1, _DEGREE) @ _coefficients()


@cache
def _coefficients() -> Floats:
    cubics = [[2, -3, 0, 1], [1, -1, -1, 1], [2, 3, 0, -1], [-1, -1, 1, 1]]
    ends = [Polynomial(np.array(each) / 4).convert(kind=Legendre) for each in cubics]
    bubbles = [Legendre.basis(k).integ(2, lbnd=-1) for k in range(2, _DEGREE - 1)]
    functions = [
        [f.deriv(order).coef for f in (*ends[:2], *bubbles, *ends[2:])] for order in range(3)
    ]
    return np.array([[np.pad(c, (0, _DEGREE + 1 - len(c))) for c in each] for each in functions]).mT
