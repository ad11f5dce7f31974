"""Whether one curvature in each sector around a vertex can meet the lines there.

Close to a vertex a beam is far stiffer than the plate, so it imposes its curvature and its twist.
In proportion to the slope, a rotational spring imposes a moment, and a curved support a curvature.
If those can be such that no quadratic meets them, the plate's moments have no limit there.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.model.markers import Line

# Above the angle by which two rays may differ and still count as one straight line.
_ZERO = 5e-5


def has_quadratic(
    lines: Sequence[Line | None], angles: Floats, curvatures: Floats, matrices: Floats
) -> bool:
    """Whether it can, for every free slope and for all strains that leave the beams in balance.

    Args:
        lines: The line on each ray, anticlockwise. A wedge that closes has one for each sector.
        angles: The angle of each ray.
        curvatures: Its curvature.
        matrices: For each sector, the matrix from (w_xx, w_yy, 2 w_xy) to the moments.
    """
    count, is_closed = len(matrices), len(lines) == len(matrices)
    # Each is a row, its factors on the slope by a spring and by a curve, and a beam's moment.
    conditions, held, none = [], [], np.zeros(2)
    for ray, (line, angle, curvature) in enumerate(zip(lines, angles, curvatures, strict=True)):
        t = np.array([np.cos(angle), np.sin(angle)])
        n = np.array([-t[1], t[0]])
        sides = {
            sign: k % count for sign, k in ((1, ray), (-1, ray - 1)) if is_closed or 0 <= k < count
        }
        sectors = list(sides.values())
        # For each side of the ray, what puts its sector's curvatures among those of all.
        places = np.eye(3 * count).reshape(-1, count, 3).swapaxes(0, 1)[sectors]
        grip, beam = (line.grip, line.beam) if line else ((0, 0), None)
        stiffnesses = beam[:2] if beam else (0, 0)

        for axis, turned, spring, stiffness in zip((t, n), (n, -t), grip, stiffnesses, strict=True):
            first, *other = places @ _product(t, axis)
            conditions += [(first - each, none, none, none) for each in other]
            if spring == inf:
                conditions.append((first, none, curvature * turned, none))
                held.append(axis)
            elif stiffness:
                conditions.append((first, none, curvature * turned, stiffness * axis))
        if grip[1] < inf and not stiffnesses[1]:
            normal_moments = places @ matrices[sectors] @ (_product(n, n) * [1, 1, 2])
            conditions.append((list(sides) @ normal_moments, grip[1] * n, none, none))
    if not conditions:
        return True

    rows, springs, bends, moments = map(np.array, zip(*conditions, strict=True))
    free, is_beam = _null_space(np.reshape(held, (-1, 2))), moments.any(axis=1)
    balanced = np.eye(len(rows))[:, is_beam] @ _null_space((_scaled(moments)[is_beam] @ free).T)
    imposed = np.hstack([_scaled(springs) @ free, _scaled(bends) @ free, balanced])
    return bool((abs(_null_space(rows.T).T @ imposed) < _ZERO).all())


def _product(a: Floats, b: Floats) -> Floats:
    """What gives a·(D²w)b from the curvatures."""
    return np.array([a[0] * b[0], a[1] * b[1], (a[0] * b[1] + a[1] * b[0]) / 2])


def _scaled(vectors: Floats) -> Floats:
    return vectors / (abs(vectors).max() or 1)


def _null_space(matrix: Floats) -> Floats:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, sizes, right = np.linalg.svd(matrix)
    return right[np.count_nonzero(sizes > _ZERO) :].T
