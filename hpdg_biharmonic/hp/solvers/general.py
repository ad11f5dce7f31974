"""Solves any regular system: one that is not symmetric or not definite, or by the user's method.

As in `linear.py` the assembled matrix only preconditions, here GMRES by its LU factors. Corrections
from the accurate residual follow until they no longer change the coefficients.
"""

import weakref

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import EPS, Floats
from hpdg_biharmonic.errors import RoundOffError, SolverError
from hpdg_biharmonic.hp.solvers import factorisation
from hpdg_biharmonic.hp.solvers.callbacks import (
    PREFIX,
    Shell,
    chosen_options,
    petsc_errors,
    reason_of,
)
from hpdg_biharmonic.hp.solvers.resources import PetscSolver
from hpdg_biharmonic.hp.solvers.system import System

# Each correction is meant to gain half of the digits.
_TOLERANCE, _MOST_ITERATIONS, _MOST_CORRECTIONS = 1e-8, 1000, 10
# A correction of this share of the solution is the last, since it is itself right to many digits.
# One of the second share is accepted if it no longer shrinks.
_SMALL, _ROUND_OFF = 1e-8, 1e-6
# A solution this many times larger than all loads would make it on the softest unknown alone is
# the answer of a null space to round-off.
_MOST_GAIN = 0.01 / EPS
# What suffices for a step of an outer iteration.
_ROUGH = 1e-4


class GeneralSolver(PetscSolver):
    """One factorisation, for any right sides of a system. Use it in a `with`. Collective."""

    def __init__(self, system: System) -> None:
        self._system, self._is_default = system, not chosen_options()[0]

    def solve(self, system: System, *, polish: bool = False) -> tuple[Floats, Floats, bool]:
        """As `DirectSolver.solve`. The correction is always small."""
        self._system = system
        with petsc_errors():
            x = self._iterated(system.rhs)
            before = self._largest(x)
            if self._softest * before > _MOST_GAIN * system.comm.allreduce(abs(system.rhs).sum()):
                raise self._failure("its solution is out of all proportion")
            for _ in range(_MOST_CORRECTIONS):
                correction = self._iterated(system.residual(x))
                error = self._largest(correction)
                has_stalled = not error < before / 2
                if error <= (_ROUND_OFF if has_stalled else _SMALL) * self._largest(x):
                    return x, correction, True
                if has_stalled:
                    break
                x, before = x + correction, error
        raise self._failure("its corrections do not shrink")

    def rough_solution(self, system: System) -> Floats:
        """One with a few right digits, and no corrections."""
        self._system = system
        with petsc_errors():
            return self._iterated(system.rhs, _ROUGH)

    def _set_up(self) -> None:
        system, matrix = self._system, self._kept(self._system.matrix())
        self._in, self._out = map(self._kept, matrix.createVecs())
        matrix.getDiagonal(self._in)
        self._softest = system.comm.allreduce(abs(self._in.array).min(initial=np.inf), MPI.MIN)
        # PETSc holds the shell, and must not keep this solver alive through it.
        current = weakref.proxy(self)
        shell = Shell(lambda x: current._system.product(x))  # noqa: SLF001
        operator = self._kept(PETSc.Mat().createPython(matrix.sizes, shell, system.comm))
        self._ksp = ksp = self._kept(PETSc.KSP().create(system.comm))
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(operator, matrix)
        ksp.setType("gmres")
        most = _MOST_ITERATIONS // 10 if self._is_default else _MOST_ITERATIONS
        ksp.setTolerances(rtol=_TOLERANCE, atol=0, max_it=most)
        ksp.pc.setType("lu")
        ksp.pc.setFactorSolverType("mumps")
        ksp.setFromOptions()
        # Residuals are scaled before PETSc sees them, so an absolute tolerance has no meaning.
        ksp.setTolerances(atol=0)
        factorisation.factorise_lu(ksp.pc, matrix, system.dim)

    def _iterated(self, residual: Floats, rtol: float = _TOLERANCE) -> Floats:
        if self._is_default:
            self._ksp.setTolerances(rtol=rtol)
        unit = self._largest(residual)
        if unit == 0:
            return 0 * residual
        self._in.array[:] = residual / unit
        solve = self._ksp.solveTranspose if self._system.is_transposed else self._ksp.solve
        solve(self._in, self._out)
        if self._ksp.getConvergedReason() > 0 and self._largest(self._out.array) == 0:
            raise self._failure("it stopped before its first step")
        if self._ksp.getConvergedReason() <= 0:
            raise self._failure(f"{reason_of(self._ksp)} after {self._ksp.its} iterations")
        return unit * self._out.array

    def _largest(self, x: Floats) -> float:
        return self._system.comm.allreduce(float(abs(x).max(initial=0)), MPI.MAX)

    def _failure(self, sign: str) -> SolverError:
        failure = f"the linear solver did not converge ({sign})"
        if self._is_default:
            return RoundOffError(
                f"{failure}: the matrix is singular, as for want of a boundary condition, or"
                " round-off swamps it"
            )
        return SolverError(
            f"{failure}; change or remove the petsc_options, and those that start with -{PREFIX}"
        )
