"""Tags on the cells or the faces of a first mesh, which hold on all its refinements."""

from dataclasses import dataclass
from functools import lru_cache

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.gather import UNTAGGED, gather_tags
from hpdg_biharmonic.hp.mesh.mesh import Mesh, Source


@dataclass(frozen=True, eq=False)
class RootTags:
    """The tag of each root, or of each of its faces, with the axes (root, 1) or (root, face)."""

    values: Ints

    @classmethod
    def gathered(cls, mesh: Mesh, tags: dolfinx.mesh.MeshTags, dim: int) -> "RootTags":
        """DOLFINx's tags on the entities of a dimension, as those of the roots. Collective."""
        assert mesh.source is not None
        return cls(gather_tags(mesh.source, tags, dim))

    @property
    def given(self) -> Ints:
        """The distinct tags that any entity has."""
        return np.unique(self.values[self.values != UNTAGGED])

    def ufl_id(self) -> int:
        """Lets it serve as the `subdomain_data` of a measure."""
        return id(self)

    def of_cells(self, mesh: Mesh) -> Ints:
        """The tag of each cell of a refinement."""
        return self.values[mesh.cells.root, 0]

    def of_faces(self, mesh: Mesh, cells: Ints, placements: Ints) -> Ints:
        """The tag of some faces of a refinement. Those inside a root have none."""
        reference = mesh.reference
        weights = reference.vertex_weights(placement_corners(placements, mesh.dim))
        faces = reference.face_containing(weights @ mesh.cells.in_root[cells])
        return np.where(faces >= 0, self.values[mesh.cells.root[cells], faces], UNTAGGED)


def root_tags(mesh: Mesh, markers: object, dim: int, tag: int) -> RootTags:
    """The `subdomain_data` of a measure, checked to hold its tag. Collective."""
    if isinstance(markers, RootTags):
        return markers
    if mesh.source is None:
        raise InputError("subdomain_data needs the DOLFINx mesh that it was made for")
    tags = _gathered(mesh.source, markers, dim)
    if not (tags.values == tag).any():
        raise unknown("cell tag" if dim == mesh.dim else "facet tag", tag, tags.given)
    return tags


@lru_cache(maxsize=8)
def _gathered(source: Source, tags: dolfinx.mesh.MeshTags, dim: int) -> RootTags:
    return RootTags(gather_tags(source, tags, dim))
