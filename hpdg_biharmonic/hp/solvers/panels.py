"""The upper triangle of a symmetric matrix of blocks, laid out as its factor will be."""

from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of, ranges
from hpdg_biharmonic.hp.solvers.fronts import plan_fronts, schedule
from hpdg_biharmonic.hp.solvers.memory import require_memory
from hpdg_biharmonic.hp.space.dofmap import DofMap


class RemoteChild(NamedTuple):
    """A front on another rank: the unknowns of its update, that rank, and the tag of messages."""

    others: Ints
    rank: int
    tag: int


class Panel(NamedTuple):
    """The rows of one front. Unknowns are numbered in the order of elimination.

    Attributes:
        number: That of the front.
        own: Its unknowns.
        others: The later ones that they are coupled to.
        diagonal: The block of the first with themselves.
        coupling: Their block with the second.
        children: The fronts on this rank that pass their update to it.
        remote_children: Those on other ranks.
        remote_parent: The rank and the tag for its own update, if that goes to another rank.
    """

    number: int
    own: slice
    others: Ints
    diagonal: Floats
    coupling: Floats
    children: list[int]
    remote_children: list[RemoteChild]
    remote_parent: tuple[int, int] | None


class Panels:
    """Those of this rank's fronts. Creating them is collective.

    Attributes:
        panels: The panels, in the order of work.
        numbers: The place of each unknown in the order of elimination.
        is_mine: In that order, whether this rank eliminates it.
        owns: The same for each cell, in the mesh's order.
    """

    def __init__(self, dofmap: DofMap) -> None:
        self._dofmap = dofmap
        comm, count = dofmap.mesh.comm, len(dofmap.sizes)
        self._order, fronts = plan_fronts(dofmap.couplings, dofmap.sizes)
        sequence, ranks = schedule(fronts, comm.size)
        self._turns, sizes = np.argsort(self._order), dofmap.sizes[self._order]
        offsets = offsets_of(sizes)
        self.numbers = ranges(offsets[self._turns], dofmap.sizes)

        pivots, widths = np.array([(front.pivots, front.width) for front in fronts]).T
        is_mine = np.array(ranks) == comm.rank
        firsts, self._ends = offsets_of(pivots), offsets_of(is_mine * pivots * (pivots + widths))
        self._front_of = np.repeat(np.arange(len(fronts)), [len(front.cells) for front in fronts])
        self.is_mine, self.owns = is_mine.repeat(pivots), is_mine[self._front_of[self._turns]]
        widest = int((pivots + widths).max())
        needed = 8 * (int(pivots @ (pivots + widths)) + 3 * comm.size * widest**2)
        require_memory(comm, needed, "the factorisation")
        # The slack takes the padding of the last blocks.
        self._values = np.zeros(self._ends[-1] + sizes.max() * (widest + 1))

        # For each front and each cell in it: where that cell's columns start, and their stride.
        later = np.concatenate([front.later for front in fronts])
        beside = np.repeat(np.arange(len(fronts)), [len(front.later) for front in fronts])
        spans = offsets_of(widths)
        self._rows = offsets[:-1] - firsts[self._front_of]
        columns = offsets_of(sizes[later])[:-1] - spans[beside] + pivots[beside] ** 2
        keys = np.append(self._front_of * count + np.arange(count), beside * count + later)
        ascending = np.argsort(keys, kind="stable")
        self._keys = keys[ascending]
        self._starts = np.append(self._rows, columns)[ascending] + self._ends[self._keys // count]
        self._strides = np.append(pivots[self._front_of], widths[beside])[ascending]

        others = np.split(ranges(offsets[later], sizes[later]), spans[1:-1])
        crossings = [
            (child, ranks[i])
            for i, front in enumerate(fronts)
            for child in front.children
            if ranks[child] != ranks[i]
        ]
        parents = {child: (rank, tag) for tag, (child, rank) in enumerate(crossings)}
        self.panels = []
        for i in filter(is_mine.__getitem__, sequence):
            k, children = fronts[i].pivots, fronts[i].children
            values = self._values[self._ends[i] : self._ends[i + 1]]
            blocks = values[: k * k].reshape(k, k), values[k * k :].reshape(k, -1)
            near = [c for c in children if c not in parents]
            far = [
                RemoteChild(others[c], ranks[c], parents[c][1]) for c in children if c in parents
            ]
            own = slice(firsts[i], firsts[i + 1])
            self.panels.append(Panel(i, own, others[i], *blocks, near, far, parents.get(i)))

    def add(
        self,
        rows: Ints,
        columns: Ints,
        blocks: Floats,
        components: tuple[int, int] = (0, 0),
        *,
        mirrored: bool = False,
    ) -> None:
        """As `Blocks.add`. What falls below the diagonal is dropped."""
        if mirrored and (is_own := rows == columns).any():
            self.add(rows[is_own], rows[is_own], blocks[is_own].mT, components[::-1])
        rows, columns = self._turns[rows], self._turns[columns]
        first, last, is_below = np.minimum(rows, columns), np.maximum(rows, columns), rows > columns
        kept = self.owns[self._order[first]] & (mirrored | ~is_below)
        if not kept.all():
            first, last, is_below, blocks = first[kept], last[kept], is_below[kept], blocks[kept]
        found = np.searchsorted(self._keys, self._front_of[first] * len(self._turns) + last)
        strides = self._strides[found, None]
        starts = self._starts[found, None] + strides * self._rows[first, None]
        row_slots, column_slots = self._dofmap.block_slots(blocks, components)
        down = np.where(is_below[:, None], 1, strides) * row_slots
        across = np.where(is_below[:, None], strides, 1) * column_slots
        places = (starts + down)[:, :, None] + across[:, None]
        np.add.at(self._values, places.ravel(), blocks.ravel())

    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""
        if np.isfinite(self._values.sum()):
            return self._order[:0]
        entry = np.isfinite(self._values).argmin()
        return self._order[self._front_of == np.searchsorted(self._ends, entry, "right") - 1][:1]

    def clear(self) -> None:
        """Make the matrix zero."""
        self._values.fill(0)
