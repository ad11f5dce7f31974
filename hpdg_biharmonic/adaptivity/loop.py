"""The loop: solve, estimate, decide, refine."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from hpdg_biharmonic.adaptivity import floor
from hpdg_biharmonic.adaptivity.history import History, Row
from hpdg_biharmonic.adaptivity.marking import smooth_degrees
from hpdg_biharmonic.adaptivity.marks import CellState, Lineage, Strategy
from hpdg_biharmonic.adaptivity.refinement import first_lineage, refine
from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.assembly import Data
from hpdg_biharmonic.errors import OutOfMemoryError, RoundOffError
from hpdg_biharmonic.solution import Estimate, Solution
from hpdg_biharmonic.solution.discretisation import Discretisation
from hpdg_biharmonic.space import HpSpace
from hpdg_biharmonic.space.basis import basis_sizes
from hpdg_biharmonic.space.space import MAX_DEGREE

# Refining stops when cells at the round-off floor hold this share of η², or when η² rises
# within this factor of the floor.
_FLOOR_SHARE, _NEAR_FLOOR = 0.8, 1e3


@dataclass(frozen=True, repr=False)
class Step:
    """One step of an adaptive run.

    Attributes:
        solution: Its solution.
        estimate: The estimate of that.
        history: The figures of the run up to this step.
        lineage: What its cells carry over from the step before.
    """

    solution: Solution
    estimate: Estimate
    history: History
    lineage: Lineage

    def __repr__(self) -> str:
        number, dofs = len(self.history) - 1, self.solution.num_dofs
        return f"<Step {number} with {dofs} dofs, η = {self.estimate.total:.3e}>"


def tolerance_at(step: Step, rtol: float, atol: float) -> float:
    """The η up to which a step counts as converged."""
    return max(atol, rtol * step.estimate.hessian_norm)


@dataclass(frozen=True)
class Loop:
    """The settings of a run, which `adaptive_steps` has checked."""

    discretisation: Discretisation
    strategy: Strategy
    hanging_nodes: bool
    rtol: float
    atol: float
    max_dofs: float
    errors: bool

    def run(self, start: Step | Ints) -> Generator[Step, None, str]:
        """Yield steps from a finished one or from first degrees, and return why they end."""
        step = start if isinstance(start, Step) else self._first(start)
        while True:
            yield step
            try:
                following = self._next(step)
            except RoundOffError:
                return "round-off"
            except OutOfMemoryError:
                return "memory"
            if isinstance(following, str):
                return following
            step = following

    def _first(self, degrees: Ints) -> Step:
        started, mesh = perf_counter(), self.discretisation.problem._roots
        prepared = self.discretisation.prepare(mesh, smooth_degrees(degrees, mesh.interior.cells))
        return self._solved(*prepared, first_lineage(mesh.num_cells), History(), started)

    def _next(self, step: Step) -> Step | str:
        started, estimate, function = perf_counter(), step.estimate, step.solution._function
        space, mesh = function.space, function.space.mesh
        tolerance = tolerance_at(step, self.rtol, self.atol)
        if estimate.total <= tolerance:
            return "converged"
        spectra, room = function.spectra(), floor.levels_left(mesh)
        noise = floor.noise(mesh, space.degrees, spectra, self.discretisation.has_edge_data)
        at_floor = (estimate._by_cell <= noise) | (room == 0)
        has_risen = estimate.total > min(step.history.column("eta"))
        if estimate._by_cell[at_floor].sum() >= _FLOOR_SHARE * estimate.total**2 or (
            has_risen and estimate.total**2 < _NEAR_FLOOR * noise.sum()
        ):
            return "round-off"
        cells = CellState(
            mesh.dim,
            np.where(at_floor, 0, estimate._by_cell),
            space.degrees.copy(),
            floor.highest_degrees(mesh),
            basis_sizes(mesh.dim, space.is_tensor, np.arange(MAX_DEGREE[mesh.dim] + 1)),
            spectra,
            mesh.geometry.diameters,
            mesh.cells.vertices,
            mesh.interior.cells,
            tolerance,
            step.lineage,
        )
        fine, degrees, lineage = refine(mesh, self.strategy.mark(cells), room, self.hanging_nodes)
        if fine is mesh and (degrees == space.degrees).all():
            return "stagnation"
        space, data = self.discretisation.prepare(fine, degrees)
        if self.discretisation.count_dofs(space) > self.max_dofs:
            return "max_dofs"
        return self._solved(space, data, lineage, step.history, started)

    def _solved(
        self, space: HpSpace, data: Data, lineage: Lineage, past: History, started: float
    ) -> Step:
        solution = Solution(self.discretisation, self.discretisation.solve(space, data), data)
        estimate = Estimate(solution)
        seconds = space.mesh.comm.bcast(perf_counter() - started)
        row: Row = {
            "step": len(past),
            "cells": solution.num_cells,
            "dofs": solution.num_dofs,
            "min_degree": int(solution.degrees.min()),
            "max_degree": int(solution.degrees.max()),
            "eta": estimate.total,
            **{f"eta_{i}": term for i, term in enumerate(estimate.terms, 1)},
            "seconds": seconds + (past[-1]["seconds"] if past else 0),
        }
        if self.errors:
            dg, hessian, _ = solution.errors()
            effectivity = estimate.total / dg if dg else math.nan
            row |= {"dg_error": dg, "hessian_error": hessian, "effectivity": effectivity}
        row |= {f"eta_{name}": term for name, term in estimate.plate_terms.items()}
        row |= {"hanging_bound": estimate.hanging_bound, "hessian_norm": estimate.hessian_norm}
        return Step(solution, estimate, History([*past, row]), lineage)
