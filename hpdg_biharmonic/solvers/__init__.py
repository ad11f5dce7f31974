"""Linear solves with PETSc."""

from hpdg_biharmonic.solvers.linear import solve_system

__all__ = ["solve_system"]
