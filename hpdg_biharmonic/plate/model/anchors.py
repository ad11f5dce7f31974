"""The springs of columns on any mesh: first one against each mean, then those against slopes."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.geometry.clipping import Clipped
from hpdg_biharmonic.hp.assembly import Stencil
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.markers import NOBODY, MeshMarkers


class Head:
    """The area under a column.

    Args:
        markers: The parts.
        mesh: A refinement of their mesh.
        item: The column.

    Attributes:
        cells: The cells under it.
        shares: The share of each that it covers.
        clipped: Its parts of those, if it cuts through cells.
        area: Its area.
        centre: Its centroid.
        axes: The directions of its two springs against rotation, in rows.
        to_slopes: For each of those, the gradient of the pressure of a unit moment.
    """

    def __init__(self, markers: MeshMarkers, mesh: Mesh, item: int) -> None:
        self._mesh, self.clipped = mesh, None
        self.cells = np.flatnonzero(markers.masks[item][mesh.cells.root])
        self.shares = np.ones(len(self.cells))
        if item in markers.cut_heads:
            self.clipped = Clipped(mesh, markers.items[item].place.curves)
            self.cells, self.shares = self.clipped.cells, self.clipped.shares
        self.area = float(mesh.geometry.volumes(self.cells) @ self.shares)
        rule = self.mean(0, 2 if self.clipped else 2 * mesh.cells.order)
        points = rule.points(mesh)
        self.centre = points[0] + rule.weights @ (points - points[0])
        offsets, self.axes = points - self.centre, markers.springs[item].axes(mesh.dim)
        self.to_slopes = self.axes @ np.linalg.inv(self.area * (offsets.T * rule.weights) @ offsets)

    def mean(self, number: int, degree: int) -> Stencil:
        """The mean over it, for polynomials of a degree, as the sum with a number."""
        if self.clipped is None:
            return Stencil.of_mean(number, self._mesh, self.cells, degree)
        cells, coordinates, weights = self.clipped.rule(degree)
        return Stencil.of_values(
            np.full(len(cells), number), cells, coordinates, weights / weights.sum()
        )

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
        self.heads = {i: Head(markers, mesh, i) for i in self.items if i in masks}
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
            own = head.mean(number, degree)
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
                head = self.heads[item]
                limits[number] /= head.area * head.to_slopes[axis] @ head.axes[axis]
        return np.minimum(given, limits)

    def rests(self, factors: dict[str, float]) -> Floats:
        """Where the springs rest, for a factor on each load case."""
        supports, springs = self._markers.supports, self._markers.springs
        settled = [factors.get(supports[i].case, 0) * springs[i].rest for i in self.items]
        return np.pad(settled, (0, len(self.springs) - len(settled)))

    def moments(self, forces: Floats) -> dict[int, Floats]:
        """By item, the moments along x and y of each head that resists rotation."""
        turning = [item for item, _ in self.springs[len(self.items) :: 2]]
        pairs = zip(turning, forces[len(self.items) :].reshape(-1, 2), strict=True)
        return {item: own @ self.heads[item].axes for item, own in pairs}

    def bearing(self, forces: Floats) -> Floats:
        """The pressure on each cell, as its value at the origin and its gradient, in columns."""
        table = np.zeros((self._mesh.num_cells, 1 + self._mesh.dim))
        for (item, axis), force in zip(self.springs, forces, strict=False):
            if head := self.heads.get(item):
                middle, gradient = head.pressure(axis)
                # On a cut cell the estimator is given the mean.
                plane = force * np.append(middle - gradient @ head.centre, gradient)
                table[head.cells] += head.shares[:, None] * plane
        return table
