"""Segments, arcs and splines, each running over t from 0 to 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from hpdg_biharmonic.arrays import Bools, Floats, Values, cross, lengths_of


@dataclass(frozen=True, eq=False)
class Curve(ABC):
    """A curve. Its shape is kept apart from its origin, so survey coordinates cost no digits."""

    origin: Floats

    @abstractmethod
    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative, along a new last axis."""

    @property
    @abstractmethod
    def turning(self) -> float:
        """About the angle by which it turns. Zero for a segment."""

    @property
    def is_spline(self) -> bool:
        """Whether it is drawn freely, so that cells can only come close to it."""
        whole = getattr(self, "whole", None)
        return isinstance(self, Bezier) or (whole is not None and whole.is_spline)

    def at(self, t: Values) -> Floats:
        """The points."""
        return self.origin + self.shape(t)

    @cached_property
    def steps(self) -> Floats:
        """The parameters of a polyline that follows it to 1e-5 of its radius and of its length."""
        return np.linspace(0, 1, 2 + int(max(self.turning, self.turning**0.5) / 0.009))

    @cached_property
    def length(self) -> float:
        """Its length, to five digits."""
        return float(lengths_of(np.diff(self.shape(self.steps), axis=0)).sum())

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """The parameter of the nearest point to each of some points, and the distance."""
        offsets, coarse = points - self.origin, self.steps[:: 10 if len(self.steps) > 40 else 1]
        t = coarse[lengths_of(offsets[:, None] - self.shape(coarse)).argmin(axis=1)]
        for _ in range(12 if self.turning else 1):
            velocity = self.shape(t, 1)
            pull, speed = (
                ((offsets - self.shape(t)) * velocity).sum(axis=1),
                (velocity**2).sum(axis=1),
            )
            before, t = t, (t + np.divide(pull, speed, out=0 * pull, where=speed > 0)).clip(0, 1)
            if (abs(t - before) < 1e-15).all():
                break
        return t, lengths_of(offsets - self.shape(t))


@dataclass(frozen=True, eq=False)
class Segment(Curve):
    """From the origin along a chord."""

    chord: Floats

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative."""
        return np.multiply.outer(np.ones_like(t) if derivative else t, self.chord)

    @property
    def turning(self) -> float:
        """Zero."""
        return 0


@dataclass(frozen=True, eq=False)
class Arc(Curve):
    """The points origin + cos θ axes[0] + sin θ axes[1], for θ from `first` on by `sweep`."""

    axes: Floats
    first: float
    sweep: float

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative."""
        angles = self.first + self.sweep * np.asarray(t) + derivative * np.pi / 2
        return np.stack([np.cos(angles), np.sin(angles)], -1) @ self.axes * self.sweep**derivative

    @cached_property
    def turning(self) -> float:
        """The sweep, and more on a slender ellipse."""
        return float(abs(self.sweep) * np.linalg.cond(self.axes))


@dataclass(frozen=True, eq=False)
class Spline(Curve):
    """A smooth curve through the nodes of a mesh."""

    function: Callable[[Values, int], Floats]
    knots: int

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative."""
        return self.function(t, derivative)

    @property
    def turning(self) -> float:
        """A generous guess."""
        return 0.2 * self.knots


@dataclass(frozen=True, eq=False)
class Bezier(Curve):
    """One span of a drawn spline: its control points from the origin, and their weights."""

    controls: Floats
    weights: Floats

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their first or second derivative."""
        powers = self._powers
        sums = [np.moveaxis(polyval(t, polyder(powers, n)), 0, -1) for n in range(derivative + 1)]
        found: list[Floats] = []
        for n, own in enumerate(sums):
            lower = sum(comb(n, k) * sums[n - k][..., 2:] * found[k] for k in range(n))
            found.append((own[..., :2] - lower) / sums[0][..., 2:])
        return found[-1]

    @cached_property
    def turning(self) -> float:
        """That of its control polygon, which is no less."""
        legs = np.diff(self.controls, axis=0)
        legs = legs[lengths_of(legs) > 0]
        return float(
            abs(np.arctan2(cross(legs[:-1], legs[1:]), (legs[:-1] * legs[1:]).sum(1))).sum()
        )

    @cached_property
    def _powers(self) -> Floats:
        """The weighted points and the weights, as coefficients of the powers of t."""
        weighted = np.column_stack([self.controls * self.weights[:, None], self.weights])
        degree = len(weighted) - 1
        return np.array(
            [comb(degree, k) * np.diff(weighted, k, axis=0)[0] for k in range(degree + 1)]
        )


@dataclass(frozen=True, eq=False)
class Piece(Curve):
    """The part of another curve between two of its parameters, in either sense."""

    whole: Curve
    start: float
    end: float

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative."""
        span = self.end - self.start
        return self.whole.shape(self.start + span * np.asarray(t), derivative) * span**derivative

    @property
    def turning(self) -> float:
        """Its share of the whole."""
        return self.whole.turning * abs(self.end - self.start)


@dataclass(frozen=True, eq=False)
class Stretched(Curve):
    """Another curve from a new start, turned and scaled as by the product with a complex number."""

    whole: Curve
    factor: complex

    def shape(self, t: Values, derivative: int = 0) -> Floats:
        """The points relative to the origin, or their derivative."""
        a, b = self.factor.real, self.factor.imag
        return (self.whole.shape(t, derivative) - self.whole.shape(0) * (derivative == 0)) @ [
            [a, b],
            [-b, a],
        ]

    @property
    def turning(self) -> float:
        """That of the other curve."""
        return self.whole.turning


def piece(curve: Curve, start: float, end: float) -> Curve:
    """A part of a curve."""
    return Piece(curve.origin, curve, start, end)


def side(start: Floats, end: Floats, bulge: float = 0) -> Curve:
    """The segment between two points, or the arc with DXF's bulge: tan(sweep / 4)."""
    chord = end - start
    if abs(bulge) < 1e-9:
        return Segment(start, chord)
    to_centre = chord / 2 + np.array([-chord[1], chord[0]]) * (1 - bulge**2) / (4 * bulge)
    axes = np.array([-to_centre, [to_centre[1], -to_centre[0]]])
    return Arc(start + to_centre, axes, 0, 4 * float(np.arctan(bulge)))


def between(curve: Curve, start: Floats, end: Floats) -> Curve:
    """A curve moved, turned and stretched by the little that takes its ends to two points."""
    if not curve.turning:
        return Segment(start, end - start)
    chord = curve.shape(1) - curve.shape(0)
    return Stretched(start, curve, complex(*(end - start)) / complex(*chord))


def polyline(curves: Sequence[Curve]) -> Floats:
    """The short chords that follow some curves, with axes (chord, end, x)."""
    lines = [curve.at(curve.steps) for curve in curves]
    return np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])


def signed_area(loop: Sequence[Curve]) -> float:
    """The area of a closed loop, positive if it runs anticlockwise."""
    chords = polyline(loop) - loop[0].at(0)
    return float(cross(chords[:, 0], chords[:, 1]).sum() / 2)


def area_moments(loop: Sequence[Curve]) -> tuple[float, Floats]:
    """The area of a closed loop, and the matrix of its second moments about its centroid."""
    points, fluxes = _fluxes(loop)
    area = fluxes.sum() / 2
    first = fluxes @ points / 3
    return float(area), (points.T * fluxes) @ points / 4 - np.outer(first, first) / area


def centroid_of(loop: Sequence[Curve]) -> Floats:
    """The centroid of what a closed loop encloses."""
    points, fluxes = _fluxes(loop)
    return loop[0].at(0) + 2 * fluxes @ points / (3 * fluxes.sum())


def _fluxes(loop: Sequence[Curve]) -> tuple[Floats, Floats]:
    """Gauss points x of a loop, from its start, and their weights times x·n."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    points = np.concatenate([each.at((nodes + 1) / 2) for each in loop]) - loop[0].at(0)
    steps = np.concatenate([each.shape((nodes + 1) / 2, 1) * weights[:, None] / 2 for each in loop])
    # A function of degree k in x has the integral ∮ f x·n ds / (k + 2).
    fluxes = cross(points, steps) * np.sign(cross(points, steps).sum())
    return points, fluxes


def anticlockwise(loop: Sequence[Curve], is_wanted: bool = True) -> list[Curve]:
    """The curves of a loop, in their order, each running in the wanted sense."""
    keeps = (signed_area(loop) > 0) == is_wanted
    return [curve if keeps else piece(curve, 1, 0) for curve in loop]


def encloses(loops: Sequence[Curve], points: Floats) -> Bools:
    """Whether each point lies inside an odd number of the closed loops that some curves form."""
    chords = polyline(loops)
    # No side of an ordinary plate ends just on a ray in this direction.
    turned = np.array([[0.8, -0.6], [0.6, 0.8]]) @ np.array([[0.96, -0.28], [0.28, 0.96]])
    (a, b), points = (
        ((chords - chords[0, 0]) @ turned).swapaxes(0, 1),
        (points - chords[0, 0]) @ turned,
    )
    inside = np.zeros(len(points), dtype=bool)
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) * len(a) // 2**20):
        at = points[rows, None]
        rises = (b[:, 1] > at[..., 1]) * 1 - (a[:, 1] > at[..., 1])
        inside[rows] = (rises * cross(b - a, at - a) > 0).sum(axis=1) % 2 == 1
    return inside


def onto(curves: Sequence[Curve], points: Floats) -> tuple[Floats, Floats]:
    """The nearest point on any of some curves to each of some points, and the distance."""
    feet, distances = points.copy(), np.full(len(points), np.inf)
    for curve in curves:
        t, distance = curve.nearest(points)
        closer = distance < distances
        feet[closer], distances[closer] = curve.at(t[closer]), distance[closer]
    return feet, distances


def size_of(curves: Sequence[Curve]) -> float:
    """Twice the largest distance from the centroid of some curves, which no turn changes."""
    chords = polyline(curves)
    centre = np.average(
        chords.mean(axis=1), axis=0, weights=lengths_of(chords[:, 1] - chords[:, 0])
    )
    return 2 * float(lengths_of(chords - centre).max())
