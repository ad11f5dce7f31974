"""The moments at a corner between two edges that deflect, from the conditions of those edges.

They tend to that value like a root of the distance. Where the deflection is not zero, round-off
stops any mesh from following them beyond four digits.
"""

from math import inf

import numpy as np

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.corners import face_ends
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities


def corner_moments(model: Model, points: Floats) -> dict[int, Floats]:
    """For the points at such corners, by their row, the tensor from the slopes to the moments."""
    mesh, lines = model.roots, model.markers.lines
    found: dict[int, Floats] = {}
    for corner in singularities(model) if mesh.dim == 2 and model.exact is None else ():
        rows = np.flatnonzero(lengths_of(points - corner.point) <= 1e-6 * mesh.geometry.extent)
        if len(rows) == 0 or corner.exponent <= NO_LIMIT:
            continue
        (ends,), (inner, _) = (
            face_ends(mesh, each, each.tags != INTERIOR) for each in (mesh.boundary, mesh.interior)
        )
        ends = ends[ends.vertices == corner.vertex]
        edges = [lines[tag] for tag in ends.tags]
        is_loose = all(max(edge.grip) < inf and not edge.support.is_loading for edge in edges)
        if len(edges) != 2 or not is_loose or corner.vertex in inner.vertices:
            continue
        t = -ends.directions[:, None] * ends.tangents(mesh)
        n = t[:, ::-1] * [1, -1]
        # Each edge gives its normal moment, and the corner takes no force.
        conditions = np.array(
            [*(np.outer(each, each) for each in n), np.outer(t[0], n[0]) - np.outer(t[1], n[1])]
        )
        matrix = (conditions + conditions.mT).reshape(3, 4)[:, [0, 1, 3]] / [2, 1, 2]
        if abs(np.linalg.det(matrix)) > 1e-2:
            springs = np.vstack([[[edge.grip.rotation] for edge in edges] * n, [0, 0]])
            found |= dict.fromkeys(
                rows.tolist(), np.linalg.solve(matrix, springs)[[0, 1, 1, 2]].reshape(2, 2, 2)
            )
    return found
