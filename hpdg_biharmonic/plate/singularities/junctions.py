"""Whether the plate can follow the beams that meet at a vertex with one curvature in each sector.

Close to a vertex a beam is far stiffer than the plate, so it imposes its curvature and its twist.
If those can be such that no quadratic meets them, the plate's moments have no limit there.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.model.markers import Line

_ZERO = 1e-6


def follows_beams(lines: Sequence[Line | None], angles: Floats, matrices: Floats) -> bool:
    """Whether it can, for every curvature and twist with which the beams are in balance.

    Args:
        lines: The line on each ray, anticlockwise. A wedge that closes has one for each sector.
        angles: The angle of each ray.
        matrices: For each sector, the matrix from (w_xx, w_yy, 2 w_xy) to the moments.
    """
    count, is_closed = len(matrices), len(lines) == len(matrices)
    conditions, strains, moments, held = [], [], [], []
    for ray, (line, angle) in enumerate(zip(lines, angles, strict=True)):
        t = np.array([np.cos(angle), np.sin(angle)])
        n = np.array([-t[1], t[0]])
        sectors = [k % count for k in (ray, ray - 1) if is_closed or 0 <= k < count]
        # For each side of the ray, what puts its sector's curvatures among those of all.
        places = np.eye(3 * count).reshape(-1, count, 3).swapaxes(0, 1)[sectors]
        grip, beam = (line.grip, line.beam) if line else ((0, 0), None)
        stiffnesses = beam[:2] if beam else (0, 0)

        for axis, spring, stiffness in zip((t, n), grip, stiffnesses, strict=True):
            first, *other = places @ _product(t, axis)
            conditions += [first - each for each in other]
            if spring == inf:
                conditions.append(first)
                held.append(axis)
            elif stiffness:
                strains.append(first)
                moments.append(stiffness * axis)
        if grip[1] < inf and not stiffnesses[1]:
            first, *other = places @ matrices[sectors] @ (_product(n, n) * [1, 1, 2])
            conditions.append(first - sum(other))
    if not strains:
        return True
    free = _null_space(np.reshape(held, (-1, 2)))
    balanced = _null_space(free.T @ np.transpose(moments) / abs(np.array(moments)).max())
    followed = np.array(strains) @ _null_space(np.reshape(conditions, (-1, 3 * count)))
    return _rank(np.hstack([followed, balanced])) == _rank(followed)


def _product(a: Floats, b: Floats) -> Floats:
    """What gives a·(D²w)b from the curvatures."""
    return np.array([a[0] * b[0], a[1] * b[1], (a[0] * b[1] + a[1] * b[0]) / 2])


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, _ZERO)) if matrix.size else 0


def _null_space(matrix: Floats) -> Floats:
    return np.linalg.svd(matrix)[2][_rank(matrix) :].T if matrix.size else np.eye(matrix.shape[1])
