"""Small discs around the singular points. Outside them every field has extremes that converge."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, search

# Samples around a circle, and the best of them that are followed for each field.
_SAMPLES, _RIVALS = 64, 4
# A round of the search narrows an angle by the first factor. There are at most so many.
_ZOOM, _ROUNDS = 6, 9


class Discs:
    """Discs of one radius on a 2D mesh."""

    def __init__(self, mesh: Mesh, centres: Floats, radius: float) -> None:
        from scipy.spatial import KDTree

        self._mesh, self._centres, self.radius = mesh, centres, radius
        self._tree = KDTree(centres)

    def cover(self, points: Floats) -> Bools:
        """Whether each point lies inside one."""
        return np.isfinite(self._tree.query(points, 1, 0, 2, (1 - 1e-7) * self.radius)[0])

    def rim_peaks(
        self, heights_at: Callable[[Hits], Floats], precision: float
    ) -> tuple[Ints, Floats, Floats]:
        """The highest peaks of some fields along the rims. Collective.

        Args:
            heights_at: Gives a column for each field.
            precision: The share of a height by which the search may fall short.

        Returns:
            The field, the point and the height of each peak.
        """
        step = 2 * np.pi / _SAMPLES
        heights = self._heights(heights_at, *self._circles)
        is_top = (heights >= np.roll(heights, 1, axis=1)) & (
            heights >= np.roll(heights, -1, axis=1)
        )
        tops = np.where(is_top, heights, -np.inf).reshape(-1, heights.shape[2])
        best = np.argsort(-tops, axis=0, kind="stable")[:_RIVALS]
        rank, fields = np.nonzero(np.isfinite(np.take_along_axis(tops, best, axis=0)))
        if len(fields) == 0:
            return fields, np.empty((0, 2)), np.empty(0)
        (discs, samples), rows = np.divmod(best[rank, fields], _SAMPLES), np.arange(len(fields))
        angles = step * samples
        for _ in range(_ROUNDS):
            step /= _ZOOM
            tried = angles[:, None] + step * np.arange(-_ZOOM, _ZOOM + 1)
            points = self._on_rims(discs, tried)
            hits = search(self._mesh, points.reshape(-1, 2))
            heights = self._heights(heights_at, points, hits)[rows, :, fields]
            best = heights.argmax(axis=1)
            angles, tops = tried[rows, best], heights[rows, best]
            beside = heights[rows[:, None], (best[:, None] + [-1, 1]).clip(0, 2 * _ZOOM)]
            is_open = ~(beside.min(axis=1) >= tops - precision * abs(tops))
            if step < precision or not is_open.any():
                break
        return fields, points[rows, heights.argmax(axis=1)], heights.max(axis=1)

    def _on_rims(self, discs: Ints, angles: Floats) -> Floats:
        offsets = self.radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return self._centres[discs, None] + offsets

    @cached_property
    def _circles(self) -> tuple[Floats, Hits]:
        angles = 2 * np.pi / _SAMPLES * np.arange(0.0, _SAMPLES)
        points = self._on_rims(np.arange(len(self._centres)), angles)
        return points, search(self._mesh, points.reshape(-1, 2))

    def _heights(self, heights_at: Callable[[Hits], Floats], points: Floats, hits: Hits) -> Floats:
        """Where a field jumps its higher side counts, and off the plate or in a disc nothing."""
        flat = points.reshape(-1, 2)
        found = heights_at(Hits.single(hits.cells, hits.coordinates))
        heights = np.full((len(flat), found.shape[1]), -np.inf)
        np.maximum.at(heights, hits.points, found)
        heights[self.cover(flat)] = -np.inf
        return heights.reshape(*points.shape[:2], -1)
