"""Linear systems and eigenvalue problems on hp spaces, and their solution with PETSc and SLEPc."""

from hpdg_biharmonic.hp.solvers.choice import Solver, solve_system
from hpdg_biharmonic.hp.solvers.equation import Equation
from hpdg_biharmonic.hp.solvers.system import System

__all__ = ["Equation", "Solver", "System", "solve_system"]
