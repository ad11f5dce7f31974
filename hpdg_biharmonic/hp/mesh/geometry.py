"""The affine frame of each cell, and its true map where that is not affine."""

from functools import cached_property
from itertools import combinations

import basix
import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, cross, lengths_of
from hpdg_biharmonic.hp.mesh.cells import Cells

# A cell counts as affine if its nodes miss the frame by less than this share of its size.
_AFFINE_TOLERANCE = 1e-13


class Geometry:
    """The maps of a set of cells. The frame is ξ ↦ first node + shift + jacobian ξ.

    Attributes:
        jacobians: The matrix of each frame: the cell's own if it is affine, else the best fit.
        shifts: Where the frame's origin lies, relative to the cell's first node.
        diameters: The largest distance between two vertices.
        is_affine: Whether the frame is the cell's map.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        reference, offsets = cells.reference, cells.offsets
        nodes = reference.nodes(cells.order)
        first, second = np.array(list(combinations(range(len(reference.vertices)), 2))).T
        chords = offsets[:, first] - offsets[:, second]
        self.diameters: Floats = np.sqrt(np.einsum("ced,ced->ce", chords, chords).max(axis=1))

        edges = offsets[:, reference.axis_ends]
        misfit = abs(offsets - nodes @ edges).max(axis=(1, 2))
        self.is_affine: Bools = misfit <= _AFFINE_TOLERANCE * self.diameters
        self.shifts: Floats = np.zeros((len(cells), reference.dim))
        if not self.is_affine.all():
            bent = ~self.is_affine
            fit = np.linalg.pinv(np.column_stack([np.ones(len(nodes)), nodes])) @ offsets[bent]
            self.shifts[bent], edges[bent] = fit[:, 0], fit[:, 1:]
        self.jacobians: Floats = np.ascontiguousarray(edges.mT)

    @cached_property
    def inverses(self) -> Floats:
        """The inverse of each frame's matrix."""
        return np.linalg.inv(self.jacobians)

    @cached_property
    def determinants(self) -> Floats:
        """The determinant of each frame's matrix."""
        return np.linalg.det(self.jacobians)

    @cached_property
    def distortions(self) -> Floats:
        """How far each cell's nodes miss those of its frame, in the frame's coordinates."""
        cells = self._cells
        in_frame = self.in_frame(np.arange(len(cells)), cells.offsets)
        return abs(in_frame - cells.reference.nodes(cells.order)).max(axis=(1, 2))

    @cached_property
    def spheres(self) -> tuple[Floats, Floats]:
        """The centre and the radius of a sphere around the nodes of each cell."""
        nodes = self._cells.nodes
        centres = nodes.mean(axis=1)
        return centres, lengths_of(nodes - centres[:, None]).max(axis=1)

    @cached_property
    def bulges(self) -> Floats:
        """How far the nodes of each cell lie beyond each face of its frame, in that frame."""
        nodes = self.in_frame(np.arange(len(self.shifts)), self._cells.offsets)
        beyond = self._cells.reference.beyond_faces(nodes.reshape(-1, nodes.shape[-1]))
        return beyond.reshape(*nodes.shape[:2], -1).max(axis=1, initial=0)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box around all cells."""
        nodes = self._cells.nodes
        return float(np.linalg.norm(nodes.max(axis=(0, 1)) - nodes.min(axis=(0, 1))))

    def mapped(self, cells: Ints, points: Floats, derivatives: int = 0) -> Floats:
        """The true map less the first node, with axes (Basix derivative, cell, point, x)."""
        table = self._cells.reference.shape_functions(self._cells.order, points, derivatives)
        return table @ self._cells.offsets[cells]

    def true_jacobians(self, cells: Ints, points: Floats) -> Floats:
        """The Jacobian of the true map, with axes (cell, point, x, ξ)."""
        return np.moveaxis(self.mapped(cells, points, 1)[1:], 0, -1)

    def tangents(self, cells: Ints, points: Floats, along: Floats) -> tuple[Floats, Floats]:
        """The unit tangent and the curvature to its left, of reference lines in 2D cells."""
        a, b = along.T[..., None]
        _, dx, dy, dxx, dxy, dyy = self.mapped(cells, points[:, None], 2)[:, :, 0]
        velocity, bend = a * dx + b * dy, a * a * dxx + 2 * a * b * dxy + b * b * dyy
        speed = lengths_of(velocity)
        return velocity / speed[:, None], cross(velocity, bend) / speed**3

    def volumes(self, cells: Ints) -> Floats:
        """The measure of each of some cells."""
        reference = self._cells.reference
        points, weights = basix.make_quadrature(
            reference.basix_type, reference.dim * self._cells.order
        )
        return abs(np.linalg.det(self.true_jacobians(cells, points[None]))) @ weights

    def in_frame(self, cells: Ints, offsets: Floats) -> Floats:
        """The frame coordinates of points that are given relative to the first node."""
        return (offsets - self.shifts[cells, None]) @ self.inverses[cells].mT
