"""Solves a symmetric positive definite system to full accuracy, even on strongly graded meshes.

Penalties like p⁶/h³ swamp the rest of an assembled matrix, so its factorisation alone can be
wrong in the first digit. It therefore only preconditions conjugate gradients on an operator that
forms each jump before it multiplies by the penalty.
"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import RoundOffError, SolverError
from hpdg_biharmonic.solvers.blocks import BlockCholesky
from hpdg_biharmonic.solvers.factorisation import INDEFINITE, PREFIX, configure, factorise

# Far below the accuracy that anyone needs: where the factorisation is too stiff, the norm that it
# defines understates the error.
_TOLERANCE = 1e-14
_MOST_ITERATIONS = 200
# One correction squares the error of a good direct solve. Penalised edge data inflate the norm of
# the solution, so against that the demand is stricter than against the work of the loads.
_GOOD_AGAINST_LOADS, _GOOD_AGAINST_PENALTIES = 1e-7, 1e-9
_LARGEST_RESIDUAL = 1e-6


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
        block_rows: The dense blocks of A, where factorising by those is faster.
    """

    comm: MPI.Comm
    matrix: Callable[[], PETSc.Mat]
    rhs: Floats
    product: Callable[[Floats], Floats]
    residual: Callable[[Floats], Floats]
    dim: int
    loads: Floats | float = 0
    block_rows: list[dict[int, Floats]] | None = None


def solve_system(system: System) -> Floats:
    """The owned part of the solution. Collective. PETSc options under "hpdg_" take precedence."""
    is_default = not any(name.startswith(PREFIX) for name in PETSc.Options().getAll())
    with ExitStack() as cleanup:
        try:
            solver = _Solver(system, cleanup, is_default)
            return solver.by_default() if is_default else solver.as_configured()
        except PETSc.Error as error:
            raise SolverError(
                f"PETSc failed with error {error.ierr} ({str(error).splitlines()[-1].strip()});"
                f" check any options that start with -{PREFIX}"
            ) from error


class _Solver:
    """PETSc's objects for a system, which last as long as `cleanup`."""

    def __init__(self, system: System, cleanup: ExitStack, is_default: bool) -> None:
        self._system, self._cleanup, comm = system, cleanup, system.comm
        self._in = self._kept(PETSc.Vec().create(comm))
        self._in.setSizes((len(system.rhs), None))
        self._in.setUp()
        self._out, self._scales = self._kept(self._in.duplicate()), np.ones(len(system.rhs))
        shell = _Shell(system.product, self._scales)
        operator = self._kept(PETSc.Mat().createPython([self._in.sizes] * 2, shell, comm))

        self._ksp = ksp = self._kept(PETSc.KSP().create(comm))
        ksp.setOptionsPrefix(PREFIX)
        ksp.setType("cg")
        ksp.setTolerances(rtol=_TOLERANCE, atol=0, divtol=1e30, max_it=_MOST_ITERATIONS)
        if not PETSc.Options(PREFIX).hasName("ksp_type"):
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        if is_default and system.block_rows is not None:
            # MUMPS is left to judge a pivot that fails.
            with suppress(np.linalg.LinAlgError):
                blocks = BlockCholesky(system.block_rows)
                ksp.setOperators(operator)
                ksp.pc.setType("python")
                ksp.pc.setPythonContext(blocks)
                return
        matrix = self._with_unit_diagonal(self._kept(system.matrix()))
        ksp.setOperators(operator, matrix)
        configure(ksp.pc, matrix)
        ksp.setFromOptions()
        factorise(ksp.pc, matrix, system.dim)

    def by_default(self) -> Floats:
        """Solve directly, and iterate only if one residual shows that this was not good."""
        x, size = self._preconditioned(self._system.rhs)
        residual = self._system.residual(x)
        correction, error = self._preconditioned(residual)
        work = abs(self._system.comm.allreduce(np.sum(self._system.loads * x)))
        if error <= max(_GOOD_AGAINST_LOADS * work**0.5, _GOOD_AGAINST_PENALTIES * size):
            return x + correction
        self._ksp.setTolerances(rtol=_TOLERANCE * max(size / error, 1))
        return x + self._iterated(residual, is_default=True)

    def as_configured(self) -> Floats:
        """Leave it to the user's method, which may report success without being accurate."""
        x = self._iterated(self._system.rhs, is_default=False)
        size, error = (
            self._preconditioned(r)[1] for r in (self._system.rhs, self._system.residual(x))
        )
        if not error <= _LARGEST_RESIDUAL * size:
            raise SolverError(
                f"the linear solver left a relative residual above {_LARGEST_RESIDUAL:g}; change or"
                f" remove the PETSc options that start with -{PREFIX}"
            )
        return x

    def _kept(self, petsc_object: Any) -> Any:
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object

    def _with_unit_diagonal(self, matrix: PETSc.Mat) -> PETSc.Mat:
        matrix.getDiagonal(self._in)
        if self._system.comm.allreduce((self._in.array <= 0).any(), MPI.LOR):
            raise SolverError(INDEFINITE)
        self._in.array[:] = self._scales[:] = self._in.array**-0.5
        matrix.diagonalScale(self._in, self._in)
        return matrix

    def _preconditioned(self, residual: Floats) -> tuple[Floats, float]:
        """The preconditioner's image of a residual, and the residual's norm that it defines."""
        self._in.array[:] = self._scales * residual
        self._ksp.pc.apply(self._in, self._out)
        return self._scales * self._out.array, abs(self._in.dot(self._out)) ** 0.5

    def _iterated(self, residual: Floats, *, is_default: bool) -> Floats:
        self._in.array[:] = self._scales * residual
        self._ksp.solve(self._in, self._out)
        _check_convergence(self._ksp, is_default)
        return self._scales * self._out.array


class _Shell:
    def __init__(self, product: Callable[[Floats], Floats], scales: Floats) -> None:
        self._product, self._scales = product, scales

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._scales * self._product(self._scales * x.array_r)


def _check_convergence(ksp: PETSc.KSP, is_default: bool) -> None:
    reasons, reason = PETSc.KSP.ConvergedReason, ksp.getConvergedReason()
    if reason > 0:
        return
    name = next((name for name, code in vars(reasons).items() if code == reason), reason)
    failure = f"the linear solver did not converge ({name} after {ksp.its} iterations)"
    if is_default:
        raise RoundOffError(
            f"{failure}: round-off swamps it; use larger cells, or a lower degree on distorted ones"
        )
    if reason == reasons.DIVERGED_INDEFINITE_MAT:
        raise SolverError(INDEFINITE)
    raise SolverError(f"{failure}; change or remove the PETSc options that start with -{PREFIX}")
