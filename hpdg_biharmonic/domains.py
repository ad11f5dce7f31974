"""Simple DOLFINx meshes that are the same on any number of ranks."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.checks import count, unknown
from hpdg_biharmonic.hp.mesh.export import create_mesh
from hpdg_biharmonic.hp.mesh.reference import CELL_TYPES, ReferenceCell, reference_cell

type Arrays = tuple[ReferenceCell, Floats, Ints]


def box_arrays(cell_type: str, size: Sequence[float], divisions: Sequence[int]) -> Arrays:
    """The points and cells of a rectangle or a box with one corner at the origin."""
    points, boxes = _grid([count("the number of cells", n) for n in divisions])
    return _cut(cell_type, points * size, boxes)


def lshape_arrays(cell_type: str, divisions: int = 2) -> Arrays:
    """The paper's (−1, 1)² without [0, 1) × (−1, 0], with so many squares per unit length."""
    points, boxes = _grid([2 * count("the number of cells", divisions)] * 2)
    points = 2 * points - 1
    x, y = points[boxes].mean(axis=1).T
    used, boxes = np.unique(boxes[(x < 0) | (y > 0)], return_inverse=True)
    return _cut(cell_type, points[used], boxes.reshape(-1, 4))


def as_dolfinx(arrays: Arrays, comm: MPI.Comm | None) -> Any:
    """The DOLFINx mesh of some arrays."""
    reference, points, cells = arrays
    return create_mesh(comm or MPI.COMM_WORLD, reference, 1, points, cells)


def _grid(divisions: list[int]) -> tuple[Floats, Ints]:
    shape, dim = [n + 1 for n in divisions], len(divisions)
    lower = np.indices(divisions).reshape(dim, -1, 1)
    corners = np.indices((2,) * dim).reshape(dim, 1, -1)[::-1]
    points = np.indices(shape).reshape(dim, -1).T / divisions
    return points, np.ravel_multi_index(tuple(lower + corners), shape)


def _cut(cell_type: str, points: Floats, boxes: Ints) -> Arrays:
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
