"""The peaks of the fields among the samples of a lattice, and whether they are singular."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, lengths_of
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.results.design import SCALARS, Derived
from hpdg_biharmonic.plate.results.lattice import DIVISIONS, lattice_of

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
BOUNDED = ("deflection", "soil_pressure")
# An extreme below this share of the largest regular one does not govern, so no run waits for it.
# Nor does one at a cusp, or within so many radii of a disc if it is unbounded there.
GOVERNING, _CLEAR_OF_DISCS = 0.25, 3
_CHUNKS = (64, 256, 1024, 4096)
# So many peaks that can come this close to the highest sample may turn out higher.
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
    """The fields of a response on the lattice of its space, and their peaks."""

    def __init__(self, response: Response) -> None:
        self.lattice = lattice_of(response.discrete)
        self._derived = Derived.of(response, self.lattice.sample)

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
        is_bounded = SCALARS[name].field in BOUNDED
        heights = heights if is_bounded else np.where(self.lattice.is_vertex, -np.inf, heights)
        flat = heights.ravel()
        rivals = self._rivals(heights, has_flanks=not is_bounded and len(self.lattice.rough) > 0)
        near = np.flatnonzero(
            self.lattice.is_near & ~self.lattice.is_void & np.isfinite(flat) & (not is_bounded)
        )
        highest = flat[rivals[0][0]] if rivals else -np.inf
        if len(near) == 0 or flat[near].max() <= highest + 1e-6 * abs(flat[near]).max():
            return Peak(name, sign, rivals, None, highest)
        point = self.lattice.rough[self.lattice.nearest[near[flat[near].argmax()]]]
        return self.made_singular(Peak(name, sign, rivals, None, highest), point)

    def made_singular(self, peak: Peak, point: Floats) -> Peak:
        """A peak with a singular point, and with the rivals that lie outside the discs."""
        heights = np.where(
            self.lattice.is_covered, -np.inf, peak.sign * self._derived.scalar(peak.name)
        )
        return peak._replace(rivals=self._rivals(heights, has_flanks=False), singular_point=point)

    def _rivals(self, heights: Floats, *, has_flanks: bool) -> list[Ints]:
        flat, per_cell = heights.ravel(), heights.shape[1]
        by_cell = np.arange(len(flat)).reshape(heights.shape)
        tops = self._tops(*self._best(by_cell, flat, has_flanks), flat, has_flanks=has_flanks)
        rivals = [
            samples[np.sort(np.unique(samples // per_cell, return_index=True)[1])]
            for samples in (each[np.isfinite(flat[each])] for each in islice(tops, _RIVALS))
        ]
        return rivals + self._twins(rivals, flat, has_flanks) if rivals else []

    def _twins(self, rivals: list[Ints], heights: Floats, has_flanks: bool) -> list[Ints]:
        """A ridge that runs out to an edge may peak there and inside, though samples show one."""
        starts, on_edges = np.concatenate(rivals), self.lattice.on_edges
        behind = self.lattice.off_edges[np.isin(on_edges, starts).any(axis=1)]
        twins: list[Ints] = []
        for sets in (on_edges, behind):
            best, promises = self._best(sets, heights, has_flanks)
            best = best[(promises > heights[starts[0]]) & ~np.isin(best, starts)]
            apexes = (each for each in best if not has_flanks or self._is_apex(each, heights))
            twins += [np.array([each]) for each in islice(apexes, _RIVALS)]
        return twins

    def _best(self, sets: Ints, heights: Floats, has_flanks: bool) -> tuple[Ints, Floats]:
        """The best of each set of samples, the highest first, and how high it may be near them."""
        table = heights[sets]
        best = sets[np.arange(len(sets)), table.argmax(axis=1)]
        lows = np.where(np.isfinite(table), table, np.inf).min(axis=1)
        (rows,) = np.nonzero(
            np.isfinite(heights[best]) & ~(has_flanks & self.lattice.is_near[best])
        )
        rows = rows[np.argsort(-heights[best[rows]], kind="stable")]
        # Between samples a field can rise above the best one by a share of their spread.
        tops = heights[best[rows]]
        return best[rows], tops + (tops - lows[rows]) / DIVISIONS

    def _tops(
        self, descending: Ints, promises: Floats, heights: Floats, *, has_flanks: bool
    ) -> Iterator[Ints]:
        """The samples that are peaks and may rise to about the first, each with those around."""
        lowest, seen = -np.inf, set()
        for rows in np.split(np.arange(len(descending)), _CHUNKS):
            rows = rows[promises[rows] >= lowest]
            some = descending[rows]
            around = self.lattice.around(some)
            # Samples at one place in two cells differ by the jump between them, which is no slope.
            is_apart = (
                lengths_of(self.lattice.points[around] - self.lattice.points[some, None])
                > self.lattice.blur
            )
            nearby = np.where(is_apart, heights[around], -np.inf).max(axis=1, initial=-np.inf)
            for row in np.flatnonzero(nearby - heights[some] <= 1e-9 * abs(heights[some])):
                top, height = some[row], heights[some[row]]
                if promises[rows[row]] < lowest or top in seen:
                    continue
                if not has_flanks or self._is_apex(top, heights):
                    lowest = max(lowest, height - _RIVALRY * abs(height))
                    seen.update(around[row].tolist())
                    yield np.append(top, around[row])

    def _is_apex(self, sample: int, heights: Floats) -> bool:
        """Whether a sample is more than a bump on the flank of a singular peak."""
        point = self.lattice.points[sample]
        way = lengths_of(point - self.lattice.rough[self.lattice.nearest[sample]])
        nearby = self.lattice.within(sample, 0.45 * float(way))
        return bool(heights[nearby].max() <= heights[sample] + 0.03 * abs(heights[sample]))

    @cached_property
    def governing(self) -> list[Peak]:
        """The extreme moments that are regular, and not far below the largest of those."""
        moments = [
            p
            for p in self._moments
            if p.rivals and not self.lattice.is_cusp(self.lattice.points[p.rivals[0][0]])
        ]
        least = GOVERNING * max((peak.height for peak in moments), default=0)
        return [peak for peak in moments if peak.height >= least and self._is_regular(peak)]

    def _is_regular(self, peak: Peak) -> bool:
        """Whether its best point is a true summit, and not just the rim of a disc."""
        way = float(self.lattice.way_to_rough(self.lattice.points[peak.rivals[0][0]]))
        return peak.singular_point is None or way > _CLEAR_OF_DISCS * self.lattice.discs.radius
