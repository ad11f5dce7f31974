"""Moments that are averaged across their own direction, over the width of a strip."""

from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, lengths_of, offsets_of, ranges
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.corners import vertex_points
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response
from hpdg_biharmonic.plate.results.chords import Chords, Ruler
from hpdg_biharmonic.plate.results.moments import wood_armer, wood_armer_bounds
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

# A survey cuts a width into so many parts, on at most so many lines.
_ROUGH, _MOST_LINES = 2, 300
# In a sharp corner a strip shrinks to a point. If that is singular, this share of a width is left.
_SHORTEST = 0.1


class Strips:
    """The strips of one width across an axis, on one space. Their places are those of a ruler."""

    def __init__(self, discrete: DiscreteProblem, axis: int, width: float) -> None:
        self._axis, self.width, self._model = axis, width, discrete.model
        self.ruler = ruler = Ruler(discrete.mesh, axis, discrete.poles)
        rough = [each.point for each in singularities(self._model) if each.exponent <= NO_LIMIT]
        self._rough = ruler.places(np.reshape(rough, (-1, 2)))
        self._blur = 1e-7 * float((ruler.high - ruler.low).max())

    def means(self, response: Response, places: Floats, parts: int) -> tuple[Floats, Floats]:
        """The strips nearest to some places along their lines: their middles, and their means.

        The means are of the direct moment, and of Wood and Armer's at the bottom and at the top.
        They are NaN where there is no strip.
        """
        levels, lines = np.unique(places[:, 0], return_inverse=True)
        chords = self.ruler.chords(levels)
        runs, run_of = self._runs(chords)
        # Each place takes the run of its line that is nearest.
        firsts = np.searchsorted(runs.lines, np.arange(len(levels) + 1))
        counts = np.diff(firsts)[lines]
        owners, tried = np.arange(len(places)).repeat(counts), ranges(firsts[lines], counts)
        feet = places[owners, 1].clip(runs.starts[tried], runs.ends[tried])
        ways = abs(feet - places[owners, 1])
        best = np.lexsort([ways, owners])[offsets_of(counts)[:-1][counts > 0]]
        best = best[ways[best] < self.width]
        owners, own, feet = owners[best], tried[best], feet[best]
        low, high = np.clip(
            feet + self.width / 2 * np.array([[-1], [1]]), runs.starts[own], runs.ends[own]
        )

        bounds = np.searchsorted(run_of, np.arange(len(runs.lines) + 1))
        strips = np.arange(len(own)).repeat(np.diff(bounds)[own])
        inner = chords.taken(ranges(bounds[own], np.diff(bounds)[own]))
        starts, ends = np.clip([inner.starts, inner.ends], low[strips], high[strips])
        inner = Chords(strips, inner.cells, starts, ends).taken(np.flatnonzero(ends > starts))
        inner, hits, weights = self.ruler.rule(places[owners, 0], inner, self.width / parts)
        middles, means = places.copy(), np.full((len(places), 3), np.nan)
        middles[owners, 1] = feet
        integrals = self._integrals(response, hits, weights)
        sums = np.zeros((len(own), integrals.shape[1]))
        np.add.at(sums, inner.lines, integrals)
        is_kept = self._is_long_enough(middles[owners], high - low)
        means[owners[is_kept]] = self._bounded(response, sums / (high - low)[:, None])[is_kept]
        return middles, means

    def survey(self, response: Response) -> tuple[Floats, Floats]:
        """The middles of strips all over the plate, and their means to a few per cent."""
        levels, chords, hits, weights = self._grid
        runs, run_of = self._runs(chords)
        lengths, integrals = chords.ends - chords.starts, self._integrals(response, hits, weights)
        # The runs are laid end to end, and the sum up to a place is interpolated along that line.
        knots = np.append(0, np.cumsum(lengths))
        sums = np.vstack([0 * integrals[:1], np.cumsum(integrals, axis=0)])
        bounds = knots[np.searchsorted(run_of, np.arange(len(runs.lines) + 1))]
        owners = np.tile(run_of, 2)
        along = np.concatenate([knots[:-1], knots[1:]])
        low, high = np.clip(
            along + self.width / 2 * np.array([[-1], [1]]), bounds[owners], bounds[owners + 1]
        )
        means = np.transpose([np.interp(high, knots, s) - np.interp(low, knots, s) for s in sums.T])
        places = np.column_stack(
            [levels[runs.lines[owners]], np.append(chords.starts, chords.ends)]
        )
        is_kept = self._is_long_enough(places, high - low) & (high - low > self._blur)
        return places[is_kept], self._bounded(
            response, means[is_kept] / (high - low)[is_kept, None]
        )

    @cached_property
    def _grid(self) -> tuple[Floats, Chords, Hits, Floats]:
        """Lines at a spacing that resolves the first mesh, and on both sides of each corner."""
        ruler, roots = self.ruler, self._model.roots
        tags = roots.cells.face_tags
        on_lines = roots.cells.vertices[:, roots.reference.faces][tags != INTERIOR]
        corners = np.vstack([vertex_points(roots)[np.unique(on_lines)], self._model.markers.points])
        exact = np.unique(ruler.places(corners)[:, 0])
        exact = exact[np.append(True, np.diff(exact) > self._blur)]
        spacing = np.quantile(roots.geometry.diameters, 0.8) / 4
        spacing = max(spacing, (ruler.high - ruler.low)[0] / _MOST_LINES)
        gaps = Chords(
            0 * exact[1:].astype(np.int64), 0 * exact[1:].astype(np.int64), exact[:-1], exact[1:]
        )
        gaps = gaps.divided(np.ceil(np.diff(exact) / spacing).astype(np.int64))
        hair = 1e-4 * self._blur
        levels = np.concatenate([gaps.starts + hair, exact[1:] - hair])
        return levels, *ruler.rule(levels, ruler.chords(levels), max(self.width / _ROUGH, spacing))

    def _runs(self, chords: Chords) -> tuple[Chords, Ints]:
        """The stretches of the lines between two edges, and that of each chord."""
        is_first = np.ones(len(chords.lines), dtype=bool)
        is_first[1:] = (np.diff(chords.lines) != 0) | (
            chords.starts[1:] > chords.ends[:-1] + 1e3 * self._blur
        )
        runs = chords.taken(np.flatnonzero(is_first))
        return runs._replace(ends=chords.ends[np.roll(is_first, -1)]), np.cumsum(is_first) - 1

    def _is_long_enough(self, middles: Floats, lengths: Floats) -> Bools:
        (short,) = np.nonzero(lengths < _SHORTEST * self.width)
        is_kept = np.ones(len(lengths), dtype=bool)
        ways = lengths_of(middles[short, None] - self._rough).min(axis=1, initial=np.inf)
        is_kept[short] = ways > self.width
        return is_kept

    def _integrals(self, response: Response, hits: Hits, weights: Floats) -> Floats:
        """Over each chord: Wood and Armer's moments, and the direct moment of each member."""
        axis = self._axis
        if isinstance(response, Envelope):
            moments = response.stack.at("moments", hits)
            design = wood_armer_bounds(response, moments)
        else:
            moments = response.fields.at("moments", hits)[None]
            design = wood_armer(moments[0])
        values = np.hstack([design[:, axis::2], moments[..., axis, axis].T])
        return np.einsum("cp,cpk->ck", weights, values.reshape(*weights.shape, values.shape[1]))

    def _bounded(self, response: Response, means: Floats) -> Floats:
        direct = response.bound(means[:, 2:].T) if isinstance(response, Envelope) else means[:, 2]
        return np.column_stack([direct, means[:, :2]])


strips_of = kept_with_space(Strips)
