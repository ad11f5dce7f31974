"""Checks the options of an adaptive run, and starts it."""

import math
from collections.abc import Generator
from typing import Any

import numpy.typing as npt

from hpdg_biharmonic.adaptivity.hp import HpGrading
from hpdg_biharmonic.adaptivity.loop import Loop, Step
from hpdg_biharmonic.adaptivity.marks import Strategy
from hpdg_biharmonic.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.checks import checked_number, count, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.solution.discretisation import Discretisation
from hpdg_biharmonic.solution.solution import LOWEST_DEGREE
from hpdg_biharmonic.space import cell_degrees

STRATEGIES = {"hp": HpGrading, "h": HRefinement, "melenk-wohlmuth": MelenkWohlmuth}


def adaptive_steps(
    problem: Problem,
    *,
    strategy: str | Strategy = "hp",
    degree: npt.ArrayLike = 2,
    scheme: Scheme | None = None,
    hanging_nodes: bool | None = None,
    rtol: float = 0,
    atol: float = 0,
    max_dofs: int | None = None,
    errors: bool = False,
    resume: Step | None = None,
) -> Generator[Step, None, str]:
    """Yield each step of an adaptive run, and return the reason why no further one is taken.

    Args:
        problem: What to solve.
        strategy: "hp", "h", "melenk-wohlmuth", or an object with the method `mark`.
        degree: The degrees of the first step, as for `solve`.
        scheme: The discretisation, by default `Scheme()`.
        hanging_nodes: Whether simplices are split with hanging nodes, as squares and cubes always
            are, or by DOLFINx. By default only "hp" uses them there.
        rtol: Stop at η ≤ max(atol, rtol ‖D²u_h‖).
        atol: See `rtol`.
        max_dofs: Stop before a step with more unknowns than this.
        errors: Whether to record the true errors in the history.
        resume: A step to go on from, which is yielded first. It brings its own scheme.
    """
    tolerances = {"rtol": rtol, "atol": atol}
    for name, value in tolerances.items():
        checked_number(name, value, "zero or positive", lambda tolerance: tolerance >= 0)
    if resume is None:
        discretisation = Discretisation(problem, scheme)
    else:
        discretisation = resume.solution._discretisation
        if discretisation.problem is not problem or scheme not in (None, discretisation.scheme):
            raise InputError("the step to resume belongs to another problem or scheme")
    strategy = _strategy(strategy)
    start = problem._roots if resume is None else resume.solution._fields.mesh
    hanging_nodes = _hanging_nodes(hanging_nodes, start, strategy, discretisation.scheme)
    most_dofs = math.inf if max_dofs is None else count("max_dofs", max_dofs)
    loop = Loop(discretisation, strategy, hanging_nodes, rtol, atol, most_dofs, errors)
    return loop.run(resume or cell_degrees(start, degree, LOWEST_DEGREE))


def _strategy(strategy: Any) -> Strategy:
    if isinstance(strategy, str):
        if strategy not in STRATEGIES:
            raise unknown("strategy", strategy, STRATEGIES)
        return STRATEGIES[strategy]()
    if isinstance(strategy, type) or not isinstance(strategy, Strategy):
        raise InputError(
            f"a strategy is a name or an object with the method mark, not {strategy!r}"
        )
    return strategy


def _hanging_nodes(choice: bool | None, mesh: Mesh, strategy: Strategy, scheme: Scheme) -> bool:
    if scheme.continuous and (choice or isinstance(strategy, HpGrading | MelenkWohlmuth)):
        raise InputError("the continuous scheme needs the strategy 'h', without hanging nodes")
    needs_them = not mesh.reference.is_simplex or len(mesh.ancestors) > 0
    if choice is None:
        return needs_them or isinstance(strategy, HpGrading)
    if needs_them and not choice:
        raise InputError("only conforming triangles and tetrahedra refine without hanging nodes")
    return bool(choice)
