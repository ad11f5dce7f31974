"""Solves a symmetric positive definite system to full accuracy, even on strongly graded meshes.

Penalties like p⁶/h³ swamp the rest of an assembled matrix, so its factorisation alone can be
wrong in the first digit. It therefore only preconditions conjugate gradients on an operator that
forms each jump before it multiplies by the penalty.
"""

from collections.abc import Sequence
from contextlib import suppress

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, RoundOffError, SolverError
from hpdg_biharmonic.hp.solvers import factorisation
from hpdg_biharmonic.hp.solvers.callbacks import (
    PREFIX,
    Shell,
    chosen_options,
    petsc_errors,
    reason_of,
)
from hpdg_biharmonic.hp.solvers.multifrontal import Multifrontal, suits_multifrontal
from hpdg_biharmonic.hp.solvers.resources import PetscSolver
from hpdg_biharmonic.hp.solvers.system import Map, Solved, System
from hpdg_biharmonic.parallel import add_up

# Far below the accuracy that anyone needs: where the factorisation is too stiff, the norm that it
# defines understates the error.
_TOLERANCE = 1e-14
_MOST_ITERATIONS = 200
# One correction squares the error of a good direct solve. Penalised edge data inflate the norm of
# the solution, so against that the demand is stricter than against the work of the loads.
_GOOD_AGAINST_LOADS, _GOOD_AGAINST_PENALTIES = 1e-7, 1e-9
# While errors shrink by this factor, plain corrections are cheaper than conjugate gradients.
_FAST = 2e-3
_LARGEST_RESIDUAL = 1e-6


# A vector under the preconditioner, and the norm of the original that this defines.
type _Image = tuple[Floats, float]


class DirectSolver(PetscSolver):
    """One factorisation, for any right sides of a system. Use it in a `with`. Collective."""

    def __init__(self, system: System) -> None:
        self._system = system
        methods, self._printing = chosen_options()
        self._is_default = not methods
        self._factors: Multifrontal | None = None

    def solve(self, system: System, *, polish: bool = False) -> Solved:
        """The solution as a first guess and its correction, and whether that is small.

        Args:
            system: One with the matrix of the first.
            polish: Whether the correction must be small, as reactions need.
        """
        return self.solve_all([system], polish=polish)[0]

    def solve_all(self, systems: Sequence[System], *, polish: bool = False) -> list[Solved]:
        """The same for several. They pass through the factors as one block."""
        with petsc_errors():
            if self._is_default:
                guesses = self._preconditioned([system.rhs for system in systems])
            else:
                guesses = [self._as_configured(system) for system in systems]
                if not polish:
                    return [(x, np.zeros_like(x), False) for x, _ in guesses]
            residuals = [
                system.residual(x) for system, (x, _) in zip(systems, guesses, strict=True)
            ]
            solved, images = [], self._preconditioned(residuals)
            firsts = zip(residuals, images, strict=True)
            for system, (x, size), first in zip(systems, guesses, firsts, strict=True):
                x, correction, is_small = self._corrected(system, x, size, first)
                if polish and not is_small:
                    x, correction, _ = self._corrected(system, x + correction, size)
                solved.append((x, correction, is_small or polish))
            return solved

    def rough_solution(self, system: System) -> Floats:
        """That of the factors alone."""
        if not self._is_default:
            return np.add(*self.solve(system)[:2])
        with petsc_errors():
            return self._preconditioned([system.rhs])[0][0]

    def _set_up(self) -> None:
        system, comm = self._system, self._system.comm
        self._in = self._kept(PETSc.Vec().create(comm))
        self._in.setSizes((len(system.rhs), None))
        self._in.setUp()
        self._out, self._scales = self._kept(self._in.duplicate()), np.ones(len(system.rhs))
        shell = Shell(_scaled(system.product, self._scales))
        operator = self._kept(PETSc.Mat().createPython([self._in.sizes] * 2, shell, comm))

        self._ksp = ksp = self._kept(PETSc.KSP().create(comm))
        ksp.setOptionsPrefix(PREFIX)
        ksp.setType("cg")
        ksp.setTolerances(rtol=_TOLERANCE, atol=0, divtol=1e30, max_it=_MOST_ITERATIONS)
        if not PETSc.Options(PREFIX).hasName("ksp_type"):
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        if self._is_default and system.blocks is not None and suits_multifrontal(system.blocks):
            # MUMPS is left to judge a pivot that fails.
            with suppress(np.linalg.LinAlgError):
                self._factors = Multifrontal(system.blocks)
                ksp.setOperators(operator)
                ksp.pc.setType("python")
                ksp.pc.setPythonContext(Shell(self._factors.solve))
                ksp.setFromOptions()
                return
        matrix = self._with_unit_diagonal(self._kept(system.matrix()))
        ksp.setOperators(operator, matrix)
        factorisation.configure(ksp.pc, matrix)
        ksp.setFromOptions()
        # Residuals are scaled before PETSc sees them, so an absolute tolerance has no meaning.
        ksp.setTolerances(atol=0)
        factorisation.factorise(ksp.pc, matrix, system.dim)

    def _corrected(
        self, system: System, x: Floats, size: float, first: tuple[Floats, _Image] | None = None
    ) -> Solved:
        """A better x, from its residual and the image of that if they are known."""
        unit, before = size or 1, size
        work = abs(system.comm.allreduce(np.sum(system.loads / unit * x / unit))) ** 0.5
        good = max(_GOOD_AGAINST_LOADS * work, _GOOD_AGAINST_PENALTIES)
        while True:
            residual = system.residual(x) if first is None else first[0]
            correction, error = self._preconditioned([residual])[0] if first is None else first[1]
            if error == 0 or (self._is_default and error <= good * size**0.5 * before**0.5):
                if self._printing:  # A monitor shows this residual, and has nothing to wait for.
                    self._iterated(residual, atol=1e300)
                return x, correction, True
            if not (self._is_default and error < _FAST * before):
                rtol = _TOLERANCE * max(size / error, 1)
                return x, self._iterated(residual, rtol), False
            x, before, first = x + correction, error, None

    def _as_configured(self, system: System) -> tuple[Floats, float]:
        """Leave it to the user's method, which may report success without being accurate."""
        x = self._iterated(system.rhs)
        (_, size), (_, error) = self._preconditioned([system.rhs, system.residual(x)])
        if not error <= _LARGEST_RESIDUAL * size:
            raise SolverError(
                f"the linear solver left a relative residual above {_LARGEST_RESIDUAL:g}; change or"
                f" remove the PETSc options that start with -{PREFIX}"
            )
        return x, size

    def _with_unit_diagonal(self, matrix: PETSc.Mat) -> PETSc.Mat:
        matrix.getDiagonal(self._in)
        if self._system.comm.allreduce((self._in.array <= 0).any(), MPI.LOR):
            raise IndefiniteError
        self._in.array[:] = self._scales[:] = self._in.array**-0.5
        matrix.diagonalScale(self._in, self._in)
        return matrix

    def _load(self, residual: Floats) -> float:
        """Take a residual in, and return the power of two that keeps its squares in range."""
        self._in.array[:] = self._scales * residual
        unit = float(np.ldexp(1.0, np.frexp(self._in.norm(PETSc.NormType.INFINITY))[1]))
        self._in.array[:] /= unit
        return unit

    def _preconditioned(self, residuals: Sequence[Floats]) -> list[_Image]:
        units, block = [], np.empty((len(self._scales), len(residuals)))
        for residual, column in zip(residuals, block.T, strict=True):
            units.append(self._load(residual))
            column[:] = self._in.array
        images = self._factors.solve(block) if self._factors else self._by_petsc(block)
        norms = abs(add_up(self._system.comm, np.einsum("ij,ij->j", block, images))) ** 0.5
        with np.errstate(over="ignore"):
            scaled = [unit * (self._scales * x) for unit, x in zip(units, images.T, strict=True)]
        return list(zip(scaled, (units * norms).tolist(), strict=True))

    def _by_petsc(self, block: Floats) -> Floats:
        images = np.empty_like(block)
        for column, image in zip(block.T, images.T, strict=True):
            self._in.array[:] = column
            self._ksp.pc.apply(self._in, self._out)
            image[:] = self._out.array
        return images

    def _iterated(self, residual: Floats, rtol: float = _TOLERANCE, atol: float = 0) -> Floats:
        unit = self._load(residual)
        if self._is_default:
            self._ksp.setTolerances(rtol=min(rtol, 0.5), atol=atol)
        self._ksp.solve(self._in, self._out)
        _check_convergence(self._ksp, self._is_default)
        return unit * (self._scales * self._out.array)


def _scaled(product: Map, scales: Floats) -> Map:
    return lambda x: scales * product(scales * x)


def _check_convergence(ksp: PETSc.KSP, is_default: bool) -> None:
    reasons, reason = PETSc.KSP.ConvergedReason, ksp.getConvergedReason()
    if reason > 0:
        return
    failure = f"the linear solver did not converge ({reason_of(ksp)} after {ksp.its} iterations)"
    if is_default:
        raise RoundOffError(
            f"{failure}: the matrix is singular, as for want of a boundary condition, or round-off"
            " swamps it; then use larger cells, or a lower degree on distorted ones"
        )
    if reason == reasons.DIVERGED_INDEFINITE_MAT:
        raise IndefiniteError
    raise SolverError(f"{failure}; change or remove the PETSc options that start with -{PREFIX}")
