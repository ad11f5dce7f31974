"""Meshes: one description of cells and faces, and two ways to refine it."""

from hpdg_biharmonic.hp.mesh.gather import from_dolfinx
from hpdg_biharmonic.hp.mesh.mesh import Mesh

__all__ = ["Mesh", "from_dolfinx"]
