"""Files: meshes and problems in, solutions out."""

from hpdg_biharmonic.io.archive import load, load_step, save
from hpdg_biharmonic.io.mesh_files import read_mesh
from hpdg_biharmonic.io.problem_file import read_problem
from hpdg_biharmonic.io.vtk import write_vtk

__all__ = ["load", "load_step", "read_mesh", "read_problem", "save", "write_vtk"]
