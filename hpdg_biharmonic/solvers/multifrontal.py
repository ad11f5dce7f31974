"""The Cholesky factorisation of a matrix of dense blocks between cells, on a few ranks.

MUMPS has to find the blocks entry by entry, and spends most of its time there and in copying.
Here the graph of the cells is ordered, the blocks are assembled where the factor will lie, and
LAPACK takes whole fronts.
"""

from itertools import pairwise

from mpi4py import MPI

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.parallel import add_up
from hpdg_biharmonic.solvers.panels import Panel, Panels
from hpdg_biharmonic.solvers.system import BlockSource
from hpdg_biharmonic.space.dofmap import DofMap

# With smaller blocks, the loops in Python would cost more than they save.
_LEAST_MEAN_SIZE = 12
# By dimension. Each front has one rank, so with more the largest ones would keep the others idle.
_MOST_RANKS = {2: 8, 3: 2}
# Round-off alone makes pivots negative on graded meshes, and this share of the diagonal cures that.
_SHIFTS = (0, 1e-14)


def suits_multifrontal(dofmap: DofMap) -> bool:
    """Whether `Multifrontal` is the faster choice."""
    has_large_blocks = bool(np.mean(dofmap.sizes**2) >= _LEAST_MEAN_SIZE**2)
    return has_large_blocks and dofmap.mesh.comm.size <= _MOST_RANKS[dofmap.mesh.dim]


class Multifrontal:
    """A = L Lᵀ. Raises LinAlgError if A is indefinite. All is collective."""

    def __init__(self, source: BlockSource) -> None:
        self._dofmap, self._comm = source.dofmap, source.dofmap.mesh.comm
        self._store = store = Panels(source.dofmap)
        for shift in _SHIFTS:
            if shift:
                store.clear()
            source.add_to(store)
            if self._comm.allreduce(self._factorise(shift), MPI.LAND):
                return
        raise np.linalg.LinAlgError

    def solve(self, b: Floats) -> Floats:
        """The owned part of the x of A x = b."""
        store, comm, sending = self._store, self._comm, []
        y, x = np.zeros((2, self._dofmap.num_dofs))
        y[store.numbers[self._dofmap.owned_dofs]] = b
        y = add_up(comm, y) * store.is_mine
        for panel in store.panels:
            for child in panel.remote_children:
                y[child.others] += self._received(len(child.others), child.rank, child.tag)
            y[panel.own] = z = dtrsv(panel.diagonal.T, y[panel.own], lower=True)
            y[panel.others] -= z @ panel.coupling
            if panel.remote_parent:
                sending.append(comm.Isend(y[panel.others], *panel.remote_parent))
                y[panel.others] = 0
        for panel in reversed(store.panels):
            if panel.remote_parent:
                x[panel.others] = self._received(len(panel.others), *panel.remote_parent)
            z = y[panel.own] - panel.coupling @ x[panel.others]
            x[panel.own] = dtrsv(panel.diagonal.T, z, lower=True, trans=1)
            for child in panel.remote_children:
                sending.append(comm.Isend(x[child.others], child.rank, child.tag))
        MPI.Request.Waitall(sending)
        return add_up(comm, x * store.is_mine)[store.numbers[self._dofmap.owned_dofs]]

    def _factorise(self, shift: float) -> bool:
        """Whether all pivots on this rank were positive. If not, it still answers the others."""
        updates: dict[int, tuple[Ints, Floats]] = {}
        place = np.zeros(self._dofmap.num_dofs, dtype=np.int64)
        is_definite, sending = True, []
        for panel in self._store.panels:
            diagonal, (k, width) = panel.diagonal, panel.coupling.shape
            place[panel.own], place[panel.others] = np.arange(k), np.arange(k, k + width)
            if shift:
                diagonal[range(k), range(k)] *= 1 + shift
            rest = np.zeros((width, width))
            for number in panel.children:
                others, update = updates.pop(number)
                _extend_add(panel, rest, place[others], update)
            for others, rank, tag in panel.remote_children:
                update = self._received((len(others),) * 2, rank, tag)
                _extend_add(panel, rest, place[others], update)

            is_definite = is_definite and not dpotrf(diagonal.T, 1, 0, overwrite_a=True)[1]
            if width and is_definite:
                # OpenBLAS solves from the right, and multiplies without transposing, much faster.
                below = panel.coupling.T
                dtrsm(1, diagonal.T, below, side=1, lower=True, trans_a=1, overwrite_b=True)
                dsyrk(-1, below, 1, rest.T, lower=True, overwrite_c=True)
            if panel.remote_parent:
                sending.append(self._comm.Isend(rest, *panel.remote_parent))
            else:
                updates[panel.number] = panel.others, rest
        MPI.Request.Waitall(sending)
        return is_definite

    def _received(self, shape: int | tuple[int, ...], rank: int, tag: int) -> Floats:
        self._comm.Recv(values := np.empty(shape), rank, tag)
        return values


def _extend_add(panel: Panel, rest: Floats, places: Ints, update: Floats) -> None:
    """Add the upper triangle of a child's update to its front, in runs of adjacent places."""
    k = len(panel.diagonal)
    cuts = np.flatnonzero((places[1:] - places[:-1] != 1) | (places[1:] == k)) + 1
    ends = [0, *cuts.tolist(), len(places)]
    runs = [
        (slice(a, b), at >= k, slice(to := at - k * (at >= k), to + b - a))
        for (a, b), at in zip(pairwise(ends), places[ends[:-1]].tolist(), strict=True)
    ]
    for i, (rows, is_later, to_rows) in enumerate(runs):
        source = update[rows]
        right = (rest if is_later else panel.coupling)[to_rows]
        left = right if is_later else panel.diagonal[to_rows]
        for columns, is_right, to_columns in runs[i:]:
            target = (right if is_right else left)[:, to_columns]
            target += source[:, columns]
