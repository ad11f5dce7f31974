"""A linear system as the solvers see it."""

from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI

from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.assembly.sparsity import BlockMatrix

type Map = Callable[[Floats], Floats]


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
    """

    comm: MPI.Comm
    matrix: Callable[[], PETSc.Mat]
    rhs: Floats
    product: Map
    residual: Map
    dim: int
    loads: Floats | float = 0
    blocks: BlockMatrix | None = None

    def loaded_by(self, loads: Floats) -> "System":
        """The system A x = loads."""
        return self._replace(rhs=loads, residual=lambda x: loads - self.product(x), loads=loads)

    def with_more(self, loads: Floats) -> "System":
        """The system A x = b + loads."""
        return self._replace(rhs=self.rhs + loads, residual=lambda x: self.residual(x) + loads)
