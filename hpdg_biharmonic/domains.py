"""Simple DOLFINx meshes that are the same on any number of ranks."""

from typing import Any

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.checks import count
from hpdg_biharmonic.hp.mesh.boxes import Arrays, box_arrays, cut_boxes, grid
from hpdg_biharmonic.hp.mesh.export import create_mesh

__all__ = ["as_dolfinx", "box_arrays", "lshape_arrays"]


def lshape_arrays(cell_type: str, divisions: int = 2) -> Arrays:
    """The paper's (−1, 1)² without [0, 1) × (−1, 0], with so many squares per unit length."""
    points, boxes = grid([2 * count("the number of cells", divisions)] * 2)
    points = 2 * points - 1
    x, y = points[boxes].mean(axis=1).T
    used, boxes = np.unique(boxes[(x < 0) | (y > 0)], return_inverse=True)
    return cut_boxes(cell_type, points[used], boxes.reshape(-1, 4))


def as_dolfinx(arrays: Arrays, comm: MPI.Comm | None) -> Any:
    """The DOLFINx mesh of some arrays."""
    reference, points, cells = arrays
    return create_mesh(comm or MPI.COMM_WORLD, reference, 1, points, cells)
