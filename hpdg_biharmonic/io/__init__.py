"""Files: meshes and problems in, results out."""

from hpdg_biharmonic.io.meshes.mesh_files import read_mesh
from hpdg_biharmonic.io.problems.problem_file import read_problem
from hpdg_biharmonic.io.results.archive import load, load_step, save
from hpdg_biharmonic.io.results.vtk import write_vtk

__all__ = ["load", "load_step", "read_mesh", "read_problem", "save", "write_vtk"]
