"""The deflections r^(1+λ) φ(θ) that a vertex allows, whatever sectors and supports meet there.

With the test functions r^(1−λ) ψ(θ) the bending energy becomes a quartic eigenvalue problem in λ
on the angle alone. It is solved by a Ritz method, so it needs no table of cases.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.parts.materials import curvatures_along

# No exponent above this one slows a run down.
SMOOTH = 3.0
_DEGREE, _WIDEST_ELEMENT, _SHIFT = 13, 2.2, 0.3713 + 0j
# Linear functions have λ = 0, and round-off moves that by up to the first. The second is how far
# the rounding of an angle moves the integer exponent of a polynomial.
_NOISE, _NEAR_INTEGER = 1e-5, 1e-4
_SAMPLES = (np.arange(4) + 0.5) / 4


class Sector(NamedTuple):
    """An angle of one material, as the rows of its matrix, and what the ray before it holds."""

    angle: float
    material: tuple[float, ...]
    holds: tuple[bool, bool]


class Wedge(NamedTuple):
    """The singular deflections at a vertex.

    Attributes:
        exponents: The two least Re λ that belong to no polynomial. Moments go like r^(λ−1).
        angles: Some angles from the first ray.
        shape: The first φ there, times their shares of the whole angle; empty if λ is complex.
    """

    exponents: tuple[float, float]
    angles: Floats
    shape: Floats


@lru_cache(maxsize=4096)
def solve_wedge(start: float, sectors: tuple[Sector, ...], last: tuple[bool, bool] | None) -> Wedge:
    """The wedge from the angle `start`. Its last ray holds `last`, or is its first one again."""
    elements = [
        sector._replace(
            angle=sector.angle / count, holds=sector.holds if i == 0 else (False, False)
        )
        for sector in sectors
        for count in [int(np.ceil(sector.angle / _WIDEST_ELEMENT))]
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

    exponents, vectors = _eigenpairs(matrices[:, is_open][:, :, is_open])
    is_polynomial = (abs(exponents - exponents.real.round()) < _NEAR_INTEGER) & (
        exponents.real > 0.5
    )
    found = np.flatnonzero((exponents.real > _NOISE) & ~is_polynomial)
    found = found[np.argsort(exponents.real[found])]
    least = np.append(exponents.real[found], [SMOOTH] * 2).clip(max=SMOOTH)
    angles, shape = (starts[:, None] + widths[:, None] * _SAMPLES).ravel(), np.empty(0)
    if least[0] < 1 and abs(exponents[found[0]].imag) < _NOISE:
        mode = np.zeros(size, dtype=complex)
        mode[is_open] = vectors[:, found[0]]
        mode = (mode / mode[abs(mode).argmax()]).real
        shape = np.concatenate(
            [w * _basis(w, _SAMPLES)[0] @ mode[d] for w, d in zip(widths, dofs, strict=True)]
        )
        shape /= abs(shape).sum()
    return Wedge((float(least[0]), float(least[1])), angles, shape)


def _matrices(element: Sector, first: float) -> Floats:
    """The coefficients of each power of λ."""
    points, weights = legendre.leggauss(_DEGREE + 5)
    t, zero = (points + 1) / 2, np.zeros((len(points), _DEGREE + 1))
    phi, slope, bend = _basis(element.angle, t)
    # (w_rr, w_θθ, 2 w_rθ) over r^(λ−1), by powers of λ.
    polar = np.array([[zero, phi + bend, zero], [phi, phi, 2 * slope], [phi, zero, zero]])
    curvatures = curvatures_along(-(first + element.angle * t)) @ polar.swapaxes(1, 2)
    moments = (
        np.reshape(element.material, (3, 3)) @ curvatures * (weights * element.angle)[:, None, None]
    )
    matrices = np.zeros((5, _DEGREE + 1, _DEGREE + 1))
    for i, j in np.ndindex(3, 3):
        matrices[i + j] += (-1) ** j * np.tensordot(curvatures[j], moments[i], ([0, 1], [0, 1]))
    return matrices


def _eigenpairs(matrices: Floats) -> tuple[Floats, Floats]:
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
    tables = [legendre.legvander(2 * t - 1, _DEGREE) @ each for each in _coefficients()]
    return np.array([table * scales * (2 / width) ** order for order, table in enumerate(tables)])


@cache
def _coefficients() -> Floats:
    cubics = [[2, -3, 0, 1], [1, -1, -1, 1], [2, 3, 0, -1], [-1, -1, 1, 1]]
    ends = [Polynomial(np.array(each) / 4).convert(kind=Legendre) for each in cubics]
    bubbles = [Legendre.basis(k).integ(2, lbnd=-1) for k in range(2, _DEGREE - 1)]
    functions = [
        [f.deriv(order).coef for f in (*ends[:2], *bubbles, *ends[2:])] for order in range(3)
    ]
    return np.array([[np.pad(c, (0, _DEGREE + 1 - len(c))) for c in each] for each in functions]).mT
