"""Design strips: the mean moments all along a given line, over a width across it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups
from hpdg_biharmonic.checks import positive
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.crossings import crossings
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.geometry.repair import curves_of
from hpdg_biharmonic.hp.evaluate import Maximiser
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import LINE
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, PEAK_MARGIN, SAFETY, Comparison
from hpdg_biharmonic.plate.results.extremes import Target
from hpdg_biharmonic.plate.results.readings import (
    END_OF_SIGN,
    Extreme,
    Reading,
    StripResults,
    StripStation,
)
from hpdg_biharmonic.plate.results.sections import check_section
from hpdg_biharmonic.plate.results.strips import strips_of

# The steps between the samples on each stretch of the search, and the stretches of a diagram.
_DIVISIONS, _INTERVALS = 4, 40
# The width is cut into so many parts, each with a Gauss rule.
_PARTS = 16
# The two solves are compared this share of the width before and after each station.
_BESIDE = np.array([0, -0.03, 0.03])
# What is sought, in the strip's own axes: its key, its scalar and its sign.
_SOUGHT = (
    ("moment", "mxx", 1),
    ("moment", "mxx", -1),
    ("wood_armer", "wood_armer_bottom_x", 1),
    ("wood_armer", "wood_armer_top_x", -1),
)


class DesignStrip(NamedTuple):
    """The straight sides of a strip's axis, and its width."""

    sides: Sequence[Curve]
    width: float

    @property
    def ends(self) -> Floats:
        """The distances along it at which its sides start, and its length."""
        return np.cumsum([0, *(side.length for side in self.sides)])


def check_strip(mesh: Mesh, name: str, given: object) -> DesignStrip:
    """A user's strip, from a dict with the keys "along" and "width"."""
    if not isinstance(given, Mapping) or given.keys() != {"along", "width"}:
        raise InputError(
            f'the strip {name!r} must be like {{"along": [[0, 3], [12, 3]], "width": 1.5}}'
        )
    sides = check_section(mesh, name, given["along"], "strip")
    width = positive(f"the width of the strip {name!r}", given["width"])
    if width < 1e-4 * mesh.geometry.extent:
        raise InputError(f"the width of the strip {name!r} is far too small; check its unit")
    mesh.points_inside([sides[0].at(0), sides[-1].at(1)], f"end of the strip {name!r} at")
    return DesignStrip(sides, width)


class StripOnPlate:
    """The results of one design strip, for some loadings. All is collective."""

    def __init__(self, pairs: Sequence[Comparison], strip: DesignStrip) -> None:
        self._pairs, self._solves, self._strip = pairs, pairs[0].solves, strip
        self._targets = [Target(pair, name, sign) for pair in pairs for _, name, sign in _SOUGHT]
        discrete, length = pairs[0].fine.discrete, strip.ends[-1]
        self._supports = _supports_of(discrete.model, strip)
        faces = [face for _, *both in self._supports for face in both]
        # No head, patch or cell of the first mesh may fall between the samples.
        distances, offsets = _in_strip(strip, discrete.model.roots.vertex_points)
        vertices = distances[abs(offsets) <= strip.width]
        even = np.linspace(0, length, _INTERVALS + 1)
        self._stations = _distinct(np.concatenate([even, faces]), length)
        self._breaks = _distinct(np.concatenate([even[::4], faces, vertices, strip.ends]), length)

    def results(self) -> list[StripResults]:
        """For each loading: the extremes, the diagrams, and the values at supports and in spans."""
        count, stations = len(self._targets), self._stations
        numbers, at = np.arange(count).repeat(len(stations)), np.tile(stations, count)
        heights = self._means(self._solves.fine, None, stations)
        gaps = self._differences(
            numbers, at, abs(heights).max(axis=1, where=np.isfinite(heights), initial=0)
        )
        gaps = None if gaps is None else gaps.reshape(count, -1)
        middles = [(start + end) / 2 for _, start, end in self._supports]
        whole, *spans = self._peaks([(0, self._strip.ends[-1]), *pairwise(middles)])

        found: list[StripResults] = []
        for number, pair in enumerate(self._pairs):
            own = dict(enumerate(_SOUGHT, len(_SOUGHT) * number))

            def station(
                column: int, pair: Comparison = pair, first: int = min(own)
            ) -> StripStation:
                def reading(rows: Ints | int) -> Reading:
                    signs = np.array([each[2] for each in _SOUGHT])[rows]
                    gap = None if gaps is None else gaps[first + rows, column]
                    value = pair.reading(
                        "strip mean", signs * heights[first + rows, column] + 0.0, gap
                    )
                    return replace(value, governs=False)

                point, distance = self._points(stations[[column]])[0], float(stations[column])
                return StripStation(
                    point=point,
                    distance=distance,
                    moment=reading(0),
                    wood_armer=reading(np.array([2, 3])),
                )

            record = StripResults(
                width=self._strip.width, moment={}, wood_armer={}, faces=[], spans=[], along=[]
            )
            for target, (key, _, sign) in own.items():
                record[key][END_OF_SIGN[sign]] = whole[target]  # type: ignore[literal-required]
            is_on_plate = np.isfinite(heights[0])
            record["along"] = [station(column) for column in np.flatnonzero(is_on_plate).tolist()]
            for name, *faces in self._supports:
                columns = dict.fromkeys(int(abs(stations - face).argmin()) for face in faces)
                record["faces"] += [
                    {**station(k), "support": name} for k in columns if is_on_plate[k]
                ]
            for span, (before, after) in zip(spans, pairwise(self._supports), strict=True):
                moment, wood_armer = span[min(own)], span[min(own) + 2]
                record["spans"].append(
                    {"between": [before[0], after[0]], "moment": moment, "wood_armer": wood_armer}
                )
            found.append(record)
        return found

    def _peaks(self, stretches: list[tuple[float, float]]) -> list[dict[int, Extreme]]:
        """In each of some stretches, the extreme of each target."""
        maximiser, fine, breaks = Maximiser("interval", _DIVISIONS), self._solves.fine, self._breaks

        def along(patches: Ints, coordinates: Floats) -> Floats:
            return breaks[patches] + np.diff(breaks)[patches] * coordinates[..., 0]

        def heights(numbers: Ints, patches: Ints, coordinates: Floats) -> Floats:
            return self._means(fine, numbers, along(patches, coordinates))

        samples = along(np.arange(len(breaks) - 1)[:, None], maximiser.samples)
        sampled = self._means(fine, None, samples.ravel()).reshape(-1, *samples.shape)
        sizes = abs(sampled).max(axis=(1, 2), where=np.isfinite(sampled), initial=0)
        found: list[dict[int, Extreme]] = []
        for start, end in stretches:
            is_inside = (breaks[1:] > start) & (breaks[:-1] < end)
            within = np.where(is_inside[:, None], sampled, -np.inf)
            peaks = maximiser.maximise(
                heights, within, self._solves.precision * sizes, margin=PEAK_MARGIN
            )
            at = along(peaks.patches, peaks.coordinates)
            gaps, points = self._differences(peaks.functions, at, sizes), self._points(at)
            found.append({})
            for number, rows in groups(peaks.functions):
                pair, sign = self._targets[number].pair, self._targets[number].sign
                own = None if gaps is None else gaps[rows] + peaks.uncertainties[rows] / SAFETY
                value = pair.peak_reading(
                    "strip mean", sign, peaks.heights[rows], own, points[rows]
                )
                value = replace(value, governs=pair.loading.governs(sign))
                found[-1][number] = Extreme(value=value, point=points[rows[0]], singular=False)
        return found

    def _differences(self, numbers: Ints, at: Floats, sizes: Floats) -> Floats | None:
        """What the two solves differ by in a target near each of some distances."""
        if self._solves.coarse is None:
            return None
        beside, each = (
            (at[:, None] + self._strip.width * _BESIDE).ravel(),
            numbers.repeat(len(_BESIDE)),
        )
        fine, coarse = (
            self._means(of, each, beside) for of in (self._solves.fine, self._solves.coarse)
        )
        gaps = abs(np.subtract(fine, coarse, out=0.0 * each, where=np.isfinite(fine + coarse)))
        # Both solves carry the same load across a whole section, so they can agree by chance.
        floors = LEAST_SHARE * sizes * [target.pair.change for target in self._targets]
        return np.maximum(gaps.reshape(len(at), -1).max(axis=1), floors[numbers])

    def _means(self, cases: CaseFields, numbers: Ints | None, at: Floats) -> Floats:
        """As `Strips.means`, at distances along the strip."""
        # A line that lies on an edge could miss the plate.
        inset = 1e-8 * cases.mesh.geometry.extent
        at = at.clip(inset, self._strip.ends[-1] - inset)
        means = np.empty((len(self._targets), len(at)) if numbers is None else len(at))
        for number, rows in groups(self._sides_at(at)):
            chord = self._strip.sides[number].shape(1)
            strips = strips_of(
                cases.discrete, 0, self._strip.width, float(np.arctan2(*chord[::-1]))
            )
            places, own = (
                strips.lines.places(self._points(at[rows])),
                None if numbers is None else numbers[rows],
            )
            means[..., rows] = strips.means(cases, self._targets, own, places, _PARTS)[1]
        return means

    def _sides_at(self, at: Floats) -> Ints:
        return np.searchsorted(self._strip.ends[1:-1], at)

    def _points(self, at: Floats) -> Floats:
        corners = np.array(
            [self._strip.sides[0].at(0), *(side.at(1) for side in self._strip.sides)]
        )
        return np.column_stack([np.interp(at, self._strip.ends, each) for each in corners.T])


def _in_strip(strip: DesignStrip, points: Floats) -> tuple[Floats, Floats]:
    """The distance along a strip of the foot of each point, and the distance from its axis."""
    t, offsets = np.swapaxes([side.nearest(points) for side in strip.sides], 0, 1)
    side, rows = offsets.argmin(axis=0), np.arange(len(points))
    return strip.ends[side] + t[side, rows] * np.diff(strip.ends)[side], offsets[side, rows]


def _supports_of(model: Model, strip: DesignStrip) -> list[tuple[str, float, float]]:
    """The columns in a strip and the walls across it, with the distances of their two faces."""
    markers, found, blur = model.markers, [], 1e-6 * model.roots.geometry.extent
    for number, part in markers.supports.items():
        place = markers.items[number].place
        if number in markers.springs and not place.is_everywhere:
            outline = np.vstack([*place.points, *(curve.at(curve.steps) for curve in place.curves)])
            distances, offsets = _in_strip(strip, np.vstack([outline, place.centre]))
            if offsets[-1] <= strip.width / 2 + blur:
                found.append((str(part.name), distances.min(), distances.max()))
        elif place.extent == LINE and part.grip.deflection:
            curves = (
                curves_of(model.roots, markers.bearers == number)
                if (markers.bearers == number).any()
                else []
            )
            met = [
                x
                for i, j, x in crossings([*strip.sides, *curves], blur)
                if i < len(strip.sides) <= j
            ]
            distances = _distinct(_in_strip(strip, np.reshape(met, (-1, 2)))[0], strip.ends[-1])
            found += [(str(part.name), each, each) for each in distances]
    return sorted(found, key=lambda each: each[1] + each[2])


def _distinct(distances: Floats, length: float) -> Floats:
    ascending = np.sort(distances.clip(0, length))
    return ascending[np.diff(ascending, prepend=-np.inf) > 1e-6 * length]
