"""Reads a mesh file into DOLFINx, with its groups as tags."""

from collections import Counter
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import PathLike
from hpdg_biharmonic.hp.mesh.export import create_mesh
from hpdg_biharmonic.hp.mesh.named import Label, MeshFile
from hpdg_biharmonic.io.meshes.abaqus import read_abaqus
from hpdg_biharmonic.io.meshes.cleaning import CleanMesh, clean
from hpdg_biharmonic.io.meshes.gmsh import read_gmsh
from hpdg_biharmonic.io.meshes.raw_mesh import DamageError
from hpdg_biharmonic.io.meshes.vtu import read_vtu
from hpdg_biharmonic.io.meshes.xdmf import read_xdmf
from hpdg_biharmonic.parallel import on_root

_READERS = {".msh": read_gmsh, ".inp": read_abaqus, ".vtu": read_vtu, ".xdmf": read_xdmf}
_READERS |= {".msh2": read_gmsh, ".msh4": read_gmsh, ".pvtu": read_vtu, ".xmf": read_xdmf}


def read_mesh(path: PathLike, comm: MPI.Comm | None = None) -> MeshFile:
    """Read a Gmsh, Abaqus, VTU or XDMF file. Collective."""
    comm = comm or MPI.COMM_WORLD
    return distribute(on_root(comm, lambda: _read(Path(path))), comm)


def distribute(cleaned: CleanMesh, comm: MPI.Comm) -> MeshFile:
    """The DOLFINx mesh and tags of arrays that every rank holds."""
    reference, count = cleaned.reference, len(cleaned.cells)
    mesh = create_mesh(comm, reference, cleaned.order, cleaned.points, cleaned.cells)
    topology, dim = mesh.topology, reference.dim
    topology.create_entities(dim - 1)
    topology.create_connectivity(dim, dim - 1)
    rows = np.asarray(topology.original_cell_index)
    by_face, edges = _tags(cleaned.edges, (count, len(reference.faces)))
    by_cell, regions = _tags(cleaned.regions, (count,))
    facet_tags = _mesh_tags(mesh, dim - 1, topology.connectivity(dim, dim - 1).array, by_face[rows])
    cell_tags = _mesh_tags(mesh, dim, np.arange(len(rows)), by_cell[rows])
    return MeshFile(
        mesh,
        facet_tags,
        cell_tags,
        cleaned.height,
        edges,
        regions,
        cleaned.spots,
        cleaned.flaws,
        cleaned.normal,
    )


def _read(path: Path) -> CleanMesh:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path} is no mesh file that can be read;"
            " use .msh, .inp, .vtu, .pvtu or .xdmf (a Gmsh .geo"
            " script is never run: mesh it with Gmsh first)"
        )
    try:
        with np.errstate(all="ignore"):
            return clean(reader(path))
    except DamageError as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from None


def _tags(
    groups: dict[Label, Bools], shape: tuple[int, ...]
) -> tuple[Ints, dict[Label, list[int]]]:
    """A tag for each entity, or -1, and the tags of each group."""
    labels = list(groups)
    members = np.array([*groups.values(), np.zeros(shape, dtype=bool)]).reshape(len(labels) + 1, -1)
    combinations, which = np.unique(members.T, axis=0, return_inverse=True)
    spare = 1 + max((label.number or 0 for label in labels), default=0)
    tags, uses = [], Counter(label.number for label in labels)
    for index, combination in enumerate(combinations):
        numbers = [labels[i].number for i in np.flatnonzero(combination)] or [-1]
        is_own = len(numbers) == 1 and numbers[0] is not None and uses[numbers[0]] <= 1
        tags.append(numbers[0] if is_own else spare + index)
    by_label = {
        label: np.array(tags)[combinations[:, i]].tolist() for i, label in enumerate(labels)
    }
    return np.array(tags)[which].reshape(shape), by_label


def _mesh_tags(
    mesh: dolfinx.mesh.Mesh, dim: int, entities: Ints, tags: Ints
) -> dolfinx.mesh.MeshTags:
    tagged = tags.ravel() >= 0
    entities, first = np.unique(entities[tagged], return_index=True)
    values = tags.ravel()[tagged][first]
    return dolfinx.mesh.meshtags(mesh, dim, entities.astype(np.int32), values.astype(np.int32))
