"""The fronts of a Cholesky factorisation, and the ranks that take them."""

import ctypes
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, distinct, offsets_of
from hpdg_biharmonic.hp import kernels

_SUBTREES_PER_RANK = 3
# What an entry of a front's update costs to pass on, in flops.
_FLOPS_PER_ENTRY = 30


@dataclass(frozen=True)
class Fronts:
    """Blocks of unknowns that are eliminated together. Children come before their parent.

    Attributes:
        positions: The place of each block in the order of elimination.
        sizes: The unknowns at each of those places.
        front_of: Likewise the front.
        parents: For each front, the one that it passes its update to, or −1.
        beside: With `later`, sorted pairs of a front and a later place that it is coupled to.
        later: See `beside`.
    """

    positions: Ints
    sizes: Ints
    front_of: Ints
    parents: Ints
    beside: Ints
    later: Ints

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def pivots(self) -> Ints:
        """The unknowns of each."""
        return np.bincount(self.front_of, self.sizes).astype(np.int64)

    @cached_property
    def widths(self) -> Ints:
        """The later ones that they are coupled to."""
        return np.bincount(self.beside, self.sizes[self.later], len(self)).astype(np.int64)

    @property
    def flops(self) -> Floats:
        """The work of each."""
        k, w = self.pivots.astype(float), self.widths.astype(float)
        return k * (k**2 / 3 + k * w + w**2) + _FLOPS_PER_ENTRY * w**2

    @cached_property
    def children(self) -> tuple[Ints, Ints]:
        """Where those of each start in a list of all, and that list."""
        counts = np.bincount(self.parents + 1, minlength=len(self) + 1)
        return offsets_of(counts[1:]), np.argsort(self.parents, kind="stable")[counts[0] :]

    @property
    def families(self) -> list[list[int]]:
        """The children of each."""
        starts, children = self.children
        return [each.tolist() for each in np.split(children, starts[1:-1])]


def plan_fronts(pairs: Ints, sizes: Ints) -> Fronts:
    """Those for blocks of some sizes that are coupled in pairs."""
    count, pairs = len(sizes), np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1)
    pairs = np.column_stack(np.divmod(distinct(pairs[:, 0] * count + pairs[:, 1]), count))
    (positions, heads, parents), found = np.empty((3, count), dtype=np.int64), np.zeros(3, np.int64)
    try:
        kernels.run(
            "plan_fronts", count, sizes, len(pairs), pairs, positions, heads, parents, found
        )
        address, length, _ = found.tolist()
        coupled = np.frombuffer(ctypes.string_at(address, 8 * length), np.int64).reshape(-1, 2)
    finally:
        kernels.run("release", found[0])
    order = np.argsort(positions)
    is_head = heads[order] == order
    front_of = np.cumsum(is_head) - is_head
    above = parents[order[is_head]]
    keys = np.sort(front_of[positions[coupled[:, 0]]] * count + positions[coupled[:, 1]])
    above = np.where(above < 0, -1, front_of[positions[above]])
    return Fronts(positions, sizes[order], front_of, above, *np.divmod(keys, count))


def schedule(fronts: Fronts, size: int) -> tuple[list[int], list[int]]:
    """The order in which so many ranks take the fronts, and the rank of each.

    Small subtrees go whole to the rank with the least work, and then the fronts above them.
    """
    if size == 1:
        return list(range(len(fronts))), [0] * len(fronts)
    own, children = fronts.flops.tolist(), fronts.families
    below, firsts = own.copy(), list(range(len(fronts)))
    for i, family in enumerate(children):
        below[i] += sum(below[child] for child in family)
        firsts[i] = min([i, *(firsts[child] for child in family)])
    most = sum(own) / (_SUBTREES_PER_RANK * size)
    top = [i for i in range(len(fronts)) if below[i] > most]
    covered = {c for i, family in enumerate(children) if below[i] <= most for c in family}
    subtrees = sorted({*range(len(fronts))} - covered - {*top}, key=lambda i: (-below[i], i))

    sequence: list[int] = []
    ranks, clocks, done = [0] * len(fronts), [0.0] * size, {}
    for i in subtrees:
        rank = clocks.index(min(clocks))
        done[i] = clocks[rank] = clocks[rank] + below[i]
        ranks[firsts[i] : i + 1] = [rank] * (i + 1 - firsts[i])
        sequence += range(firsts[i], i + 1)
    while top:
        ready = {
            i: max([0, *map(done.__getitem__, children[i])])
            for i in top
            if all(child in done for child in children[i])
        }
        i = min(ready, key=ready.__getitem__)
        near = [ranks[child] for child in children[i]]
        rank = min(range(size), key=lambda r: (max(clocks[r], ready[i]), r not in near))
        ranks[i], clocks[rank] = rank, max(clocks[rank], ready[i]) + own[i]
        done[i] = clocks[rank]
        top.remove(i)
        sequence.append(i)
    return sequence, ranks
