"""Grids of boxes, and the simplices that they are cut into."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.checks import count, unknown
from hpdg_biharmonic.hp.mesh.reference import CELL_TYPES, ReferenceCell, reference_cell

type Arrays = tuple[ReferenceCell, Floats, Ints]


def box_arrays(cell_type: str, size: Sequence[float], divisions: Sequence[int]) -> Arrays:
    """The points and cells of a rectangle or a box with one corner at the origin."""
    points, boxes = grid([count("the number of cells", n) for n in divisions])
    return cut_boxes(cell_type, points * size, boxes)


def grid(divisions: list[int]) -> tuple[Floats, Ints]:
    """The points and the boxes of a grid on the unit square or cube."""
    shape, dim = [n + 1 for n in divisions], len(divisions)
    lower = np.indices(divisions).reshape(dim, -1, 1)
    corners = np.indices((2,) * dim).reshape(dim, 1, -1)[::-1]
    points = np.indices(shape).reshape(dim, -1).T / divisions
    return points, np.ravel_multi_index(tuple(lower + corners), shape)


def cut_boxes(cell_type: str, points: Floats, boxes: Ints) -> Arrays:
    """Boxes as they are, or each as the simplices around its rising diagonal."""
    dim = points.shape[1]
    known = [name for name in CELL_TYPES if reference_cell(name).dim == dim]
    cell_type = getattr(cell_type, "name", cell_type)
    if cell_type not in known:
        raise unknown(f"cell type in {dim}D", cell_type, known)
    reference = reference_cell(cell_type)
    if reference.is_simplex:
        paths = [np.cumsum([0, *steps]) for steps in permutations(2 ** np.arange(dim))]
        boxes = boxes[:, np.array(paths)].reshape(-1, dim + 1)
    return reference, points, boxes
