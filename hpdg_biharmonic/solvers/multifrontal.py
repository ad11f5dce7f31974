"""The Cholesky factorisation of a matrix of dense blocks between cells, on one rank.

MUMPS has to find the blocks entry by entry, and spends most of its time there and in copying.
Ordering the graph of the cells and handing whole fronts to LAPACK is twice as fast.
"""

from itertools import pairwise

from mpi4py import MPI

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of, ranges
from hpdg_biharmonic.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.solvers.fronts import Front, plan_fronts
from hpdg_biharmonic.solvers.memory import require_memory

# With smaller blocks, the loops in Python would cost more than they save.
_LEAST_MEAN_SIZE = 12
# Round-off alone makes pivots negative on graded meshes, and this share of the diagonal cures that.
_SHIFTS = (0, 1e-14)


def suits_multifrontal(matrix: BlockMatrix) -> bool:
    """Whether `Multifrontal` is the faster choice."""
    space = matrix.space
    return bool(space.mesh.comm.size == 1 and np.mean(space.sizes**2) >= _LEAST_MEAN_SIZE**2)


class Multifrontal:
    """A = L Lᵀ. Raises LinAlgError if A is indefinite."""

    def __init__(self, matrix: BlockMatrix) -> None:
        space = matrix.space
        order, fronts = plan_fronts(space.couplings, space.sizes)
        sizes = space.sizes[order]
        self._old = ranges(space.offsets[order], sizes)
        entries = sum(front.pivots * (front.pivots + front.width) for front in fronts)
        widest = max(front.pivots + front.width for front in fronts)
        require_memory(MPI.COMM_SELF, 8 * (entries + 3 * widest**2), "the factorisation")
        for shift in _SHIFTS:
            if self._factorise(matrix, order, fronts, shift):
                return
        raise np.linalg.LinAlgError

    def solve(self, b: Floats) -> Floats:
        """The x of A x = b."""
        y = b[self._old]
        for own, diagonal, others, below in self._panels:
            y[own] = dtrsv(diagonal, y[own], lower=True)
            y[others] -= below @ y[own]
        for own, diagonal, others, below in reversed(self._panels):
            y[own] = dtrsv(diagonal, y[own] - y[others] @ below, lower=True, trans=1)
        x = np.empty_like(y)
        x[self._old] = y
        return x

    def _factorise(
        self, matrix: BlockMatrix, order: Ints, fronts: list[Front], shift: float
    ) -> bool:
        sizes = matrix.space.sizes[order]
        offsets, strips = offsets_of(sizes), matrix.strips(np.argsort(self._old))
        starts, cells = offsets.tolist(), order.tolist()
        self._panels: list[tuple[slice, Floats, Ints, Floats]] = []
        updates: list[tuple[Ints, Floats]] = []
        place = np.zeros(len(self._old), dtype=np.int64)
        for front in fronts:
            first, k, width = starts[front.cells.start], front.pivots, front.width
            others = ranges(offsets[front.later], sizes[front.later])
            place[first : first + k], place[others] = np.arange(k), np.arange(k, k + width)
            # The transpose of the front's columns of L, and a last column for what is done.
            rows = np.zeros((k, k + width + 1))
            for cell in front.cells:
                columns, strip = strips[cells[cell]]
                rows[starts[cell] - first : starts[cell + 1] - first, place[columns]] = strip
            if shift:
                rows[range(k), range(k)] *= 1 + shift
            rest = np.zeros((width, width))
            for _ in range(front.children):
                indices, update = updates.pop()
                _extend_add(rows, rest, place[indices], update)
            place[first : first + k] = -1

            diagonal, info = dpotrf(rows[:, :k].T, lower=True, clean=False)
            if info != 0:
                return False
            below = rows[:, k:-1].T
            if width:
                # OpenBLAS solves from the right, and multiplies without transposing, much faster.
                below = dtrsm(1, diagonal, below, side=1, lower=True, trans_a=1)
                dsyrk(-1, below, 1, rest.T, lower=True, overwrite_c=True)
                updates.append((others, rest))
            self._panels.append((slice(first, first + k), diagonal, others, below))
        return True


def _extend_add(rows: Floats, rest: Floats, places: Ints, update: Floats) -> None:
    """Add the upper triangle of a child's update to its front, in runs of adjacent places."""
    k = len(rows)
    cuts = np.flatnonzero((places[1:] - places[:-1] != 1) | (places[1:] == k)) + 1
    ends = [0, *cuts.tolist(), len(places)]
    runs = [
        (a, b, at) for (a, b), at in zip(pairwise(ends), places[ends[:-1]].tolist(), strict=True)
    ]
    for i, (a, b, at) in enumerate(runs):
        front, origin = (rows, 0) if at < k else (rest, k)
        target, source = front[at - origin : at - origin + b - a], update[a:b]
        for c, d, to in runs[i:]:
            target[:, to - origin : to - origin + d - c] += source[:, c:d]
