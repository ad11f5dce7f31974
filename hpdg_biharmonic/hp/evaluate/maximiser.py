"""The maxima of many functions at once, over patches that are images of one reference cell.

The patches are the cells of a mesh, the faces of a path or the boxes of a grid, so that the samples
are as fine as whatever the functions are made of. Between two samples a function that is concave
there rises by less than its second difference. Every sample that this could lift to the highest
starts a pattern search, which ends when the same bound on its own stencil meets the tolerance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints, find, lengths_of, row_keys
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell, reference_cell

# The values of some functions, by their numbers, at reference points of some patches.
type Heights = Callable[[Ints, Ints, Floats], Floats]

# The first step of a search, as a share of the spacing of the samples, so that it tries new points.
_FIRST_STEP = 0.7
# A search shrinks a step that fails by this factor, and doubles one that gains twice running.
_SHRINKAGE = 0.25
# A search ends when its step is this share of the first, as it does at a jump.
_FINEST = 1e-6
_MOST_ROUNDS = 40
# On a ridge the steps fail although the top is further along. So a search is given up only if this
# share of the rise that it was first allowed would leave it below the best.
_LEAST_ALLOWANCE = 1 / 16
# A second difference over the square of the step is constant where a function is smooth. If a
# shorter step raises it by this factor, the search is on a crease.
_CREASE = 2.5
# The top of a crease is located so many times, each with a stencil this many times narrower.
_PASSES_ACROSS = 3
_NARROWING = 8


@dataclass(frozen=True)
class Peaks:
    """Points at which functions are highest or nearly so, by function and from the highest down.

    Attributes:
        functions: The function of each.
        patches: Its patch.
        coordinates: Its reference coordinates.
        heights: The function's value there.
        uncertainties: How much higher the function may be close by.
    """

    functions: Ints
    patches: Ints
    coordinates: Floats
    heights: Floats
    uncertainties: Floats

    def __getitem__(self, rows: Ints | Bools) -> "Peaks":
        return Peaks(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.functions)

    def highest_by(self, *labels: Ints) -> "Peaks":
        """For each function, the highest of those that have the same labels."""
        order = np.lexsort([-self.heights, self.functions])
        keys = np.column_stack([self.functions, *labels])[order].astype(np.int64)
        return self[order[np.sort(_first_rows(keys))]]


class Maximiser:
    """Finds maxima over patches of one shape.

    Args:
        shape: The name of their reference cell: "interval", "triangle", "quadrilateral" and so on.
        divisions: Into how many steps the first samples divide each side of a patch.

    Attributes:
        samples: The reference points of those samples.
    """

    def __init__(self, shape: str, divisions: int) -> None:
        self._reference, self._divisions = reference_cell(shape), divisions
        self.samples: Floats = self._reference.lattice(divisions)

    def maximise(
        self,
        heights: Heights,
        sampled: Floats,
        tolerances: Floats,
        *,
        margin: float = 0,
        on_barriers: Floats | None = None,
    ) -> Peaks:
        """The highest point of each function in each patch where it comes close to its maximum.

        Args:
            heights: The functions. They are −∞ wherever a point does not count.
            sampled: Their values at the `samples`, with axes (function, patch, sample).
            tolerances: By how much the highest peak of each function may fall short.
            margin: Peaks within this share of the highest are returned as well.
            on_barriers: The maximum of each function along the rim of where it counts, if that has
                a search of its own. Else the searches here follow that rim.
        """
        tops = sampled.max(axis=2, initial=-np.inf)
        best = tops.max(axis=1, initial=-np.inf)
        best = best if on_barriers is None else np.maximum(best, on_barriers)
        lowest = best - margin * abs(np.where(np.isfinite(best), best, 0))
        follows = on_barriers is None
        functions, patches, samples, rises = self._starts(
            sampled, tops, best + tolerances, follows_barriers=follows
        )
        first = sampled[functions, patches, samples]
        starts = Peaks(functions, patches, self.samples[samples], first, rises)
        search = _PatternSearch(heights, self._reference, starts, tolerances, best)
        climbed = search.climb(_FIRST_STEP / self._divisions, follows_barriers=follows)

        # A function that is level to its tolerance has its best sample for its peak.
        is_close = (tops >= lowest[:, None]) & (lowest < best - tolerances)[:, None]
        is_close[np.arange(len(tops)), tops.argmax(axis=1)] = True
        functions, patches = np.nonzero(is_close & np.isfinite(tops))
        at = self.samples[sampled[functions, patches].argmax(axis=1)]
        close = Peaks(functions, patches, at, tops[functions, patches], np.zeros(len(functions)))
        peaks = Peaks(
            *map(np.concatenate, zip(*(vars(p).values() for p in (climbed, close)), strict=True))
        )
        peaks = peaks.highest_by(peaks.patches)
        is_first = np.diff(peaks.functions, prepend=-1) > 0
        return peaks[is_first | (peaks.heights + peaks.uncertainties >= lowest[peaks.functions])]

    def _starts(
        self, sampled: Floats, tops: Floats, to_beat: Floats, *, follows_barriers: bool
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """The samples near which a function may pass a value, and how far it may rise there."""
        is_counted = np.isfinite(sampled)
        spreads = (tops - sampled.min(axis=2, where=is_counted, initial=np.inf)).clip(0)
        # Up to a barrier no second difference tells how it goes on, so it may rise as much as it
        # does across any patch.
        to_barriers = spreads.max(axis=1, initial=0) * follows_barriers
        spreads = np.where(
            is_counted.all(axis=2), spreads, np.maximum(spreads, to_barriers[:, None])
        )
        functions, patches = np.nonzero(tops + 2 * spreads > to_beat[:, None])
        values = np.where(is_counted[functions, patches], sampled[functions, patches], np.nan)
        triples, nearby = _second_differences(self._reference, self._divisions)
        before, middle, after = (values[:, each] for each in triples.T)
        differences = (2 * middle - before - after).clip(0) * self._reference.dim / 2
        differences = np.where(np.isnan(differences), to_barriers[functions, None], differences)
        rises = np.zeros(values.shape)
        for column in nearby.T:
            np.maximum(rises, differences[:, column], out=rises)
        is_start = values + rises > to_beat[functions, None]
        # At the edge of a patch a function can turn back before the next sample shows it.
        rows = np.flatnonzero(tops[functions, patches] >= tops.max(axis=1)[functions])
        is_start[rows, np.nanargmax(values[rows], axis=1)] = True
        rows, samples = np.nonzero(is_start)
        return functions[rows], patches[rows], samples, rises[rows, samples]


class _PatternSearch:
    """Many searches, which take their steps together.

    Args:
        heights: The functions.
        reference: The cell that a search stays in.
        starts: Where the searches start. Their `uncertainties` are how far they may rise.
        tolerances: By how much the highest peak of each function may fall short.
        best: The highest value of each function that is known so far.
    """

    def __init__(
        self,
        heights: Heights,
        reference: ReferenceCell,
        starts: Peaks,
        tolerances: Floats,
        best: Floats,
    ) -> None:
        self._heights, self._reference, self._best = heights, reference, best.copy()
        self.peaks, self._first_rises = starts[np.arange(len(starts))], starts.uncertainties
        self._tolerances = tolerances[starts.functions]
        self.is_merged = np.zeros(len(starts), dtype=bool)
        self._tangents = np.zeros(starts.coordinates.shape)

    def climb(self, step: float, *, follows_barriers: bool) -> Peaks:
        """The peak above each start, from a first step in reference coordinates."""
        at_barrier = (_FINEST if follows_barriers else _LEAST_ALLOWANCE) * step
        on_creases = self._run(
            np.arange(len(self.peaks)), step, at_barrier, self._reference.dim == 2
        )
        self._follow_creases(on_creases, step)
        # A crease may run out to a face, along which plain steps find it again.
        self._run(
            on_creases[~self._is_inside(on_creases)], _LEAST_ALLOWANCE * step, at_barrier, False
        )
        return self.peaks[~self.is_merged]

    def _run(self, rows: Ints, first_step: float, at_barrier: float, leaves_creases: bool) -> Ints:
        """Carry some searches to their end, and return those that were left on creases.

        One that meets a barrier with a step below `at_barrier` ends there.
        """
        peaks, directions = self.peaks, _directions(self._reference)
        stencil, left = np.vstack([directions, -directions]), [rows[:0]]
        steps, guesses = np.full(len(peaks), first_step), peaks.coordinates.copy()
        has_walked, curvatures = np.zeros(len(peaks), dtype=bool), np.full(len(peaks), np.inf)
        for _ in range(_MOST_ROUNDS):
            if len(rows) == 0:
                break
            centres, step, before = peaks.coordinates[rows], steps[rows], peaks.heights[rows]
            trials, is_blocked = self._trials(centres, step, stencil)
            trials = np.concatenate([trials, self._reference.clipped(guesses[rows, None])], axis=1)
            found = self._evaluated(rows, trials)
            gains = found - before[:, None]
            offsets = (trials[:, :-1] - centres[:, None]) / step[:, None, None]
            guesses[rows] = centres + step[:, None] * _apexes(offsets, gains[:, :-1])

            winners = self._move_to_best(rows, trials, found)
            walks = (winners >= 0) & (winners < len(stencil))
            factors = np.where(walks, 1 + has_walked[rows], _SHRINKAGE)
            steps[rows], has_walked[rows] = np.minimum(step * factors, first_step), walks

            rise = _possible_rises(-gains[:, :-1], is_blocked)
            is_at_barrier = np.isinf(found[:, :-1]).any(axis=1)
            is_over = self._is_over(rows, walks, np.maximum(rise, gains[:, -1]), step / first_step)
            is_over |= is_at_barrier & (step <= at_barrier)
            peaks.uncertainties[rows] = np.where(is_over, 0, rise)

            is_whole = ~is_at_barrier & (abs(offsets - stencil) < 1e-6).all(axis=(1, 2))
            bends = -np.add(*np.split(np.where(is_whole[:, None], gains[:, :-1], 0), 2, axis=1))
            curvature = np.where(is_whole, abs(bends).max(axis=1) / step**2, np.inf)
            is_left = (
                leaves_creases & is_whole & ~is_over & (curvature > _CREASE * curvatures[rows])
            )
            curvatures[rows] = np.minimum(curvatures[rows], curvature)
            self._tangents[rows[is_left]] = directions[bends[is_left].argmin(axis=1)]
            left.append(rows[is_left])
            rows = self._distinct(rows[~is_over & ~is_left], first_step / 4)
        return self._distinct(np.concatenate(left), first_step / 4)

    def _follow_creases(self, rows: Ints, first_step: float) -> None:
        """Carry searches along creases, where no step of a stencil leads up.

        Wood–Armer moments and envelopes have such creases. Each step along one is followed by a
        step across, back onto it.
        """
        peaks = self.peaks
        steps, guesses = np.full(len(peaks), first_step * _SHRINKAGE), np.zeros(len(peaks))
        for _ in range(_MOST_ROUNDS):
            if len(rows) == 0:
                break
            step, centres = steps[rows], peaks.coordinates[rows]
            along = self._tangents[rows] / lengths_of(self._tangents[rows])[:, None]
            distances = np.column_stack([-step, 0 * step, step, guesses[rows]])
            trials = centres[:, None] + distances[..., None] * along[:, None]
            trials = self._onto_crease(rows, trials, along[:, ::-1] * [1, -1], step)
            found = self._evaluated(rows, trials)
            chords = trials[:, 2] - trials[:, 0]
            is_turned = lengths_of(chords) > 0
            self._tangents[rows[is_turned]] = chords[is_turned]

            winners = self._move_to_best(rows, trials, found)
            walks = (winners == 0) | (winners == 2)
            behind, middle, ahead = np.where(
                np.isfinite(found), found, peaks.heights[rows, None]
            ).T[:3]
            bend = 2 * middle - behind - ahead
            apex = np.divide(ahead - behind, 2 * bend, out=0 * bend, where=bend > 0).clip(-4, 4)
            guesses[rows] = step * apex - ((peaks.coordinates[rows] - centres) * along).sum(axis=1)
            steps[rows] = np.minimum(step * np.where(walks, 2, _SHRINKAGE), first_step)

            rise = np.maximum(abs(middle - behind), abs(middle - ahead))
            is_over = self._is_over(rows, walks, rise, step / first_step)
            peaks.uncertainties[rows] = np.where(is_over, 0, rise)
            rows = self._distinct(rows[~is_over], first_step / 4)

    def _onto_crease(self, rows: Ints, points: Floats, normals: Floats, widths: Floats) -> Floats:
        """Points moved along a normal to where the lines through two values on each side meet."""
        across = (normals * widths[:, None])[:, None]
        for _ in range(_PASSES_ACROSS):
            stencil = points[:, :, None] + across[:, :, None] * np.array([[-2], [-1], [1], [2]])
            found = self._evaluated(
                rows, self._reference.clipped(stencil).reshape(len(rows), -1, 2)
            )
            a, b, c, d = np.nan_to_num(found, neginf=0).reshape(len(rows), -1, 4).transpose(2, 0, 1)
            kink = (b - a) - (d - c)
            shifts = np.divide(2 * (c - b) - (d - a), kink, out=0 * kink, where=kink > 0)
            points = self._reference.clipped(points + shifts.clip(-2, 2)[..., None] * across)
            across = across / _NARROWING
        return points

    def _move_to_best(self, rows: Ints, trials: Floats, found: Floats) -> Ints:
        """Move each search to its best trial, and return its number, or −1 if it gains little."""
        peaks, winners, every = self.peaks, found.argmax(axis=1), np.arange(len(rows))
        gains = found[every, winners] - peaks.heights[rows]
        is_gain = gains > 0
        peaks.coordinates[rows[is_gain]] = trials[every, winners][is_gain]
        peaks.heights[rows[is_gain]] = found[every, winners][is_gain]
        np.maximum.at(self._best, peaks.functions[rows], peaks.heights[rows])
        return np.where(gains > 1e-3 * self._tolerances[rows], winners, -1)

    def _is_over(self, rows: Ints, walks: Bools, rises: Floats, shares: Floats) -> Bools:
        """Whether searches have met their tolerance, or cannot be the highest, or are at a jump."""
        has_ended = (rises <= self._tolerances[rows]) | self._is_beaten(rows, shares)
        return (has_ended & ~walks) | (shares < _FINEST)

    def _is_inside(self, rows: Ints) -> Bools:
        return self._reference.beyond_faces(self.peaks.coordinates[rows]).max(axis=1) < -1e-9

    def _is_beaten(self, rows: Ints, shares: Floats | float) -> Bools:
        allowances = self._first_rises[rows] * np.maximum(shares, _LEAST_ALLOWANCE)
        return self.peaks.heights[rows] + allowances < self._best[self.peaks.functions[rows]]

    def _trials(self, centres: Floats, steps: Floats, stencil: Floats) -> tuple[Floats, Bools]:
        """The points to try. A step that a face blocks is replaced by half of the opposite one."""
        reference = self._reference
        is_on_face = reference.beyond_faces(centres) > -1e-12
        is_blocked = is_on_face @ (reference.normals @ stencil.T > 1e-9)
        lengths = steps[:, None] * np.where(is_blocked, -0.5, 1)
        return reference.clipped(centres[:, None] + lengths[..., None] * stencil), is_blocked

    def _evaluated(self, rows: Ints, trials: Floats) -> Floats:
        each = rows.repeat(trials.shape[1])
        points = trials.reshape(len(each), -1)
        found = self._heights(self.peaks.functions[each], self.peaks.patches[each], points)
        return found.reshape(trials.shape[:2])

    def _distinct(self, rows: Ints, distance: float) -> Ints:
        """Of searches that have come within about a distance of each other, the highest."""
        peaks, rows = self.peaks, rows[np.argsort(-self.peaks.heights[rows], kind="stable")]
        boxes = np.rint(peaks.coordinates[rows] / distance).astype(np.int64)
        kept = rows[
            _first_rows(np.column_stack([peaks.functions[rows], peaks.patches[rows], boxes]))
        ]
        self.is_merged[np.setdiff1d(rows, kept)] = True
        return kept


def _possible_rises(drops: Floats, is_blocked: Bools) -> Floats:
    """How far a concave function may rise between a point and its stencil, to which it drops."""
    drops = np.where(np.isfinite(drops), drops, 0)
    opposite, is_opposite_blocked = (
        np.roll(each, drops.shape[1] // 2, axis=1) for each in (drops, is_blocked)
    )
    # On a face there is a half step and a whole one inward, and their parabola has this slope.
    rises = np.where(is_blocked, opposite - 4 * drops, abs(drops))
    return np.where(is_opposite_blocked, 0, rises).max(axis=1).clip(0)


def _apexes(offsets: Floats, gains: Floats) -> Floats:
    """Where the quadratics through some values are level. Steps alone stall on a narrow ridge."""
    dim, is_counted = offsets.shape[2], np.isfinite(gains)
    gains = np.where(is_counted, gains, 0)
    gains /= abs(gains).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    products = (offsets[..., None] * offsets[..., None, :]).reshape(*offsets.shape[:2], -1)
    terms = np.concatenate([offsets, products / 2], axis=2) * is_counted[..., None]
    fit = _solved(terms.mT @ terms, terms.mT @ gains[..., None])
    return -_solved(fit[:, dim:].reshape(-1, dim, dim), fit[:, :dim])[..., 0]


def _solved(matrices: Floats, right: Floats) -> Floats:
    """The solutions of small systems, which a tiny irrational shift keeps from being singular."""
    shifts = 1e-13 * np.pi * (1 + abs(matrices).max(axis=(1, 2), keepdims=True))
    return np.linalg.solve(matrices + shifts * np.eye(matrices.shape[1]), right)


@cache
def _directions(reference: ReferenceCell) -> Floats:
    """One of each pair of opposite steps to a neighbour on a lattice."""
    steps = np.indices((3,) * reference.dim).reshape(reference.dim, -1).T.astype(float) - 1
    steps = steps[: len(steps) // 2]
    # A simplex has those along its edges, so that a step on a slanted face can stay on it.
    return steps[abs(steps.sum(axis=1)) <= 1] if reference.is_simplex else steps


@cache
def _second_differences(reference: ReferenceCell, divisions: int) -> tuple[Ints, Ints]:
    """All triples of samples in a row, and for each sample the triples that it belongs to."""
    indices = np.rint(reference.lattice(divisions) * divisions).astype(np.int64) + 1
    digits = (divisions + 3) ** np.arange(reference.dim)
    steps = _directions(reference).astype(np.int64)
    steps = steps if reference.is_simplex else steps[abs(steps).sum(axis=1) == 1]
    keys = (indices[:, None, None] + steps[:, None] * np.array([[-1], [0], [1]])) @ digits
    triples = find(keys, indices @ digits).reshape(-1, 3)
    triples = triples[(triples >= 0).all(axis=1)]
    own = [np.flatnonzero((triples == sample).any(axis=1)) for sample in range(len(indices))]
    return triples, np.array([np.resize(each, max(map(len, own))) for each in own])


def _first_rows(keys: Array) -> Ints:
    """The first row with each distinct list of integers."""
    if len(keys) == 0:
        return np.empty(0, dtype=np.int64)
    return np.unique(row_keys(keys - keys.min(axis=0)), return_index=True)[1]
