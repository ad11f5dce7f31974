"""Linear systems and eigenvalue problems on hp spaces, and their solution with PETSc and SLEPc."""

from hpdg_biharmonic.hp.solvers.choice import Solver, solve_system
from hpdg_biharmonic.hp.solvers.eigen import require_slepc
from hpdg_biharmonic.hp.solvers.equation import Equation, Operator
from hpdg_biharmonic.hp.solvers.modes import ModeSearch
from hpdg_biharmonic.hp.solvers.system import System

__all__ = [
    "Equation",
    "ModeSearch",
    "Operator",
    "Solver",
    "System",
    "require_slepc",
    "solve_system",
]
