"""The points of a 2D problem at which moments have no finite or no unique value."""

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.meshes.corners import boundary_corners, interior_angles
from hpdg_biharmonic.problem.problem import Problem

# The angle in degrees above which a corner is singular, after Williams' wedge solutions. Between
# a clamped and a free edge it depends on ν, and a right angle is already at the limit.
_CRITICAL_ANGLES = {
    ("clamped", "clamped"): 180.0,
    ("free", "free"): 180.0,
    ("simply supported", "simply supported"): 90.0,
    ("clamped", "simply supported"): 128.7,
    ("clamped", "free"): 80.0,
    ("free", "simply supported"): 90.0,
}
# Curved cells meet at angles slightly off 180°, which are no corners of the plate.
_STRAIGHT = 0.5


def singular_points(problem: Problem) -> Floats:
    """Point loads, sharp corners, and points where the data of an edge change."""
    known = [problem._singular_points, problem._load_points]
    if problem._roots.dim == 2 and problem.exact is None:
        corners = boundary_corners(problem._roots)
        angles = np.degrees(interior_angles(problem._roots, corners))
        kinds = [condition.kind for condition in problem._conditions]
        critical = np.array(
            [[_CRITICAL_ANGLES[min(a, b), max(a, b)] for a in kinds] for b in kinds]
        )
        has_data = np.array([c != type(c)() for c in problem._conditions])[corners.tags].any(axis=1)
        first, second = corners.tags.T
        is_smooth = (first == second) & (abs(angles - 180) < _STRAIGHT)
        is_sharp = (angles > critical[first, second] + 1e-6) & ~is_smooth
        known.append(corners.points[is_sharp | (has_data & (first != second))])
    return np.concatenate(known)
