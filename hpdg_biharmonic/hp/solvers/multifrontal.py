"""The Cholesky factorisation of a matrix of dense blocks between cells, on a few ranks.

MUMPS has to find the blocks entry by entry, and spends most of its time there and in copying.
Here the graph of the cells is ordered, the blocks are assembled where the factor will lie, and
LAPACK takes whole fronts.

Round-off in the penalties of a tiny cell acts like a spring to the ground, which can be stiffer
than the whole plate. So each front first gets its true response to a translation, by a change of
its diagonal, as Grassmann, Taksar and Heyman do for Markov chains.
"""

from itertools import pairwise

from mpi4py import MPI

import numpy as np
from scipy.linalg.blas import dsymv, dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.solvers.panels import Panel, Panels
from hpdg_biharmonic.hp.solvers.system import BlockSource
from hpdg_biharmonic.parallel import add_up

# With smaller blocks, the loops in Python would cost more than they save.
_LEAST_MEAN_SIZE = 12
# By dimension. Each front has one rank, so with more the largest ones would keep the others idle.
_MOST_RANKS = {2: 8, 3: 2}
# Round-off alone makes pivots negative on graded meshes, and this share of the diagonal cures that.
_SHIFTS = (0, 1e-14)


def suits_multifrontal(source: BlockSource) -> bool:
    """Whether `Multifrontal` can take a matrix, and is the faster choice."""
    dofmap = source.dofmap
    if dofmap.mesh.comm.size > 1 and source.needs_owners:
        return False
    has_large_blocks = bool(np.mean(dofmap.sizes**2) >= _LEAST_MEAN_SIZE**2)
    return has_large_blocks and dofmap.mesh.comm.size <= _MOST_RANKS[dofmap.mesh.dim]


class Multifrontal:
    """A = L Lᵀ. Raises LinAlgError if A is indefinite. All is collective."""

    def __init__(self, source: BlockSource) -> None:
        self._dofmap, self._comm = source.dofmap, source.dofmap.mesh.comm
        self._sending: list[MPI.Request] = []
        self._store = store = Panels(source.dofmap)
        grounding = self._gathered(source.grounding())
        for shift in _SHIFTS:
            if shift:
                store.clear()
            source.add_to(store)
            if self._comm.allreduce(self._factorise(grounding.copy(), shift), MPI.LAND):
                return
        raise np.linalg.LinAlgError

    def solve(self, b: Floats) -> Floats:
        """The owned part of the x of A x = b."""
        store, y, x = self._store, self._gathered(b), np.zeros(self._dofmap.num_dofs)
        for panel in store.panels:
            self._collect(panel, y)
            self._eliminate(panel, y)
        for panel in reversed(store.panels):
            if panel.remote_parent:
                x[panel.others] = self._received(len(panel.others), *panel.remote_parent)
            z = y[panel.own] - panel.coupling @ x[panel.others]
            x[panel.own] = dtrsv(panel.diagonal.T, z, lower=True, trans=1)
            for others, rank, tag in panel.remote_children:
                self._sending.append(self._comm.Isend(x[others], rank, tag))
        self._finish_sending()
        return add_up(self._comm, x * store.is_mine)[store.numbers[self._dofmap.owned_dofs]]

    def _factorise(self, grounding: Floats, shift: float) -> bool:
        """Whether all pivots on this rank were positive. If not, it still answers the others."""
        updates: dict[int, tuple[Ints, Floats]] = {}
        place, ones = np.zeros(len(grounding), dtype=np.int64), np.zeros(len(grounding))
        (
            ones[self._store.numbers[self._dofmap.offsets[: self._dofmap.mesh.num_cells]]],
            is_definite,
        ) = 1, True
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
            self._collect(panel, grounding)
            if not shift:
                _ground(panel, ones, grounding)

            is_definite = is_definite and not dpotrf(diagonal.T, 1, 0, overwrite_a=True)[1]
            if width and is_definite:
                # OpenBLAS solves from the right, and multiplies without transposing, much faster.
                below = panel.coupling.T
                dtrsm(1, diagonal.T, below, side=1, lower=True, trans_a=1, overwrite_b=True)
                dsyrk(-1, below, 1, rest.T, lower=True, overwrite_c=True)
            if panel.remote_parent:
                self._sending.append(self._comm.Isend(rest, *panel.remote_parent))
            else:
                updates[panel.number] = panel.others, rest
            with np.errstate(all="ignore"):
                self._eliminate(panel, grounding)
        self._finish_sending()
        return is_definite

    def _gathered(self, owned: Floats) -> Floats:
        """A vector in the order of elimination, with zeros in the fronts of other ranks."""
        y = np.zeros(self._dofmap.num_dofs)
        y[self._store.numbers[self._dofmap.owned_dofs]] = owned
        return add_up(self._comm, y) * self._store.is_mine

    def _collect(self, panel: Panel, y: Floats) -> None:
        for others, rank, tag in panel.remote_children:
            y[others] += self._received(len(others), rank, tag)

    def _eliminate(self, panel: Panel, y: Floats) -> None:
        """One front's share of the solve with L."""
        y[panel.own] = z = dtrsv(panel.diagonal.T, y[panel.own], lower=True)
        y[panel.others] -= z @ panel.coupling
        if panel.remote_parent:
            self._sending.append(self._comm.Isend(y[panel.others], *panel.remote_parent))
            y[panel.others] = 0

    def _finish_sending(self) -> None:
        MPI.Request.Waitall(self._sending)
        self._sending.clear()

    def _received(self, shape: int | tuple[int, ...], rank: int, tag: int) -> Floats:
        self._comm.Recv(values := np.empty(shape), rank, tag)
        return values


def _ground(panel: Panel, ones: Floats, grounding: Floats) -> None:
    """Give the rows of the cells' constants their true product with a translation."""
    own = ones[panel.own]
    rows = np.flatnonzero(own)
    sums = dsymv(1, panel.diagonal.T, own, lower=True)[rows]
    sums += panel.coupling[rows] @ ones[panel.others]
    panel.diagonal[rows, rows] += grounding[panel.own][rows] - sums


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
