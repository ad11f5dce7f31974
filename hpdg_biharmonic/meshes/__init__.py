"""Meshes: one description of cells and faces, and two ways to refine it."""

from hpdg_biharmonic.meshes.gather import from_dolfinx
from hpdg_biharmonic.meshes.mesh import Mesh

__all__ = ["Mesh", "from_dolfinx"]
