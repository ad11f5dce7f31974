"""The vertices at which a plate is known or likely to be singular, for the strategy."""

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.analysis.discretisation import Discretisation
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.singularities.functions import WORTH_MODES
from hpdg_biharmonic.plate.singularities.points import (
    NO_LIMIT,
    Singularity,
    singularities,
    suspects,
)


def graded_points(forms: Discretisation) -> list[Singularity]:
    """The singular vertices that the space's own functions do not cover."""
    covered = {each for each in forms.enrichment.points if each.is_pure and not each.has_rough_data}
    return [each for each in singularities(forms.model) if each.vertex >= 0 and each not in covered]


def decays_by_vertex(forms: Discretisation, point_data: PointData) -> Floats:
    """The power of h at which the error falls at each of those where it is known, and else zero."""
    decays = np.zeros(point_data.mesh.cells.vertices.max() + 1)
    for each in graded_points(forms):
        if each.is_certain and each.exponent < WORTH_MODES:
            decays[point_data.first_vertices[each.vertex]] = _decay(forms, each)
    return decays


def suspected_decays(forms: Discretisation, point_data: PointData) -> Floats:
    """The same where moments have no limit, unless the data happen to suit the corner."""
    decays = np.zeros(point_data.mesh.cells.vertices.max() + 1)
    for each in graded_points(forms) if forms.model.exact is None else suspects(forms.model):
        if each.vertex >= 0 and each.exponent <= NO_LIMIT:
            decays[point_data.first_vertices[each.vertex]] = _decay(forms, each)
    return decays


def _decay(forms: Discretisation, point: Singularity) -> float:
    """With the modes in the space, what springs and curves add is smoother by a power of r."""
    if point not in forms.enrichment.points:
        return point.exponent
    return 1 if point.has_rough_data else min(point.exponent + 1, WORTH_MODES)
