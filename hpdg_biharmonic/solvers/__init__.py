"""Linear systems on hp spaces, and their solution with PETSc."""

from hpdg_biharmonic.solvers.equation import Equation
from hpdg_biharmonic.solvers.linear import System, solve_system

__all__ = ["Equation", "System", "solve_system"]
