"""Integrates along many lines that are parallel to an axis, through the cells of a 2D mesh."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from hpdg_biharmonic.arrays import Bools, Floats, Ints, lengths_of, offsets_of, ranges
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import pull_back

# The straight pieces that stand for a curved face.
_ON_EDGE, _INSIDE = 1024, 32
_MOST_HALVINGS = 30
# Chords that are closer than this share of the mesh have no opening between them.
_GAP = 1e-4
_NODES, _WEIGHTS = leggauss(5)


class Chords(NamedTuple):
    """Parts of lines that each lie in one cell, in the order of their lines and along those.

    Attributes:
        lines: The line of each.
        cells: Its cell.
        starts: Where it starts along its line.
        ends: Where it ends.
    """

    lines: Ints
    cells: Ints
    starts: Floats
    ends: Floats

    def taken(self, rows: Ints) -> "Chords":
        """Some of them."""
        return Chords(self.lines[rows], self.cells[rows], self.starts[rows], self.ends[rows])

    def divided(self, counts: Ints) -> "Chords":
        """Each cut into so many equal parts."""
        whole = self.taken(np.arange(len(counts)).repeat(counts))
        steps = (whole.ends - whole.starts) / counts.repeat(counts)
        starts = whole.starts + steps * ranges(0 * counts, counts)
        return whole._replace(starts=starts, ends=starts + steps)


class ParallelLines:
    """Cuts a mesh with lines on which one coordinate is constant.

    Places are pairs of that coordinate and the other, from the `origin`. A line that runs on faces
    takes the cells beyond it.

    Args:
        mesh: The mesh.
        axis: The axis of the constant coordinate.
        singular_points: Points toward which rules are graded.
        angle: The radians by which the axes are turned.

    Attributes:
        axes: Their directions, in rows.
    """

    def __init__(self, mesh: Mesh, axis: int, singular_points: Floats, angle: float = 0) -> None:
        self.axes = np.array(
            [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        ).round(15)
        self._mesh, self._frame = mesh, self.axes[[axis, 1 - axis]]
        self.origin = mesh.cells.nodes[0, 0]
        self._singular = self.places(singular_points)
        corners = mesh.cells.nodes[:, mesh.reference.faces] - self.origin
        bulges = lengths_of(np.diff(mesh.face_points(np.linspace(0, 1, 4)), 2, axis=2)).max(axis=2)
        is_curved = bulges > 1e-9 * mesh.geometry.diameters[:, None]
        pieces = np.where(is_curved, np.where(mesh.cells.on_boundary, _ON_EDGE, _INSIDE), 1)
        sides, cells = [], []
        for count in np.unique(pieces):
            own, faces = np.nonzero(pieces == count)
            points = mesh.face_points(np.linspace(0, 1, count + 1), own)[np.arange(len(own)), faces]
            points += mesh.cells.nodes[own, :1] - self.origin
            # Faces must end on the very same numbers, or a line could slip between two.
            points[:, [0, -1]] = corners[own, faces]
            sides.append(np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2))
            cells.append(own.repeat(count))
        self._sides, self._cells = self._turned(np.concatenate(sides)), np.concatenate(cells)
        self.low, self.high = self._sides.min(axis=(0, 1)), self._sides.max(axis=(0, 1))
        self._gap = _GAP * float((self.high - self.low).max())

    def places(self, points: Floats) -> Floats:
        """The places of some points."""
        return self._turned(points - self.origin)

    def points(self, places: Floats) -> Floats:
        """The points at some places."""
        return self.origin + places @ self._frame

    def windows(self, places: Floats, length: float, longest: float) -> "Windows":
        """Stretches of some length around places, cut off at edges and openings.

        A place outside the mesh is taken to the nearest point of its line that is inside.

        Args:
            places: The middles of the stretches.
            length: Their length.
            longest: The longest part of them that one Gauss rule covers.
        """
        levels, lines = np.unique(places[:, 0], return_inverse=True)
        chords = self._chords(levels)
        is_first = np.ones(len(chords.lines), dtype=bool)
        is_first[1:] = (np.diff(chords.lines) != 0) | (
            chords.starts[1:] > chords.ends[:-1] + self._gap
        )
        # A run is a stretch of a line from one edge to the next.
        runs = chords.taken(np.flatnonzero(is_first))._replace(
            ends=chords.ends[np.roll(is_first, -1)]
        )
        owners, nearest, middles = _nearest_runs(runs, len(levels), lines, places[:, 1])
        ends = np.clip(
            middles + length / 2 * np.array([[-1], [1]]), runs.starts[nearest], runs.ends[nearest]
        )

        parts, first_parts, last_parts = _common_parts(chords, lines[owners], ends)
        counts = np.ceil((parts.ends - parts.starts) / longest - 1e-9).clip(1).astype(np.int64)
        pieces, part_of = self._graded(
            levels, parts.divided(counts), np.arange(len(counts)).repeat(counts)
        )
        halves = (pieces.ends - pieces.starts)[:, None] / 2
        along = pieces.starts[:, None] + halves * (1 + _NODES)
        at = np.stack(np.broadcast_arrays(levels[pieces.lines, None], along), axis=-1)
        offsets = at @ self._frame - (self._mesh.cells.nodes[pieces.cells, :1] - self.origin)
        coordinates = pull_back(
            self._mesh, pieces.cells.repeat(len(_NODES)), offsets.reshape(-1, 2)
        )[0]
        return Windows(
            owners,
            np.column_stack([places[owners, 0], middles]),
            ends[1] - ends[0],
            pieces.cells,
            coordinates.reshape(offsets.shape),
            halves * _WEIGHTS,
            np.searchsorted(part_of, [first_parts, last_parts]),
        )

    def _turned(self, offsets: Floats) -> Floats:
        """Offsets as places. Equal ones stay equal, which `@` does not promise."""
        return offsets[..., :1] * self._frame[:, 0] + offsets[..., 1:] * self._frame[:, 1]

    def _chords(self, levels: Floats) -> Chords:
        """The chords of the lines at some ascending values of the constant coordinate."""
        across = self._sides[..., 0]
        first, last = np.searchsorted(levels, [across.min(axis=1), across.max(axis=1)])
        sides = np.arange(len(first)).repeat(last - first)
        lines, (a, b) = ranges(first, last - first), self._sides[sides].swapaxes(0, 1)
        along = a[:, 1] + (levels[lines] - a[:, 0]) / (b[:, 0] - a[:, 0]) * (b[:, 1] - a[:, 1])
        entry, exit_ = np.lexsort([along, self._cells[sides], lines]).reshape(-1, 2).T
        chords = Chords(lines[entry], self._cells[sides[entry]], along[entry], along[exit_])
        chords = chords.taken(np.flatnonzero(chords.ends > chords.starts))
        return chords.taken(np.lexsort([chords.starts, chords.lines]))

    def _graded(self, levels: Floats, chords: Chords, labels: Ints) -> tuple[Chords, Ints]:
        """Labelled chords, halved until none is longer than its way to a singular point."""
        longest = (chords.ends - chords.starts).max(initial=0)
        rows, points = np.nonzero(abs(levels[:, None] - self._singular[:, 0]) < longest)
        nearby = np.full((len(levels), np.bincount(rows, minlength=1).max(), 2), np.inf)
        nearby[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = self._singular[points]
        across = nearby[..., 0] - levels[:, None]
        done, suspects = [], np.isin(chords.lines, rows)
        for _ in range(_MOST_HALVINGS):
            done.append((*chords.taken(np.flatnonzero(~suspects)), labels[~suspects]))
            chords, labels = chords.taken(np.flatnonzero(suspects)), labels[suspects]
            middles, lengths = (chords.starts + chords.ends) / 2, chords.ends - chords.starts
            ways = np.hypot(across[chords.lines], nearby[chords.lines, :, 1] - middles[:, None])
            counts = 1 + (lengths > ways.min(axis=1, initial=np.inf))
            chords, labels, suspects = (
                chords.divided(counts),
                labels.repeat(counts),
                counts.repeat(counts) > 1,
            )
            if not suspects.any():
                break
        *columns, labels = map(np.concatenate, zip(*done, (*chords, labels), strict=True))
        order = np.argsort(labels, kind="stable")
        return Chords(*columns).taken(order), labels[order]


class Windows(NamedTuple):
    """Stretches of lines with one rule, whose pieces serve all the stretches that overlap there.

    Attributes:
        owners: The place that each stretch belongs to. One whose line misses the mesh has none.
        middles: The place of its middle, before it was cut off.
        lengths: Its length after that.
        cells: The cell of each piece.
        coordinates: The Gauss points, with axes (piece, point, x).
        weights: Their weights.
        spans: The first piece of each stretch, and below that the one after its last.
    """

    owners: Ints
    middles: Floats
    lengths: Floats
    cells: Ints
    coordinates: Floats
    weights: Floats
    spans: Ints

    def means(self, values: Floats) -> Floats:
        """The mean over each stretch, from values with the last axes (piece, point)."""
        sums = np.zeros((*values.shape[:-2], len(self.weights) + 1))
        np.cumsum(np.einsum("...pq,pq->...p", values, self.weights), axis=-1, out=sums[..., 1:])
        return (sums[..., self.spans[1]] - sums[..., self.spans[0]]) / self.lengths

    def taken(self, rows: Ints | Bools) -> "Windows":
        """Some of the stretches, with the whole rule."""
        stretches = self.owners[rows], self.middles[rows], self.lengths[rows]
        return Windows(*stretches, self.cells, self.coordinates, self.weights, self.spans[:, rows])

    def alone(self, rows: Ints) -> tuple["Windows", Ints]:
        """Some of the stretches with weights for their own pieces only, and those pieces."""
        some = self.taken(rows)
        pieces = np.unique(ranges(some.spans[0], some.spans[1] - some.spans[0]))
        spans = np.searchsorted(pieces, some.spans)
        return some._replace(weights=self.weights[pieces], spans=spans), pieces


def _nearest_runs(
    runs: Chords, num_lines: int, lines: Ints, along: Floats
) -> tuple[Ints, Ints, Floats]:
    """The places whose lines have runs, the nearest run of each, and its nearest point."""
    firsts = np.searchsorted(runs.lines, np.arange(num_lines + 1))
    counts = np.diff(firsts)[lines]
    owners, tried = np.arange(len(lines)).repeat(counts), ranges(firsts[lines], counts)
    feet = along[owners].clip(runs.starts[tried], runs.ends[tried])
    best = np.lexsort([abs(feet - along[owners]), owners])[offsets_of(counts)[:-1][counts > 0]]
    return owners[best], tried[best], feet[best]


def _common_parts(chords: Chords, lines: Ints, ends: Floats) -> tuple[Chords, Ints, Ints]:
    """Chords cut at the ends of some stretches, as far as they lie within any of those.

    Returns:
        The parts, and for each stretch its first part and the one after its last.
    """
    count, stretches = len(chords.lines), len(lines)
    knots = np.concatenate([chords.starts, ends[0], ends[1]])
    order = np.lexsort([knots, np.concatenate([chords.lines, lines, lines])])
    # Each knot starts a part, which lies in the chord that started last.
    chord_of = np.maximum.accumulate(np.where(order < count, order, 0))
    depth = np.cumsum(np.repeat([0, 1, -1], [count, stretches, stretches])[order])
    starts = knots[order]
    stops = np.minimum(np.append(starts[1:], -np.inf), chords.ends[chord_of])
    is_kept = (depth > 0) & (stops - starts > 1e-12 * (ends[1] - ends[0]).max(initial=0))
    kept_before = np.empty(len(order), dtype=np.int64)
    kept_before[order] = np.cumsum(is_kept) - is_kept
    parts = chords.taken(chord_of[is_kept])._replace(starts=starts[is_kept], ends=stops[is_kept])
    return parts, kept_before[count : count + stretches], kept_before[count + stretches :]
