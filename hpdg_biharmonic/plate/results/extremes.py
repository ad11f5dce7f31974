"""The extremes of the fields of a 2D plate, where a peak at a singular point is named as such."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, groups
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.fields import FLOATS_PER_CHUNK
from hpdg_biharmonic.plate.results.design_fields import DesignFields, scalars_of, worst_pattern
from hpdg_biharmonic.plate.results.error_bars import (
    PEAK_MARGIN,
    SAFETY,
    Comparison,
    Neighbourhoods,
    Sampler,
    Solves,
)
from hpdg_biharmonic.plate.results.peak_domain import Discs, peak_domain_of
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.results.readings import END_OF_SIGN, Elsewhere, Extreme, Extremes
from hpdg_biharmonic.plate.results.unbounded import SLOW_GROWTH, growth_per_decade, unbounded
from hpdg_biharmonic.plate.singularities.points import Singularity

# An extreme below this share of the largest regular one does not govern, so no run waits for it.
GOVERNING = 0.25
# Nor does one within so many radii of a disc, if the field is unbounded there.
_CLEAR_OF_DISCS = 3
# The order of the records.
_REPORTED = ["deflection", "mxx", "myy", "mxy", "m1", "wood_armer_bottom_x", "wood_armer_bottom_y"]
_REPORTED += ["m2", "wood_armer_top_x", "wood_armer_top_y", "von_mises", "soil_pressure"]


@dataclass(frozen=True, eq=False)
class Target:
    """What is maximised: a scalar of a loading, times a sign."""

    pair: Comparison
    name: str
    sign: int

    def heights(self, fields: DesignFields) -> Floats:
        """Its values."""
        return self.sign * fields.scalar(self.name)


def targets_of(
    pairs: Sequence[Comparison], names: Sequence[str], *, only_governing: bool
) -> list[Target]:
    """The extremes that are reported of some scalars, for each of some loadings."""
    return [
        Target(pair, name, sign)
        for pair in pairs
        for name in names
        for sign in SCALARS[name].signs
        if pair.loading.governs(sign) or not only_governing
    ]


def heights_of_all(targets: Sequence[Target], sample: Sampler) -> Iterator[Floats]:
    """Each target at all points of a sample. Those of one loading share their work."""
    shared = cache(sample)
    fields, loading = None, None
    for target in targets:
        if fields is None or target.pair.loading is not loading:
            loading = target.pair.loading
            fields = DesignFields(loading, shared)
        yield target.heights(fields)


def heights_of_own(targets: Sequence[Target], sample: Sampler, numbers: Ints) -> Floats:
    """At each point of a sample, the target whose number that point has."""
    shared, heights = cache(sample), None

    def at(rows: Ints, name: str) -> Floats:
        return shared(name)[:, rows]

    for number, rows in groups(numbers):
        target = targets[number]
        own = target.heights(DesignFields(target.pair.loading, partial(at, rows)))
        heights = np.empty((len(numbers), *own.shape[1:])) if heights is None else heights
        heights[rows] = own
    return np.empty(0) if heights is None else heights


def in_chunks[T](items: Sequence[T], floats_each: int) -> Iterator[Sequence[T]]:
    """Runs of items that take a bounded amount of memory together."""
    step = max(16 * FLOATS_PER_CHUNK // floats_each, 1)
    return (items[start : start + step] for start in range(0, len(items), step))


def extremes(pairs: Sequence[Comparison], *, only_governing: bool = False) -> list[Extremes]:
    """For each of some loadings and by scalar, the records "max" and "min". Collective."""
    discrete = pairs[0].fine.discrete
    names = [name for name in _REPORTED if name in scalars_of(discrete)]
    found: dict[Comparison, Extremes] = {pair: {name: {} for name in names} for pair in pairs}
    for source in dict.fromkeys(SCALARS[name].source for name in names):
        own = [name for name in names if SCALARS[name].source == source]
        floats = 2 * len(own) * peak_domain_of(discrete).is_near.size
        for some in in_chunks(pairs, floats):
            targets = targets_of(some, own, only_governing=only_governing)
            for target, record in _Search(targets, source == "moments").records():
                found[target.pair][target.name][END_OF_SIGN[target.sign]] = record
    return [{name: ends for name, ends in found[pair].items() if ends} for pair in pairs]


def extremes_of(response: Response) -> Extremes:
    """The same of one solution, with no error bars. Collective."""
    rows = [(response.fields.loading, response, None)]
    return extremes(Comparison.of_each(Solves(response.fields.cases), rows))[0]


def _factors(target: Target, point: Floats) -> dict[str, float]:
    """The pattern of an envelope's load that is worst for a scalar at a point."""
    cases, loading = target.pair.solves.fine, target.pair.loading
    pattern = worst_pattern(
        loading, partial(cases.at, hits=cases.mesh.locate(point[None])), target.name
    )
    return dict(zip(target.pair.fine.problem.cases, pattern.tolist(), strict=True))


class _Search:
    """The search for the maxima of some targets that have one source."""

    def __init__(self, targets: list[Target], may_be_singular: bool) -> None:
        self._targets, self._solves = targets, targets[0].pair.solves
        self._cases, self._may_be_singular = self._solves.fine, may_be_singular
        self._domain = domain = peak_domain_of(self._cases.discrete)
        self._sampled = np.empty((len(targets), *domain.is_near.shape))
        for patches, points in domain.chunks(self._cases.chunks(*domain.is_near.shape)):
            sample = partial(self._cases.on_cells, cells=domain.cells[patches], points=points)
            for row, heights in zip(self._sampled, heights_of_all(targets, sample), strict=True):
                row[patches] = heights
        self._singular_points: dict[int, Floats] = {}
        # For each target and each joint of beams, whether the target has a value there.
        self._is_slow = np.zeros((len(targets), len(domain.rough) + 1), dtype=bool)
        if may_be_singular and domain.rough:
            self._find_slow_growth()
            self._find_singular_points()
        self._is_singular = np.isin(np.arange(len(targets)), list(self._singular_points))
        self._tolerances = self._solves.precision * self._scales()

    def records(self) -> Iterator[tuple[Target, Extreme]]:
        """The extreme of each target."""
        numbers, points, heights, uncertainties, is_on_rim = self._peaks()
        differences = Neighbourhoods(self._solves, points).differences(
            lambda sample, owners: heights_of_own(self._targets, sample, numbers[owners])
        )
        rows_of = dict(groups(numbers))
        tops = {number: rows[0] for number, rows in rows_of.items()}
        governs = self._governing(
            {n: (heights[i], points[i], is_on_rim[i]) for n, i in tops.items()}
        )
        for number, target in enumerate(self._targets):
            singular_point = self._singular_points.get(number)
            record = Extreme(value=None, error=None, point=singular_point, singular=True)  # type: ignore[typeddict-item]
            if (rows := rows_of.get(number)) is not None:
                gaps = (
                    None
                    if differences is None
                    else differences[rows] + uncertainties[rows] / SAFETY
                )
                kind, point = SCALARS[target.name].peak_kind, points[rows[0]]
                value = target.pair.peak_reading(
                    kind, target.sign, heights[rows], gaps, points[rows]
                )
                value = replace(value, governs=kind != "peak moment" or number in governs)
                if singular_point is not None:
                    record["elsewhere"] = Elsewhere(
                        value=value, point=point, radius=self._domain.radius
                    )
                else:
                    record = Extreme(value=value, point=point, singular=False)
                    if is_on_rim[rows[0]]:
                        record["face"] = float(f"{self._domain.way_to_rough(point):.9g}")
            if record["point"] is not None:
                if target.pair.loading.is_envelope and rows is not None:
                    record["factors"] = _factors(target, points[rows[0]])
                yield target, record

    def _find_slow_growth(self) -> None:
        domain = self._domain
        outside = self._sampled[:, ~domain.is_void & ~domain.in_faces]
        largest = abs(outside.max(axis=1, initial=-np.inf))
        for column, point in enumerate(domain.rough):
            if (growth := growth_per_decade(self._cases, point)) is None:
                continue
            thickness = partial(self._cases.at, hits=self._cases.mesh.search(point.point[None]))
            for number, target in enumerate(self._targets):
                low, high = target.pair.loading.range(growth)
                # No scalar of the moments gains more than twice their largest component.
                gain = 2 * np.maximum(high, -low).max(initial=0)
                if SCALARS[target.name].peak_kind == "stress":
                    gain *= 6 / thickness("thickness").min() ** 2
                self._is_slow[number, column] = gain <= SLOW_GROWTH * largest[number]

    def _find_singular_points(self) -> None:
        """Find where each target peaks at a rough point or is unbounded, and leave that out."""
        domain = self._domain
        regular: dict[Comparison, dict[tuple[str, int], int]] = {}
        is_counted = ~domain.is_void & ~domain.in_faces
        (near,) = np.nonzero(domain.is_near.ravel())
        owners, is_counted_near = domain.nearest.flat[near], is_counted.flat[near]
        is_seen_near = ~domain.is_void.flat[near]
        for number, (target, heights) in enumerate(zip(self._targets, self._sampled, strict=True)):
            is_slow, close = self._is_slow[number, owners], heights.flat[near]
            at_points = np.where(is_seen_near & ~is_slow, close, -np.inf)
            elsewhere = max(
                heights.max(where=~domain.is_near, initial=-np.inf),
                close.max(where=is_counted_near & is_slow, initial=-np.inf),
            )
            slack = 1e-6 * abs(close).max(where=is_seen_near, initial=0)
            if at_points.max(initial=-np.inf) > elsewhere + slack:
                self._singular_points[number] = domain.rough[owners[at_points.argmax()]].point
            else:
                regular.setdefault(target.pair, {})[target.name, target.sign] = number

        # A weak singularity rises above a regular peak only far below the smallest cell.
        for pair, numbers in regular.items():

            def is_slow(key: tuple[str, int], point: Singularity, numbers: dict = numbers) -> bool:
                return self._is_slow[numbers[key], domain.rough.index(point)]

            for key, at in unbounded(pair.fine, list(numbers), pair.usual_moment, is_slow).items():
                self._singular_points[numbers[key]] = at
        for number, heights in enumerate(self._sampled):
            if number in self._singular_points:
                heights[domain.in_discs] = -np.inf
            else:
                heights.flat[near[~(is_counted_near & self._is_slow[number, owners])]] = -np.inf

    def _scales(self) -> Floats:
        """The size of each target's maximum, or a share of its loading's largest if it is nil."""
        tops = self._sampled.max(axis=(1, 2))
        tops = abs(np.where(np.isfinite(tops), tops, 0))
        largest: dict[tuple[Comparison, str], float] = {}
        keys = [(target.pair, SCALARS[target.name].peak_kind) for target in self._targets]
        for key, top in zip(keys, tops, strict=True):
            largest[key] = max(largest.get(key, 0), top)
        return np.maximum(tops, [1e-3 * largest[key] for key in keys])

    def _peaks(self) -> tuple[Ints, Floats, Floats, Floats, Bools]:
        """The target, point, height and uncertainty of each peak, and whether it is on a rim."""
        domain, found = self._domain, []
        on_rims = np.full(len(self._targets), -np.inf)
        has_faces = self._is_slow.any(axis=1) & ~self._is_singular
        for discs, is_chosen in ((domain.discs, self._is_singular), (domain.faces, has_faces)):
            if is_chosen.any():
                found.append(self._rim_peaks(discs, np.flatnonzero(is_chosen)))
                np.maximum.at(on_rims, found[-1][0], found[-1][2])
        peaks = domain.maximiser.maximise(
            self._in_cells, self._sampled, self._tolerances, margin=PEAK_MARGIN, on_barriers=on_rims
        )
        points = domain.points(peaks.patches, peaks.coordinates)
        found.append(
            (
                peaks.functions,
                points,
                peaks.heights,
                peaks.uncertainties,
                np.zeros(len(peaks), bool),
            )
        )
        columns = list(map(np.concatenate, zip(*found, strict=True)))
        order = np.lexsort([-columns[2], columns[0]])
        return tuple(column[order] for column in columns)  # type: ignore[return-value]

    def _in_cells(self, numbers: Ints, patches: Ints, coordinates: Floats) -> Floats:
        domain = self._domain
        in_cells = domain.in_cells(patches, coordinates)
        sample = partial(self._cases.within, cells=domain.cells[patches], coordinates=in_cells)
        heights = heights_of_own(self._targets, sample, numbers)
        if self._may_be_singular and domain.rough:
            points = domain.points(patches, coordinates)
            is_singular = self._is_singular[numbers]
            is_barred = np.where(
                is_singular, domain.discs.cover(points), domain.faces.cover(points)
            )
            heights[is_barred | (domain.way_to_rough(points) < domain.blur)] = -np.inf
        return heights

    def _rim_peaks(self, discs: Discs, chosen: Ints) -> tuple[Ints, Floats, Floats, Floats, Bools]:
        """As `_peaks`, along rims. Where a field jumps, its higher side counts."""
        targets, cases, samples = (
            [self._targets[i] for i in chosen],
            self._cases,
            discs.maximiser.samples,
        )

        def heights(numbers: Ints | None, arcs: Ints, coordinates: Floats) -> Floats:
            points = discs.on_rims(arcs, coordinates)
            hits = cases.mesh.search(points)
            sample = partial(cases.within, cells=hits.cells, coordinates=hits.coordinates)
            if numbers is None:
                values = np.transpose(list(heights_of_all(targets, sample)))
            else:
                values = heights_of_own(targets, sample, numbers[hits.points])
            highest = np.full((len(points), *values.shape[1:]), -np.inf)
            np.maximum.at(highest, hits.points, values)
            highest[discs.cover(points)] = -np.inf
            return highest

        arcs = np.arange(discs.num_arcs)
        sampled = heights(None, arcs.repeat(len(samples)), np.tile(samples, (len(arcs), 1)))
        sampled = sampled.T.reshape(len(targets), len(arcs), -1)
        peaks = discs.maximiser.maximise(
            heights, sampled, self._tolerances[chosen], margin=PEAK_MARGIN
        )
        points = discs.on_rims(peaks.patches, peaks.coordinates)
        return (
            chosen[peaks.functions],
            points,
            peaks.heights,
            peaks.uncertainties,
            np.ones(len(peaks), bool),
        )

    def _governing(self, tops: dict[int, tuple[float, Floats, bool]]) -> set[int]:
        """The moments that peak clear of singular points, and not far below the largest that do."""
        domain, clear = self._domain, []
        largest: dict[Comparison, float] = {}
        for number, (height, point, is_on_rim) in tops.items():
            target = self._targets[number]
            is_on_flank = self._is_singular[number] and (
                domain.way_to_rough(point) <= _CLEAR_OF_DISCS * domain.radius
            )
            is_moment = SCALARS[target.name].peak_kind == "peak moment"
            if is_moment and not (is_on_rim or is_on_flank or domain.is_cusp(point)):
                largest[target.pair] = max(largest.get(target.pair, 0), height)
                if target.pair.loading.governs(target.sign):
                    clear.append((number, height, target.pair))
        return {number for number, height, pair in clear if height >= GOVERNING * largest[pair]}
