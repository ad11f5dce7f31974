"""The fields that designers derive from the moments, for any loading.

Of an envelope they are bounds that no pattern of load passes. docs/results.md says which are exact.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh import Hits
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.results.quantities import FIELDS, SCALARS

_TURN = 2 * np.pi


def fields_of(discrete: DiscreteProblem) -> list[str]:
    """The names of the `FIELDS` that a plate has."""
    is_flat, has_thickness = discrete.mesh.dim == 2, discrete.model.sections.thickness is not None
    is_there = {
        "principal_moments": is_flat,
        "wood_armer": is_flat,
        "stresses": is_flat and has_thickness,
        "von_mises": is_flat and has_thickness,
        "soil_pressure": bool(discrete.discretisation.resistances),
    }
    return [name for name in FIELDS if is_there.get(name, True)]


def scalars_of(discrete: DiscreteProblem) -> list[str]:
    """The names of the `SCALARS` that a plate has."""
    fields = fields_of(discrete)
    return [name for name, scalar in SCALARS.items() if scalar.field in fields]


class DesignFields:
    """The `FIELDS` of a loading at some points.

    Args:
        loading: The loading.
        sample: Gives a field of the solution by its name, with a first axis over the load cases.
    """

    def __init__(self, loading: Loading, sample: Callable[[str], Floats]) -> None:
        self._loading, self._sample = loading, cache(sample)
        self._ranges: dict[tuple[int, int, int], tuple[Floats, Floats]] = {}

    @classmethod
    def at(cls, response: Response, hits: Hits) -> "DesignFields":
        """The fields of a solution or an envelope at located points."""
        return cls(response.fields.loading, partial(response.fields.cases.at, hits=hits))

    def __getitem__(self, field: str) -> Floats:
        if field in ("principal_moments", "wood_armer"):
            names = [name for name, scalar in SCALARS.items() if scalar.field == field]
            return np.stack([self.scalar(name) for name in names], axis=-1)
        if field == "von_mises":
            return self._per_section_modulus * self._von_mises()
        if field == "stresses":
            return self._per_section_modulus[..., None, None] * self["moments"]
        return self._loading.of(self._sample(field))

    def scalar(self, name: str) -> Floats:
        """One of the `SCALARS`."""
        field, component = SCALARS[name][:2]
        if field == "wood_armer":
            layer, axis = divmod(component[0], 2)
            return self._wood_armer(-1 if layer else 1, axis)
        if field == "principal_moments":
            return self._principal(-1 if component[0] else 1)
        index: Any = (..., *component)
        if field == FIELDS[field].source:
            return self._loading.of(self._sample(field)[index])
        return self[field][index]

    @property
    def _per_section_modulus(self) -> Floats:
        return 6 / self._sample("thickness")[0] ** 2

    def _bound(self, xx: int, yy: int, xy: int, side: int) -> Floats:
        """The largest (side 1) or least (−1) of xx Mxx + yy Myy + xy Mxy over all patterns."""
        if (xx, yy, xy) < (0, 0, 0):
            return -self._bound(-xx, -yy, -xy, -side)
        if (xx, yy, xy) not in self._ranges:
            moments = self._sample("moments")
            components = moments[..., 0, 0], moments[..., 1, 1], moments[..., 0, 1]
            first, *rest = (
                each if factor == 1 else factor * each
                for factor, each in zip((xx, yy, xy), components, strict=True)
                if factor
            )
            self._ranges[xx, yy, xy] = self._loading.range(sum(rest, first))
        return self._ranges[xx, yy, xy][side > 0]

    def _wood_armer(self, layer: int, axis: int) -> Floats:
        """The moment for reinforcement along an axis, at the bottom (layer 1) or the top (−1)."""
        own = (0, layer) if axis else (layer, 0)
        # It grows with both direct moments, and with the size of the twist.
        side = layer * self._loading.sign or 1
        direct, other = self._bound(*own, 0, side), self._bound(*own[::-1], 0, side)
        twist = np.maximum(self._bound(0, 0, 1, side), self._bound(0, 0, -1, side)).clip(0)
        # A direction that needs no steel relieves the other of some of the twist.
        share = twist / np.maximum(np.maximum(-other, twist), np.finfo(float).tiny)
        moment = direct + share * twist
        if self._loading.sign == layer:
            moment = np.minimum(moment, np.maximum(*(self._bound(*own, s, 1) for s in (1, -1))))
        return layer * np.maximum(moment, 0) + 0.0

    def _principal(self, which: int) -> Floats:
        """The largest (1) or the smallest (−1) moment over all directions."""
        loading, circles = self._loading, _mohr_circles(self._sample("moments"))
        if not loading.is_envelope:
            centre, a, b = map(loading.of, circles)
            return centre + which * np.hypot(a, b)
        own = loading.sign * np.array(circles)
        if which == loading.sign:
            return loading.sign * _largest_normal_moment(loading, own)
        # The least moment over all directions is at most the bound in any one of them.
        return loading.sign * loading.range(_in_some_directions(loading, own))[1].min(axis=-1)

    def _von_mises(self) -> Floats:
        """The equivalent moment, from the centre and the radius of Mohr's circle."""
        loading, (centres, *deviator) = self._loading, _mohr_circles(self._sample("moments"))
        low, high = loading.range(centres)
        deviators = np.array([0 * centres, *deviator])
        if not loading.is_envelope:
            centre, radius = high, np.hypot(*map(loading.of, deviator))
        elif loading.sign > 0:
            centre, radius = np.maximum(high, -low), _largest_normal_moment(loading, deviators)
        else:
            centre = np.maximum(low, -high).clip(0)
            radius = loading.of(_in_some_directions(loading, deviators)).max(axis=-1).clip(0)
        return np.hypot(centre, 3**0.5 * radius)


def worst_pattern(loading: Loading, sample: Callable[[str], Floats], name: str) -> Floats:
    """The factors on the load cases for which a scalar is worst at the one point of a sample.

    A scalar that is not linear is worst where some moment in a direction is, so those are tried.
    """
    scalar, sample = SCALARS[name], cache(sample)
    if scalar.field == scalar.source:
        by_case = np.moveaxis(sample(scalar.field)[:, 0], 0, -1)[scalar.component]
        return loading.pattern(loading.sign * by_case)
    angles, (centre, a, b) = (
        np.linspace(0, _TURN, 144, endpoint=False)[:, None],
        _mohr_circles(sample("moments")[:, 0]),
    )
    deviators = a * np.cos(angles) + b * np.sin(angles)
    corners = np.array([centre + s * a + t * b for s in (1, -1) for t in (1, -1)])
    tried = [centre + deviators, deviators, corners]
    patterns = np.unique(
        [loading.pattern(s * row) for row in np.vstack(tried) for s in (1, -1)], axis=0
    )

    def of_patterns(field: str) -> Floats:
        values = sample(field)[:, 0]
        return np.tensordot(patterns, values, 1)[None] if field == "moments" else values[:1, None]

    return patterns[
        (loading.sign * DesignFields(Loading.of_factors([1]), of_patterns).scalar(name)).argmax()
    ]


def principal_angle(moments: Floats) -> Floats:
    """The degrees from x to the direction of the largest moment."""
    _, a, b = _mohr_circles(moments)
    return np.degrees(np.arctan2(b, a) / 2)


def _mohr_circles(moments: Floats) -> tuple[Floats, Floats, Floats]:
    """The c, a and b with which the moment in the direction θ is c + a cos 2θ + b sin 2θ."""
    xx, yy = moments[..., 0, 0], moments[..., 1, 1]
    return (xx + yy) / 2, (xx - yy) / 2, moments[..., 0, 1]


def _in_some_directions(loading: Loading, circles: Floats) -> Floats:
    """The moments of each case along x, y and the principal axes of the mean pattern."""
    centre, a, b = circles
    mean_a, mean_b = (np.tensordot(loading.lower + loading.upper, each, 1) for each in (a, b))
    doubled = np.arctan2(mean_b, mean_a)
    principal = a * np.cos(doubled) + b * np.sin(doubled)
    return np.stack([centre + principal, centre - principal, centre + a, centre - a], axis=-1)


def _largest_normal_moment(loading: Loading, circles: Floats) -> Floats:
    """The largest moment over all directions and all patterns of an envelope, exactly.

    As the direction turns, each case takes its upper factor while its own moment is positive. So
    the best pattern changes twice for each case, and a running sum visits all of them.
    """
    if loading.groups:
        return reduce(
            np.maximum, (_largest_normal_moment(each, circles) for each in loading.alternatives())
        )
    shape, circles = circles.shape[2:], circles.reshape(*circles.shape[:2], -1)
    (varied,) = np.nonzero(loading.upper > loading.lower)
    changes = (circles[:, varied] * (loading.upper - loading.lower)[varied, None]).mT
    centre, a, b = changes
    radius = np.hypot(a, b)
    has_both_signs = abs(centre) < (1 - 1e-12) * radius
    half_width = np.arccos(np.divide(-centre, radius, out=0 * radius, where=has_both_signs))
    peak = np.arctan2(b, a)
    starts, ends = (peak - half_width) % _TURN, (peak + half_width) % _TURN
    is_on_at_first = np.where(has_both_signs, starts > ends, centre > 0)
    first = loading.lower @ circles + (changes * is_on_at_first).sum(axis=2)

    changes = changes * has_both_signs
    order = np.argsort(np.hstack([starts, ends]), axis=1)
    steps = np.take_along_axis(np.concatenate([changes, -changes], axis=2), order[None], axis=2)
    centre, a, b = np.cumsum(np.concatenate([first[..., None], steps], axis=2), axis=2)
    unit = abs(circles).max() or 1
    return (centre + unit * np.sqrt((a / unit) ** 2 + (b / unit) ** 2)).max(axis=1).reshape(shape)
