"""Test functions that are linear on a piece of a 2D cell and zero elsewhere: free bodies."""

from math import isqrt

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule, gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.hp.space.basis import basis_of

_HIGHEST_DEGREE = 16


class Piece:
    """What lies on the left of a path through a cell.

    Args:
        mesh: The mesh.
        cell: The cell.
        path: In reference coordinates. It is closed, or runs from one face to another.
    """

    def __init__(self, mesh: Mesh, cell: int, path: Floats, *, is_closed: bool = False) -> None:
        self.cell, self._mesh, reference = cell, mesh, mesh.reference
        self._sense = int(np.sign(mesh.geometry.determinants[cell]))
        # The vertices, anticlockwise in space. A place on the rim is counted in faces along them.
        self._ring = reference.vertices[[0, 1, 2] if reference.is_simplex else [0, 1, 3, 2]][
            :: self._sense
        ]
        self._start, end = self._on_rim(path[[-1, 0]])
        self._span = 0 if is_closed else (end - self._start) % len(self._ring)
        passed = np.arange(np.floor(self._start) + 1, self._start + self._span).astype(int)
        self._polygon = np.vstack([path, self._ring[passed % len(self._ring)], path[:1]])

    @property
    def moments(self) -> Floats:
        """Its area, and the integrals over it of the offset from its cell's first node."""
        rule, cells = self._rule(3 * self._mesh.cells.order), np.array([self.cell])
        offsets, *slopes = self._mesh.geometry.mapped(cells, rule.points[None], 1)[:, 0]
        return (
            abs(cross(*slopes)) * rule.weights @ np.column_stack([np.ones(len(offsets)), offsets])
        )

    def at(self, points: Floats) -> Floats:
        """Its indicator at reference points, which may lie on the cell's rim."""
        inward = points + 1e-12 * (self._mesh.reference.centre - points)
        rays = self._polygon - inward[:, None]
        angles = np.arctan2(
            cross(rays[:, :-1], rays[:, 1:]), (rays[:, :-1] * rays[:, 1:]).sum(axis=2)
        )
        values = self._sense * np.rint(angles.sum(axis=1) / (2 * np.pi))
        is_on_rim = self._mesh.reference.beyond_faces(points).max(axis=1) > -1e-12
        is_passed = (self._on_rim(points) - self._start) % len(self._ring) < self._span
        return np.where(is_on_rim, is_passed, values)

    def on(self, batch: Batch, row: int, side: int) -> Floats:
        """Values at the points of an entity's rule with which that rule integrates over the piece.

        They are the indicator's projection onto the polynomials that the rule can tell apart.
        """
        entities, points = (
            batch.entities,
            batch.rule.points if batch.rule.is_shared else batch.rule.points[row],
        )
        if entities.coordinates is not None:
            return self.at(entities.coordinates[row, None])
        if entities.placements is None:
            degree = min(
                isqrt(len(points)) - 1, int(batch.space.degrees[self.cell]) + 2, _HIGHEST_DEGREE
            )
            basis, rule = basis_of(self._mesh.reference, False, degree), self._rule(degree)
            return basis.values(points) @ (rule.weights @ basis.values(rule.points))
        ends = placement_corners(entities.placements[row, side, None], 2)[0]
        return self.at(ends[:1]) if batch.is_sum else self._on_face(ends, points[:, 0])

    def _on_face(self, ends: Floats, points: Floats) -> Floats:
        inner = self._on_rim(ends[0] + np.array([[0.25], [0.75]]) * (ends[1] - ends[0]))
        pace, count = 2 * (inner[1] - inner[0]), len(self._ring)
        starts = self._start + np.array([[-count], [0]]) + [0, self._span]
        low, high = np.sort((starts - inner[0]) / pace + 0.25, axis=1).clip(0, 1).T
        degree = min(len(points) - 1, 2 * _HIGHEST_DEGREE)
        nodes, weights = leggauss(degree // 2 + 1)
        within = low[:, None] + (high - low)[:, None] * (nodes + 1) / 2
        moments = np.outer(high - low, weights / 2).ravel() @ legvander(
            2 * within.ravel() - 1, degree
        )
        return legvander(2 * points - 1, degree) @ (moments * (2 * np.arange(degree + 1) + 1))

    def _on_rim(self, points: Floats) -> Floats:
        along, offsets = np.roll(self._ring, -1, axis=0) - self._ring, points[:, None] - self._ring
        shares = ((offsets * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
        faces = lengths_of(offsets - shares[..., None] * along).argmin(axis=1)
        return (faces + shares[np.arange(len(points)), faces]) % len(self._ring)

    def _rule(self, degree: int) -> Rule:
        """A rule on a fan of triangles, some of which may count as negative."""
        base, apex = gauss_rule(reference_cell("triangle"), degree), self._polygon[0]
        edges = np.stack([self._polygon[1:-2], self._polygon[2:-1]], axis=1) - apex
        weights = np.outer(self._sense * cross(edges[:, 0], edges[:, 1]), base.weights)
        return Rule((apex + base.points @ edges).reshape(-1, 2), weights.ravel())
