"""The chain rule of any order for an affine map."""

from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.geometry import Geometry
from hpdg_biharmonic.hp.space.basis import lowered, multi_indices

# Every rank would keep those of all cells, which on a large mesh outweigh the mesh itself.
_MOST_FLOATS_KEPT = 2**22
_by_geometry: WeakKeyDictionary[Geometry, dict[tuple[int, ...], Floats]] = WeakKeyDictionary()


def chain_rules(geometry: Geometry, cells: Ints, orders: tuple[int, ...]) -> tuple[Floats, Ints]:
    """Matrices of `pull_back`, and the one for the frame of each of some cells."""
    count, dim = geometry.inverses.shape[:2]
    if count * len(multi_indices(dim, orders)) ** 2 > _MOST_FLOATS_KEPT:
        distinct, rows = np.unique(cells, return_inverse=True)
        return pull_back(geometry.inverses[distinct], orders), rows
    known = _by_geometry.setdefault(geometry, {})
    if orders not in known:
        known[orders] = pull_back(geometry.inverses, orders)
    return known[orders], np.ascontiguousarray(cells)


def pull_back(inverses: Floats, orders: tuple[int, ...]) -> Floats:
    """Matrices with axes (cell, derivative in x, derivative in ξ), from those of ∂ξ/∂x."""
    count, dim = inverses.shape[:2]
    size = len(multi_indices(dim, orders))
    matrices = np.zeros((count, size, size))
    block, start = np.ones((count, 1, 1)), 0
    for order in range(orders[-1] + 1):
        if order > 0:
            axes, rests, merge = _recurrence(dim, order)
            terms = inverses.mT[:, axes, :, None] * block[:, rests, None, :]
            block = (terms.reshape(-1, len(merge)) @ merge).reshape(count, len(axes), len(axes))
        if order in orders:
            end = start + block.shape[1]
            matrices[:, start:end, start:end], start = block, end
    return matrices


@cache
def _recurrence(dim: int, order: int) -> tuple[Ints, Ints, Floats]:
    """Each derivative as an axis and a lower derivative, and which one each such pair makes."""
    indices, lower = multi_indices(dim, (order,)), multi_indices(dim, (order - 1,))
    axes, rests = zip(*map(lowered, indices), strict=True)
    pairs = (np.eye(dim, dtype=int)[:, None] + np.array(lower)).reshape(-1, 1, dim)
    merge = (pairs == np.array(indices)).all(axis=2).astype(float)
    return np.array(axes), np.array([lower.index(rest) for rest in rests]), merge
