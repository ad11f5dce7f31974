"""Makes DOLFINx meshes from arrays and from the package's own meshes."""

from weakref import WeakKeyDictionary, WeakSet

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, offsets_of, row_keys
from hpdg_biharmonic.hp.mesh.cells import Cells
from hpdg_biharmonic.hp.mesh.faces import cells_per_face, matching_faces
from hpdg_biharmonic.hp.mesh.mesh import Mesh
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell, reference_cell

# Functions that are exported from one mesh share its copy.
_exported: WeakKeyDictionary[Mesh, dolfinx.mesh.Mesh] = WeakKeyDictionary()
_with_hanging_nodes: WeakSet[dolfinx.mesh.Mesh] = WeakSet()


def ufl_domain(cell: str, order: int) -> ufl.Mesh:
    """A new UFL domain with equispaced geometry nodes."""
    variant = basix.LagrangeVariant.equispaced
    return ufl.Mesh(basix.ufl.element("P", cell, order, variant, shape=(reference_cell(cell).dim,)))


def create_mesh(
    comm: MPI.Comm, reference: ReferenceCell, order: int, points: Floats, cells: Ints
) -> dolfinx.mesh.Mesh:
    """A DOLFINx mesh with ghosts, from arrays in Basix order that every rank holds.

    Ranks take equal ranges of the cells, which works with more ranks than cells too.
    """
    domain = ufl_domain(reference.name, order)
    if comm.size == 1:
        return dolfinx.mesh.create_mesh(comm, cells, domain, points)
    if comm.rank > 0:
        points, cells = points[:0], cells[:0]
    destinations = _destinations(reference, cells, comm.size)
    return dolfinx.mesh.create_mesh(comm, cells, domain, points, lambda *_: destinations)


def serial_mesh(mesh: Mesh) -> dolfinx.mesh.Mesh:
    """This rank's own DOLFINx copy of the whole mesh, with straight edges."""
    return create_mesh(MPI.COMM_SELF, mesh.reference, 1, *_shared_nodes(mesh.cells, 1))


def to_dolfinx(mesh: Mesh) -> tuple[dolfinx.mesh.Mesh, Ints]:
    """The mesh as a distributed DOLFINx mesh, and our number for each local cell and ghost.

    An unrefined mesh is the user's own. At a hanging face the cells meet without sharing a facet.
    """
    if mesh.source and mesh.is_source:
        return mesh.source.mesh, mesh.source.roots
    if mesh not in _exported:
        points, cells = _shared_nodes(mesh.cells, mesh.cells.order)
        _exported[mesh] = create_mesh(mesh.comm, mesh.reference, mesh.cells.order, points, cells)
        facets = cells_per_face(mesh.cells.face_vertices)
        if (facets == 1).sum() > mesh.cells.on_boundary.sum():
            _with_hanging_nodes.add(_exported[mesh])
    return _exported[mesh], np.asarray(_exported[mesh].topology.original_cell_index)


def has_hanging_nodes(mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether `to_dolfinx` made a mesh from one whose cells meet without sharing a facet."""
    return mesh in _with_hanging_nodes


def node_numbers(cells: Cells, order: int) -> Ints:
    """Number Lagrange nodes: two are one if they have the same weights on the same vertices."""
    reference = cells.reference
    weights = reference.vertex_weights(reference.nodes(order))
    weights = np.rint(weights * order**reference.dim).astype(np.int64)
    labels = cells.vertices[:, None, :] * (order**reference.dim + 1) + weights
    labels = np.sort(np.where(weights > 0, labels, 0), axis=2).reshape(-1, weights.shape[1])
    return np.unique(row_keys(labels), return_inverse=True)[1].reshape(len(cells), -1)


def _shared_nodes(cells: Cells, order: int) -> tuple[Floats, Ints]:
    numbers = node_numbers(cells, order)
    points = np.empty((numbers.max() + 1, cells.reference.dim))
    points[numbers] = cells.nodes[:, : numbers.shape[1]]
    return points, numbers


def _destinations(
    reference: ReferenceCell, cells: Ints, ranks: int
) -> dolfinx.cpp.graph.AdjacencyList_int32:
    """For each cell its owner, followed by the ranks that need it as a ghost."""
    owner = np.arange(len(cells)) * ranks // max(len(cells), 1)
    faces = cells[:, reference.faces].reshape(-1, reference.faces.shape[1])
    first, second = np.array(matching_faces(faces)) // len(reference.faces)
    cell = np.concatenate([np.arange(len(cells)), first, second])
    rank = owner[np.concatenate([np.arange(len(cells)), second, first])]
    cell, shift = np.divmod(np.unique(cell * ranks + (rank - owner[cell]) % ranks), ranks)
    data = ((owner[cell] + shift) % ranks).astype(np.int32)
    offsets = offsets_of(np.bincount(cell, minlength=len(cells))).astype(np.int32)
    return dolfinx.cpp.graph.AdjacencyList_int32(data, offsets)
