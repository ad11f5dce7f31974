"""A discontinuous space with a degree per cell."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.gather import gather_cell_values
from hpdg_biharmonic.hp.space.basis import Basis, basis_of, basis_sizes
from hpdg_biharmonic.hp.space.dofmap import DofMap
from hpdg_biharmonic.hp.space.patches import Patches
from hpdg_biharmonic.hp.space.singular import SingularFunctions
from hpdg_biharmonic.parallel import reject_if_any

MAX_DEGREE = {2: 30, 3: 14}


class HpSpace(DofMap):
    """Broken polynomials, orthonormal in the affine frame of each cell.

    Args:
        mesh: The mesh.
        degrees: The degree of each of its cells, the same array on every rank.
        polynomials: "P" for total degree, or "Q" for the tensor space. On simplices both are P.
        couplings: Pairs of cells that forms couple although they share no face.
        block_size: The number of components.
        singular: Functions that a scalar 2D space holds as well, on the cells near their vertices.
    """

    def __init__(
        self,
        mesh: Mesh,
        degrees: Ints,
        polynomials: str = "P",
        couplings: Ints | None = None,
        block_size: int = 1,
        singular: SingularFunctions | None = None,
    ) -> None:
        if polynomials not in ("P", "Q"):
            raise InputError(f"polynomials must be 'P' or 'Q', not {polynomials!r}")
        self.degrees, self.polynomials, self.block_size = degrees, polynomials, block_size
        self.is_tensor = polynomials == "Q" and not mesh.reference.is_simplex
        sizes = block_size * basis_sizes(mesh.dim, self.is_tensor, degrees)
        pairs = mesh.interior.cells
        if couplings is not None:
            pairs = np.concatenate([pairs, couplings])
        # The assembler keeps here how it has cut the cells for each integrand.
        self.partitions: dict[Hashable, Any] = {}
        self.patches = None
        if singular is not None:
            if mesh.dim != 2 or block_size != 1:
                raise InputError("only a scalar space in 2D can hold singular functions")
            self.patches = Patches(mesh, singular)
            sizes, pairs = (
                np.append(sizes, singular.counts),
                np.vstack([pairs, self.patches.couplings(pairs)]),
            )
        # A cell's blocks of the matrix grow like the square of its unknowns.
        super().__init__(mesh, sizes, pairs, sizes**2)

    def basis(self, degree: int) -> Basis:
        """The basis of the cells of one degree."""
        return basis_of(self.mesh.reference, self.is_tensor, degree)

    def singular_dofs(self, cells: Ints) -> Ints:
        """Where a local array has the singular functions of some cells, padded as `local_dofs`."""
        assert self.patches is not None
        singular, functions = self.patches.singular, self.patches.functions[cells]
        vertices = singular.vertex_of[functions]
        starts = self.local_starts(self.mesh.num_cells + vertices) - singular.offsets[vertices]
        return np.where(functions >= 0, starts + functions, self.num_local)

    @property
    def sizes_by_degree(self) -> Ints:
        """The polynomials that a cell has for each degree, up to the highest that it can take."""
        return basis_sizes(self.mesh.dim, self.is_tensor, np.arange(MAX_DEGREE[self.mesh.dim] + 1))

    @staticmethod
    def count_dofs(mesh: Mesh, degrees: Ints, polynomials: str) -> int:
        """The unknowns of a scalar space, without building it."""
        is_tensor = polynomials == "Q" and not mesh.reference.is_simplex
        return int(basis_sizes(mesh.dim, is_tensor, degrees).sum())

    def matches(self, other: "HpSpace") -> bool:
        """Whether the same local array means the same function in both."""
        return other is self or (
            (self.is_tensor, self.block_size) == (other.is_tensor, other.block_size)
            and self.patches is other.patches
            and np.array_equal(self.degrees, other.degrees)
            and np.array_equal(self.couplings, other.couplings)
            and np.array_equal(self.mesh.cells.nodes, other.mesh.cells.nodes)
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


def random_signs(space: HpSpace) -> Floats:
    """A sign for each owned unknown, the same on any number of ranks."""
    return np.random.default_rng(0).choice(np.array([-1.0, 1.0]), space.num_dofs)[space.owned_dofs]
