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
from hpdg_biharmonic.hp.space import cell_degrees
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation
from hpdg_biharmonic.plate.analysis.modes import Buckling, Vibration
from hpdg_biharmonic.plate.analysis.solution import LOWEST_DEGREE, Solution, State
from hpdg_biharmonic.plate.analysis.solution_set import Analysis, SolutionSet, blaming_compression
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.data_oscillation import warn_if_unseen
from hpdg_biharmonic.plate.model.model import Model

MAX_MODES = 200


@dataclass(frozen=True)
class Static(Analysis):
    """The deflection under each load case, from one factorisation."""

    name = "static"

    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """The plate, which must be held."""
        if complaint := model.rigid_modes(is_stretched=True).complaint:
            raise InputError(complaint)
        return model.plate()

    def solve(self, discrete: DiscreteProblem, *, polish: bool = False) -> SolutionSet:
        """A solution for each load case."""
        members, cases = [], np.eye(len(discrete.model.factors))
        with (
            blaming_compression(discrete.model),
            linear_problem_of(discrete.discretisation.scheme)(discrete, cases[0]) as linear,
        ):
            for factors, answer in zip(cases, linear.solve_all(cases, polish=polish), strict=True):
                forces = np.empty(0)
                _check_range(discrete, answer.guess)
                if discrete.springs:
                    forces = discrete.springs.forces(answer.guess, discrete.rests(factors))
                    forces += discrete.springs.forces(answer.correction)
                state = State(factors, forces, answer=answer if answer.is_polished else None)
                members.append(Solution(discrete, answer.guess + answer.correction, state))
        return SolutionSet(self, members)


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
        .solve(DiscreteProblem(discretisation, roots, cell_degrees(roots, degree, LOWEST_DEGREE)))
        .principal
    )


def _check_range(discrete: DiscreteProblem, x: Floats) -> None:
    largest = discrete.mesh.comm.allreduce(
        np.nan_to_num(abs(x), nan=np.inf).max(initial=0), MPI.MAX
    )
    if largest > 1e20 * MAX_NUMBER or 0 < largest < 1e-20 / MAX_NUMBER:
        raise InputError("the deflection is beyond the range of floating point; change the units")
