"""Grades a mesh toward the points at which its solution is known to be singular."""

from collections.abc import Callable

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import Grading, Marks
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities, suspects

# Above this exponent, higher degrees serve a corner about as well as levels do.
WORTH_GRADING = 1.9


def decays_by_vertex(point_data: PointData) -> Floats:
    """The power of h at which the error falls at each vertex where it is known, and else zero."""
    decays = np.zeros(point_data.mesh.cells.vertices.max() + 1)
    for each in singularities(point_data.model):
        if each.vertex >= 0 and each.is_certain and each.exponent < WORTH_GRADING:
            decays[point_data.first_vertices[each.vertex]] = each.decay
    return decays


def suspected_decays(point_data: PointData) -> Floats:
    """The same where moments have no limit, unless the data happen to suit the corner."""
    decays = np.zeros(point_data.mesh.cells.vertices.max() + 1)
    for each in suspects(point_data.model):
        if each.vertex >= 0 and each.exponent <= NO_LIMIT:
            decays[point_data.first_vertices[each.vertex]] = each.decay
    return decays


def graded_marks(
    vertices: Ints, levels_by_vertex: Ints, degrees: Ints, ring_degree: Callable[[Ints, Ints], Ints]
) -> Marks:
    """Marks that add levels toward some vertices.

    Args:
        vertices: Those of each cell. A cell is graded toward the one that has the most levels.
        levels_by_vertex: The levels.
        degrees: The new degree of each cell.
        ring_degree: That of a ring, from the cell's degree and the share of the levels above it.
    """
    wanted = levels_by_vertex[vertices]
    levels, depths = wanted.max(axis=1), np.arange(max(wanted.max(), 1))
    rings = ring_degree(degrees[:, None], depths / np.maximum(levels, 1)[:, None])
    innermost = np.where(levels > 0, ring_degree(degrees, np.ones(len(degrees))), degrees)
    return Marks(levels > 0, innermost, grading=Grading(levels, wanted.argmax(axis=1), rings))
