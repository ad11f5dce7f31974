"""Finds the faces of a mesh, hanging ones included, from vertex numbers alone."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, find, row_keys
from hpdg_biharmonic.hp.mesh.cells import Cells
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell


@dataclass(frozen=True)
class Faces:
    """Faces with one side (on the boundary) or two.

    Attributes:
        cells: The cell on each side.
        placements: Where the face lies in the cell on each side, as a code for
            `placement_corners`. The corners correspond between the two sides.
        tags: The tag of each, as in `Cells`.
    """

    cells: Ints
    placements: Ints
    tags: Ints

    def corners(self, dim: int, side: int = 0) -> Floats:
        """The corners that span each face, in the reference coordinates of its cell on one side."""
        return placement_corners(self.placements[:, side], dim)


def placement_codes(corners: Floats) -> Ints:
    """The d corners that span a face, with coordinates 0, 1/2 or 1, as the digits of a code."""
    dim = corners.shape[-1]
    digits = (2 * corners[..., :dim, :]).astype(np.int64)
    return digits.reshape(*corners.shape[:-2], dim * dim) @ 3 ** np.arange(dim * dim)


def placement_corners(codes: Ints, dim: int) -> Floats:
    """The inverse of `placement_codes`."""
    return (codes[:, None] // 3 ** np.arange(dim * dim) % 3 / 2).reshape(-1, dim, dim)


def face_keys(vertices: Ints) -> Ints:
    """One integer per face, whatever the order of its vertices."""
    return row_keys(np.sort(vertices, axis=1)[:, :3])


def cells_per_face(vertices: Ints) -> Ints:
    """How often each of a list of faces occurs in it."""
    _, which, counts = np.unique(face_keys(vertices), return_inverse=True, return_counts=True)
    return counts[which]


def matching_faces(vertices: Ints) -> tuple[Ints, Ints]:
    """The two places of each face that occurs twice in a list."""
    keys = face_keys(vertices)
    order = np.argsort(keys, kind="stable")
    pairs = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return order[pairs], order[pairs + 1]


def faces_within(inner: Cells, ancestors: Cells, leaves: Cells) -> tuple[Ints, Ints, Ints]:
    """Find the faces of `inner` whose parent face is a whole face of a leaf.

    Returns:
        The cell of `inner`, its local face, and the leaf.
    """
    reference = inner.reference
    parent_faces = reference.parent_faces[inner.birth]
    cell, face = np.nonzero((parent_faces >= 0) & (inner.parent >= 0)[:, None])
    parent_corners = reference.faces[parent_faces[cell, face]]
    parent_vertices = ancestors.vertices[inner.parent[cell, None], parent_corners]
    keys = face_keys(np.concatenate([parent_vertices, leaves.face_vertices]))
    match = find(keys[: len(cell)], keys[len(cell) :])
    found = match >= 0
    return cell[found], face[found], match[found] // len(reference.faces)


def boundary_faces(leaves: Cells) -> Faces:
    """The faces on the boundary."""
    reference = leaves.reference
    cell, face = np.nonzero(leaves.on_boundary)
    placements = placement_codes(reference.vertices[reference.faces])[face]
    return Faces(cell[:, None], placements[:, None], leaves.face_tags[cell, face])


def interior_faces(leaves: Cells, ancestors: Cells) -> Faces:
    """The faces between two cells. A hanging face is the small one, with the fine cell first."""
    reference = leaves.reference
    own_corners = reference.vertices[reference.faces]

    first, second = matching_faces(leaves.face_vertices)
    cell, face = np.divmod(first, len(reference.faces))
    neighbour = second // len(reference.faces)
    shared = leaves.vertices[cell[:, None], reference.faces[face]]
    in_neighbour = _positions(reference, shared, leaves.vertices[neighbour])

    fine, fine_face, coarse = faces_within(leaves, ancestors, leaves)
    weights = reference.vertex_weights(reference.children[:, reference.faces])
    parent_in_coarse = _positions(
        reference, ancestors.vertices[leaves.parent[fine]], leaves.vertices[coarse]
    )
    in_coarse = weights[leaves.birth[fine], fine_face] @ parent_in_coarse

    cells = np.column_stack([np.concatenate([cell, fine]), np.concatenate([neighbour, coarse])])
    placements = np.column_stack(
        [
            placement_codes(own_corners)[np.concatenate([face, fine_face])],
            placement_codes(np.concatenate([in_neighbour, in_coarse])),
        ]
    )
    return Faces(cells, placements, leaves.face_tags[cells[:, 0], np.append(face, fine_face)])


def _positions(reference: ReferenceCell, wanted: Ints, cell_vertices: Ints) -> Floats:
    """The reference coordinates of vertices in a cell; zero for those that it does not have."""
    return (wanted[:, :, None] == cell_vertices[:, None, :]) @ reference.vertices
