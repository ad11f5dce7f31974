"""The Cholesky factorisation of a matrix of few but large dense blocks, on one rank.

MUMPS has to find the blocks entry by entry, and spends most of its time there and in copying.
Ordering the graph of the cells and handing whole blocks to LAPACK is twice as fast.
"""

from heapq import heapify, heappop, heappush

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.linalg.blas import dgemm, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of, ranges, split_columns
from hpdg_biharmonic.solvers.memory import require_memory
from hpdg_biharmonic.space import HpSpace

# With more or smaller blocks, the loops in Python would cost more than they save.
_MOST_BLOCKS, _LEAST_MEAN_SIZE = 2000, 25


def suits_blocks(space: HpSpace) -> bool:
    """Whether `BlockCholesky` is the faster choice."""
    is_few = space.mesh.comm.size == 1 and len(space.sizes) <= _MOST_BLOCKS
    return bool(is_few and np.mean(space.sizes**2) >= _LEAST_MEAN_SIZE**2)


class BlockCholesky:
    """A = UᵀU, as the context of a PETSc preconditioner. Raises LinAlgError if A is indefinite.

    Each block row of U is one panel in Fortran order: its diagonal block, then the others.
    """

    def __init__(self, block_rows: list[dict[int, Floats]]) -> None:
        sizes = np.array([len(row[i]) for i, row in enumerate(block_rows)])
        offsets, rows = offsets_of(sizes), _minimum_degree(block_rows, sizes.tolist())
        entries = sum(sizes[row[0]] * sizes[row].sum() for row in rows)
        require_memory(MPI.COMM_SELF, 8 * entries, "the factorisation")

        storage, used = np.zeros(entries), 0
        self._panels: list[tuple[slice, Floats, Ints, Floats]] = []
        blocks: dict[int, dict[int, Floats]] = {}
        for row in rows:
            i, size, indices = row[0], sizes[row[0]], ranges(offsets[row], sizes[row])
            panel = storage[used : (used := used + size * len(indices))].reshape(-1, size).T
            blocks[i] = split_columns(panel, row, sizes)
            for j in blocks[i].keys() & block_rows[i].keys():
                blocks[i][j][:] = block_rows[i][j]
            own = slice(offsets[i], offsets[i + 1])
            self._panels.append((own, panel[:, :size], indices[size:], panel[:, size:]))
        for row in rows:
            _eliminate(row, blocks)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Solve A x = b."""
        y = b.array_r.copy()
        for own, diagonal, others, rest in self._panels:
            y[own] = dtrsv(diagonal, y[own], trans=1)
            y[others] -= y[own] @ rest
        for own, diagonal, others, rest in reversed(self._panels):
            y[own] = dtrsv(diagonal, y[own] - rest @ y[others])
        x.array[:] = y


def _eliminate(row: list[int], blocks: dict[int, dict[int, Floats]]) -> None:
    """Turn one block row into that of U, and take it out of the later ones, all in place."""
    diagonal = blocks[row[0]][row[0]]
    if dpotrf(diagonal, overwrite_a=True)[1] != 0:
        raise np.linalg.LinAlgError
    done, transposed = blocks[row[0]], {}
    for j in row[1:]:
        # OpenBLAS solves from the right, and multiplies without transposing, much faster.
        transposed[j] = dtrsm(1, diagonal, done[j].T, side=1)
        done[j][:] = transposed[j].T
    for position, j in enumerate(row[1:], 1):
        for k in row[position:]:
            dgemm(-1, transposed[j], done[k], 1, blocks[j][k], overwrite_c=True)


def _minimum_degree(neighbours: list[dict[int, Floats]], sizes: list[int]) -> list[list[int]]:
    """The block rows of U in the order of elimination, each with its columns in that order."""
    graph = [set(row) - {i} for i, row in enumerate(neighbours)]
    widths = [sum(sizes[j] for j in row) for row in graph]
    heap = [(width, i) for i, width in enumerate(widths)]
    heapify(heap)
    turns: dict[int, int] = {}
    while heap:
        width, i = heappop(heap)
        if i not in turns and width == widths[i]:
            turns[i] = len(turns)
            for j in graph[i]:
                graph[j] = (graph[j] | graph[i]) - {i, j}
                widths[j] = sum(map(sizes.__getitem__, graph[j]))
                heappush(heap, (widths[j], j))
    return [[i, *sorted(graph[i], key=turns.__getitem__)] for i in turns]
