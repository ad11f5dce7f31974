"""Solves a symmetric positive definite system to full accuracy, even on strongly graded meshes.

Penalties like p⁶/h³ swamp the rest of an assembled matrix, so its factorisation alone can be
wrong in the first digit. It therefore only preconditions conjugate gradients on an operator that
forms each jump before it multiplies by the penalty.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import RoundOffError, SolverError
from hpdg_biharmonic.solvers.factorisation import INDEFINITE, PREFIX, configure, factorise

# Far below the accuracy that anyone needs: where the factorisation is too stiff, the norm that it
# defines understates the error.
_TOLERANCE = 1e-14
_MOST_ITERATIONS = 200
_GOOD_DIRECT_SOLVE, _LARGEST_RESIDUAL = 1e-9, 1e-6


def solve_system(
    matrix: PETSc.Mat, operator: Callable[[Floats], Floats], rhs: Floats, dim: int
) -> Floats:
    """The owned part of the solution. Collective. PETSc options under "hpdg_" override the method.

    Args:
        matrix: The assembled matrix, which is used up.
        operator: The product of the same matrix with the owned part of a vector, more accurately.
        rhs: The owned part of the right-hand side.
        dim: The dimension of space, which decides the ordering.
    """
    comm = matrix.comm.tompi4py()
    with ExitStack() as stack:

        def keep(petsc_object: Any) -> Any:
            stack.callback(petsc_object.destroy)
            return petsc_object

        scales = keep(keep(matrix).getDiagonal())
        if comm.allreduce((scales.array <= 0).any(), MPI.LOR):
            raise SolverError(INDEFINITE)
        scales.array[:] = scales.array**-0.5
        matrix.diagonalScale(scales, scales)
        # A unit right-hand side keeps its squares clear of underflow, whatever the units.
        size = comm.allreduce(abs(rhs * scales.array).max(initial=0), MPI.MAX) or 1.0
        b, x = keep(scales.duplicate()), keep(scales.duplicate())
        b.array[:] = rhs * scales.array / size

        context = _Scaled(operator, scales.array.copy())
        shell = keep(PETSc.Mat().createPython(matrix.sizes, context, comm=matrix.comm))
        ksp = keep(PETSc.KSP().create(matrix.comm))
        ksp.setOperators(shell, matrix)
        is_default = not any(name.startswith(PREFIX) for name in PETSc.Options().getAll())
        r, z = keep(b.duplicate()), keep(b.duplicate())
        try:
            _set_up(ksp, matrix, is_default)
            factorise(ksp.pc, matrix, dim)
            if is_default and _solves_directly(ksp, b, x, r, z):
                return x.array * scales.array * size
            ksp.solve(b, x)
        except PETSc.Error as error:
            raise SolverError(
                f"PETSc failed with error {error.ierr} ({str(error).splitlines()[-1].strip()});"
                f" check any options that start with -{PREFIX}"
            ) from error
        _check_convergence(ksp, is_default)
        if not is_default:
            _check_residual(ksp, b, x, r, z)
        return x.array * scales.array * size


class _Scaled:
    """The operator with the same unit diagonal as the scaled matrix, as a PETSc shell."""

    def __init__(self, operator: Callable[[Floats], Floats], scales: Floats) -> None:
        self._operator, self._scales = operator, scales

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._scales * self._operator(self._scales * x.array_r)


def _set_up(ksp: PETSc.KSP, matrix: PETSc.Mat, is_default: bool) -> None:
    ksp.setOptionsPrefix(PREFIX)
    ksp.setType("cg")
    ksp.setTolerances(rtol=_TOLERANCE, atol=0, divtol=1e30, max_it=_MOST_ITERATIONS)
    if is_default or not PETSc.Options(PREFIX).hasName("ksp_type"):
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    configure(ksp.pc, matrix)
    ksp.setFromOptions()


def _check_convergence(ksp: PETSc.KSP, is_default: bool) -> None:
    reasons, reason = PETSc.KSP.ConvergedReason, ksp.getConvergedReason()
    if reason > 0:
        return
    name = next((name for name, code in vars(reasons).items() if code == reason), reason)
    failure = f"the linear solver did not converge ({name} after {ksp.its} iterations)"
    if is_default:
        raise RoundOffError(f"{failure}: round-off swamps the smallest cells; use larger ones")
    if reason == reasons.DIVERGED_INDEFINITE_MAT:
        raise SolverError(INDEFINITE)
    raise SolverError(f"{failure}; change or remove the PETSc options that start with -{PREFIX}")


def _solves_directly(
    ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec, r: PETSc.Vec, z: PETSc.Vec
) -> bool:
    """Solve and correct once. Whether the correction was so small that its own error is nothing."""
    ksp.pc.apply(b, x)
    is_good = _residual(ksp, b, x, r, z) <= _GOOD_DIRECT_SOLVE * np.sqrt(abs(b.dot(x)))
    x.axpy(1, z)
    return bool(is_good)


def _check_residual(ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec, r: PETSc.Vec, z: PETSc.Vec) -> None:
    """A method of the user's choice can report success without being accurate."""
    ksp.pc.apply(b, z)
    if not _LARGEST_RESIDUAL * np.sqrt(abs(b.dot(z))) >= _residual(ksp, b, x, r, z):
        raise SolverError(
            f"the linear solver left a relative residual above {_LARGEST_RESIDUAL:g}; change or"
            f" remove the PETSc options that start with -{PREFIX}"
        )


def _residual(ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec, r: PETSc.Vec, z: PETSc.Vec) -> float:
    """The norm of the residual r that the preconditioner defines. That leaves its image in z."""
    ksp.getOperators()[0].mult(x, r)
    r.aypx(-1, b)
    ksp.pc.apply(r, z)
    return float(np.sqrt(abs(r.dot(z))))
