"""Reference cells: their faces, their children, and the shape functions of their geometry."""

from functools import cache, cached_property

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints

CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")

# A child's vertex "ij" is the midpoint of the parent's vertices i and j. With Bey's order for
# tetrahedra, all descendants of a cell fall into at most three classes of similar shapes.
_SIMPLEX_CHILDREN = {
    2: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    3: [
        *["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"],
        *["01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"],
    ],
}


class ReferenceCell:
    """A Basix reference cell. Get one from `reference_cell`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.basix_type = basix.CellType[name]
        self.vertices: Floats = np.array(basix.geometry(self.basix_type))
        self.dim: int = self.vertices.shape[1]
        self.is_simplex = len(self.vertices) == self.dim + 1
        self.centre: Floats = self.vertices.mean(axis=0)
        self.axis_ends = [1, 2, 3 if self.is_simplex else 4][: self.dim]
        self.faces: Ints = np.array(basix.topology(self.basix_type)[self.dim - 1])

    def __reduce__(self) -> tuple[object, ...]:
        return reference_cell, (self.name,)

    @property
    def face_cell(self) -> "ReferenceCell":
        """The reference cell of a face."""
        if self.dim == 2:
            return reference_cell("interval")
        return reference_cell("triangle" if self.is_simplex else "quadrilateral")

    def vertex_weights(self, points: Floats) -> Floats:
        """The linear or multilinear shape functions, exact at dyadic points."""
        if self.is_simplex:
            return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)
        weights = np.ones((*points.shape[:-1], 1))
        for axis in range(self.dim):
            x = points[..., axis, None]
            weights = np.concatenate([weights * (1 - x), weights * x], axis=-1)
        return weights

    @cached_property
    def _planes(self) -> tuple[Floats, Floats]:
        corners = self.vertices[self.faces]
        if self.dim == 1:
            return np.array([[-1.0], [1.0]]), np.array([0.0, 1.0])
        normals = np.sign(basix.cell.facet_outward_normals(self.basix_type).round(12))
        return normals, (normals * corners[:, 0]).sum(axis=1)

    @property
    def normals(self) -> Floats:
        """An outward normal of each face, with entries -1, 0 and 1."""
        return self._planes[0]

    def beyond_faces(self, points: Floats) -> Floats:
        """How far points lie beyond each face: zero on it and negative inside."""
        normals, levels = self._planes
        return np.tensordot(points, normals.T, 1) - levels

    def clipped(self, points: Floats) -> Floats:
        """Points brought back into the cell."""
        points = points.clip(0, 1)
        return (
            points / np.maximum(points.sum(axis=-1, keepdims=True), 1)
            if self.is_simplex
            else points
        )

    def face_containing(self, corners: Floats) -> Ints:
        """The face that holds all of a set of dyadic points (the last but one axis), or -1."""
        on_face = (self.beyond_faces(np.moveaxis(corners, -2, 0)) == 0).all(axis=0)
        return np.where(on_face.any(axis=-1), on_face.argmax(axis=-1), -1)

    @cached_property
    def children(self) -> Floats:
        """The vertices of the 2^d children. Child i holds vertex i, as its own vertex i."""
        if not self.is_simplex:
            return (self.vertices[:, None] + self.vertices[None, :]) / 2
        ends = [[list(map(int, v)) for v in child.split()] for child in _SIMPLEX_CHILDREN[self.dim]]
        return self.vertices[np.array(ends)].mean(axis=2)

    @cached_property
    def parent_faces(self) -> Ints:
        """For each child and each of its faces, the parent's face that holds it, or -1."""
        return self.face_containing(self.children[:, self.faces])

    def nodes(self, order: int) -> Floats:
        """The equispaced geometry nodes in Basix order, vertices first."""
        return self.vertices if order == 1 else _lagrange(self.name, order).points

    def lattice(self, divisions: int) -> Floats:
        """Evenly spaced points, those on the faces included."""
        return basix.create_lattice(self.basix_type, divisions, basix.LatticeType.equispaced, True)

    def shape_functions(self, order: int, points: Floats, derivatives: int = 0) -> Floats:
        """The geometry's shape functions, with axes (Basix derivative, *points, node)."""
        if order == 1 and derivatives == 0:
            return self.vertex_weights(points)[None]
        flat = np.ascontiguousarray(points.reshape(-1, self.dim))
        table = _lagrange(self.name, order).tabulate(derivatives, flat)[..., 0]
        # Exact zeros and ones keep a vertex exactly in place through any number of splits.
        whole = table[0].round()
        table[0] = np.where(abs(table[0] - whole) < 1e-14, whole, table[0])
        return table.reshape(len(table), *points.shape[:-1], table.shape[-1])


@cache
def reference_cell(name: str) -> ReferenceCell:
    """The reference cell with a given DOLFINx name."""
    return ReferenceCell(name)


@cache
def _lagrange(name: str, order: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[name], order, basix.LagrangeVariant.equispaced
    )
