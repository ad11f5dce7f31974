"""Moments that are averaged across their own direction over a strip's width, and their extremes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups, lengths_of, ranges
from hpdg_biharmonic.hp.evaluate import Maximiser, ParallelLines, Peaks, Windows
from hpdg_biharmonic.hp.mesh import INTERIOR
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import AREA
from hpdg_biharmonic.plate.results.design_fields import DesignFields
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, PEAK_MARGIN, SAFETY, Comparison
from hpdg_biharmonic.plate.results.extremes import Target, in_chunks, targets_of
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.results.readings import END_OF_SIGN, Extreme, Extremes
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

# The steps between the samples along each side of a box of the search.
_DIVISIONS = 4
# No box is cut below this share of the plate for the sake of small cells. Lines and areas still
# are.
_SMALLEST_BOX = 1 / 256
# A width is cut into at least so many parts, each with a Gauss rule.
_FEWEST_PARTS = 4
# It is cut into so many for the value that is reported.
_MOST_PARTS = 32
# The error of one part's rule at a crease of the Wood–Armer moment. It falls like the parts
# squared.
_CREASE_ERROR = 5e-4
# A rule that knows a curved edge as a polygon is right to this share.
_BY_RULE = 1e-7
# In a sharp corner a strip shrinks to a point. If that is singular, this share of a width is left.
_SHORTEST = 0.1
# The ends of boxes around a point with very high moments, in widths across and along the strips.
_AROUND_SHARP = np.array([[[-1 / 32, 1 / 32]], [[-0.5, 0.5]]])
# The strips beside one, in widths across and along it, over which the two solves are compared.
_BESIDE = np.array([[0, 0], [0, -0.2], [0, 0.2], [-0.05, 0], [0.05, 0]])


def strip_scalars(axis: int) -> list[str]:
    """The scalars that are averaged for the reinforcement along an axis."""
    x = "xy"[axis]
    return [f"m{x}{x}", f"wood_armer_bottom_{x}", f"wood_armer_top_{x}"]


class Strips:
    """The strips of one width across an axis, on one space. Get them from `strips_of`.

    The axes, and the moments with them, may be turned by an angle in radians.

    Attributes:
        lines: The lines that they lie on. The place of a strip is that of its middle on those.
    """

    def __init__(
        self, discrete: DiscreteProblem, axis: int, width: float, angle: float = 0
    ) -> None:
        self.width, self._angle = width, angle
        self.lines = ParallelLines(discrete.mesh, axis, discrete.poles, angle)
        rough = [each.point for each in singularities(discrete.model) if each.exponent <= NO_LIMIT]
        self._rough = self.lines.places(np.reshape(rough, (-1, 2)))

    def means(
        self,
        cases: CaseFields,
        targets: Sequence[Target],
        numbers: Ints | None,
        places: Floats,
        parts: int,
    ) -> tuple[Floats, Floats]:
        """The strips nearest to some places: their middles, and the means of some targets there.

        Args:
            cases: The load cases.
            targets: The scalars, each of a loading and times a sign.
            numbers: The one target of each place. With None, the means have a row for each target.
            places: The places. Where there is no strip, the mean is −∞.
            parts: Into how many parts a width is cut at least.
        """
        middles = places.copy()
        means = np.full((len(targets), len(places)) if numbers is None else len(places), -np.inf)
        order = np.argsort(places[:, 0], kind="stable")
        for rows in (order[each] for each in cases.chunks(len(places), 2 * parts)):
            windows = self.lines.windows(places[rows], self.width, self.width / parts)
            rows = rows[windows.owners]
            middles[rows] = windows.middles
            is_kept = windows.lengths >= _SHORTEST * self.width
            ways = lengths_of(windows.middles[~is_kept, None] - self._rough).min(
                axis=1, initial=np.inf
            )
            is_kept[~is_kept] = (ways > self.width) & (
                windows.lengths[~is_kept] > 1e-7 * self.width
            )
            windows, rows = windows.taken(is_kept), rows[is_kept]

            moments = cases.on_cells("moments", windows.cells, windows.coordinates)
            moments = self.lines.axes @ moments @ self.lines.axes.T if self._angle else moments
            if numbers is None:
                for own, values in zip(means, _means(targets, windows, moments), strict=True):
                    own[rows] = values
                continue
            for number, some in groups(numbers[rows]):
                few, pieces = windows.alone(some)
                (means[rows[some]],) = _means([targets[number]], few, moments[:, pieces])
        return middles, means


strips_of = kept_with_space(Strips)


def _means(targets: Sequence[Target], windows: Windows, moments: Floats) -> Iterator[Floats]:
    """The mean of each target. An envelope bounds the mean of a linear one, not its every point."""
    fields, loading, by_case = None, None, {}
    for target in targets:
        scalar = SCALARS[target.name]
        if scalar.field == "moments":
            if target.name not in by_case:
                row, column = scalar.component
                by_case[target.name] = windows.means(moments[..., row, column])
            yield target.sign * target.pair.loading.of(by_case[target.name])
            continue
        if fields is None or target.pair.loading is not loading:
            loading = target.pair.loading
            fields = DesignFields(loading, lambda _: moments)
        yield windows.means(target.heights(fields))


def strip_means(
    pairs: Sequence[Comparison], width: float, *, only_governing: bool
) -> list[Extremes]:
    """For each of some loadings and by scalar, the records "max" and "min". Collective."""
    found: dict[Comparison, Extremes] = {pair: {} for pair in pairs}
    for axis in (0, 1):
        strips = strips_of(pairs[0].fine.discrete, axis, width, 0.0)
        grid = _Grid(pairs[0].fine.discrete, strips)
        for some in in_chunks(pairs, 4 * grid.sample_of.size):
            targets = targets_of(some, strip_scalars(axis), only_governing=only_governing)
            for target, record in _records(targets, strips, grid, axis):
                found[target.pair].setdefault(target.name, {})[END_OF_SIGN[target.sign]] = record
    return [dict(sorted(found[pair].items())) for pair in pairs]


def _records(
    targets: list[Target], strips: Strips, grid: "_Grid", axis: int
) -> Iterator[tuple[Target, Extreme]]:
    solves = targets[0].pair.solves
    parts = int(np.clip(np.sqrt(_CREASE_ERROR / solves.precision), _FEWEST_PARTS, _MOST_PARTS))
    means = partial(strips.means, solves.fine, targets)
    peaks = _peaks(targets, strips, grid, parts)
    numbers, places = peaks.functions, grid.places(peaks.patches, peaks.coordinates)
    places, heights = means(numbers, places, parts)
    # Those that can be the highest get the finest rule, and what that changes joins their bar.
    best = np.full(len(targets), -np.inf)
    np.maximum.at(best, numbers, heights)
    (close,) = np.nonzero(heights >= best[numbers] - _CREASE_ERROR / parts**2 * abs(best[numbers]))
    close = close[np.arange(len(close)) - np.searchsorted(numbers[close], numbers[close]) < parts]
    finest, halved = (
        means(numbers[close], places[close], n)[1] for n in (_MOST_PARTS, _MOST_PARTS // 2)
    )
    uncertainties = peaks.uncertainties / SAFETY + _BY_RULE * abs(heights)
    uncertainties[close] += abs(finest - halved)
    heights[close] = finest
    points, differences = strips.lines.points(places), None
    if solves.coarse is not None:
        other = strips_of(solves.coarse.discrete, axis, strips.width, 0.0)
        beside = (places[:, None] + strips.width * _BESIDE).reshape(-1, 2)
        each = numbers.repeat(len(_BESIDE))
        fine = means(each, beside, _FEWEST_PARTS)[1]
        moved = beside - strips.lines.places(other.lines.origin)
        coarse = other.means(solves.coarse, targets, each, moved, _FEWEST_PARTS)[1]
        gaps = abs(np.subtract(fine, coarse, out=0.0 * each, where=np.isfinite(fine + coarse)))
        differences = gaps.reshape(len(places), -1).max(axis=1)
    for number, rows in groups(numbers):
        target, rows = targets[number], rows[np.argsort(-heights[rows], kind="stable")]
        gaps = None
        if differences is not None:
            # Both solves carry the same load across a whole section, so they can agree by chance.
            floor = LEAST_SHARE * target.pair.change * abs(heights[rows])
            gaps = np.maximum(differences[rows], floor) + uncertainties[rows]
        value = target.pair.peak_reading(
            "strip mean", target.sign, heights[rows], gaps, points[rows]
        )
        value = replace(value, governs=target.pair.loading.governs(target.sign))
        yield target, Extreme(value=value, point=points[rows[0]], singular=False)


def _peaks(targets: list[Target], strips: Strips, grid: "_Grid", parts: int) -> Peaks:
    """The peaks of some targets over all strips: the highest in each stretch of about a width."""
    solves = targets[0].pair.solves
    means = partial(strips.means, solves.fine, targets)
    surveyed = means(None, grid.samples, _FEWEST_PARTS)[1]
    tops = abs(surveyed.max(axis=1))
    scales = np.maximum(tops, [1e-3 * target.pair.usual_moment for target in targets])

    def heights(numbers: Ints, boxes: Ints, coordinates: Floats) -> Floats:
        return means(numbers, grid.places(boxes, coordinates), parts)[1]

    sampled, tolerances = surveyed[:, grid.sample_of], max(solves.precision, _BY_RULE) * scales
    peaks = grid.maximiser.maximise(heights, sampled, tolerances, margin=PEAK_MARGIN)
    stretches = np.floor(grid.places(peaks.patches, peaks.coordinates) / strips.width / [1, 2])
    return peaks.highest_by(*stretches.T)


class _Grid:
    """The boxes of places in which strips are sought.

    A box ends wherever a line or an area of the plate turns, and is no larger than the cells that
    its strips cross. So no head, patch or small cell can fall between two of its samples.

    Attributes:
        maximiser: The search over the boxes.
        samples: The distinct places of its samples.
        sample_of: For each box, the numbers of its samples.
    """

    def __init__(self, discrete: DiscreteProblem, strips: Strips) -> None:
        lines, width, mesh = strips.lines, strips.width, discrete.mesh
        self.maximiser = Maximiser("quadrilateral", _DIVISIONS)
        nodes, extent = lines.places(mesh.cells.nodes), float((lines.high - lines.low).max())
        sizes = np.maximum(mesh.geometry.diameters / 2, _SMALLEST_BOX * extent)
        corners = lines.places(_corners(discrete.model, only_edges=False))
        # Near a point where moments grow like a power, a mean changes fast from line to line. It
        # has a cusp where the end of its strip passes that point.
        sharp = [each.point for each in singularities(discrete.model) if each.exponent < 1]
        across, cusps = (
            lines.places(np.reshape(sharp, (-1, 2))).T[..., None] + width * _AROUND_SHARP
        )
        levels = np.concatenate([corners[:, 0], across.ravel(), [-np.inf, np.inf]])
        levels = _distinct(levels.clip(lines.low[0], lines.high[0]), 1e-7 * extent)
        levels = _halved(levels, nodes[..., 0], np.maximum(sizes, width / 2))
        # Along the lines, boxes of whole widths let neighbouring strips share their rules.
        span = width * 2.0 ** np.ceil(np.log2((lines.high - lines.low)[1] / width))
        along = _halved(lines.low[1] + np.array([0, span]), nodes[..., 1], np.maximum(sizes, width))
        ends = lines.places(_corners(discrete.model, only_edges=True))[:, 1]
        along = np.concatenate([along, ends, cusps.ravel()]).clip(lines.low[1], lines.high[1])
        along = _distinct(along, 1e-7 * extent)

        # A line just inside a box takes that box's side of a wall or of an opening's edge.
        inset = 1e-11 * extent + 8 * np.finfo(float).eps * abs(lines.origin).max()
        self._starts = np.stack(
            np.meshgrid(levels[:-1] + inset, along[:-1], indexing="ij"), -1
        ).reshape(-1, 2)
        sides = np.meshgrid(np.diff(levels) - 2 * inset, np.diff(along), indexing="ij")
        self._sides = np.stack(sides, -1).reshape(-1, 2)
        steps = np.rint(self.maximiser.samples * _DIVISIONS).astype(np.int64)
        across, up = np.divmod(np.arange(len(self._starts)), len(along) - 1)
        keys = (across[:, None] * (_DIVISIONS + 1) + steps[:, 0]) * (_DIVISIONS * len(along))
        keys += up[:, None] * _DIVISIONS + steps[:, 1]
        _, firsts, self.sample_of = np.unique(keys, return_index=True, return_inverse=True)
        boxes, samples = np.divmod(firsts, len(steps))
        self.samples = self.places(boxes, self.maximiser.samples[samples])

    def places(self, boxes: Ints, coordinates: Floats) -> Floats:
        """The places at reference coordinates of some boxes."""
        return self._starts[boxes] + coordinates * self._sides[boxes]


def _corners(model: Model, *, only_edges: bool) -> Floats:
    """The points at which the edges turn; or the edges, lines and rims of areas, and all forces."""
    mesh = model.roots
    is_line = mesh.cells.on_boundary if only_edges else mesh.cells.face_tags != INTERIOR
    for number in () if only_edges else model.markers.numbers(AREA):
        is_line = is_line | mesh.borders(model.markers.masks[number] * 1)
    edges = np.unique(np.sort(mesh.cells.face_vertices[is_line.ravel()], axis=1), axis=0)
    points = mesh.vertex_points
    directions = np.diff(points[edges], axis=1)[:, 0]
    directions /= lengths_of(directions)[:, None]
    pulls = np.zeros(points.shape)
    np.add.at(pulls, edges, np.stack([directions, -directions], axis=1))
    turns = (lengths_of(pulls) > 1e-6) | (np.bincount(edges.ravel(), minlength=len(points)) > 2)
    singular = [] if only_edges else [each.point for each in singularities(model)]
    return np.vstack([points[turns], *singular])


def _distinct(values: Sequence[float] | Floats, blur: float) -> Floats:
    ascending = np.sort(values)
    return ascending[np.append(True, np.diff(ascending) > blur)]


def _halved(breaks: Floats, nodes: Floats, sizes: Floats) -> Floats:
    """Intervals, halved until none is longer than the size of a cell whose nodes overlap it."""
    while True:
        first = (np.searchsorted(breaks, nodes.min(axis=1), "right") - 1).clip(0)
        counts = (np.searchsorted(breaks[:-1], nodes.max(axis=1)) - first).clip(0)
        allowed = np.full(len(breaks) - 1, np.inf)
        np.minimum.at(allowed, ranges(first, counts), sizes.repeat(counts))
        (long,) = np.nonzero(np.diff(breaks) > (1 + 1e-9) * allowed)
        if len(long) == 0:
            return breaks
        breaks = np.insert(breaks, long + 1, (breaks[long] + breaks[long + 1]) / 2)
