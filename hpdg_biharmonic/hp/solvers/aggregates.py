"""Groups of neighbouring cells, each with one polynomial, for the coarse levels of multigrid."""

from typing import NamedTuple

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import Basis, basis_of

# Below cubics, a group cannot bend with its neighbours, and the iterations grow with each level.
DEGREE = 3


class Frames(NamedTuple):
    """Cells as the affine images of a reference cell, which carries a basis of degree `DEGREE`."""

    basis: Basis
    origins: Floats
    jacobians: Floats

    @classmethod
    def of(cls, space: HpSpace) -> "Frames":
        """Those of the owned cells."""
        mesh, cells = space.mesh, space.owned_cells
        origins = mesh.cells.nodes[cells, 0] - mesh.cells.nodes[0, 0] + mesh.geometry.shifts[cells]
        return cls(space.basis(DEGREE), origins, mesh.geometry.jacobians[cells])

    def at(self, points: Floats) -> Floats:
        """The images of reference points, with axes (cell, point, x)."""
        return self.origins[:, None] + points @ self.jacobians.mT


def coarsened(fine: Frames) -> tuple[Frames, Ints, Floats]:
    """Boxes around groups; the group of each cell; and its basis in terms of the cell's."""
    reference = fine.basis.reference
    corners = fine.at(reference.vertices)
    group = _groups(corners.mean(axis=1), 2**reference.dim * (1 + reference.is_simplex))
    low = np.full((group.max(initial=-1) + 1, reference.dim), np.inf)
    high = -low
    np.minimum.at(low, group, corners.min(axis=1))
    np.maximum.at(high, group, corners.max(axis=1))
    box = basis_of(reference_cell("hexahedron"), False, DEGREE)
    coarse = Frames(box, low, (high - low)[:, None] * np.eye(reference.dim))

    points, weights = basix.make_quadrature(reference.basix_type, 2 * DEGREE)
    projection = fine.basis.values(points).T * weights
    in_box = (fine.at(points) - low[group, None]) / (high - low)[group, None]
    chunks = np.array_split(in_box, len(in_box) // 2000 + 1)
    blocks = [projection @ box.values(chunk) for chunk in chunks if len(chunk)]
    return coarse, group, np.concatenate([np.empty((0, fine.basis.size, box.size)), *blocks])


def _groups(centres: Floats, most: int) -> Ints:
    """Cuts across the longest side, after an even number of layers, until groups are small."""
    group, count = np.zeros(len(centres), dtype=np.int64), 0
    pending = [np.arange(len(centres))] if len(centres) else []
    while pending:
        cells = pending.pop()
        sides = np.ptp(centres[cells], axis=0)
        if len(cells) <= most or not sides.any():
            group[cells], count = count, count + 1
            continue
        along = centres[cells, sides.argmax()]
        layers, layer = np.unique(np.rint((along - along.min()) / sides.max() * 1e6), False, True)
        is_low = layer < max(2 * ((len(layers) + 1) // 4), 1)
        pending += [cells[~is_low], cells[is_low]]
    return group
