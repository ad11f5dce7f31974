"""The lowest positive eigenvalues of K x = λ G x, by SLEPc. K is definite, and G need not be."""

from contextlib import ExitStack
from types import ModuleType

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError, SolverError
from hpdg_biharmonic.hp.solvers.callbacks import MODES_PREFIX, Shell, petsc_errors
from hpdg_biharmonic.hp.solvers.system import Map

_TOLERANCE, _MOST_RESTARTS = 1e-11, 300


def require_slepc() -> ModuleType:
    """SLEPc, or an InputError that says how to get it."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise InputError(
            f"eigenvalues need SLEPc, which did not load ({error}); install slepc4py"
            " for this PETSc (with conda: conda install slepc4py)"
        ) from None
    return SLEPc


def lowest_modes(
    comm: MPI.Comm, inverse: Map, weight: Map, start: Floats, count: int, known: list[Floats]
) -> list[Floats]:
    """Vectors that span the modes of the largest 1/λ, apart from those that are known.

    Args:
        comm: The ranks that share the vectors.
        inverse: The accurate solve with K, which is all that SLEPc sees of it.
        weight: The product with G.
        start: The first vector of the Krylov space.
        count: How many modes to find.
        known: Modes to leave out, orthonormal in G.
    """
    slepc = require_slepc()
    duals = np.array([weight(mode) for mode in known]).reshape(len(known), len(start))

    def operator(x: Floats) -> Floats:
        y = inverse(weight(x))
        return y - comm.allreduce(duals @ y) @ np.reshape(known, duals.shape)

    # A first image lies in the smooth part of the space, and brings the operator to unit size.
    start = operator(operator(start))
    start /= comm.allreduce(abs(start).max(initial=0), MPI.MAX) or 1
    gain = comm.allreduce(abs(operator(start)).max(initial=0), MPI.MAX) or 1
    with ExitStack() as cleanup, petsc_errors():
        sizes = [(len(start), None)] * 2
        matrix = PETSc.Mat().createPython(sizes, Shell(lambda x: operator(x) / gain), comm)
        real, imaginary = matrix.createVecs()
        eps = slepc.EPS().create(comm)
        for each in (matrix, real, imaginary, eps):
            cleanup.callback(each.destroy)
        eps.setOptionsPrefix(MODES_PREFIX)
        eps.setOperators(matrix)
        eps.setDimensions(min(count, real.size))
        eps.setTolerances(_TOLERANCE, _MOST_RESTARTS)
        real.array[:] = start
        eps.setInitialSpace(real)
        eps.setFromOptions()
        # The operator is inverted already, so SLEPc's own choice of modes would pick wrong ones.
        is_plain = eps.getST().getType() in (None, slepc.ST.Type.SINVERT, slepc.ST.Type.SHIFT)
        asks_highest = PETSc.Options(MODES_PREFIX).hasName("eps_largest_magnitude")
        if eps.getTarget() != 0 or asks_highest or not is_plain:
            raise InputError(
                "the lowest eigenvalues are always found by shift and invert; leave out st_type,"
                " eps_target and the like, and give modes= and shift="
            )
        eps.getST().setType(slepc.ST.Type.SHIFT)
        eps.getST().setShift(0)
        # G may be indefinite, and products with K lose digits, so neither is an inner product.
        eps.setProblemType(slepc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(slepc.EPS.Which.LARGEST_REAL)
        eps.solve()
        if eps.getConverged() == 0:
            raise SolverError(
                f"SLEPc found no mode; ask for fewer, or check the options -{MODES_PREFIX}*"
            )
        return [vector.array.copy() for vector in eps.getInvariantSubspace()]
