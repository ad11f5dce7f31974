"""Unknowns that belong to cells, and how they are shared among ranks."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Bools, Floats, Ints, distinct, offsets_of, ranges
from hpdg_biharmonic.hp.mesh import Mesh


def owned_range(costs: Ints, rank: int, size: int) -> Ints:
    """The first cell of a rank and that of the next, for about equal sums of costs."""
    return np.searchsorted(
        np.cumsum(costs) - costs / 2, np.array([rank, rank + 1]) / size * costs.sum()
    )


class DofMap:
    """Each rank owns a range of cells of about the same cost, and their unknowns.

    Its local arrays hold the owned unknowns, then those of the ghosts, then one zero that pads
    cells with fewer.

    Args:
        mesh: The mesh.
        sizes: The number of unknowns of each cell, and then of any blocks that belong to no cell.
        couplings: The pairs of cells that forms couple.
        costs: The work of each cell.

    Attributes:
        block_size: The number of components, whose unknowns alternate within a cell.
    """

    block_size = 1

    def __init__(self, mesh: Mesh, sizes: Ints, couplings: Ints, costs: Ints) -> None:
        self.mesh, self.sizes, self.couplings, self._costs = mesh, sizes, couplings, costs
        self.offsets = offsets_of(sizes)
        self.num_dofs = int(self.offsets[-1])

        first, last = owned_range(costs, mesh.comm.rank, mesh.comm.size)
        self.owned_blocks = np.arange(first, last)
        self.owned_cells = self.owned_blocks[self.owned_blocks < mesh.num_cells]
        self.owned_dofs = slice(int(self.offsets[first]), int(self.offsets[last]))
        self.num_owned = self.owned_dofs.stop - self.owned_dofs.start
        self.owns: Bools = np.zeros(len(sizes), dtype=bool)
        self.owns[first:last] = True

        owned = self.owns[couplings]
        self._ghost_cells = distinct(couplings[owned[:, ::-1] & ~owned])
        local_cells = np.concatenate([self.owned_blocks, self._ghost_cells])
        local_offsets = offsets_of(sizes[local_cells])
        self.num_local = int(local_offsets[-1])
        self._local_starts = np.full(len(sizes), -1)
        self._local_starts[local_cells] = local_offsets[:-1]

    def resized(self, sizes: Ints) -> "DofMap":
        """The same cells on the same ranks, with other numbers of unknowns."""
        return DofMap(self.mesh, sizes, self.couplings, self._costs)

    @property
    def num_nonzeros(self) -> int:
        """The entries of a matrix on all ranks, or slightly more."""
        return int((self.sizes**2).sum() + 2 * self.sizes[self.couplings].prod(axis=1).sum())

    def local_dofs(self, cells: Ints, width: int) -> Ints:
        """Where the coefficients of owned or ghost cells are, padded to one width."""
        slots = np.arange(width)
        dofs = self._local_starts[cells, None] + slots
        return np.where(slots < self.sizes[cells, None], dofs, self.num_local)

    def local_starts(self, blocks: Ints) -> Ints:
        """Where the coefficients of some owned or ghost blocks start."""
        return self._local_starts[blocks]

    def with_ghosts(self, owned: Floats) -> Floats:
        """A local array of coefficients, from the owned part on every rank."""
        local = np.zeros(self.num_local + 1)
        local[: self.num_owned] = owned
        if self.mesh.comm.size > 1:
            self._exchange(local, PETSc.InsertMode.INSERT_VALUES, PETSc.ScatterMode.FORWARD)
        return local

    def sum_to_owners(self, local: Floats) -> Floats:
        """The owned part of a local array, with what other ranks added to their ghosts."""
        if self.mesh.comm.size > 1:
            self._exchange(local, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
        return local[: self.num_owned]

    def _exchange(self, local: Floats, insert: int, direction: int) -> None:
        with self._ghosted.localForm() as form:
            form.array[:] = local[:-1]
        self._ghosted.ghostUpdate(insert, direction)
        with self._ghosted.localForm() as form:
            local[:-1] = form.array

    @cached_property
    def _ghosted(self) -> PETSc.Vec:
        ghosts = ranges(self.offsets[self._ghost_cells], self.sizes[self._ghost_cells])
        return PETSc.Vec().createGhost(
            ghosts.astype(PETSc.IntType), (self.num_owned, self.num_dofs), comm=self.mesh.comm
        )
