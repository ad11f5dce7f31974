"""The static analysis, and the choice among all."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import MAX_NUMBER, count, unknown, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Plate, Scheme
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.problem.doubts import warn_if_unseen
from hpdg_biharmonic.problem.model import Model
from hpdg_biharmonic.solution.continuous import engine_of
from hpdg_biharmonic.solution.discretisation import Discretisation, Level
from hpdg_biharmonic.solution.family import Analysis, Family, blaming_compression
from hpdg_biharmonic.solution.modes import Buckling, Vibration
from hpdg_biharmonic.solution.solution import LOWEST_DEGREE, Solution, State
from hpdg_biharmonic.space import cell_degrees

MAX_MODES = 200


@dataclass(frozen=True)
class Static(Analysis):
    """The deflection under each load case, from one factorisation."""

    name = "static"

    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """The plate, which must be held."""
        if complaint := model.freedom(is_stretched=True).complaint:
            raise InputError(complaint)
        return model.plate()

    def solve(self, level: Level, *, polish: bool = False) -> Family:
        """A solution for each load case."""
        members, cases = [], np.eye(len(level.model.factors))
        with (
            blaming_compression(level.model),
            engine_of(level.discretisation.scheme)(level, cases[0]) as engine,
        ):
            for factors in cases:
                answer, forces = engine.solve(factors, polish=polish), np.empty(0)
                _check_range(level, answer.guess)
                if level.springs:
                    forces = level.springs.forces(answer.guess, level.rests(factors))
                    forces += level.springs.forces(answer.correction)
                state = State(factors, forces, answer=answer if answer.is_polished else None)
                members.append(Solution(level, answer.guess + answer.correction, state))
        return Family(self, members)


ANALYSES = {each.name: each for each in (Static, Vibration, Buckling)}


def analysis_named(name: str, modes: int | None) -> Analysis:
    """The analysis of a name, with a number of modes: by default 6 vibrations or 1 buckling."""
    if name not in ANALYSES:
        raise unknown("analysis", name, ANALYSES)
    if modes is None:
        return ANALYSES[name]()
    if name == Static.name:
        raise InputError('modes needs analysis = "vibration" or "buckling"')
    within_limit("the number of modes", count("modes", modes), MAX_MODES)
    return ANALYSES[name](int(modes))  # type: ignore[call-arg]


def solve(problem: Problem, degree: npt.ArrayLike = 2, *, scheme: Scheme | None = None) -> Solution:
    """Solve once, on the problem's mesh, for the sum of its load cases. Collective.

    Args:
        problem: What to solve.
        degree: An integer from 2, or an array with one per cell that this rank owns.
        scheme: The discretisation, by default `Scheme()`.
    """
    discretisation = Discretisation(problem, scheme, None, Static())
    roots = problem.model.roots
    warn_if_unseen(problem.mesher, problem.model)
    return (
        Static()
        .solve(Level(discretisation, roots, cell_degrees(roots, degree, LOWEST_DEGREE)))
        .principal
    )


def _check_range(level: Level, x: Floats) -> None:
    largest = level.mesh.comm.allreduce(np.nan_to_num(abs(x), nan=np.inf).max(initial=0), MPI.MAX)
    if largest > 1e20 * MAX_NUMBER or 0 < largest < 1e-20 / MAX_NUMBER:
        raise InputError("the deflection is beyond the range of floating point; change the units")
