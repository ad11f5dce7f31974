"""The vertices at which a plate is known or likely to be singular, for the strategy."""

import numpy as np

from hpdg_biharmonic.arrays import Floats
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
