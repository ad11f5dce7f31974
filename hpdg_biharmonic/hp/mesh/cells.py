"""A table of cells, and how a child inherits from its parent."""

from dataclasses import dataclass, fields

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell

INTERIOR = -1
# The order at which known curves are built. It follows an arc of 45° to 1e-12 of its radius.
ARC_ORDER = 8


def inner_tag(number: int) -> int:
    """The tag of the interior faces that ``dS(number)`` measures. Those of ``dS(0)`` are plain."""
    return INTERIOR - number


@dataclass(frozen=True)
class Cells:
    """Arrays with one row per cell.

    Attributes:
        reference: The reference cell of them all.
        order: The polynomial degree of the geometry.
        vertices: Vertex numbers, by which faces are matched. Coordinates never are.
        nodes: The coordinates of the geometry nodes.
        offsets: The nodes relative to the first. They are interpolated apart from `nodes`, so
            that a cell keeps its shape when its size falls below the spacing of floats there.
        root: The cell of the user's mesh that this one descends from.
        in_root: The vertices in the reference coordinates of the root.
        region: The cell tag.
        face_tags: The tag of each face: from zero up on the boundary, and negative inside.
        parent: The parent's row among the forest's ancestors, or -1.
        birth: Which child of the parent the cell is.
    """

    reference: ReferenceCell
    order: int
    vertices: Ints
    nodes: Floats
    offsets: Floats
    root: Ints
    in_root: Floats
    region: Ints
    face_tags: Ints
    parent: Ints
    birth: Ints

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Cells":
        return Cells(self.reference, self.order, *(getattr(self, name)[rows] for name in COLUMNS))

    @property
    def on_boundary(self) -> Bools:
        """Which faces of each cell lie on the boundary."""
        return self.face_tags >= 0

    @property
    def face_vertices(self) -> Ints:
        """The vertices of every face of every cell, one face to a row."""
        faces = self.reference.faces
        return self.vertices[:, faces].reshape(-1, faces.shape[1])

    def joined(self, other: "Cells") -> "Cells":
        """These cells followed by others."""
        columns = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in COLUMNS)
        return Cells(self.reference, self.order, *columns)

    def points(self, coordinates: Floats) -> Floats:
        """Where reference points lie, with axes (cell, point, x). All cells may share one set."""
        return self.reference.shape_functions(self.order, coordinates)[0] @ self.nodes

    def subcells(self, corners: Floats, vertices: Ints) -> "Cells":
        """One part of each cell, which follows the cell's own, possibly curved, map.

        Args:
            corners: The vertices of each part, in the reference coordinates of its cell.
            vertices: The numbers of those vertices.
        """
        reference = self.reference
        node_points = reference.vertex_weights(reference.nodes(self.order)) @ corners
        interpolation = reference.shape_functions(self.order, node_points)[0]
        offsets = interpolation @ self.offsets
        on_face = reference.face_containing(corners[:, reference.faces])
        inherited_tags = self.face_tags[np.arange(len(self))[:, None], on_face]
        return Cells(
            reference,
            self.order,
            vertices=vertices,
            nodes=interpolation @ self.nodes,
            offsets=offsets - offsets[:, :1],
            root=self.root,
            in_root=reference.vertex_weights(corners) @ self.in_root,
            region=self.region,
            face_tags=np.where(on_face >= 0, inherited_tags, INTERIOR),
            parent=self.parent,
            birth=self.birth,
        )


COLUMNS = tuple(field.name for field in fields(Cells)[2:])
