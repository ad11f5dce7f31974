"""Orders the cells for a Cholesky factorisation, and gathers them into dense fronts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from hpdg_biharmonic.arrays import Ints

# What a front costs in Python, and what an entry of its update costs to pass on, in flops.
_FLOPS_PER_FRONT, _FLOPS_PER_ENTRY = 4e6, 100


class Front(NamedTuple):
    """Cells that are eliminated together. Cells are numbered in the order of elimination.

    Attributes:
        cells: Those cells.
        later: The cells that they are coupled to, by then.
        pivots: The unknowns of the first.
        width: Those of the second.
        children: How many earlier fronts pass their update to this one. They are the last ones
            whose updates are still waiting.
    """

    cells: range
    later: Ints
    pivots: int
    width: int
    children: int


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
    for i in heads:
        cells, coupled = range(first, first := first + len(members[i])), position[list(later[i])]
        fronts.append(Front(cells, np.sort(coupled), pivots[i], widths[i], len(children[i])))
    return cell_at[order], fronts


def count_flops(fronts: list[Front]) -> float:
    """The work of a factorisation."""
    return sum(_work(front.pivots, front.width) for front in fronts)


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
