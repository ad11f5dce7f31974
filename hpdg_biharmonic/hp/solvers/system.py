"""A linear system as the solvers see it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from mpi4py import MPI

from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.assembly.block_store import BlockStore
from hpdg_biharmonic.hp.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.dofmap import DofMap

# A solution as a first guess and its correction, and whether that is small.
type Solved = tuple[Floats, Floats, bool]
type Map = Callable[[Floats], Floats]


class BlockSource(Protocol):
    """A matrix of blocks between cells, which is assembled only on demand.

    Attributes:
        space: The space of its form.
        dofmap: Its unknowns, which may be those of a subspace.
    """

    space: HpSpace
    dofmap: DofMap

    @property
    def matrix(self) -> BlockMatrix:
        """The matrix as PETSc will use it."""

    @property
    def needs_owners(self) -> bool:
        """Whether its form holds functions, which only the owners of their cells know."""

    def grounding(self) -> Floats:
        """Its product with a one for the constant of each cell, with no cancellation."""

    def add_to(self, matrix: BlockStore) -> None:
        """Add it to a matrix of any layout. Collective."""


class System(NamedTuple):
    """A x = b. Vectors are this rank's owned parts, and the functions are collective.

    Attributes:
        comm: The ranks that share it.
        matrix: Makes A for PETSc, once. Solving uses it up.
        rhs: b.
        product: x ↦ A x, more accurately than by the matrix.
        residual: x ↦ b − A x, likewise.
        dim: The dimension of space, which decides the ordering of the unknowns.
        loads: The part of b that holds no penalty, if it is known.
        blocks: A by its blocks between cells, if it has them.
        is_definite: Whether A is symmetric, and expected to be positive definite.
        is_transposed: Whether A is the transpose of the matrix that a solver was made for.
    """

    comm: MPI.Comm
    matrix: Callable[[], PETSc.Mat]
    rhs: Floats
    product: Map
    residual: Map
    dim: int
    loads: Floats | float = 0
    blocks: BlockSource | None = None
    is_definite: bool = True
    is_transposed: bool = False

    def loaded_by(self, loads: Floats) -> "System":
        """The system A x = loads."""
        return self._replace(rhs=loads, residual=lambda x: loads - self.product(x), loads=loads)

    def within(self, embed: Map, restrict: Map) -> "System":
        """The system on the subspace that its matrix is assembled on."""
        return self._replace(
            rhs=restrict(self.rhs),
            product=lambda y: restrict(self.product(embed(y))),
            residual=lambda y: restrict(self.residual(embed(y))),
            loads=restrict(self.loads + 0 * self.rhs),
        )
