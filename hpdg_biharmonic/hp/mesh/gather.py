"""Turns a distributed DOLFINx mesh, with or without ghosts, into the package's description."""

from dataclasses import replace

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl

from hpdg_biharmonic.arrays import Array, Floats, Ints, find
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.cells import INTERIOR, Cells
from hpdg_biharmonic.hp.mesh.export import has_hanging_nodes, ufl_domain
from hpdg_biharmonic.hp.mesh.faces import cells_per_face
from hpdg_biharmonic.hp.mesh.mesh import Mesh, Source
from hpdg_biharmonic.hp.mesh.quality import check_cells, check_coordinates, height_of
from hpdg_biharmonic.hp.mesh.reference import CELL_TYPES, ReferenceCell, reference_cell
from hpdg_biharmonic.parallel import concatenate, reject_if_any

UNTAGGED = np.iinfo(np.int64).min


def from_dolfinx(mesh: dolfinx.mesh.Mesh) -> Mesh:
    """Describe a DOLFINx mesh. Every cell and boundary face gets the tag 0."""
    reference = _supported_cell(mesh)
    if has_hanging_nodes(mesh):
        raise InputError(
            "this mesh is a copy of one with hanging nodes, whose faces DOLFINx takes for boundary;"
            " it serves for output alone. Go on in the space that it came from, or use hp.save"
        )
    comm, geometry = mesh.comm, mesh.geometry
    cell_map = mesh.topology.index_map(reference.dim)
    dofmap = geometry.dofmaps[0][: cell_map.size_local]
    node_numbers = np.asarray(geometry.input_global_indices)[dofmap[:, : len(reference.vertices)]]
    vertices = concatenate(comm, node_numbers)
    if len(vertices) == 0:
        raise InputError("the mesh has no cells")
    order = geometry.cmaps[0].degree
    nodes = concatenate(comm, geometry.x[dofmap])
    height_of(nodes.reshape(-1, 3), reference.dim)
    nodes = _equispaced(mesh, reference, nodes[..., : reference.dim])
    domain = (
        mesh.ufl_domain() if geometry.dim == reference.dim else ufl_domain(reference.name, order)
    )
    described, curve, _ = _described(comm, domain, reference, order, vertices, nodes)
    global_cells = np.concatenate([np.arange(*cell_map.local_range), cell_map.ghosts])
    return replace(described, source=Source(mesh, np.argsort(curve)[global_cells]), is_source=True)


def from_arrays(
    comm: MPI.Comm, reference: ReferenceCell, points: Floats, cells: Ints
) -> tuple[Mesh, Ints]:
    """Describe straight cells that every rank holds. Also returns the point of each vertex."""
    mesh, _, numbers = _described(
        comm, ufl_domain(reference.name, 1), reference, 1, cells, points[cells]
    )
    return mesh, numbers


def _described(
    comm: MPI.Comm,
    domain: ufl.Mesh,
    reference: ReferenceCell,
    order: int,
    vertices: Ints,
    nodes: Floats,
) -> tuple[Mesh, Ints, Ints]:
    """The mesh, and the given number of each of its cells and vertices."""
    check_coordinates(nodes)
    curve = _along_morton_curve(nodes.mean(axis=1))
    nodes, count = nodes[curve], len(curve)
    numbers, vertices = np.unique(vertices[curve], return_inverse=True)
    cells = Cells(
        reference,
        order,
        vertices=vertices.reshape(count, -1),
        nodes=nodes,
        offsets=nodes - nodes[:, :1],
        root=np.arange(count),
        in_root=np.tile(reference.vertices, (count, 1, 1)),
        region=np.zeros(count, dtype=np.int64),
        face_tags=np.zeros((count, len(reference.faces)), dtype=np.int64),
        parent=np.full(count, -1),
        birth=np.zeros(count, dtype=np.int64),
    )
    sharing = cells_per_face(cells.face_vertices).reshape(count, -1)
    cells = replace(cells, face_tags=np.where(sharing == 1, 0, INTERIOR))
    mesh = Mesh(comm, domain, cells, cells[:0])
    check_cells(mesh, sharing)
    return mesh, curve, numbers


def gather_cell_values(source: Source, owned_values: Array) -> Array:
    """Values given for each rank's owned DOLFINx cells, as one array in the order of the roots."""
    comm = source.mesh.comm
    return concatenate(comm, owned_values)[np.argsort(concatenate(comm, source.owned_roots))]


def gather_tags(source: Source, tags: dolfinx.mesh.MeshTags, dim: int) -> Ints:
    """The tags of each root's entities of one dimension, `UNTAGGED` where there is none."""
    topology, comm = source.mesh.topology, source.mesh.comm
    if not isinstance(tags, dolfinx.mesh.MeshTags) or tags.dim != dim:
        raise InputError(f"expected DOLFINx MeshTags on entities of dimension {dim}")
    if tags.topology is not topology._cpp_object:  # noqa: SLF001
        raise InputError("the tags belong to another mesh")
    is_whole = np.array_equal(tags.values, np.round(tags.values))
    reject_if_any(comm, None if is_whole else "tags must be integers, but some have a fraction")
    topology.create_connectivity(topology.dim, dim)
    entity_map = topology.index_map(dim)
    count = len(basix.topology(source.mesh.basix_cell())[dim])
    local = topology.connectivity(topology.dim, dim).array.reshape(-1, count)
    owned = local[: len(source.owned_roots)]
    entities = entity_map.local_to_global(owned.ravel()).reshape(owned.shape)
    tagged = concatenate(comm, entity_map.local_to_global(np.array(tags.indices)))
    values = np.append(concatenate(comm, np.array(tags.values, dtype=np.int64)), UNTAGGED)
    return values[find(gather_cell_values(source, entities), tagged)]


def _supported_cell(mesh: dolfinx.mesh.Mesh) -> ReferenceCell:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"expected a DOLFINx mesh, not {type(mesh).__name__}")
    name = mesh.topology.cell_name()
    if name not in CELL_TYPES:
        raise InputError(f"the mesh has {name} cells; use one of {', '.join(CELL_TYPES)}")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"the mesh has {mesh.geometry.x.dtype} coordinates, too coarse for a fourth-order"
            " problem; create it with float64"
        )
    return reference_cell(name)


def _equispaced(mesh: dolfinx.mesh.Mesh, reference: ReferenceCell, nodes: Floats) -> Floats:
    """The same maps through equispaced nodes. The variants differ from order 3 on."""
    cmap = mesh.geometry.cmaps[0]
    variant = basix.LagrangeVariant(cmap.variant)
    if nodes.shape[1] != len(reference.nodes(cmap.degree)):
        raise InputError(
            f"the mesh has incomplete (serendipity) cells of {nodes.shape[1]} nodes; create it with"
            " Lagrange geometry, or read its file with read_mesh"
        )
    if cmap.degree < 3 or variant == basix.LagrangeVariant.equispaced:
        return nodes
    element = basix.create_element(
        basix.ElementFamily.P, reference.basix_type, cmap.degree, variant
    )
    table = element.tabulate(0, reference.nodes(cmap.degree))[0, :, :, 0]
    return np.where(abs(table - table.round()) < 1e-14, table.round(), table) @ nodes


def _along_morton_curve(centres: Floats) -> Ints:
    """An order of the cells that keeps neighbours close, whatever ranks they came from."""
    dim = centres.shape[1]
    bits = 60 // dim
    shifted = centres - centres.min(axis=0)
    grid = (shifted / (shifted.max() or 1) * (2**bits - 1)).astype(np.int64)
    keys = np.zeros(len(centres), dtype=np.int64)
    for bit in range(bits):
        keys |= ((grid >> bit & 1) << np.arange(dim)).sum(axis=1) << (bit * dim)
    return np.lexsort((*centres.T, keys))
