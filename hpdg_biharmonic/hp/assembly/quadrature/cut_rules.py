"""Gauss rules on a unit box that level sets cut into pieces.

The rule is built axis by axis, as in Saye's "High-order quadrature methods for implicitly defined
surfaces and volumes in hyperrectangles". Along the last axis, each line is cut where a level
changes its sign. Along the others, it is cut where a level set leaves the box.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.quadrature.rules import gauss_rule
from hpdg_biharmonic.hp.mesh.reference import reference_cell

# Gives some functions at points with axes (line, point, coordinate), where each line has the number
# of its box. The values have the axes (function, line, point).
type Levels = Callable[[Ints, Floats], Floats]

# The signs are compared at these places along a line.
_STATIONS = np.linspace(0, 1, 9)
_MOST_ITERATIONS = 30
# Places on a line that are closer than this are one.
_RESOLUTION = 1e-14


class Points(NamedTuple):
    """Quadrature points in unit boxes, with a row for each."""

    boxes: Ints
    coordinates: Floats
    weights: Floats


def cut_rule(levels: Levels | None, orders: Ints, degree: int) -> Points:
    """The points of a rule that is exact for a degree along each axis of each piece.

    Args:
        levels: The functions whose zeros cut the boxes, or None for boxes that stay whole.
        orders: For each box its axes, of which the last should cross the level sets once at most.
        degree: That degree.
    """
    (count, dim), gauss = orders.shape, gauss_rule(reference_cell("interval"), degree)
    boxes, coordinates, weights = np.arange(count), np.zeros((count, dim)), np.ones(count)
    units = np.eye(dim)
    for depth in range(dim):
        lines, along = np.arange(len(boxes)), units[orders[boxes, depth]]
        owners, breaks = [lines, lines], [np.zeros(len(lines)), np.ones(len(lines))]
        for corner in product((0, 1), repeat=dim - depth - 1) if levels else ():
            assert levels is not None
            starts = coordinates + np.array(corner) @ units[orders[boxes, depth + 1 :]]
            line, root = _roots(levels, boxes, starts, along)
            owners.append(line)
            breaks.append(root)
        line, ends = np.concatenate(owners), np.concatenate(breaks)
        order = np.lexsort([ends, line])
        line, ends = line[order], ends[order]
        (pieces,) = np.nonzero(np.diff(ends) > _RESOLUTION)
        line, lengths = line[pieces].repeat(len(gauss)), np.diff(ends)[pieces, None]
        places = (ends[pieces, None] + lengths * gauss.points[:, 0]).ravel()
        boxes, coordinates = boxes[line], coordinates[line] + places[:, None] * along[line]
        weights = weights[line] * (lengths * gauss.weights).ravel()
    return Points(boxes, coordinates, weights)


def _roots(levels: Levels, boxes: Ints, starts: Floats, along: Floats) -> tuple[Ints, Floats]:
    """The line and the place of each change of sign, by the Illinois method."""
    values = levels(boxes, starts[:, None] + _STATIONS[:, None] * along[:, None])
    values = np.nan_to_num(values, posinf=1e100, neginf=-1e100)
    function, line, station = np.nonzero(np.diff(values > 0, axis=2))
    old, new = _STATIONS[station], _STATIONS[station + 1]
    at_old, at_new = values[function, line, station], values[function, line, station + 1]
    rows = np.arange(len(line))
    for _ in range(_MOST_ITERATIONS):
        if len(rows) == 0:
            break
        steps = at_new[rows] * (old - new)[rows] / (at_new - at_old)[rows]
        guess = new[rows] + steps
        points = starts[line[rows]] + guess[:, None] * along[line[rows]]
        found = levels(boxes[line[rows]], points[:, None])[function[rows], np.arange(len(rows)), 0]
        found = np.nan_to_num(found, posinf=1e100, neginf=-1e100)
        has_crossed = (found > 0) != (at_new[rows] > 0)
        is_root = abs(found) <= _RESOLUTION * abs(values[function[rows], line[rows]]).max(axis=1)
        old[rows] = np.where(has_crossed, new[rows], old[rows])
        at_old[rows] = np.where(has_crossed, at_new[rows], at_old[rows] / 2)
        new[rows], at_new[rows] = guess, found
        rows = rows[~is_root & (abs(steps) > _RESOLUTION)]
    return line, new
