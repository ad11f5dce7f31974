"""The one description of a mesh that the rest of the package sees."""

from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints, lengths_of
from hpdg_biharmonic.hp.mesh import locate
from hpdg_biharmonic.hp.mesh.cells import Cells
from hpdg_biharmonic.hp.mesh.faces import (
    Faces,
    boundary_faces,
    face_keys,
    interior_faces,
    placement_corners,
)
from hpdg_biharmonic.hp.mesh.geometry import Geometry
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell


@dataclass(frozen=True, eq=False)
class Source:
    """The user's DOLFINx mesh, and the root that each of its local cells and ghosts became."""

    mesh: dolfinx.mesh.Mesh
    roots: Ints

    @property
    def owned_roots(self) -> Ints:
        """The roots of the cells that this rank owns in the DOLFINx mesh."""
        topology = self.mesh.topology
        return self.roots[: topology.index_map(topology.dim).size_local]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells and faces, with or without hanging nodes, the same on every rank.

    Cells that are close in the list are close in space, so a rank's share is a range of it.

    Attributes:
        comm: The ranks that share the work on this mesh.
        domain: The UFL domain of forms. Refinement keeps it, so forms are lowered only once.
        cells: The leaves.
        ancestors: The cells that were split with hanging nodes.
        source: The DOLFINx mesh that the roots came from, if one.
        is_source: Whether the leaves are still the cells of the source.
        midpoints: Rows (a, b, m): splitting made vertex m halfway between vertices a < b.
    """

    comm: MPI.Comm
    domain: ufl.Mesh
    cells: Cells
    ancestors: Cells
    source: Source | None = None
    is_source: bool = False
    midpoints: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))

    @property
    def reference(self) -> ReferenceCell:
        """The reference cell."""
        return self.cells.reference

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return self.cells.reference.dim

    @property
    def num_cells(self) -> int:
        """The number of cells on all ranks together."""
        return len(self.cells)

    @cached_property
    def geometry(self) -> Geometry:
        """The frames and maps of the cells."""
        return Geometry(self.cells)

    @cached_property
    def interior(self) -> Faces:
        """The faces between two cells."""
        return interior_faces(self.cells, self.ancestors)

    @cached_property
    def boundary(self) -> Faces:
        """The faces on the boundary."""
        return boundary_faces(self.cells)

    @cached_property
    def vertex_points(self) -> Floats:
        """The coordinates of every vertex, by its number."""
        points = np.zeros((self.cells.vertices.max() + 1, self.dim))
        points[self.cells.vertices] = self.cells.nodes[:, : len(self.reference.vertices)]
        points.flags.writeable = False
        return points

    @cached_property
    def wall_heights(self) -> Floats:
        """The height of each cell over each of its faces on the boundary, and else zero."""
        return self.cells.on_boundary / lengths_of(self.reference.normals @ self.geometry.inverses)

    def face_points(self, stations: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """Points on each face in 2D, less the cell's first node: axes (cell, face, point, x)."""
        ends = self.reference.vertices[self.reference.faces]
        points = ends[:, :1] + stations[:, None] * (ends[:, 1:] - ends[:, :1])
        table = self.reference.shape_functions(self.cells.order, points)[0]
        return table @ self.cells.offsets[cells, None]

    @property
    def needs_hanging_nodes(self) -> bool:
        """Whether it cannot be refined without them."""
        return not self.reference.is_simplex or len(self.ancestors) > 0

    def search(self, points: Floats) -> Hits:
        """The cells that hold each point. A point outside has none."""
        return locate.search(self, points)

    def locate(self, points: Floats, what: str = "point") -> Hits:
        """The cells that hold each point. One outside is refused, and the error calls it `what`."""
        return locate.locate(self, points, what)

    def contains(self, points: Floats) -> Bools:
        """Whether each point lies in a cell."""
        return np.isin(np.arange(len(points)), self.search(points).points)

    def points_inside(
        self, points: npt.ArrayLike, what: str, slack: float = 0, given: "Mesh | None" = None
    ) -> Floats:
        """A user's points, with those that miss the mesh by their rounding taken onto it."""
        return locate.points_inside(self, points, what, slack, given)

    def coordinates_in(self, cells: Ints, points: Floats) -> Floats:
        """The reference coordinates of points, each in a given cell."""
        return locate.pull_back(self, cells, points - self.cells.nodes[cells, 0])[0]

    def borders(self, labels: Array) -> Bools:
        """The faces of each cell across which a label of the cells changes."""
        face = np.unique(face_keys(self.cells.face_vertices), return_inverse=True)[1]
        own = labels.repeat(len(self.reference.faces))
        differs = np.bincount(face, own)[face] != own * np.bincount(face)[face]
        return differs.reshape(self.num_cells, -1)

    def root_faces(self, cells: Ints, placements: Ints) -> Ints:
        """The face of its root in which a face of each of some cells lies, which must be one."""
        corners = self.reference.vertex_weights(placement_corners(placements, self.dim))
        in_root = corners @ self.cells.in_root[cells]
        return abs(self.reference.beyond_faces(in_root)).sum(axis=1).argmin(axis=1)
