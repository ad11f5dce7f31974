"""The modes of a plate's wedges and point forces in closed form, for its space to hold."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints, lengths_of
from hpdg_biharmonic.hp.space import SingularFunctions, Terms
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.singularities.points import Singularity, patch_radius, singularities
from hpdg_biharmonic.plate.singularities.wedges import Sector, Wedge

# A vertex gets modes if its least λ is below the first number, and then all below the second.
WORTH_MODES, _HIGHEST = 1.9, 2
# This close to λ = 2, a mode is so nearly a cubic that it would add little but round-off.
_NEARLY_CUBIC = 0.01
# Exponents this close are one, and so are the two roots b of a material. That errs by the square
# of their distance, while telling them apart would magnify round-off by its inverse.
_SAME_EXPONENT, _SAME_ROOT = 1e-6, 3e-4
# A function that misses the conditions of its wedge by less than this share meets them.
_NULL = 1e-6


class Enrichment(NamedTuple):
    """The singular functions of a model.

    Attributes:
        functions: The functions, if there are any.
        points: The singular point of each of their vertices.
        carries_force: Whether each of those has a function for a force.
    """

    functions: SingularFunctions | None
    points: list[Singularity]
    carries_force: list[bool]

    @property
    def vertices(self) -> Ints:
        """The numbers of those vertices on the first mesh."""
        return np.array([each.vertex for each in self.points], dtype=np.int64)


NO_ENRICHMENT = Enrichment(None, [], [])


@lru_cache(maxsize=8)
def enrichment_of(model: Model) -> Enrichment:
    """Those of every vertex with known modes. Collective."""
    mesh = model.roots
    if mesh.dim != 2 or model.exact is not None or model.layer_width:
        return NO_ENRICHMENT
    places, points, found = mesh.vertex_points, [], []
    for each in singularities(model):
        if each.wedge is None or not each.is_certain or each.exponent >= WORTH_MODES:
            continue
        # Rough data need a grading that leaves nothing to gain, but for modes that are rougher.
        if each.has_rough_data and each.exponent >= 1:
            continue
        # Where the two sides of a slit end at one point, nothing tells their cells apart.
        is_alone = (
            lengths_of(places - places[each.vertex]) < 1e-9 * mesh.geometry.extent
        ).sum() == 1
        if is_alone and (functions := _functions(each.wedge, each.start, has_force=each.spot >= 0)):
            points.append(each)
            found.append(functions)
    if not points:
        return NO_ENRICHMENT
    rays = [each.start + _rays(each.wedge.sectors) for each in points if each.wedge]
    width = max(map(len, rays)) - 1
    padded = [
        [
            np.pad(
                column,
                ((0, width - len(column)), (0, SingularFunctions.MOST_TERMS - column.shape[1])),
            )
            for column in terms
        ]
        for functions in found
        for terms in functions
    ]
    singular = SingularFunctions(
        centres=places[[each.vertex for each in points]] @ np.array([1, 1j]),
        scales=np.array([patch_radius(model, each.point) for each in points]),
        counts=np.array(list(map(len, found))),
        starts=np.array(
            [np.pad(r[:-1], (0, width + 1 - len(r)), constant_values=np.inf) for r in rays]
        ),
        axes=np.array([(r[0] + r[-1]) / 2 for r in rays]),
        terms=Terms(*map(np.array, zip(*padded, strict=True))),
    )
    return Enrichment(singular, points, [bool(each[-1].has_log.any()) for each in found])


def _functions(wedge: Wedge, start: float, *, has_force: bool) -> list[Terms]:
    """Terms with axes (sector, term). It is all of a vertex's functions, or none."""
    is_wanted = (wedge.roots.real < _HIGHEST) & (abs(wedge.roots - 2) > _NEARLY_CUBIC)
    roots, found = wedge.roots[is_wanted], []
    while len(roots):
        is_same = np.minimum(abs(roots - roots[0]), abs(roots - roots[0].conj())) < _SAME_EXPONENT
        power = 1 + complex(roots[is_same].real.mean(), abs(roots[0].imag))
        is_real = power.imag < _SAME_EXPONENT
        terms = _general_solution(
            wedge.sectors, [power.real] if is_real else [power, power.conjugate()]
        )
        misses, solutions = _best_solutions(wedge, start, terms)
        if misses[is_same.sum() - 1] > _NULL:
            return []
        found += [terms._replace(coefficients=each) for each in solutions[: is_same.sum()]]
        roots = roots[~is_same]
    if has_force and wedge.under_force is not None:
        # Quadratics help to meet the conditions, but the space has those already.
        terms = _general_solution(wedge.sectors, [2.0, 2.0])
        terms.has_log[:, :2] = True
        misses, solutions = _best_solutions(wedge, start, terms)
        logarithmic = solutions[misses < _NULL][..., :2].reshape(-1, 2 * len(wedge.sectors))
        _, sizes, mixes = np.linalg.svd(logarithmic.view(float))
        for mix in mixes[: np.count_nonzero(sizes > 1e-3)]:
            found.append(
                Terms(mix.view(complex).reshape(-1, 2), *(each[:, :2] for each in terms[1:]))
            )
    return found


def _general_solution(sectors: tuple[Sector, ...], powers: list[complex] | list[float]) -> Terms:
    """Two terms for each power, which solve the plate's equation on their sector."""
    roots = np.array([_roots(sector.material) for sector in sectors])
    is_double = abs(roots[:, :1] - roots[:, 1:]) < _SAME_ROOT
    roots = np.tile(np.where(is_double, roots.mean(axis=1, keepdims=True), roots), len(powers))
    has_conjugate = np.tile(is_double & [False, True], len(powers))
    exponents = np.tile(np.repeat(powers, 2), (len(sectors), 1)).astype(complex)
    return Terms(np.ones_like(roots), exponents, roots, has_conjugate, np.zeros_like(has_conjugate))


@lru_cache(maxsize=256)
def _roots(material: tuple[float, ...]) -> Array:
    """The two b for which every function of z + b z̄ solves the plate's equation."""
    (d11, d12, d16), (_, d22, d26), (*_, d66) = np.reshape(material, (3, 3))
    if max(abs(d11 - d22), abs(d12 + 2 * d66 - d11), abs(d16), abs(d26)) < _SAME_ROOT**2 * d11:
        return np.zeros(2, dtype=complex)
    slopes = np.roots([d22, 4 * d26, 2 * d12 + 4 * d66, 4 * d16, d11])
    slopes = slopes[slopes.imag > 0]
    return (1 + 1j * slopes) / (1 - 1j * slopes)


def _rays(sectors: tuple[Sector, ...]) -> Floats:
    return np.cumsum([0, *(sector.angle for sector in sectors)])


def _best_solutions(wedge: Wedge, start: float, terms: Terms) -> tuple[Floats, Array]:
    """Coefficients for some terms, by how little they miss the conditions on the rays."""
    rays, (count, width) = start + _rays(wedge.sectors), terms.coefficients.shape
    # By sector and its end: w, its slope, the moment and Kirchhoff's force, on two circles.
    traces = np.zeros((count, 2, 4, 2, count, width), dtype=complex)
    for i, sector in enumerate(wedge.sectors):
        own = Terms(*(each[i] for each in terms))
        for end, angle in enumerate(rays[i : i + 2]):
            z = np.tile(np.exp(1j * angle) * np.array([1, 0.5]), (width, 1))
            values = own(z, np.full(z.shape, angle), (0, 1, 2, 3))
            traces[i, end, :, :, i] = np.einsum("kd,tdp->kpt", _trace_rows(sector, angle), values)
    rows = []
    for i, sector in enumerate(wedge.sectors):
        sides = (
            [traces[i, 0]]
            if i == 0 and wedge.last is not None
            else [traces[i, 0], -traces[i - 1, 1]]
        )
        rows += _conditions(sides, sector.holds)
    if wedge.last is not None:
        rows += _conditions([traces[-1, 1]], wedge.last)
    # The real part of c f is Re c Re f − Im c Im f.
    matrix = np.ascontiguousarray(np.reshape(rows, (-1, count * width)).conj()).view(float)
    sizes = np.linalg.norm(traces.reshape(-1, count * width).conj().view(float), axis=0)
    sizes = np.where(sizes > 1e-12, sizes, 1)
    _, misses, solutions = np.linalg.svd(matrix / sizes)
    misses, solutions = (
        np.pad(misses, (0, len(solutions) - len(misses)))[::-1],
        solutions[::-1] / sizes,
    )
    solutions /= np.linalg.norm(solutions, axis=1, keepdims=True)
    return misses, solutions.view(complex).reshape(-1, count, width)


def _conditions(sides: list[Array], holds: tuple[bool, bool]) -> list[Array]:
    """What a ray holds is zero on each side. What it does not is continuous, and takes no force."""
    rows = []
    for is_held, trace, force in zip(holds, (0, 1), (3, 2), strict=True):
        if is_held:
            rows += [side[trace] for side in sides]
        else:
            rows += [np.sum(sides, axis=0)[each] for each in (force, trace)[: len(sides)]]
    return rows


def _trace_rows(sector: Sector, angle: float) -> Floats:
    """From the derivatives up to the third, to the four traces on a ray."""
    t, n = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    moments = (np.reshape(sector.material, (3, 3)) @ [[1, 0, 0], [0, 0, 1], [0, 2, 0]])[
        [[0, 2], [2, 1]]
    ]
    slopes = np.stack([np.pad(moments, ((0, 0), (0, 0), each)) for each in ((0, 1), (1, 0))])
    shear = np.einsum("i,jijd->d", n, slopes) + np.einsum("k,i,j,kijd->d", t, t, n, slopes)
    rows = np.zeros((4, 10))
    rows[0, 0], rows[1, 1:3], rows[2, 3:6], rows[3, 6:] = (
        1,
        n,
        np.einsum("i,j,ijd->d", n, n, moments),
        shear,
    )
    return rows
