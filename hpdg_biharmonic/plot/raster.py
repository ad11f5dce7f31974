"""The fields of a 2D solution on a regular grid, for contours."""

from functools import lru_cache

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, search
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.results.design_fields import DesignFields, scalars_of

POINTS = 16_000


class Raster:
    """A grid with about so many points on a mesh.

    Attributes:
        x: Its columns.
        y: Its rows.
        is_outside: Whether each of its points is off the plate.
    """

    def __init__(self, mesh: Mesh, points: int = POINTS) -> None:
        low, high = mesh.cells.nodes.min(axis=(0, 1)), mesh.cells.nodes.max(axis=(0, 1))
        sides = high - low
        filled = max(mesh.geometry.volumes(np.arange(mesh.num_cells)).sum() / sides.prod(), 0.1)
        counts = np.sqrt(points / filled * sides / sides[::-1]).clip(24, 900).astype(int)
        self.x, self.y = (np.linspace(a, b, n) for a, b, n in zip(low, high, counts, strict=True))
        hits = search(mesh, np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2))
        inside, first = np.unique(hits.points, return_index=True)
        self._hits = Hits.single(hits.cells[first], hits.coordinates[first])
        rows = np.full(counts[::-1], -1)
        rows.flat[inside] = np.arange(len(inside))
        # Points outside take a value from nearby, so that colours reach the true edge.
        self.is_outside = rows < 0
        while (rows < 0).any():
            padded = np.pad(rows, 1, constant_values=-1)
            beside = [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
            rows = np.where(rows < 0, np.max(beside, axis=0), rows)
        self._rows = rows
        self._derived = lru_cache(maxsize=2)(lambda solution: DesignFields.at(solution, self._hits))

    def values(self, solution: Response, name: str) -> Floats:
        """A scalar of a solution on this mesh. Collective."""
        if name not in (known := scalars_of(solution.discrete)):
            raise unknown("field", name, known)
        return self._derived(solution).scalar(name)[self._rows]
