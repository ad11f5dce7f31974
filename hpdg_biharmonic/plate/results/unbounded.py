"""Which fields grow without bound at the singular points, by their modes and their amplitudes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints
from hpdg_biharmonic.hp.mesh import Hits, Mesh
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.results.design_fields import DesignFields
from hpdg_biharmonic.plate.results.error_bars import SAFETY
from hpdg_biharmonic.plate.singularities.points import Singularity, patch_radius, singularities
from hpdg_biharmonic.plate.singularities.wedges import Wedge

# The circles on which amplitudes are fitted, as shares of the radius of the point's first cells.
_RADII = 0.7 ** np.arange(1, 8)
# Beside the modes, the fit has polynomials of this degree in each sector.
_DEGREE = 5
# Zero, as a share of the usual moment: an amplitude, and a value within the pattern of a mode.
_NO_AMPLITUDE, _NO_VALUE = 1e-7, 1e-4
# Where data jump no mode is known, and a trend counts from this share of the largest.
_NO_TREND = 0.1
_ALL_AROUND = np.linspace(0, 2 * np.pi, 32, endpoint=False)

_ONE_CASE = Loading.of_factors([1])
# A quantity that gains at most this share of itself for each decade of distance has a value.
SLOW_GROWTH = 0.01

type Key = tuple[str, int]


class Growth(NamedTuple):
    """A term of the moments that grows toward a point.

    Attributes:
        patterns: Its tensors with axes (candidate, angle, x, x). There are several candidates if
            it oscillates, or if its sign is in doubt.
        least: The values of a field that count as zero in it.
        is_mode: Whether its angles are those of the wedge, and its place in the order is known.
    """

    patterns: Floats
    least: float
    is_mode: bool = True


def unbounded(
    response: Response,
    keys: list[Key],
    usual_moment: float,
    is_slow: Callable[[Key, Singularity], bool],
) -> dict[Key, Floats]:
    """Those of some scalars, each times a sign, that have no upper bound; and where. Collective.

    A point at which a scalar `is_slow` to grow does not count for it.
    """
    found: dict[Key, Floats] = {}
    rough = [each for each in singularities(response.discrete.model) if each.exponent <= 1]
    for point in sorted(rough, key=lambda each: each.exponent):
        if not (left := [key for key in keys if key not in found and not is_slow(key, point)]):
            continue
        patterns = _patterns(response, point) if isinstance(response, Envelope) else [response]
        growths = [list(_growths(each, point, _NO_AMPLITUDE * usual_moment)) for each in patterns]
        for name, sign in left:
            rises = [_rises(terms, name, sign) for terms in growths]
            if (any if response.fields.loading.governs(sign) else all)(rises):
                found[name, sign] = point.point
    return found


def face_distance(model: Model, point: Floats) -> float | None:
    """The distance from a joint to the face of the widest beam there, if one has a width."""
    blur, widths = 1e-6 * model.roots.geometry.extent, []
    for item, beam in model.markers.members.items():
        curves = model.markers.items[item].place.curves
        if beam.half_width and any(curve.nearest(point[None])[1][0] < blur for curve in curves):
            widths.append(beam.half_width)
    return max(widths, default=None)


def growth_per_decade(cases: CaseFields, point: Singularity) -> Floats | None:
    """What the moments of each case gain for each decade toward a joint of beams.

    It has the axes (case, ray, x, x). It is None where they grow like a power, or there is no beam.
    """
    wedge = point.wedge
    if not point.is_on_beam or wedge is None or wedge.exponent < 1:
        return None
    return np.log(10) * (not point.is_bounded) * _trends(cases, point)


def _patterns(response: Envelope, point: Singularity) -> list[Solution]:
    """The solutions in which each term at a point is largest and least."""
    members, wedge = response.members, point.wedge
    sizes = [np.array([_net_force(member, point.spot) for member in members])]
    if wedge is not None and any(mode.exponent.real < 1 for mode in wedge.modes):
        amplitudes = np.array([_amplitudes(member, point, wedge)[0] for member in members])
        sizes += [
            a.real
            for a, mode in zip(amplitudes.T, wedge.modes, strict=True)
            if mode.exponent.real < 1
        ]
    if wedge is None or point.has_rough_data:
        trends = _trends(response.fields.cases, point).reshape(len(members), -1)
        sizes += [trends[:, abs(trends).sum(axis=0).argmax()]] if trends.size else []
    sizes = [each for each in sizes if each.any()] or sizes[:1]
    return [response.pattern(sign * each) for each in sizes for sign in (1, -1)]


def _rises(terms: list[Growth], name: str, sign: int) -> bool:
    """Whether it rises along some ray, on which the first term that is not zero decides."""
    is_open: Bools | bool = True
    for patterns, least, is_mode in terms:
        basic = {"moments": patterns[None], "thickness": np.full((1, *patterns.shape[:2]), 6**0.5)}
        values = sign * DesignFields(_ONE_CASE, basic.__getitem__).scalar(name)
        if (is_open & (values > least)).any():
            return True
        if is_mode:
            is_open = is_open & (values > -least).any(axis=0)
    return False


def _growths(solution: Solution, point: Singularity, negligible: float) -> Iterator[Growth]:
    """The terms at a point, the fastest first."""
    wedge, force = point.wedge, _net_force(solution, point.spot)
    if wedge is None or point.has_rough_data:
        (trends,) = _trends(solution.fields.cases, point)
        if abs(trends).max(initial=0) > negligible:
            yield Growth(trends[None], _NO_TREND * abs(trends).max(), is_mode=False)
    if wedge is None:
        return
    angles = point.start + wedge.lattice
    if any(mode.exponent.real < 1 for mode in wedge.modes):
        # A force or a jump of the data adds a logarithm that the fit knows nothing of.
        is_fitted = abs(force) <= negligible and not point.has_rough_data
        amplitudes, doubts = _amplitudes(solution, point, wedge)
        for mode, amplitude, doubt in zip(wedge.modes, amplitudes, doubts, strict=True):
            if mode.exponent.real >= 1 or abs(amplitude) + doubt <= negligible:
                continue
            phases = [np.sign(amplitude.real)] if is_fitted and abs(amplitude) > doubt else [1, -1]
            if abs(mode.exponent.imag) > 1e-5:
                phases = list(1j ** np.arange(4))
            yield _growth(np.multiply.outer(phases, mode.moments).real, angles)
    if wedge.under_force is not None and abs(force) > negligible:
        yield _growth(np.sign(force) * wedge.under_force[None], angles)


def _growth(polar: Floats, angles: Floats) -> Growth:
    axes = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    patterns = np.einsum("ika,caij,jla->cakl", axes, polar[..., [[0, 2], [2, 1]]], axes)
    return Growth(patterns, _NO_VALUE * abs(patterns).max())


def _net_force(solution: Solution, spot: int) -> float:
    """The loads at a point, less the reaction of a column there."""
    if spot < 0:
        return 0
    point_data, spots = solution.discrete.point_data, solution.discrete.model.markers.spots
    is_there = [spots.get(item) == spot for item, _ in point_data.anchors.springs]
    reaction = np.dot(is_there, solution.state.anchor_forces)
    return float(point_data.point_loads(solution.state.factors)[spot] - reaction)


def _amplitudes(solution: Solution, point: Singularity, wedge: Wedge) -> tuple[Floats, Floats]:
    """The moment that each mode has at the rim of the point's first cells, and the doubt of it."""
    hits, fits = _fits(solution.discrete, point)
    deflections = solution.fields.at("deflection", hits)
    best, *others = (fit @ deflections for fit in fits)
    return best, SAFETY * abs(np.array(others) - best).max(axis=0)


@kept_with_space
def _fits(discrete: DiscreteProblem, point: Singularity) -> tuple[Hits, list[Floats]]:
    """Samples around a point, and the least-squares fits from them: the best, and two poorer."""
    wedge, radius = point.wedge, patch_radius(discrete.model, point.point)
    assert wedge is not None
    hits, circle, ray = _samples(discrete.mesh, point.point, radius, point.start + wedge.lattice)
    r, z = _RADII[circle], _RADII[circle] * np.exp(1j * wedge.lattice[ray])
    modes = np.column_stack([r ** (1 + m.exponent) * m.shape[ray] for m in wedge.modes])
    sizes = np.array([abs(mode.moments).max() for mode in wedge.modes])
    sizes *= discrete.point_data.stiffness[hits.cells].max() / radius**2
    in_sector = np.equal.outer(wedge.sector_of[ray], np.unique(wedge.sector_of))

    def fit(degree: int, weights: Array) -> Floats:
        monomials = [
            z.real**i * z.imag**j for i in range(degree + 1) for j in range(degree + 1 - i)
        ]
        polynomials = (np.transpose(monomials)[:, :, None] * in_sector[:, None]).reshape(len(r), -1)
        columns = np.hstack([modes.real, -modes.imag, polynomials])
        real, imaginary = np.split(
            np.linalg.pinv(columns * weights[:, None], 1e-10)[: 2 * len(sizes)], 2
        )
        return sizes[:, None] * (real + 1j * imaginary) * weights

    return hits, [
        fit(_DEGREE, 1 / r),
        fit(_DEGREE - 1, 1 / r**2),
        fit(_DEGREE, circle < len(_RADII) - 2),
    ]


def _trends(cases: CaseFields, point: Singularity) -> Floats:
    """For each case the factor on −ln r along each ray, from the moments on the circles."""
    hits, circle, ray = _circles(cases.discrete, point)
    moments = np.full((len(cases), len(_RADII), len(_ALL_AROUND), 2, 2), np.nan)
    moments[:, circle, ray] = cases.at("moments", hits)
    fit = np.linalg.pinv(np.column_stack([-np.log(_RADII), _RADII**0, _RADII]))[0]
    trends = np.tensordot(fit, moments, (0, 1))
    return trends[:, np.isfinite(trends).all(axis=(0, 2, 3))]


@kept_with_space
def _circles(discrete: DiscreteProblem, point: Singularity) -> tuple[Hits, Ints, Ints]:
    radius = patch_radius(discrete.model, point.point)
    return _samples(discrete.mesh, point.point, radius, _ALL_AROUND + 0.1)


def _samples(mesh: Mesh, centre: Floats, radius: float, angles: Floats) -> tuple[Hits, Ints, Ints]:
    """The points of circles and rays that lie in the plate, with the circle and the ray of each."""
    offsets = np.multiply.outer(radius * _RADII, np.column_stack([np.cos(angles), np.sin(angles)]))
    hits = mesh.search(centre + offsets.reshape(-1, 2))
    inside, numbers = np.unique(hits.points, return_inverse=True)
    circle, ray = np.divmod(inside, len(angles))
    return replace(hits, points=numbers), circle, ray
