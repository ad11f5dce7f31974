"""Test functions that are linear on a piece of a 2D cell and zero elsewhere: free bodies."""

from collections.abc import Sequence
from functools import cached_property
from math import isqrt

import numpy as np
from numpy.polynomial.legendre import legvander

from hpdg_biharmonic.arrays import Floats, Ints, cross, lengths_of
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

    Attributes:
        polygon: Its rim in reference coordinates, closed.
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
        self.polygon = np.vstack([path, self._ring[passed % len(self._ring)], path[:1]])
        self._projections: dict[int, Floats] = {}
        self._intervals: dict[int, Floats] = {}

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Points, as offsets from its cell's first node, and weights that suit a quadratic."""
        rule, cells = self._rule(4 * self._mesh.cells.order - 2), np.array([self.cell])
        offsets, *slopes = self._mesh.geometry.mapped(cells, rule.points[None], 1)[:, 0]
        return offsets, abs(cross(*slopes)) * rule.weights

    def at(self, points: Floats) -> Floats:
        """Its indicator at reference points, which may lie on the cell's rim."""
        inward = points + 1e-12 * (self._mesh.reference.centre - points)
        rays = self.polygon - inward[:, None]
        angles = np.arctan2(
            cross(rays[:, :-1], rays[:, 1:]), (rays[:, :-1] * rays[:, 1:]).sum(axis=2)
        )
        values = self._sense * np.rint(angles.sum(axis=1) / (2 * np.pi))
        is_on_rim = self._mesh.reference.beyond_faces(points).max(axis=1) > -1e-12
        is_passed = (self._on_rim(points) - self._start) % len(self._ring) < self._span
        return np.where(is_on_rim, is_passed, values)

    def projection(self, degree: int) -> Floats:
        """The coefficients of its indicator in the orthonormal basis of some degree."""
        if degree not in self._projections:
            basis, rule = basis_of(self._mesh.reference, False, degree), self._rule(degree)
            self._projections[degree] = rule.weights @ basis.values(rule.points)
        return self._projections[degree]

    def on_face(self, placement: int) -> Floats:
        """The two intervals of a face's coordinate that it covers, as starts and ends."""
        if placement not in self._intervals:
            start, end = placement_corners(np.array([placement]), 2)[0]
            inner = self._on_rim(start + np.array([[0.25], [0.75]]) * (end - start))
            pace = 2 * (inner[1] - inner[0])
            covered = self._start + np.array([[-len(self._ring)], [0]]) + [0, self._span]
            self._intervals[placement] = np.sort((covered - inner[0]) / pace + 0.25).clip(0, 1).T
        return self._intervals[placement]

    def _on_rim(self, points: Floats) -> Floats:
        along, offsets = np.roll(self._ring, -1, axis=0) - self._ring, points[:, None] - self._ring
        shares = ((offsets * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
        faces = lengths_of(offsets - shares[..., None] * along).argmin(axis=1)
        return (faces + shares[np.arange(len(points)), faces]) % len(self._ring)

    def _rule(self, degree: int) -> Rule:
        """A rule on a fan of triangles, some of which may count as negative."""
        base, apex = gauss_rule(reference_cell("triangle"), degree), self.polygon[0]
        edges = np.stack([self.polygon[1:-2], self.polygon[2:-1]], axis=1) - apex
        weights = np.outer(self._sense * cross(edges[:, 0], edges[:, 1]), base.weights)
        return Rule((apex + base.points @ edges).reshape(-1, 2), weights.ravel())


def indicators_on(batch: Batch, pieces: Sequence[Piece], rows: Ints, sides: Ints) -> Floats:
    """Values at the points of some entities with which their rule integrates over a piece each.

    They are the indicator's projection onto the polynomials that the rule can tell apart.
    """
    entities, rule, mesh = batch.entities, batch.rule, batch.space.mesh
    points = rule.points[None] if rule.is_shared else rule.points[rows]
    if entities.coordinates is not None:
        places = entities.coordinates[rows, None]
    elif entities.placements is None:
        highest = int(batch.space.degrees[entities.cells[rows, 0]].max())
        degree = min(isqrt(len(rule)) - 1, highest + 2, _HIGHEST_DEGREE)
        coefficients = np.array([piece.projection(degree) for piece in pieces])
        table = basis_of(mesh.reference, False, degree).values(points)
        return (table @ coefficients[..., None])[..., 0]
    elif batch.is_sum:
        places = placement_corners(entities.placements[rows, sides], 2)[:, :1]
    else:
        placements = entities.placements[rows, sides].tolist()
        intervals = np.array(list(map(Piece.on_face, pieces, placements)))
        # A rule may cover just a part of its face. Gauss points are symmetric on that part.
        middles = points[..., 0].mean(axis=1, keepdims=True)
        halves = (rule.weights[None] if rule.is_shared else rule.weights[rows]).sum(1)[:, None] / 2
        intervals = ((intervals - middles[..., None]) / halves[..., None]).clip(-1, 1)
        degree = min(len(rule) - 1, 2 * _HIGHEST_DEGREE)
        # (2k + 1) P_k is the derivative of P_(k+1) − P_(k−1).
        at_ends = legvander(intervals, degree + 1)
        rises = (at_ends[:, 1] - at_ends[:, 0]).sum(axis=1) / 2
        coefficients = rises[:, 1:] - np.pad(rises[:, :-2], ((0, 0), (1, 0)))
        values = legvander((points[..., 0] - middles) / halves, degree)
        return (values @ coefficients[..., None])[..., 0]
    return np.array(list(map(Piece.at, pieces, places)))
