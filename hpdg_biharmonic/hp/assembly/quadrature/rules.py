"""Quadrature rules on reference cells: Gauss rules, and rules graded toward a singular point."""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell, reference_cell


@dataclass(frozen=True, eq=False)
class Rule:
    """Points in reference coordinates, and their weights. A first axis may run over entities.

    Attributes:
        poles: For each of some faces, the singular vertex from which its rule runs, or −1.
        kinds: For each entity a number that it shares with those that have the same points.
    """

    points: Floats
    weights: Floats
    poles: Ints | None = None
    kinds: Ints | None = None

    @property
    def is_shared(self) -> bool:
        """Whether all entities have the same points."""
        return self.points.ndim == 2

    def __len__(self) -> int:
        return self.weights.shape[-1]


FIRST_VERTEX = Rule(np.zeros((1, 1)), np.ones(1))


@cache
def gauss_rule(reference: ReferenceCell, degree: int) -> Rule:
    """A rule that is exact for a degree: the total one on simplices, else that along each axis."""
    kind = basix.QuadratureType.gauss_jacobi
    return Rule(*basix.make_quadrature(reference.basix_type, degree, kind))


def graded_rule(reference: ReferenceCell, degree: int, apex: Floats, nearest: float) -> Rule:
    """A rule for integrands like r^α, where r is the distance from `apex`.

    The cell is cut into cones from the apex to its faces, and r = t³ is substituted in each.
    No point comes closer than the share `nearest` of a ray, lest it be rounded onto the apex.
    """
    radial = gauss_rule(reference_cell("interval"), 3 * (degree + reference.dim))
    t = radial.points[:, 0]
    r, radial_weights = np.maximum(t**3, nearest), 3 * t ** (3 * reference.dim - 1) * radial.weights
    if reference.dim == 1:
        base = Rule(np.zeros((1, 0)), np.ones(1))
    else:
        base = gauss_rule(reference.face_cell, degree + 8)
    points, weights = [], []
    for corners in reference.vertices[reference.faces[:, : reference.dim]] - apex:
        volume = abs(np.linalg.det(corners))
        if volume > 1e-9:
            rays = corners[0] + base.points @ (corners[1:] - corners[0])
            points.append((apex + r[:, None, None] * rays).reshape(-1, reference.dim))
            weights.append(volume * np.outer(radial_weights, base.weights).ravel())
    return Rule(np.concatenate(points), np.concatenate(weights))
