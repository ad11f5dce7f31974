"""Meshes: one description of cells and faces, and two ways to refine it."""

from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.corners import FaceEnds, check_not_pinched
from hpdg_biharmonic.hp.mesh.cracks import check_joined
from hpdg_biharmonic.hp.mesh.cutting import cut_edges
from hpdg_biharmonic.hp.mesh.export import node_numbers, to_dolfinx, ufl_domain
from hpdg_biharmonic.hp.mesh.gather import from_dolfinx
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.hp.mesh.markers import RootTags
from hpdg_biharmonic.hp.mesh.mesh import Mesh
from hpdg_biharmonic.hp.mesh.named import Label, MeshFile

__all__ = [
    "INTERIOR",
    "FaceEnds",
    "Hits",
    "Label",
    "Mesh",
    "MeshFile",
    "RootTags",
    "check_joined",
    "check_not_pinched",
    "cut_edges",
    "from_dolfinx",
    "node_numbers",
    "to_dolfinx",
    "ufl_domain",
]
