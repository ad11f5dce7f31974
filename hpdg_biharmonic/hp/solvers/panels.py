"""The upper triangle of a symmetric matrix of blocks, laid out as its factor will be."""

from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Ints, offsets_of, ranges
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly.block_store import BlockStore, Places
from hpdg_biharmonic.hp.solvers.fronts import plan_fronts, schedule
from hpdg_biharmonic.hp.solvers.memory import require_memory
from hpdg_biharmonic.hp.space.dofmap import DofMap


class Link(NamedTuple):
    """A front whose parent is on another rank, that other rank, and the tag of their messages."""

    front: int
    rank: int
    tag: int


class Stage(NamedTuple):
    """Fronts that one rank takes in a row, between the messages from children and to a parent."""

    fronts: Ints
    incoming: list[Link]
    outgoing: Link | None


class Panels(BlockStore):
    """The rows of this rank's fronts. Creating them is collective.

    Attributes:
        fronts: All fronts.
        stages: This rank's, in the order of work.
        numbers: The place of each unknown in the order of elimination.
        is_mine: In that order, whether this rank eliminates it.
        record: All that, as the kernels take it.
    """

    def __init__(self, dofmap: DofMap) -> None:
        self.dofmap, comm, count = dofmap, dofmap.mesh.comm, len(dofmap.sizes)
        self.fronts = fronts = plan_fronts(dofmap.couplings, dofmap.sizes)
        sequence, ranks = map(np.array, schedule(fronts, comm.size))
        pivots, widths, front_of = fronts.pivots, fronts.widths, fronts.front_of
        offsets, is_mine = offsets_of(fronts.sizes), ranks == comm.rank
        self.numbers = ranges(offsets[fronts.positions], dofmap.sizes)
        self.is_mine, self.owns = is_mine.repeat(pivots), is_mine[front_of[fronts.positions]]
        self.stages = _stages(fronts.parents, sequence[is_mine[sequence]], ranks)

        firsts, self._ends = offsets_of(pivots), offsets_of(is_mine * pivots * (pivots + widths))
        needed = int(pivots @ (pivots + widths)) + 3 * comm.size * int((pivots + widths).max()) ** 2
        require_memory(comm, 8 * needed, "the factorisation")
        self.values, self._spans = np.zeros(self._ends[-1]), offsets_of(widths)
        self._others = ranges(offsets[fronts.later], fronts.sizes[fronts.later])
        self.record = kernels.Record(
            firsts, self._spans, self._others, self._ends, *fronts.children, self.values
        )

        # For each front and each block in it: where that block's columns start, and their stride.
        beside, self._rows = fronts.beside, offsets[:-1] - firsts[front_of]
        columns = (
            offsets_of(fronts.sizes[fronts.later])[:-1] - self._spans[beside] + pivots[beside] ** 2
        )
        keys = np.append(front_of * count + np.arange(count), beside * count + fronts.later)
        ascending = np.argsort(keys, kind="stable")
        self._keys = keys[ascending]
        self._starts = np.append(self._rows, columns)[ascending] + self._ends[self._keys // count]
        self._strides = np.append(pivots[front_of], widths[beside])[ascending]

    def others(self, front: int) -> Ints:
        """The later unknowns that a front is coupled to."""
        return self._others[self._spans[front] : self._spans[front + 1]]

    def places(self, rows: Ints, columns: Ints) -> Places:
        """Those of the blocks in this rank's fronts that do not fall below the diagonal."""
        first, last = self.fronts.positions[rows], self.fronts.positions[columns]
        (kept,) = np.nonzero(self.owns[rows] & (first <= last))
        first, last = first[kept], last[kept]
        found = np.searchsorted(self._keys, self.fronts.front_of[first] * len(self.owns) + last)
        strides = self._strides[found]
        return Places(
            kept, self._starts[found] + strides * self._rows[first], strides, np.ones_like(kept)
        )

    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""
        if np.isfinite(self.values.sum()):
            return self.numbers[:0]
        front = np.searchsorted(self._ends, np.isfinite(self.values).argmin(), "right") - 1
        return np.flatnonzero(self.fronts.front_of[self.fronts.positions] == front)[:1]


def _stages(parents: Ints, sequence: Ints, ranks: Ints) -> list[Stage]:
    incoming: dict[int, list[Link]] = {}
    outgoing = {}
    for tag, child in enumerate(
        np.flatnonzero((parents >= 0) & (ranks[parents] != ranks)).tolist()
    ):
        incoming.setdefault(int(parents[child]), []).append(Link(child, int(ranks[child]), tag))
        outgoing[child] = Link(child, int(ranks[parents[child]]), tag)
    is_cut = np.isin(sequence[1:], list(incoming)) | np.isin(sequence[:-1], list(outgoing))
    runs = np.split(sequence, np.flatnonzero(is_cut) + 1) if len(sequence) else []
    return [Stage(run, incoming.get(run[0], []), outgoing.get(run[-1])) for run in runs]
