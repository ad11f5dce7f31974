"""Reads a mesh file into DOLFINx, with its groups as tags."""

import os
import warnings
from contextlib import redirect_stderr
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.io.files import folded
from hpdg_biharmonic.io.meshes.abaqus import read_abaqus
from hpdg_biharmonic.io.meshes.cleaning import CleanMesh, clean
from hpdg_biharmonic.io.meshes.gmsh import read_gmsh
from hpdg_biharmonic.io.meshes.raw_mesh import Label
from hpdg_biharmonic.io.meshes.xml_meshes import read_vtu, read_xdmf
from hpdg_biharmonic.meshes.export import create_mesh
from hpdg_biharmonic.parallel import on_root

_READERS = {".msh": read_gmsh, ".inp": read_abaqus, ".vtu": read_vtu, ".xdmf": read_xdmf}
_READERS |= {".msh2": read_gmsh, ".msh4": read_gmsh, ".xmf": read_xdmf}


@dataclass(frozen=True, repr=False)
class MeshFile:
    """A DOLFINx mesh with the groups of its file.

    An entity in one numbered group has that number as its tag. Any other combination of groups
    gets a tag of its own, so a group can have several.

    Attributes:
        mesh: The mesh, with ghosts.
        facet_tags: For `Problem`.
        cell_tags: For `Problem`.
        height: The z of a flat plate, which the mesh leaves out.
    """

    mesh: Any
    facet_tags: Any
    cell_tags: Any
    height: float
    _edges: dict[Label, list[int]]
    _regions: dict[Label, list[int]]

    def edge(self, name: str | int) -> list[int]:
        """The facet tags of the group with a name or number."""
        return _look_up("edge", name, self._edges)

    def region(self, name: str | int) -> list[int]:
        """The cell tags of the group with a name or number."""
        return _look_up("region", name, self._regions)

    def __repr__(self) -> str:
        edges, regions = (
            ", ".join(map(_title, each)) or "none" for each in (self._edges, self._regions)
        )
        return f"<MeshFile with edges {edges}; regions {regions}>"


def read_mesh(path: str | os.PathLike[str], comm: MPI.Comm | None = None) -> MeshFile:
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
    return MeshFile(mesh, facet_tags, cell_tags, cleaned.height, edges, regions)


def _read(path: Path) -> CleanMesh:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path} is no mesh file that can be read; use .msh, .inp, .vtu or .xdmf (a Gmsh .geo"
            " script is never run: mesh it with Gmsh first)"
        )
    try:
        # meshio reports on stderr, and NumPy warns where it stops reading.
        with warnings.catch_warnings(record=True) as caught, redirect_stderr(StringIO()):
            warnings.simplefilter("always")
            raw = reader(path)
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__} {error}".split())
        raise InputError(
            f"cannot read the mesh {path}: it is truncated or damaged ({cause})"
        ) from None
    for warning in caught:
        if warning.category is PlateWarning:
            warnings.warn(warning.message, stacklevel=2)
    return clean(raw)


def _tags(
    groups: dict[Label, Bools], shape: tuple[int, ...]
) -> tuple[Ints, dict[Label, list[int]]]:
    """A tag for each entity, or -1, and the tags of each group."""
    labels = list(groups)
    members = np.array([*groups.values(), np.zeros(shape, dtype=bool)]).reshape(len(labels) + 1, -1)
    combinations, which = np.unique(members.T, axis=0, return_inverse=True)
    spare = 1 + max((label.number or 0 for label in labels), default=0)
    tags = []
    for index, combination in enumerate(combinations):
        numbers = [labels[i].number for i in np.flatnonzero(combination)] or [-1]
        tags.append(numbers[0] if len(numbers) == 1 and numbers[0] is not None else spare + index)
    by_label = {
        label: np.array(tags)[combinations[:, i]].tolist() for i, label in enumerate(labels)
    }
    return np.array(tags)[which].reshape(shape), by_label


def _mesh_tags(mesh: Any, dim: int, entities: Ints, tags: Ints) -> Any:
    tagged = tags.ravel() >= 0
    entities, first = np.unique(entities[tagged], return_index=True)
    values = tags.ravel()[tagged][first]
    return dolfinx.mesh.meshtags(mesh, dim, entities.astype(np.int32), values.astype(np.int32))


def _look_up(what: str, name: str | int, groups: dict[Label, list[int]]) -> list[int]:
    text = str(name)
    for matches in (
        [label for label in groups if label.name == text],
        [label for label in groups if label.name and folded(label.name) == folded(text)],
        [label for label in groups if str(label.number) == text.strip()],
    ):
        if len({label.name for label in matches}) > 1:
            raise InputError(
                f"the {what} {name!r} could be any of {', '.join(map(_title, matches))}"
            )
        if matches:
            return sorted({tag for label in matches for tag in groups[label]})
    raise unknown(what, name, map(_title, groups))


def _title(label: Label) -> str:
    if label.name is None or label.number is None:
        return label.name or str(label.number)
    return f"{label.name} ({label.number})"
