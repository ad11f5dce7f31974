"""The fields of a 2D solution on a regular grid, for contours."""

from functools import lru_cache

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, search
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.results.design import Derived

_POINTS = 16_000


class Raster:
    """A grid over a mesh.

    Attributes:
        x: Its columns.
        y: Its rows.
    """

    def __init__(self, mesh: Mesh) -> None:
        from scipy.ndimage import distance_transform_edt

        low, high = mesh.cells.nodes.min(axis=(0, 1)), mesh.cells.nodes.max(axis=(0, 1))
        sides = high - low
        filled = max(mesh.geometry.volumes(np.arange(mesh.num_cells)).sum() / sides.prod(), 0.1)
        counts = np.sqrt(_POINTS / filled * sides / sides[::-1]).clip(24, 900).astype(int)
        self.x, self.y = (np.linspace(a, b, n) for a, b, n in zip(low, high, counts, strict=True))
        hits = search(mesh, np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2))
        inside, first = np.unique(hits.points, return_index=True)
        self._hits = Hits.single(hits.cells[first], hits.coordinates[first])
        rows = np.full(counts[::-1], -1)
        rows.flat[inside] = np.arange(len(inside))
        # Points just outside take the nearest value, so that colours reach the true edge.
        gaps, nearest = distance_transform_edt(rows < 0, return_indices=True)
        self._rows, self._is_far, self.is_outside = rows[tuple(nearest)], gaps > 3, rows < 0
        self._derived = lru_cache(maxsize=2)(lambda solution: Derived.at(solution, self._hits))

    def values(self, solution: Solution, name: str) -> Floats:
        """A scalar of a solution on this mesh, masked away from the plate. Collective."""
        derived = self._derived(solution)
        if name not in derived.scalars:
            raise unknown("field", name, derived.scalars)
        return np.ma.masked_array(derived.scalar(name)[self._rows], self._is_far)


raster_of = lru_cache(maxsize=1)(Raster)
