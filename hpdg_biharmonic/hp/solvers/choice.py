"""Chooses the solver: by the kind of matrix, and then by predicted time and memory."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, OutOfMemoryError, SolverError
from hpdg_biharmonic.hp.solvers.callbacks import chosen_options
from hpdg_biharmonic.hp.solvers.general import GeneralSolver
from hpdg_biharmonic.hp.solvers.linear import DirectSolver
from hpdg_biharmonic.hp.solvers.memory import free_memory
from hpdg_biharmonic.hp.solvers.multigrid import Multigrid
from hpdg_biharmonic.hp.solvers.system import Solved, System

# Measured on cubes. With s unknowns on the cut that halves the solid, a factorisation takes this
# many seconds per s³ and bytes per s². Multigrid takes this many seconds per entry of the matrix.
_SECONDS_DIRECT, _BYTES_DIRECT, _SECONDS_MULTIGRID = 1e-10, 100, 6e-7


def solve_system(system: System) -> Floats:
    """The owned part of the solution. Collective. PETSc options under "hpdg_" take precedence."""
    with Solver(system) as solver:
        return np.add(*solver.solve(system)[:2])


def prefers_multigrid(system: System, solves: int) -> bool:
    """Whether that is faster for so many right sides, or alone fits in memory. Collective."""
    if system.dim != 3 or system.blocks is None or chosen_options()[0]:
        return False
    space = system.blocks.space
    if space.block_size > 1:
        return False
    centres = space.mesh.cells.nodes.mean(axis=1)
    sides = (centres <= np.median(centres, axis=0))[space.couplings]
    cut = float((space.sizes[space.couplings].min(axis=1) @ (sides[:, 0] != sides[:, 1])).min())
    is_faster = _SECONDS_DIRECT * cut**3 > _SECONDS_MULTIGRID * solves * space.num_nonzeros
    return is_faster or _BYTES_DIRECT * cut**2 > free_memory(system.comm)


class Solver:
    """Solves for about so many right sides of a system. Use it in a `with`. Collective.

    Where multigrid fails, the direct solver takes over.
    """

    def __init__(self, system: System, solves: int = 1) -> None:
        self._system, self._solves, self._cleanup = system, solves, ExitStack()
        self._method: Multigrid | DirectSolver | GeneralSolver

    def __enter__(self) -> Self:
        if not self._system.is_definite:
            self._method = self._cleanup.enter_context(GeneralSolver(self._system))
            return self
        if prefers_multigrid(self._system, self._solves):
            try:
                self._method = self._cleanup.enter_context(Multigrid(self._system))
                return self
            except OutOfMemoryError:
                raise
            except (IndefiniteError, SolverError):
                pass
        self._method = self._cleanup.enter_context(DirectSolver(self._system))
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def solve(self, system: System, *, polish: bool = False) -> Solved:
        """As `DirectSolver.solve`."""
        try:
            return self._method.solve(system, polish=polish)
        except SolverError:
            if not isinstance(self._method, Multigrid):
                raise
            self._method.give_up()
        self._method = self._cleanup.enter_context(DirectSolver(self._system))
        return self._method.solve(system, polish=polish)

    def solve_all(self, systems: Sequence[System], *, polish: bool = False) -> list[Solved]:
        """The same for several right sides."""
        if isinstance(self._method, DirectSolver):
            return self._method.solve_all(systems, polish=polish)
        return [self.solve(system, polish=polish) for system in systems]

    def first_guess(self, system: System) -> Floats:
        """The cheapest solution that is linear in the right side. It may be far off."""
        if isinstance(self._method, DirectSolver):
            return self._method.rough_solution(system)
        return np.add(*self.solve(system)[:2])

    def rough_solution(self, system: System) -> Floats:
        """One that is good enough for a step of Newton's method."""
        if isinstance(self._method, GeneralSolver):
            return self._method.rough_solution(system)
        return np.add(*self.solve(system)[:2])
