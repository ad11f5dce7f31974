"""The linear system of a bilinear and a linear form, with an accurate residual."""

from functools import cache

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.assembly import Action, Data, LoweredForm, assemble_vector
from hpdg_biharmonic.assembly.matrices import assemble_blocks
from hpdg_biharmonic.assembly.sparsity import count_nonzeros
from hpdg_biharmonic.assembly.vectors import checked
from hpdg_biharmonic.errors import OutOfMemoryError
from hpdg_biharmonic.solvers.blocks import suits_blocks
from hpdg_biharmonic.solvers.linear import System
from hpdg_biharmonic.solvers.memory import require_memory
from hpdg_biharmonic.space import HpSpace

_INSIDE, _OUTSIDE = ("cell", "interior_facet"), ("exterior_facet", "vertex")
# The matrix, and the copy of its upper triangle that MUMPS works from.
_BYTES_PER_NONZERO = 20


class Equation:
    """B(u, v) = F(v), for any space on its domain.

    On the boundary the residual takes the data from the solution at each quadrature point. Both
    come with a penalty, and integrated apart their round-off would not cancel.
    """

    def __init__(self, bilinear: LoweredForm, linear: LoweredForm) -> None:
        self.bilinear, self._loads = bilinear, linear.over(*_INSIDE)
        self._misfit = bilinear.over(*_OUTSIDE) - linear.over(*_OUTSIDE)

    def assemble(self, space: HpSpace, data: Data) -> System:
        """The system on a space. Collective."""
        comm, nonzeros = space.mesh.comm, count_nonzeros(space)
        require_memory(comm, _BYTES_PER_NONZERO * nonzeros, "the matrix")
        if nonzeros / comm.size > np.iinfo(PETSc.IntType).max / 2:
            raise OutOfMemoryError("the matrix outgrows PETSc's 32-bit indices; use more ranks")
        loads, misfit = assemble_vector(self._loads, space, data), Action(self._misfit, space, data)
        rhs = checked(space, loads - misfit(np.zeros_like(loads)))
        inside = Action(self.bilinear.over(*_INSIDE), space, data)
        outside = cache(lambda: Action(self.bilinear.over(*_OUTSIDE), space, data))
        matrix = assemble_blocks(self.bilinear, space, data)
        return System(
            comm,
            matrix.to_petsc,
            rhs,
            product=lambda x: inside(x) + outside()(x),
            residual=lambda x: loads - inside(x) - misfit(x),
            dim=space.mesh.dim,
            loads=loads,
            block_rows=matrix.block_rows() if suits_blocks(space) else None,
        )
