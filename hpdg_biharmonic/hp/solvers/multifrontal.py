"""The Cholesky factorisation of a matrix of dense blocks between cells, on a few ranks.

MUMPS has to find the blocks entry by entry, and spends most of its time there and in copying.
Here the graph of the cells is ordered, the blocks are assembled where the factor will lie, and
LAPACK takes whole fronts. The kernels do all that, and this passes their messages.

Round-off in the penalties of a tiny cell acts like a spring to the ground, which can be stiffer
than the whole plate. So each front first gets its true response to a translation, by a change of
its diagonal, as Grassmann, Taksar and Heyman do for Markov chains.
"""

import ctypes

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.errors import OutOfMemoryError
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.kernels import Status
from hpdg_biharmonic.hp.solvers.panels import Link, Panels
from hpdg_biharmonic.hp.solvers.system import BlockSource
from hpdg_biharmonic.parallel import add_up

# By dimension. Each front has one rank, so with more the largest ones would keep the others idle.
_MOST_RANKS = {2: 8, 3: 2}
# Round-off alone makes pivots negative on graded meshes, and this share of the diagonal cures that.
_SHIFTS = (0.0, 1e-14)


def suits_multifrontal(source: BlockSource) -> bool:
    """Whether `Multifrontal` can take a matrix, and is the faster choice. Collective."""
    mesh = source.dofmap.mesh
    if mesh.comm.size > (1 if source.needs_owners else _MOST_RANKS[mesh.dim]):
        return False
    return mesh.comm.allreduce(kernels.are_available(), MPI.LAND)


class Multifrontal:
    """A = RᵀR. Raises LinAlgError if A is indefinite. All is collective."""

    def __init__(self, source: BlockSource) -> None:
        self._dofmap, self._comm = source.dofmap, source.dofmap.mesh.comm
        self._sending: list[MPI.Request] = []
        self._panels = panels = Panels(source.dofmap)
        grounding = self._gathered(source.grounding())
        for shift in _SHIFTS:
            if shift:
                panels.values.fill(0)
            source.add_to(panels)
            outcomes = self._comm.allgather(self._factorise(grounding, shift))
            if Status.OUT_OF_MEMORY in outcomes:
                raise OutOfMemoryError(
                    "the factorisation could not get the memory that it needs; ask for less"
                    " accuracy or use more machines"
                )
            if Status.NOT_DEFINITE not in outcomes:
                return
        raise np.linalg.LinAlgError

    def solve(self, b: Floats) -> Floats:
        """The owned part of the x of A x = b. With columns in b, x has them too."""
        panels, y = self._panels, self._gathered(b)
        columns = y.size // len(y)
        room = np.empty(panels.fronts.widths.max() * columns)
        for fronts, incoming, outgoing in panels.stages:
            for link in incoming:
                y[panels.others(link.front)] += self._received(
                    y[panels.others(link.front)].shape, link
                )
            kernels.run("substitute_forward", panels.record, len(fronts), fronts, columns, y, room)
            if outgoing:
                self._send(y[others := panels.others(outgoing.front)], outgoing)
                y[others] = 0
        for fronts, incoming, outgoing in reversed(panels.stages):
            if outgoing:
                y[panels.others(outgoing.front)] = self._received(
                    y[panels.others(outgoing.front)].shape, outgoing
                )
            kernels.run("substitute_back", panels.record, len(fronts), fronts, columns, y, room)
            for link in incoming:
                self._send(y[panels.others(link.front)], link)
        self._finish_sending()
        y[~panels.is_mine] = 0
        return add_up(self._comm, y)[panels.numbers[self._dofmap.owned_dofs]]

    def _factorise(self, grounding: Floats, shift: float) -> Status:
        """How it went on this rank. After a failure it still answers the others."""
        panels, status, ones = self._panels, Status.DONE, np.zeros(len(grounding))
        ones[panels.numbers[self._dofmap.offsets[: self._dofmap.mesh.num_cells]]] = 1
        updates: Ints = np.zeros(len(panels.fronts), dtype=np.int64)  # Their addresses.
        sizes = panels.fronts.widths * (panels.fronts.widths + 1) + 1
        try:
            for fronts, incoming, outgoing in panels.stages:
                for link in incoming:
                    update = self._received((sizes[link.front],), link)
                    status = status or kernels.status_of(
                        "take_update", panels.record, link.front, update, updates
                    )
                status = status or kernels.status_of(
                    "factorise", panels.record, len(fronts), fronts, updates, ones, grounding, shift
                )
                if outgoing:
                    update = np.zeros(sizes[outgoing.front])
                    if status == Status.DONE:
                        ctypes.memmove(
                            update.ctypes.data, int(updates[outgoing.front]), update.nbytes
                        )
                    self._send(update, outgoing)
        finally:
            for address in updates[updates != 0]:
                kernels.run("release", address)
        self._finish_sending()
        return status

    def _gathered(self, owned: Floats) -> Floats:
        """Vectors in the order of elimination, with zeros in the fronts of other ranks."""
        y = np.zeros((self._dofmap.num_dofs, *owned.shape[1:]))
        y[self._panels.numbers[self._dofmap.owned_dofs]] = owned
        y = add_up(self._comm, y)
        y[~self._panels.is_mine] = 0
        return y

    def _send(self, values: Floats, link: Link) -> None:
        self._sending.append(self._comm.Isend(values, link.rank, link.tag))

    def _finish_sending(self) -> None:
        MPI.Request.Waitall(self._sending)
        self._sending.clear()

    def _received(self, shape: tuple[int, ...], link: Link) -> Floats:
        self._comm.Recv(values := np.empty(shape), link.rank, link.tag)
        return values
