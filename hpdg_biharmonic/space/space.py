"""A discontinuous space with a degree per cell, and how its unknowns are shared among ranks."""

from functools import cached_property

import numpy as np
import numpy.typing as npt
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Bools, Floats, Ints, distinct, offsets_of, ranges
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.gather import gather_cell_values
from hpdg_biharmonic.parallel import reject_if_any
from hpdg_biharmonic.space.basis import Basis, basis_of, basis_sizes

MAX_DEGREE = {2: 30, 3: 14}


class HpSpace:
    """Broken polynomials, orthonormal in the affine frame of each cell.

    Each rank owns a range of cells of about the same cost. Its arrays of coefficients hold the
    owned unknowns, then those of the ghosts, then one zero that pads cells of lower degree.

    Args:
        mesh: The mesh.
        degrees: The degree of each of its cells, the same array on every rank.
        polynomials: "P" for total degree, or "Q" for the tensor space. On simplices both are P.
        couplings: Pairs of cells that forms couple although they share no face.
    """

    def __init__(
        self, mesh: Mesh, degrees: Ints, polynomials: str = "P", couplings: Ints | None = None
    ) -> None:
        if polynomials not in ("P", "Q"):
            raise InputError(f"polynomials must be 'P' or 'Q', not {polynomials!r}")
        self.mesh, self.degrees, self.polynomials = mesh, degrees, polynomials
        self.is_tensor = polynomials == "Q" and not mesh.reference.is_simplex
        self.sizes = basis_sizes(mesh.dim, self.is_tensor, degrees)
        self.offsets = offsets_of(self.sizes)
        self.num_dofs = int(self.offsets[-1])
        self.couplings = mesh.interior.cells
        if couplings is not None:
            self.couplings = np.concatenate([self.couplings, couplings])

        # A cell's blocks of the matrix grow like the square of its unknowns.
        cost = np.cumsum(self.sizes**2) - self.sizes**2 / 2
        shares = np.arange(mesh.comm.size + 1) / mesh.comm.size * (self.sizes**2).sum()
        first, last = np.searchsorted(cost, shares)[mesh.comm.rank : mesh.comm.rank + 2]
        self.owned_cells = np.arange(first, last)
        self.owned_dofs = slice(int(self.offsets[first]), int(self.offsets[last]))
        self.num_owned = self.owned_dofs.stop - self.owned_dofs.start
        self.owns: Bools = np.zeros(mesh.num_cells, dtype=bool)
        self.owns[first:last] = True

        owned = self.owns[self.couplings]
        self._ghost_cells = distinct(self.couplings[owned[:, ::-1] & ~owned])
        local_cells = np.concatenate([self.owned_cells, self._ghost_cells])
        local_offsets = offsets_of(self.sizes[local_cells])
        self.num_local = int(local_offsets[-1])
        self._local_starts = np.full(mesh.num_cells, -1)
        self._local_starts[local_cells] = local_offsets[:-1]

    def basis(self, degree: int) -> Basis:
        """The basis of the cells of one degree."""
        return basis_of(self.mesh.reference, self.is_tensor, degree)

    def local_dofs(self, cells: Ints, width: int) -> Ints:
        """Where the coefficients of owned or ghost cells are, padded to one width."""
        slots = np.arange(width)
        dofs = self._local_starts[cells, None] + slots
        return np.where(slots < self.sizes[cells, None], dofs, self.num_local)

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


def cell_degrees(mesh: Mesh, degree: npt.ArrayLike, lowest: int = 0) -> Ints:
    """The degree of every cell, from one integer or from one per owned cell of the DOLFINx mesh."""
    source, highest = mesh.source if mesh.is_source else None, MAX_DEGREE[mesh.dim]
    owned = len(source.owned_roots) if source else 0
    given = np.asarray(degree)
    complaint = None
    if given.dtype.kind not in "iuf" or (given != np.round(given)).any():
        complaint = "a degree must be an integer"
    elif given.ndim > 0 and source is None:
        complaint = "the package meshed this plate itself, so give one degree for all cells"
    elif given.ndim > 0 and given.shape != (owned,):
        complaint = (
            f"the degree array has length {given.size} on rank {mesh.comm.rank}, which owns"
            f" {owned} cells; give one entry per owned cell"
        )
    elif (given < lowest).any():
        complaint = f"the degree must be at least {lowest}, not {given.min():g}"
    elif (given > highest).any():
        complaint = f"the degree must be at most {highest} in {mesh.dim}D, not {given.max():g}"
    reject_if_any(mesh.comm, complaint)
    if source is None:
        return np.full(mesh.num_cells, int(given))
    return gather_cell_values(source, np.broadcast_to(given, owned).astype(np.int64))
