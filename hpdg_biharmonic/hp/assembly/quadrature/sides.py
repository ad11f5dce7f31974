"""The geometry of a batch of entities at their quadrature points, seen from one side."""

from functools import cached_property

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, lengths_of, row_keys
from hpdg_biharmonic.hp.assembly.data import Entities
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule, gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell


class Side:
    """Geometric quantities with axes (entity, point, ...), and one point where they are constant.

    Attributes:
        cells: The cell of each entity.
        patterns: The distinct sets of points in reference coordinates.
        pattern_of: The set of each entity, or None if `patterns` broadcasts against entities.
        is_whole_cell: Whether the points are those of the rule.
        codes: The placement of each pattern, on faces.
    """

    def __init__(self, mesh: Mesh, entities: Entities, side: int, rule: Rule, affine: bool) -> None:
        self.mesh, self.rule, self.is_affine = mesh, rule, affine
        self.cells = entities.cells[:, side]
        self.pattern_of, self.codes = None, None
        self.is_whole_cell = (
            entities.coordinates is None and entities.placements is None and rule.is_shared
        )
        if entities.coordinates is not None:
            self.patterns = entities.coordinates[:, None]
            return
        placements = None if entities.placements is None else entities.placements[:, side]
        firsts, self.pattern_of = _patterns(rule, placements)
        self.patterns = rule.points[None] if rule.is_shared else rule.points[firsts]
        if placements is not None:
            self.codes = placements[firsts]
            self._corners = placement_corners(self.codes, mesh.dim)
            self._edges = self._corners[:, 1:] - self._corners[:, :1]
            self.patterns = self._corners[:, :1] + self.patterns @ self._edges

    def spread(self, by_pattern: Floats) -> Floats:
        """An array with a row per pattern, as one that broadcasts against entities."""
        if self.pattern_of is None or len(by_pattern) == 1:
            return by_pattern
        return by_pattern[self.pattern_of]

    def map_derivatives(self, order: int) -> Floats:
        """The cell's map less its first node, with axes (Basix derivative, entity, point, x)."""
        cells = self.mesh.cells
        table = cells.reference.shape_functions(cells.order, self.patterns, order)
        return np.array([self.spread(each) @ cells.offsets[self.cells] for each in table])

    @cached_property
    def offsets(self) -> Floats:
        """The points, less the cell's first node."""
        if self.is_affine:
            return self.spread(self.patterns) @ self.mesh.geometry.jacobians[self.cells].mT
        return self.map_derivatives(0)[0]

    @cached_property
    def spatial_coordinate(self) -> Floats:
        """The points."""
        cells = self.mesh.cells
        table = cells.reference.shape_functions(cells.order, self.patterns)[0]
        return self.spread(table) @ cells.nodes[self.cells]

    @cached_property
    def jacobian(self) -> Floats:
        """The derivative of the cell's map."""
        if self.is_affine:
            return self.mesh.geometry.jacobians[self.cells, None]
        return np.moveaxis(self.map_derivatives(1)[1:], 0, -1)

    @cached_property
    def jacobian_inverse(self) -> Floats:
        """Its inverse."""
        return np.linalg.inv(self.jacobian)

    @cached_property
    def jacobian_determinant(self) -> Floats:
        """Its determinant, with its sign."""
        return np.linalg.det(self.jacobian)

    @cached_property
    def facet_jacobian(self) -> Floats:
        """The derivative of the face's map."""
        return self._flat(self.jacobian) @ self.spread(self._edges).mT[:, None]

    @cached_property
    def facet_normal(self) -> Floats:
        """The outward unit normal."""
        # The corners are dyadic, so this sign is exact.
        handedness = np.sign(np.linalg.det(self._corners - self.mesh.reference.centre))
        outward = self.spread(handedness) * self._orientation
        return self._cross * (outward[:, None] / self.scale)[..., None]

    @cached_property
    def curvature(self) -> Floats:
        """The gradient of the normal along the face, by Weingarten's equations."""
        dim = self.mesh.dim
        if self.is_affine:
            return np.zeros((len(self.cells), 1, dim, dim))
        units = np.eye(dim, dtype=int)
        second = self.map_derivatives(2)[[[basix.index(*(i + j)) for j in units] for i in units]]
        bending = np.moveaxis((second * self.facet_normal).sum(axis=-1), (0, 1), (-2, -1))
        to_reference = self.spread(self._edges).mT[:, None] @ np.linalg.pinv(self.facet_jacobian)
        return -to_reference.mT @ bending @ to_reference

    @cached_property
    def scale(self) -> Floats:
        """The ratio of the entity's measure to that of its reference cell."""
        if self.codes is None:
            return self.jacobian_determinant * self._orientation[:, None]
        return np.sqrt((self._cross**2).sum(axis=-1))

    @property
    def cell_diameter(self) -> Floats:
        """The largest distance between two vertices of the cell."""
        return self.mesh.geometry.diameters[self.cells, None]

    @property
    def cell_centre(self) -> Floats:
        """The image of the reference cell's centre."""
        cells = self.mesh.cells
        weights = cells.reference.shape_functions(cells.order, cells.reference.centre[None])[0]
        return weights @ cells.nodes[self.cells]

    @property
    def cell_height(self) -> Floats:
        """The least height of the cell over the face, as its map gives it near the face."""
        reference, geometry = self.mesh.reference, self.mesh.geometry
        normals = reference.normals[reference.face_containing(self._corners)]
        normals = np.broadcast_to(self.spread(normals), (len(self.cells), self.mesh.dim))
        inverses = geometry.inverses[self.cells, None]
        if not self.is_affine:
            points = self._corners[:, :1] + gauss_rule(reference.face_cell, 3).points @ self._edges
            local = np.linalg.inv(geometry.true_jacobians(self.cells, self.spread(points)))
            inverses = np.concatenate([inverses, local], axis=1)
        return 1 / lengths_of((normals[:, None, None] @ inverses)[:, :, 0]).max(
            axis=1, keepdims=True
        )

    @property
    def cell_volume(self) -> Floats:
        """The measure of the cell."""
        return self.mesh.geometry.volumes(self.cells)[:, None]

    @property
    def facet_area(self) -> Floats:
        """The measure of the face."""
        covered = 1 if self.rule.is_shared else self.rule.weights.sum(axis=1, keepdims=True)
        return (self.scale * self.rule.weights).sum(axis=1, keepdims=True) / covered

    @property
    def circumradius(self) -> Floats:
        """The radius of the sphere through the vertices of a simplex."""
        edges = self.mesh.cells.offsets[self.cells, 1 : self.mesh.dim + 1]
        centres = np.linalg.solve(2 * edges, (edges**2).sum(axis=2, keepdims=True))
        return lengths_of(centres.mT)

    @property
    def min_cell_edge_length(self) -> Floats:
        """The shortest distance between the ends of an edge of the cell."""
        return self._cell_edges.min(axis=1, keepdims=True)

    @property
    def max_cell_edge_length(self) -> Floats:
        """The longest."""
        return self._cell_edges.max(axis=1, keepdims=True)

    @property
    def min_facet_edge_length(self) -> Floats:
        """The shortest distance between the ends of an edge of the face."""
        return self._face_edges.min(axis=1, keepdims=True)

    @property
    def max_facet_edge_length(self) -> Floats:
        """The longest."""
        return self._face_edges.max(axis=1, keepdims=True)

    @property
    def _cell_edges(self) -> Floats:
        return _edge_lengths(self.mesh.reference, self.mesh.cells.offsets[self.cells])

    @property
    def _face_edges(self) -> Floats:
        face = self.mesh.reference.face_cell
        corners = self.spread(self._corners[:, :1] + face.vertices @ self._edges)
        return _edge_lengths(face, self.mesh.geometry.mapped(self.cells, corners)[0])

    @property
    def _orientation(self) -> Floats:
        return np.sign(self.mesh.geometry.determinants[self.cells])

    @cached_property
    def _cross(self) -> Floats:
        tangents = self.facet_jacobian
        if self.mesh.dim == 2:
            return tangents[..., ::-1, 0] * [1, -1]
        return np.cross(tangents[..., 0], tangents[..., 1])

    def _flat(self, jacobian: Floats) -> Floats:
        """Straight edges have one tangent, even on a cell that is not affine."""
        return jacobian[:, :1] if self.mesh.dim == 2 and self.mesh.cells.order == 1 else jacobian


def _patterns(rule: Rule, placements: Ints | None) -> tuple[Ints | slice, Ints | None]:
    """An entity with each distinct set of points, and the set of each entity, if some share one."""
    keys = placements if rule.is_shared else rule.kinds
    if keys is None:
        return slice(None), None
    if placements is not None and not rule.is_shared:
        keys = row_keys(np.column_stack([placements, keys]))
    _, firsts, pattern_of = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, pattern_of


def _edge_lengths(reference: ReferenceCell, vertices: Floats) -> Floats:
    first, second = np.transpose(basix.topology(reference.basix_type)[1])
    return lengths_of(vertices[:, first] - vertices[:, second])
