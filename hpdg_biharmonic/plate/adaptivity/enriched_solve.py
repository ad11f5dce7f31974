"""Gives the results of a step their error bars, by solving once more in a richer space."""

from contextlib import suppress

import numpy as np

from hpdg_biharmonic.errors import OutOfMemoryError, RoundOffError
from hpdg_biharmonic.hp.adaptivity import RicherSpace
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex, graded_points
from hpdg_biharmonic.plate.adaptivity.step import Step
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.solution import LOWEST_DEGREE
from hpdg_biharmonic.plate.model.data_oscillation import data_oscillation
from hpdg_biharmonic.plate.results import Findings, Requests
from hpdg_biharmonic.plate.results.balance import shared_points
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

# At a corner with a smaller exponent, lower degrees tell far less than more levels do.
_SHARP = 0.3
# Moments that have a limit reach it like h^(λ − 1). Levels that cut their error by a third, not by
# half, suffice, since they also gain degrees: 1 / log₂(3/2) is this.
_MOMENT_GAIN = 1.7
# η² overstates the squared error by at least this factor.
_OVERSTATEMENT = 6


def checked(step: Step, requests: Requests, most_dofs: float) -> Findings:
    """The findings of a step. They have no bars only if no second solve is possible. Collective."""
    solutions, discrete = step.solutions, step.solutions.discrete
    oscillation = data_oscillation(step.solution.problem.mesher, discrete.model, discrete.mesh)
    doubt = discrete.model.doubt + float(np.sum(oscillation))
    richer, unsplit = _richer(step)
    lower_degrees = discrete.space.degrees - RicherSpace.MORE_DEGREES
    can_drop = lower_degrees.min() >= LOWEST_DEGREE
    if richer.space.num_dofs <= most_dofs or not can_drop:
        with suppress(OutOfMemoryError, RoundOffError):
            better = solutions.analysis.solve(richer, polish=True)
            return Findings(better, solutions, requests, doubt + unsplit)
    if can_drop and all(each.exponent >= _SHARP for each in graded_points(discrete.discretisation)):
        poorer = DiscreteProblem(discrete.discretisation, discrete.mesh, lower_degrees)
        with suppress(OutOfMemoryError, RoundOffError):
            worse = solutions.analysis.solve(poorer, polish=True)
            return Findings(solutions, worse, requests, doubt)
    return Findings(solutions, None, requests)


def _richer(step: Step) -> tuple[DiscreteProblem, float]:
    """The richer problem, and the share of the energy in singular cells that it cannot split."""
    discrete, mesh, plan = step.solutions.discrete, step.solution.mesh, _plan(step)
    room = round_off.levels_left(discrete.model, mesh, step.estimate.spectra)
    fine, degrees, _ = plan.build(room)
    richer = DiscreteProblem(discrete.discretisation.enriched, fine, degrees)
    squares = step.estimate.by_cell / _OVERSTATEMENT
    is_stuck = room < plan.levels[mesh.cells.vertices].max(axis=1)
    return richer, float(squares[is_stuck].sum()) / (step.estimate.size or 1) ** 2


def _plan(step: Step) -> RicherSpace:
    """The richer space, with what the plate's theory says of its vertices."""
    discrete = step.solutions.discrete
    forms, vertex_of = discrete.discretisation.enriched, discrete.point_data.first_vertices
    plan = RicherSpace(discrete.mesh, discrete.space.degrees, step.lineage)
    for each in graded_points(forms):
        if each.exponent <= NO_LIMIT:
            plan.decays[vertex_of[each.vertex]] = plan.LEAST_DECAY
    known = decays_by_vertex(forms, discrete.point_data)
    plan.decays = np.select(
        [known > NO_LIMIT, known > 0], [_MOMENT_GAIN * (known - 1), known], plan.decays
    )
    # Where supports meet, a corner force gains too little from degrees to show its error.
    plan.least_levels[vertex_of[shared_points(discrete.model).vertices]] = 1
    return plan
