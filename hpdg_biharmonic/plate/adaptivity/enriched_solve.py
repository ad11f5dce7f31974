"""Gives the results of a step their error bars, by solving once more in a richer space."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpdg_biharmonic.errors import OutOfMemoryError, RoundOffError
from hpdg_biharmonic.hp.adaptivity import smoothness
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.space.space import MAX_DEGREE
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.goal_weights import error_weights
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex, graded_marks
from hpdg_biharmonic.plate.adaptivity.step import Step
from hpdg_biharmonic.plate.analysis.corner_springs import LEAST_DEPTH, flat_corners
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.solution import LOWEST_DEGREE
from hpdg_biharmonic.plate.model.data_oscillation import data_oscillation
from hpdg_biharmonic.plate.results import Findings, Requests
from hpdg_biharmonic.plate.results.reaction_recovery import shared_points
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

_MORE_DEGREES = 2
# The levels that are added where λ is not known, and the most anywhere.
_BLIND_LEVELS, _MOST_LEVELS = 4, 40


def checked(step: Step, requests: Requests, most_dofs: float) -> Findings:
    """The findings of a step. They have no bars only if no second solve is possible. Collective."""
    solutions, discrete = step.solutions, step.solutions.discrete
    doubt = discrete.model.doubt + float(
        np.sum(data_oscillation(step.solution.problem.mesher, discrete.model, discrete.mesh))
    )
    richer, blind = _richer(step)
    can_drop = discrete.space.degrees.min() >= LOWEST_DEGREE + _MORE_DEGREES
    if richer.space.num_dofs <= most_dofs or not can_drop:
        with suppress(OutOfMemoryError, RoundOffError):
            return Findings(
                solutions.analysis.solve(richer, polish=True), solutions, requests, doubt + blind
            )
    # Lower degrees tell as much as higher ones, but at a sharp corner far less than more levels.
    is_sharp = any(each.exponent < 0.3 for each in singularities(discrete.model))
    if can_drop and not is_sharp:
        poorer = DiscreteProblem(
            discrete.discretisation, discrete.mesh, discrete.space.degrees - _MORE_DEGREES
        )
        with suppress(OutOfMemoryError, RoundOffError):
            return Findings(
                solutions, solutions.analysis.solve(poorer, polish=True), requests, doubt
            )
    return Findings(solutions, None, requests)


def _richer(step: Step) -> tuple[DiscreteProblem, float]:
    """The richer level, and the share of the energy in singular cells that it cannot split."""
    discrete, mesh = step.solutions.discrete, step.solutions.discrete.mesh
    known = decays_by_vertex(discrete.point_data)
    decays, (vertices, rates) = (
        np.zeros(len(known)),
        smoothness.noted_vertices(step.lineage, mesh.cells.vertices),
    )
    decays[vertices] = (
        np.maximum(-np.log2(rates.clip(0.1)), 1 / _BLIND_LEVELS) if mesh.dim == 2 else 1
    )
    for each in singularities(discrete.model):
        if each.vertex >= 0 and each.exponent <= NO_LIMIT:
            decays[discrete.point_data.first_vertices[each.vertex]] = 1 / _BLIND_LEVELS
    # Where moments have a limit, they reach it one power of h more slowly than the energy.
    decays = np.where(known > NO_LIMIT, 1.7 * (known - 1), np.where(known > 0, known, decays))
    levels = (
        np.ceil(1 / np.where(decays > 0, decays, np.inf) - 1e-3)
        .clip(0, _MOST_LEVELS)
        .astype(np.int64)
    )
    # Where supports meet, a corner force gains too little from degrees to show its error.
    joints = discrete.point_data.first_vertices[shared_points(discrete.model).vertices]
    levels[joints] = levels[joints].clip(1)
    for corner, _, depth in flat_corners(discrete.point_data):
        vertex = discrete.point_data.first_vertices[corner.vertex]
        levels[vertex] = max(3, LEAST_DEPTH + 6 - depth)

    degrees, highest = (
        discrete.space.degrees + _MORE_DEGREES,
        round_off.highest_degrees(mesh) + _MORE_DEGREES,
    )
    is_capped = degrees > np.minimum(highest, MAX_DEGREE[mesh.dim])
    degrees = np.where(is_capped, discrete.space.degrees, degrees)
    marks = graded_marks(
        mesh.cells.vertices, levels, degrees, lambda outer, share: outer + 0 * share.astype(int)
    )
    room = round_off.levels_left(discrete.model, mesh, step.estimate.spectra)
    fine, degrees, _ = refine(mesh, replace(marks, split=marks.split | is_capped), room, True)
    squares = (error_weights(step.solutions) * step.estimate.by_cell)[
        (room < levels[mesh.cells.vertices].max(axis=1))
    ]
    blind = float(squares.sum()) / (step.estimate.size or 1) ** 2
    return DiscreteProblem(
        discrete.discretisation.broken, fine, degrees, corrects_corners=True
    ), blind
