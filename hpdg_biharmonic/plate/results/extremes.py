"""The extremes of the fields of a 2D plate, where a peak at a singular point is named as such."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, groups, lengths_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, search
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.extremum import climb
from hpdg_biharmonic.plate.results.comparison import SAFETY, Comparison, Spots
from hpdg_biharmonic.plate.results.design import SCALARS, Derived
from hpdg_biharmonic.plate.results.discs import Discs
from hpdg_biharmonic.plate.results.records import Elsewhere, Extreme, Extremes, Located
from hpdg_biharmonic.plate.results.unbounded import unbounded
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, Singularity, singularities

# By scalar: the kind of its extremes, and which are wanted.
_BOTH, _MAX, _MIN = (1, -1), (1,), (-1,)
WANTED = {
    "deflection": ("deflection", _BOTH),
    **dict.fromkeys(("mxx", "myy", "mxy"), ("peak moment", _BOTH)),
    **dict.fromkeys(("m1", "wood_armer_bottom_x", "wood_armer_bottom_y"), ("peak moment", _MAX)),
    **dict.fromkeys(("m2", "wood_armer_top_x", "wood_armer_top_y"), ("peak moment", _MIN)),
    "von_mises": ("stress", _MAX),
    "soil_pressure": ("pressure", _BOTH),
}
_BOUNDED = ("deflection", "soil_pressure")
# A peak of the moments belongs to a singular point if it is this close to it: as a share of the
# plate's width, and of the way to the next such point.
_REACH, _REACH_BETWEEN = 0.025, 0.1
# Where the cells at such a point are large, it reaches further, up to this share of the width.
_WIDEST = 0.15
# An extreme below this share of the largest regular one does not govern, so no run waits for it.
_GOVERNING = 0.25
# Nor does one within so many radii of a singular point, if it is unbounded there.
_CLEAR_OF_DISCS = 3
# Nor does one at a corner with an exponent below this, where moments have a cusp: they reach their
# limit only in cells so small that round-off comes first.
_CUSP = 1.6
_DIVISIONS, _NEIGHBOURS, _CHUNKS = 7, 14, (64, 256, 1024, 4096)
# So many peaks that are sampled this close to the highest one may turn out higher.
_RIVALS, _RIVALRY = 8, 0.02


class Peak(NamedTuple):
    """The highest samples of a scalar times a sign.

    Attributes:
        name: The scalar.
        sign: 1 for its maximum, and −1 for its minimum.
        rivals: For each of its highest peaks, the samples to climb from, the best first. If it is
            singular, they lie outside the discs.
        singular_point: The singular point near which it rises higher than at any regular peak.
        height: The height of its best regular sample.
    """

    name: str
    sign: int
    rivals: list[Ints]
    singular_point: Floats | None
    height: float


class PeakSearch:
    """The fields of a solution on a lattice in every cell, and their peaks among those samples."""

    def __init__(self, solution: Solution) -> None:
        from scipy.spatial import KDTree

        mesh, lattice = solution.mesh, solution.mesh.reference.lattice(_DIVISIONS)
        points = singularities(solution.discrete.model)
        self._rough = np.reshape([p.point for p in points if p.exponent <= NO_LIMIT], (-1, 2))
        self._cusps = np.reshape([p.point for p in points if p.exponent < _CUSP], (-1, 2))
        corners, sizes = solution.cell_vertices, mesh.geometry.diameters
        roots = solution.discrete.model.roots
        width = np.sqrt(roots.geometry.volumes(np.arange(roots.num_cells)).sum())
        self.discs = Discs(mesh, self._rough, _REACH * width)
        self._cusp_reach, self._blur = 1e-3 * width, 1e-9 * mesh.geometry.extent
        tree = KDTree(np.vstack([self._rough, corners[0, :1] + 1e3 * mesh.geometry.extent]))
        reach = np.minimum(_REACH * width, _REACH_BETWEEN * tree.query(tree.data, 2)[0][:, 1])
        distances, nearest = tree.query(corners)
        closest = distances.argmin(axis=1, keepdims=True)
        distances, nearest = (
            np.take_along_axis(each, closest, 1)[:, 0] for each in (distances, nearest)
        )
        # Without its functions, the cells that touch a singular point say nothing,
        # and their neighbours little.
        enriched = solution.discrete.discretisation.enrichment.points
        bare = np.flatnonzero([p not in enriched for p in points if p.exponent <= NO_LIMIT])
        hits, radii, touches = (
            search(mesh, self._rough[bare]),
            reach.copy(),
            np.zeros(len(sizes), bool),
        )
        np.maximum.at(radii, bare[hits.points], 2.5 * sizes[hits.cells])
        radii, touches[hits.cells] = radii.clip(max=_WIDEST * width), True
        cells = np.flatnonzero(distances + sizes >= reach[nearest] / 8)
        tips, in_tips = _toward_vertices(
            solution, lattice, [p for p in enriched if p.exponent < _CUSP]
        )
        self.cells = np.append(cells, tips)
        self.coordinates = np.vstack(
            [np.broadcast_to(lattice, (len(cells), *lattice.shape)), in_tips]
        )
        self.points = np.vstack(
            [mesh.cells[cells].points(lattice), mesh.cells[tips].points(in_tips)]
        ).reshape(-1, 2)
        distances, self._nearest = tree.query(self.points)
        self._rough_tree, self._is_near = tree, distances < radii[self._nearest]
        self._is_void = touches[self.cells].repeat(len(lattice))
        self._is_vertex = (distances < self._blur).reshape(len(self.cells), -1)
        self._is_covered = (distances < self.discs.radius).reshape(len(self.cells), -1)
        self._tree = KDTree(self.points, 32, balanced_tree=False, compact_nodes=False)

        def sampled(name: str) -> Floats:
            on_cells = partial(solution.fields.on_cells, name)
            return np.concatenate([on_cells(cells, lattice), on_cells(tips, in_tips)])

        self._derived = Derived(solution, sampled)

    def is_at_singular_point(self, points: Floats) -> Bools:
        """Whether each point is one, at which the moments of a solution mean nothing."""
        return self._rough_tree.query(points)[0] < self._blur

    @cached_property
    def peaks(self) -> list[Peak]:
        """Those of every scalar."""
        return self._moments + self._peaks(are_moments=False)

    @cached_property
    def _moments(self) -> list[Peak]:
        return self._peaks(are_moments=True)

    def _peaks(self, *, are_moments: bool) -> list[Peak]:
        return [
            self._peak(name, sign, sign * self._derived.scalar(name))
            for name in self._derived.scalars
            if name in WANTED and (WANTED[name][0] == "peak moment") == are_moments
            for sign in WANTED[name][1]
        ]

    def _peak(self, name: str, sign: int, heights: Floats) -> Peak:
        is_bounded = SCALARS[name].field in _BOUNDED
        heights = heights if is_bounded else np.where(self._is_vertex, -np.inf, heights)
        flat = heights.ravel()
        rivals = self._rivals(heights, has_flanks=not is_bounded and len(self._rough) > 0)
        near = np.flatnonzero(self._is_near & ~self._is_void & np.isfinite(flat) & (not is_bounded))
        highest = flat[rivals[0][0]] if rivals else -np.inf
        if len(near) == 0 or flat[near].max() <= highest + 1e-6 * abs(flat[near]).max():
            return Peak(name, sign, rivals, None, highest)
        point = self._rough[self._nearest[near[flat[near].argmax()]]]
        return self.made_singular(Peak(name, sign, rivals, None, highest), point)

    def made_singular(self, peak: Peak, point: Floats) -> Peak:
        """A peak with a singular point, and with the rivals that lie outside the discs."""
        heights = np.where(self._is_covered, -np.inf, peak.sign * self._derived.scalar(peak.name))
        return peak._replace(rivals=self._rivals(heights, has_flanks=False), singular_point=point)

    def _rivals(self, heights: Floats, *, has_flanks: bool) -> list[Ints]:
        flat, per_cell = heights.ravel(), heights.shape[1]
        best = np.arange(len(heights)) * per_cell + heights.argmax(axis=1)
        best = best[np.isfinite(flat[best]) & ~(has_flanks & self._is_near[best])]
        tops = self._tops(best[np.argsort(-flat[best], kind="stable")], flat, has_flanks=has_flanks)
        return [
            samples[np.sort(np.unique(samples // per_cell, return_index=True)[1])]
            for samples in (each[np.isfinite(flat[each])] for each in islice(tops, _RIVALS))
        ]

    def _tops(self, descending: Ints, heights: Floats, *, has_flanks: bool) -> Iterator[Ints]:
        """The samples that are peaks, down to a little below the first, each with those around."""
        lowest, seen = -np.inf, set()
        for some in np.split(descending, _CHUNKS):
            some = some[heights[some] >= lowest]
            around = self._tree.query(self.points[some], min(_NEIGHBOURS, len(heights)))[1]
            # Samples at one place in two cells differ by the jump between them, which is no slope.
            is_apart = lengths_of(self.points[around] - self.points[some, None]) > self._blur
            nearby = np.where(is_apart, heights[around], -np.inf).max(axis=1, initial=-np.inf)
            for row in np.flatnonzero(nearby - heights[some] <= 1e-9 * abs(heights[some])):
                top, height = some[row], heights[some[row]]
                if height < lowest:
                    return
                if top not in seen and (not has_flanks or self._is_apex(top, heights)):
                    lowest = max(lowest, height - _RIVALRY * abs(height))
                    seen.update(around[row].tolist())
                    yield np.append(top, around[row])

    def _is_apex(self, sample: int, heights: Floats) -> bool:
        """Whether a sample is more than a bump on the flank of a singular peak."""
        point = self.points[sample]
        way = lengths_of(point - self._rough[self._nearest[sample]])
        nearby = np.array(self._tree.query_ball_point(point, 0.45 * way))
        return bool(heights[nearby].max() <= heights[sample] + 0.03 * abs(heights[sample]))

    @cached_property
    def governing(self) -> list[Peak]:
        """The extreme moments that are regular, and not far below the largest of those."""
        moments = [
            p for p in self._moments if p.rivals and not self._is_cusp(self.points[p.rivals[0][0]])
        ]
        least = _GOVERNING * max((peak.height for peak in moments), default=0)
        return [peak for peak in moments if peak.height >= least and self._is_regular(peak)]

    def _is_regular(self, peak: Peak) -> bool:
        """Whether its best point is a true summit, and not just the rim of a disc."""
        way, _ = self._rough_tree.query(self.points[peak.rivals[0][0]])
        return peak.singular_point is None or way > _CLEAR_OF_DISCS * self.discs.radius

    def _is_cusp(self, point: Floats) -> bool:
        return bool((lengths_of(self._cusps - point) < self._cusp_reach).any())


def _toward_vertices(
    solution: Solution, lattice: Floats, points: list[Singularity]
) -> tuple[Ints, Floats]:
    """The cells at some vertices, each with a lattice that is drawn toward its vertex."""
    mesh, vertices = solution.mesh, [each.vertex for each in points]
    numbers = solution.discrete.point_data.first_vertices[vertices] if points else np.empty(0)
    cells, local = np.nonzero(np.isin(mesh.cells.vertices, numbers))
    apexes = mesh.reference.vertices[local, None]
    ways = lengths_of(lattice - apexes)
    return cells, apexes + (lattice - apexes) * 0.5 * (ways / ways.max(axis=1, keepdims=True))[
        ..., None
    ] ** 2


def extremes(pair: Comparison) -> Extremes:
    """By scalar, the records "max" and "min"."""
    peak_search = PeakSearch(pair.fine)
    peaks = sorted(peak_search.peaks, key=lambda each: list(WANTED).index(each.name))
    governing = {(peak.name, peak.sign) for peak in peak_search.governing}
    # A weak singularity rises above a regular peak only far below the smallest cell.
    regular = [
        (peak.name, peak.sign)
        for peak in peaks
        if peak.singular_point is None and SCALARS[peak.name].field not in _BOUNDED
    ]
    hidden = unbounded(pair.fine, regular, pair.root_mean_square("moments"))
    for i, peak in enumerate(peaks):
        if (peak.name, peak.sign) in hidden:
            peaks[i] = peak_search.made_singular(peak, hidden[peak.name, peak.sign])

    def table(of: Solution, hits: Hits) -> Floats:
        derived = Derived.at(of, hits)
        return np.column_stack([peak.sign * derived.scalar(peak.name) for peak in peaks])

    owners, points, heights = _summits(
        peak_search, peaks, pair.fine.mesh, partial(table, pair.fine)
    )
    _, gaps = Spots(pair, points).compare(pair, table)
    records: Extremes = {}
    for number, peak in enumerate(peaks):
        own, best = np.flatnonzero(owners == number), None
        if len(own):
            top, gap, rivals = own[heights[own].argmax()], None, ()
            if gaps is not None:
                # A lower peak may be the true one, as far as its own bar reaches.
                reaches = gaps[own, number] - (heights[top] - heights[own]) / SAFETY
                gap = max(reaches.max(), 1e-8 * abs(heights[top]))
                if WANTED[peak.name][0] == "peak moment":
                    rivals = tuple(zip(points[own], reaches / (gap or 1), strict=True))
            kind = WANTED[peak.name][0]
            if kind == "peak moment" and (peak.name, peak.sign) not in governing:
                kind = "lesser peak"
            value = pair.reading(kind, peak.sign * heights[top] + 0.0, gap, point=points[top])
            best = Located(value=replace(value, rivals=rivals), point=points[top])
        if peak.singular_point is not None:
            record = Extreme(value=None, error=None, point=peak.singular_point, singular=True)
            if best:
                record["elsewhere"] = Elsewhere(**best, radius=peak_search.discs.radius)
        elif best:
            record = Extreme(**best, singular=False)
        else:
            continue
        records.setdefault(peak.name, {})["max" if peak.sign > 0 else "min"] = record
    return records


def _summits(
    peak_search: PeakSearch, peaks: list[Peak], mesh: Mesh, heights_at: Callable[[Hits], Floats]
) -> tuple[Ints, Floats, Floats]:
    """The places that may be highest for some peak: its number, the point and the height."""
    rivals = [samples for peak in peaks for samples in peak.rivals]
    owners = np.repeat(np.arange(len(peaks)), [len(peak.rivals) for peak in peaks])
    rival_of = np.repeat(np.arange(len(rivals)), [len(samples) for samples in rivals])
    rows, starts = np.divmod(np.concatenate(rivals), peak_search.coordinates.shape[1])
    cells, columns = peak_search.cells[rows], owners[rival_of]
    is_singular = np.array([peak.singular_point is not None for peak in peaks])
    is_moment = np.array([SCALARS[peak.name].field not in _BOUNDED for peak in peaks])

    def places(searches: Ints, points: Floats) -> Floats:
        return mesh.cells[cells[searches]].points(points[:, None])[:, 0]

    def height(searches: Ints, points: Floats) -> Floats:
        found = heights_at(Hits.single(cells[searches], points))
        found = found[np.arange(len(points)), columns[searches]]
        at, own = places(searches, points), columns[searches]
        is_barred = is_singular[own] & peak_search.discs.cover(at)
        is_barred |= is_moment[own] & peak_search.is_at_singular_point(at)
        return np.where(is_barred, -np.inf, found)

    best, heights = climb(
        height, mesh.reference, peak_search.coordinates[rows, starts], 0.7 / _DIVISIONS, 3e-5
    )
    winners = np.array([rows[heights[rows].argmax()] for _, rows in groups(rival_of)])
    points, heights = places(winners, best[winners]), heights[winners]
    if not is_singular.any():
        return owners, points, heights
    fields, rims, tops = peak_search.discs.rim_peaks(lambda hits: heights_at(hits)[:, is_singular])
    owners = np.append(owners, np.flatnonzero(is_singular)[fields])
    return owners, np.vstack([points, rims]), np.append(heights, tops)
