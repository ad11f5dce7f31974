"""Newton's method, by PETSc's SNES.

The norm of a residual is all penalty on a graded mesh, and says little of the error. So the line
search and the test of convergence go by the size of Newton's corrections, as Deuflhard's do.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import SolverError
from hpdg_biharmonic.hp.solvers.callbacks import PREFIX, Shell, petsc_errors, reason_of
from hpdg_biharmonic.hp.solvers.system import Map

_TOLERANCE, _MOST_ITERATIONS = 1e-9, 50
# After a step below this share of the solution, the old factors serve for one more.
_SLIGHT = 1e-4


def newton(
    comm: MPI.Comm,
    start: Floats,
    residual: Map,
    inverse_at: Callable[[Floats], AbstractContextManager[Map]],
) -> tuple[Floats, int]:
    """A zero of a residual, and the iterations that it took. Collective.

    Args:
        comm: The ranks that share the vectors.
        start: The first guess.
        residual: The function.
        inverse_at: Factorises its derivative at a point, and gives the solve with it.
    """
    with ExitStack() as cleanup, petsc_errors():
        factors = cleanup.enter_context(ExitStack())
        x = PETSc.Vec().createWithArray(start.copy(), (len(start), None), comm=comm)
        f, snes = x.duplicate(), PETSc.SNES().create(comm)
        placeholder = PETSc.Mat().createPython([x.sizes] * 2, Shell(np.copy), comm)
        for each in (x, f, snes, placeholder):
            cleanup.callback(each.destroy)
        inverse: Map = np.copy
        is_fresh = False

        def linearise(snes: PETSc.SNES, at: PETSc.Vec, *_: PETSc.Mat) -> None:
            nonlocal inverse, is_fresh
            if is_fresh and snes.getSolutionUpdate().norm() < _SLIGHT * at.norm():
                is_fresh = False
                return
            factors.close()
            inverse, is_fresh = factors.enter_context(inverse_at(at.array_r)), True

        snes.setOptionsPrefix(PREFIX)
        snes.setFunction(Shell(residual).mult, f)
        snes.setJacobian(linearise, placeholder)
        snes.setTolerances(
            rtol=0, atol=np.finfo(float).tiny, stol=_TOLERANCE, max_it=_MOST_ITERATIONS
        )
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getLineSearch().setType("nleqerr")
        # The user's options for linear solvers are for the one behind `inverse`.
        snes.ksp.setOptionsPrefix(f"newton_of_{PREFIX}")
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(Shell(lambda b: inverse(b)))
        snes.setFromOptions()
        snes.solve(None, x)
        if snes.getConvergedReason() <= 0:
            raise SolverError(
                f"Newton's method did not converge ({reason_of(snes)} after {snes.its} iterations);"
                " start nearer to the solution, as by continuation in a parameter"
            )
        return x.array.copy(), snes.its
