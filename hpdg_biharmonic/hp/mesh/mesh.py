"""The one description of a mesh that the rest of the package sees."""

from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.cells import Cells
from hpdg_biharmonic.hp.mesh.faces import Faces, boundary_faces, interior_faces
from hpdg_biharmonic.hp.mesh.geometry import Geometry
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

    def face_points(self, stations: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """Points on each face in 2D, less the cell's first node: axes (cell, face, point, x)."""
        ends = self.reference.vertices[self.reference.faces]
        points = ends[:, :1] + stations[:, None] * (ends[:, 1:] - ends[:, :1])
        table = self.reference.shape_functions(self.cells.order, points)[0]
        return table @ self.cells.offsets[cells, None]
