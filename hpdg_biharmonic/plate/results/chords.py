"""Rules along many lines that are parallel to an axis, through the cells of a 2D mesh."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from hpdg_biharmonic.arrays import Floats, Ints, lengths_of, ranges
from hpdg_biharmonic.geometry.bending import face_points, off_chord
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, pull_back

# The straight pieces that stand for a curved face.
_ON_EDGE, _INSIDE = 1024, 32
_MOST_HALVINGS = 30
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


class Ruler:
    """Cuts a mesh with lines on which one coordinate is constant.

    Places are pairs of that coordinate and the other, from the `origin`. A line that runs on faces
    takes the cells beyond it.

    Args:
        mesh: The mesh.
        axis: That of the constant coordinate.
        poles: Points toward which rules are graded.
    """

    def __init__(self, mesh: Mesh, axis: int, poles: Floats) -> None:
        self._mesh, self._order = mesh, [axis, 1 - axis]
        self.origin = mesh.cells.nodes[0, 0]
        self._poles = self.places(poles)
        corners = mesh.cells.nodes[:, mesh.reference.faces] - self.origin
        bulges = lengths_of(off_chord(face_points(mesh, np.linspace(0, 1, 4)))).max(axis=2)
        is_curved = bulges > 1e-9 * mesh.geometry.diameters[:, None]
        pieces = np.where(is_curved, np.where(mesh.cells.on_boundary, _ON_EDGE, _INSIDE), 1)
        sides, cells = [], []
        for count in np.unique(pieces):
            own, faces = np.nonzero(pieces == count)
            points = face_points(mesh, np.linspace(0, 1, count + 1), own)[
                np.arange(len(own)), faces
            ]
            points += mesh.cells.nodes[own, :1] - self.origin
            # Faces must end on the very same numbers, or a line could slip between two.
            points[:, [0, -1]] = corners[own, faces]
            sides.append(np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2))
            cells.append(own.repeat(count))
        self._sides, self._cells = np.concatenate(sides)[..., self._order], np.concatenate(cells)
        self.low, self.high = self._sides.min(axis=(0, 1)), self._sides.max(axis=(0, 1))

    def places(self, points: Floats) -> Floats:
        """Those of some points."""
        return (points - self.origin)[..., self._order]

    def points(self, places: Floats) -> Floats:
        """The inverse."""
        return self.origin + places[..., self._order]

    def chords(self, levels: Floats) -> Chords:
        """Those of the lines at some values of the constant coordinate."""
        order, across = np.argsort(levels), self._sides[..., 0]
        first, last = np.searchsorted(levels[order], [across.min(axis=1), across.max(axis=1)])
        sides = np.arange(len(first)).repeat(last - first)
        lines, (a, b) = order[ranges(first, last - first)], self._sides[sides].swapaxes(0, 1)
        along = a[:, 1] + (levels[lines] - a[:, 0]) / (b[:, 0] - a[:, 0]) * (b[:, 1] - a[:, 1])
        entry, exit_ = np.lexsort([along, self._cells[sides], lines]).reshape(-1, 2).T
        chords = Chords(lines[entry], self._cells[sides[entry]], along[entry], along[exit_])
        chords = chords.taken(np.flatnonzero(chords.ends > chords.starts))
        return chords.taken(np.lexsort([chords.starts, chords.lines]))

    def rule(self, levels: Floats, chords: Chords, longest: float) -> tuple[Chords, Hits, Floats]:
        """Parts of chords of at most some length, and their Gauss points and weights."""
        chords = chords.divided(np.ceil((chords.ends - chords.starts) / longest).astype(np.int64))
        # Only a pole that is near a line at all can be too near one of its chords.
        rows, poles = np.nonzero(abs(levels[:, None] - self._poles[:, 0]) < longest)
        table = np.full((len(levels), np.bincount(rows, minlength=1).max(), 2), np.inf)
        table[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = self._poles[poles]
        across = table[..., 0] - levels[:, None]
        for _ in range(_MOST_HALVINGS):
            middles, lengths = (chords.starts + chords.ends) / 2, chords.ends - chords.starts
            ways = np.hypot(across[chords.lines], table[chords.lines, :, 1] - middles[:, None])
            is_long = lengths > ways.min(axis=1, initial=np.inf)
            if not is_long.any():
                break
            chords = chords.divided(1 + is_long)
        halves = (chords.ends - chords.starts)[:, None] / 2
        along = chords.starts[:, None] + halves * (1 + _NODES)
        places = np.stack(np.broadcast_arrays(levels[chords.lines, None], along), axis=-1)
        cells = chords.cells.repeat(len(_NODES))
        offsets = places.reshape(-1, 2)[:, self._order] - (
            self._mesh.cells.nodes[cells, 0] - self.origin
        )
        return (
            chords,
            Hits.single(cells, pull_back(self._mesh, cells, offsets)[0]),
            halves * _WEIGHTS,
        )
