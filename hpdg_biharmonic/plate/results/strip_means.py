"""The extremes of the means over strips."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.extremum import climb
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, SAFETY, Comparison
from hpdg_biharmonic.plate.results.readings import Rivals
from hpdg_biharmonic.plate.results.records import End, Extreme, Extremes
from hpdg_biharmonic.plate.results.strips import Strips, strips_of

# What is sought along each axis: the column of `Strips.means`, the end, and its sign.
_SOUGHT: list[tuple[int, End, int]] = [(0, "max", 1), (0, "min", -1), (1, "max", 1), (2, "min", -1)]
_NAMES = ("m{0}{0}", "wood_armer_bottom_{0}", "wood_armer_top_{0}")
# The parts into which a width is cut: to climb, and for the last value.
_FINE, _FINEST = 4, 32
# A rule that knows a curved edge as a polygon is right to this share.
_BY_RULE = 1e-7
# So many peaks, down to this share below the highest of the survey, may turn out higher.
_RIVALS, _RIVALRY = 6, 0.12


def strip_means(pair: Comparison, width: float) -> Extremes:
    """By scalar, the records "max" and "min". Collective."""
    records: Extremes = {}
    for axis, letter in enumerate("xy"):
        strips = strips_of(pair.fine.discrete, axis, width)
        sought, places = _summits(strips, pair.fine, pair.precision)
        columns, _, signs = (np.array(each)[sought] for each in zip(*_SOUGHT, strict=True))
        rows, points = np.arange(len(sought)), strips.ruler.points(places)
        means = strips.means(pair.fine, places, _FINEST)[1]
        heights, gaps = signs * means[rows, columns], None
        if pair.coarse is not None:
            other = strips_of(pair.coarse.discrete, axis, width)
            gaps = _gaps(pair, strips, other, points)[rows, columns]
            gaps += abs(strips.means(pair.fine, places, _FINEST // 2)[1] - means)[rows, columns]
        for number, (column, end, sign) in enumerate(_SOUGHT):
            own = np.flatnonzero((sought == number) & np.isfinite(heights))
            top, gap = own[heights[own].argmax()], None
            rivals: Rivals = ()
            if gaps is not None:
                reaches = gaps[own] - (heights[top] - heights[own]) / SAFETY
                gap = max(reaches.max(), max(pair.precision, _BY_RULE) * abs(heights[top]))
                rivals = tuple(zip(points[own], reaches / (gap or 1), strict=True))
            value = pair.reading("strip mean", sign * heights[top] + 0.0, gap, rivals=rivals)
            value = replace(value, governs=not pair.is_idle(sign))
            record = Extreme(value=value, point=points[top], singular=False)
            records.setdefault(_NAMES[column].format(letter), {})[end] = record
    return dict(sorted(records.items()))


def _gaps(pair: Comparison, fine: Strips, coarse: Strips, points: Floats) -> Floats:
    """The largest difference of the two solutions in the strips at and beside some points."""
    assert pair.coarse is not None
    shifts = fine.width * np.array([[0, 0], [0, -0.2], [0, 0.2], [-0.05, 0], [0.05, 0]])
    around = (fine.ruler.places(points)[:, None] + shifts).reshape(-1, 2)
    moved = fine.ruler.places(coarse.ruler.origin)
    means = (
        fine.means(pair.fine, around, _FINE)[1],
        coarse.means(pair.coarse, around - moved, _FINE)[1],
    )
    gaps = np.nan_to_num(abs(np.subtract(*means))).reshape(len(points), len(shifts), -1).max(axis=1)
    return np.maximum(gaps, ACCIDENT * gaps.max(axis=1, keepdims=True))


def _summits(strips: Strips, response: Response, precision: float) -> tuple[Ints, Floats]:
    """The places that may be highest for something that is sought, and its number."""
    places, means = strips.survey(response)
    sought, starts = [], []
    for number, (column, _, sign) in enumerate(_SOUGHT):
        heights = sign * means[:, column]
        least = heights.max() - _RIVALRY * abs(heights.max())
        for _ in range(_RIVALS if heights.any() else 1):
            if heights[best := heights.argmax()] >= least:
                sought.append(number)
                starts.append(places[best])
                is_near = (abs(places - places[best]) < [strips.width / 8, strips.width]).all(
                    axis=1
                )
                heights = np.where(is_near, -np.inf, heights)
    columns, _, signs = (np.array(each)[sought] for each in zip(*_SOUGHT, strict=True))
    low, size = strips.ruler.low, (strips.ruler.high - strips.ruler.low).max()

    def height(searches: Ints, shares: Floats) -> Floats:
        means = strips.means(response, low + size * shares, _FINE)[1]
        heights = signs[searches] * means[np.arange(len(means)), columns[searches]]
        return np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)

    step, square = min(strips.width / size, 0.1) / 4, reference_cell("quadrilateral")
    summits, _ = climb(height, square, (np.array(starts) - low) / size, step, precision)
    return np.array(sought), strips.means(response, low + size * summits, _FINE)[0]
