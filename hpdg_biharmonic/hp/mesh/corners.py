"""The ends of faces in a 2D mesh, each seen from one cell."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.faces import Faces, placement_codes, placement_corners
from hpdg_biharmonic.hp.mesh.mesh import Mesh


@dataclass(frozen=True)
class FaceEnds:
    """Ends of faces.

    Attributes:
        vertices: The number of the vertex.
        cells: The cell that the face is seen from.
        placements: The face in that cell, turned to start at the vertex.
        directions: 1 if the face arrives there, going round the cell anticlockwise, and else −1.
        tags: The tag of the face.
    """

    vertices: Ints
    cells: Ints
    placements: Ints
    directions: Floats
    tags: Ints

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Ints | Bools) -> "FaceEnds":
        return FaceEnds(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["FaceEnds"]) -> "FaceEnds":
        """The rows of several."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @staticmethod
    def of(mesh: Mesh, faces: Faces, chosen: Bools) -> list["FaceEnds"]:
        """Both ends of some faces, from each of their sides. The rows of the sides correspond."""
        reference, cells, tags = mesh.reference, faces.cells[chosen], np.tile(faces.tags[chosen], 2)
        cells, sides = np.tile(cells, (2, 1)), []
        for side in range(cells.shape[1]):
            ends = placement_corners(faces.placements[chosen, side], 2)
            ends = np.concatenate([ends, ends[:, ::-1]])
            turn = (
                np.linalg.det(ends - reference.centre) * mesh.geometry.determinants[cells[:, side]]
            )
            if side == 0:  # At a hanging face only the first cell has both vertices.
                local = reference.vertex_weights(ends[:, 0]).argmax(axis=1)
                vertices = mesh.cells.vertices[cells[:, 0], local]
            sides.append(
                FaceEnds(vertices, cells[:, side], placement_codes(ends), -np.sign(turn), tags)
            )
        return sides

    @property
    def coordinates(self) -> Floats:
        """The vertex in the cell's reference coordinates."""
        return placement_corners(self.placements, 2)[:, 0]

    def tangents(self, mesh: Mesh) -> Floats:
        """The unit vector along each face, away from the vertex."""
        ends = placement_corners(self.placements, 2)
        jacobians = mesh.geometry.true_jacobians(self.cells, ends[:, :1])[:, 0]
        along = np.einsum("cij,cj->ci", jacobians, ends[:, 1] - ends[:, 0])
        return along / np.hypot(*along.T)[:, None]

    def curvatures(self, mesh: Mesh) -> Floats:
        """That of each face at the vertex, to the left as it leaves."""
        ends = placement_corners(self.placements, 2)
        return mesh.geometry.tangents(self.cells, ends[:, 0], ends[:, 1] - ends[:, 0])[1]


def pinch_point(mesh: Mesh) -> Floats | None:
    """A vertex at which more than two boundary faces meet, if there is one."""
    (ends,) = FaceEnds.of(mesh, mesh.boundary, mesh.boundary.tags >= 0)
    counts = np.bincount(ends.vertices)
    return mesh.vertex_points[counts.argmax()] if counts.max() > 2 else None


def check_not_pinched(mesh: Mesh) -> None:
    """Raise an InputError if there is such a vertex."""
    if (point := pinch_point(mesh)) is not None:
        raise InputError(
            f"two parts of the plate touch only at {format_point(point)}; join them along an edge"
            " or move them apart"
        )
