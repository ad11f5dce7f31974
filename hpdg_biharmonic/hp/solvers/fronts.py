"""Orders the cells for a Cholesky factorisation, and gathers them into dense fronts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from hpdg_biharmonic.arrays import Ints

# What a front costs in Python, and what an entry of its update costs to pass on, in flops.
_FLOPS_PER_FRONT, _FLOPS_PER_ENTRY = 1.5e6, 60
_SUBTREES_PER_RANK = 3


class Front(NamedTuple):
    """Cells that are eliminated together. Cells are numbered in the order of elimination.

    Attributes:
        cells: Those cells.
        later: The cells that they are coupled to, by then.
        pivots: The unknowns of the first.
        width: Those of the second.
        children: The earlier fronts that pass their update to this one.
    """

    cells: range
    later: Ints
    pivots: int
    width: int
    children: list[int]


def plan_fronts(pairs: Ints, cell_sizes: Ints) -> tuple[Ints, list[Front]]:
    """The cells in the order of elimination, and the fronts, for cells coupled in pairs."""
    turn = _minimum_degree(pairs, len(cell_sizes))
    cell_at, count = np.argsort(turn), len(turn)
    sizes = cell_sizes[cell_at].tolist()
    later: list[set[int]] = [set() for _ in range(count)]
    for low, high in np.sort(turn[pairs], axis=1).tolist():
        later[low].add(high)

    members, pivots, widths = [[i] for i in range(count)], sizes.copy(), [0] * count
    children: list[list[int]] = [[] for _ in range(count + 1)]
    for i in range(count):
        later[i].discard(i)
        width = widths[i] = sum(map(sizes.__getitem__, later[i]))
        for child in sorted(children[i], key=widths.__getitem__, reverse=True):
            apart = _work(pivots[child], widths[child]) + _work(pivots[i], width)
            if _work(pivots[child] + pivots[i], width) < apart:
                members[i], pivots[i] = members[child] + members[i], pivots[i] + pivots[child]
                children[i].remove(child)
                children[i] += children[child]
        parent = min(later[i], default=count)
        children[parent].append(i)
        if parent < count:
            later[parent] |= later[i]

    heads, stack = [], children[count].copy()
    while stack:
        heads.append(stack.pop())
        stack += children[heads[-1]]
    heads.reverse()
    order = [i for head in heads for i in members[head]]
    position, fronts, first = np.argsort(order), [], 0
    number = {head: n for n, head in enumerate(heads)}
    for i in heads:
        cells, coupled = range(first, first := first + len(members[i])), position[list(later[i])]
        below = [number[child] for child in children[i]]
        fronts.append(Front(cells, np.sort(coupled), pivots[i], widths[i], below))
    return cell_at[order], fronts


def schedule(fronts: list[Front], size: int) -> tuple[list[int], list[int]]:
    """The order in which so many ranks take the fronts, and the rank of each.

    Small subtrees go whole to the rank with the least work, and then the fronts above them.
    """
    if size == 1:
        return list(range(len(fronts))), [0] * len(fronts)
    own = [_work(front.pivots, front.width) for front in fronts]
    below, firsts = own.copy(), list(range(len(fronts)))
    for i, front in enumerate(fronts):
        below[i] += sum(below[child] for child in front.children)
        firsts[i] = min([i, *(firsts[child] for child in front.children)])
    most = sum(own) / (_SUBTREES_PER_RANK * size)
    top = [i for i in range(len(fronts)) if below[i] > most]
    covered = {c for i, front in enumerate(fronts) if below[i] <= most for c in front.children}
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
            i: max([0, *map(done.__getitem__, fronts[i].children)])
            for i in top
            if all(child in done for child in fronts[i].children)
        }
        i = min(ready, key=ready.__getitem__)
        near = [ranks[child] for child in fronts[i].children]
        rank = min(range(size), key=lambda r: (max(clocks[r], ready[i]), r not in near))
        ranks[i], clocks[rank] = rank, max(clocks[rank], ready[i]) + own[i]
        done[i] = clocks[rank]
        top.remove(i)
        sequence.append(i)
    return sequence, ranks


def _work(pivots: int, width: int) -> float:
    flops = pivots * (pivots**2 / 3 + pivots * width + width**2)
    return flops + _FLOPS_PER_FRONT + _FLOPS_PER_ENTRY * width**2


def _minimum_degree(pairs: Ints, count: int) -> Ints:
    """The turn of each cell. SciPy offers SuperLU's ordering only with a factorisation."""
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    graph = graph + graph.T
    dominant = (diags_array(2 * graph.sum(axis=1) + 1) - graph).tocsc()
    options = {"SymmetricMode": True}
    return splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
