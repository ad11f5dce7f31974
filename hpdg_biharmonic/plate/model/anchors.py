"""The springs of columns on any mesh: first one against each mean, then those against slopes."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly import Stencil
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.markers import NOBODY, MeshMarkers


class Head:
    """The cells under a column.

    Attributes:
        cells: The cells.
        area: Their area.
        centre: Their centroid.
        to_slopes: The inverse of their second moments about it.
    """

    def __init__(self, mesh: Mesh, cells: Ints) -> None:
        self.cells, self.area = cells, float(mesh.geometry.volumes(cells).sum())
        rule = Stencil.of_mean(0, mesh, cells, 2 * mesh.cells.order)
        points = rule.points(mesh)
        self.centre = points[0] + rule.weights @ (points - points[0])
        offsets = points - self.centre
        self.to_slopes = np.linalg.inv(self.area * (offsets.T * rule.weights) @ offsets)

    def pressure(self, axis: int | None) -> tuple[float, Floats]:
        """That of a unit force or moment: its value at the centre, and its gradient."""
        if axis is None:
            return 1 / self.area, np.zeros(len(self.centre))
        return 0, self.to_slopes[axis]


class Anchors:
    """The columns that stand on no rigid line.

    Args:
        markers: The parts.
        mesh: A refinement of their mesh.
        points: How each point of the markers is shared among cells.

    Attributes:
        items: Their items.
        heads: By item, those that they have.
        springs: For each spring its item, and the axis of its slope or None.
    """

    def __init__(self, markers: MeshMarkers, mesh: Mesh, points: Stencil) -> None:
        self._markers, self._mesh, self._points = markers, mesh, points
        spots, masks = markers.spots, markers.masks
        self.items = [
            i for i in markers.springs if i not in spots or markers.under[spots[i]] == NOBODY
        ]
        self.heads = {
            i: Head(mesh, np.flatnonzero(masks[i][mesh.cells.root]))
            for i in self.items
            if i in masks
        }
        self.springs: list[tuple[int, int | None]] = [(i, None) for i in self.items]
        self.springs += [
            (i, axis) for i in self.heads if any(markers.springs[i].rotation) for axis in (0, 1)
        ]

    def stencil(self, degrees: Ints) -> Stencil:
        """The mean or the slope that each spring acts on, for polynomials of some degrees."""
        mesh, points = self._mesh, self._points
        parts = [points[np.empty(0, dtype=np.int64)]]
        for number, (item, axis) in enumerate(self.springs):
            if (head := self.heads.get(item)) is None:
                own = points[points.sums == self._markers.spots[item]]
                parts.append(replace(own, sums=np.full(len(own.sums), number)))
                continue
            degree = int(degrees[head.cells].max()) + (axis is not None)
            own = Stencil.of_mean(number, mesh, head.cells, degree)
            if axis is not None:
                pressures = (own.points(mesh) - head.centre) @ head.to_slopes[axis]
                own = replace(own, weights=own.weights * head.area * pressures)
            parts.append(own)
        return Stencil.joined(parts)

    def stiffnesses(self, rigid: Floats) -> Floats:
        """Those of the springs, at most what counts as rigid against the mean of each."""
        given, limits = [], rigid.copy()
        for number, (item, axis) in enumerate(self.springs):
            spring = self._markers.springs[item]
            given.append(spring.stiffness if axis is None else spring.rotation[axis])
            if axis is not None:
                limits[number] /= self.heads[item].area * self.heads[item].to_slopes[axis, axis]
        return np.minimum(given, limits)

    def rests(self, factors: dict[str, float]) -> Floats:
        """Where the springs rest, for a factor on each load case."""
        supports, springs = self._markers.supports, self._markers.springs
        settled = [factors.get(supports[i].case, 0) * springs[i].rest for i in self.items]
        return np.pad(settled, (0, len(self.springs) - len(settled)))

    def moments(self, forces: Floats) -> dict[int, Floats]:
        """By item, the two moments of each head that resists rotation."""
        turning = [item for item, _ in self.springs[len(self.items) :: 2]]
        return dict(zip(turning, forces[len(self.items) :].reshape(-1, 2), strict=True))

    def bearing(self, forces: Floats) -> Floats:
        """The pressure on each cell, as its value at the origin and its gradient, in columns."""
        table = np.zeros((self._mesh.num_cells, 1 + self._mesh.dim))
        for (item, axis), force in zip(self.springs, forces, strict=False):
            if head := self.heads.get(item):
                middle, gradient = head.pressure(axis)
                table[head.cells] += force * np.append(middle - gradient @ head.centre, gradient)
        return table
