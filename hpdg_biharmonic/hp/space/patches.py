"""The cells on which each vertex's singular functions live."""

from functools import cached_property
from itertools import chain

import numpy as np

from hpdg_biharmonic.arrays import EPS, Array, Floats, Ints, offsets_of, ranges
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space.basis import multi_indices
from hpdg_biharmonic.hp.space.singular import BLUR, SingularFunctions

# The highest derivative that the kernel takes.
_HIGHEST_COMPILED = 8


class Patches:
    """Each vertex's unknowns are one block, which follows those of the cells.

    Arrays have a row for each cell, and are padded with −1.

    Attributes:
        singular: The functions.
        vertices: The vertices whose functions a cell holds.
        origins: Where its first node lies, seen from each of those.
        middles: The same for its middle.
        apexes: Its own local vertex that each of them is, or −1.
        functions: Its functions.
        columns: For each of those, the column of its vertex.
    """

    def __init__(self, mesh: Mesh, singular: SingularFunctions) -> None:
        from scipy.spatial import KDTree

        self.singular, self._num_cells = singular, mesh.num_cells
        (centres, radii), diameters = mesh.geometry.spheres, mesh.geometry.diameters
        near = KDTree(singular.centres.view(float).reshape(-1, 2)).query_ball_point(
            centres, radii + singular.reach * diameters, return_sorted=True
        )
        cells = np.repeat(np.arange(mesh.num_cells), list(map(len, near)))
        vertices = np.fromiter(chain(*near), dtype=np.int64)
        origins = as_complex(mesh.cells.nodes[cells, 0]) - singular.centres[vertices]
        offsets = as_complex(mesh.cells.offsets[cells, : len(mesh.reference.vertices)])
        misses = abs(origins[:, None] + offsets)
        is_own = misses.min(axis=1) <= 1e-7 * diameters[cells] + 8 * EPS * abs(
            singular.centres[vertices]
        )
        apexes = np.where(is_own, misses.argmin(axis=1), -1)
        # A cell knows its shape better than its place.
        origins = np.where(is_own, -offsets[np.arange(len(cells)), apexes], origins)
        ring = (origins[:, None] + offsets)[
            :, [0, 1, 2] if mesh.reference.is_simplex else [0, 1, 3, 2]
        ]
        is_kept = distance_to_rim(ring) <= singular.reach * diameters[cells]

        cells = cells[is_kept]
        self.vertices, self.apexes = (
            self._padded(cells, each[is_kept]) for each in (vertices, apexes)
        )
        self.origins, self.middles = (
            self._padded(cells, each[is_kept]) for each in (origins, ring.mean(axis=1))
        )
        cells, columns = np.nonzero(self.vertices >= 0)
        counts = singular.counts[self.vertices[cells, columns]]
        functions = ranges(singular.offsets[self.vertices[cells, columns]], counts)
        self.functions = self._padded(cells.repeat(counts), functions)
        self.columns = self._padded(cells.repeat(counts), columns.repeat(counts))
        self.has_any = self.vertices[:, 0] >= 0

    def values(self, cells: Ints, width: int, offsets: Array, orders: tuple[int, ...]) -> Floats:
        """The first functions of some cells, with axes (cell, function, derivative, point).

        The points are complex offsets from each cell's first node.
        """
        indices = np.array(multi_indices(2, orders))
        values = np.zeros((len(cells), width, len(indices), offsets.shape[1]))
        if kernels.are_available() and orders[-1] <= _HIGHEST_COMPILED:
            entities = len(cells), np.ascontiguousarray(cells), width, offsets.shape[1], offsets
            table = self._slots, self._slots.shape[1]
            kernels.run("singular_values", *table, *entities, len(indices), indices, values)
            return values
        rows, slots = np.nonzero(self.functions[cells, :width] >= 0)
        own = cells[rows], self.columns[cells[rows], slots]
        z = self.origins[own][:, None] + offsets[rows]
        z[abs(z) < BLUR * abs(self.middles[own][:, None])] = 0
        functions = self.functions[cells[rows], slots]
        values[rows, slots] = self.singular.at(functions, self.middles[own], z, orders)
        return values

    @cached_property
    def _slots(self) -> Floats:
        cells, slots = np.nonzero(self.functions >= 0)
        own = cells, self.columns[cells, slots]
        used = self.singular.packed(
            self.functions[cells, slots], self.middles[own], self.origins[own]
        )
        table = np.zeros((*self.functions.shape, used.shape[1]))
        table[cells, slots] = used
        return table

    def couplings(self, pairs: Ints) -> Ints:
        """The pairs of blocks that are coupled through some pairs of cells, or within a cell."""
        every = np.arange(self._num_cells)
        blocks = np.column_stack(
            [every, np.where(self.vertices < 0, -1, self._num_cells + self.vertices)]
        )
        first, second = np.vstack([pairs, pairs[:, ::-1], np.column_stack([every, every])]).T
        rows, columns = np.broadcast_arrays(blocks[first, :, None], blocks[second, None, 1:])
        is_pair, count = (rows >= 0) & (rows < columns), self._num_cells + len(self.singular.counts)
        return np.column_stack(
            np.divmod(np.unique(rows[is_pair] * count + columns[is_pair]), count)
        )

    def _padded(self, cells: Ints, values: Array) -> Array:
        counts = np.bincount(cells, minlength=self._num_cells)
        table = np.full((self._num_cells, counts.max()), -1, dtype=values.dtype)
        table[cells, np.arange(len(cells)) - offsets_of(counts)[cells]] = values
        return table


def as_complex(points: Floats) -> Array:
    """Points of the plane as complex numbers."""
    return points[..., 0] + 1j * points[..., 1]


def distance_to_rim(corners: Array) -> Floats:
    """From the origin to each of some closed polygons, whose corners run along the last axis."""
    steps = np.roll(corners, 1, axis=-1) - corners
    return abs(corners - (corners / steps).real.clip(0, 1) * steps).min(axis=-1)
