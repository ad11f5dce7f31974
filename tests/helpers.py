"""Meshes, problems and processes that several test modules use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from hpdg_biharmonic.domains import as_dolfinx, box_arrays
from hpdg_biharmonic.hp.mesh import forest
from hpdg_biharmonic.hp.solvers import memory
from hpdg_biharmonic.plate.analysis.analyses import Static
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation

WORLD = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
DATA, PLATES = ROOT / "tests/data", ROOT / "demos/plates"
MESHES = DATA / "meshes"
DIMENSIONS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
CLAMPED_CENTRE = 1.265319087e-3


def slow(*parameters):
    return [pytest.param(each, marks=pytest.mark.slow) for each in parameters]


def box(cell_type="quadrilateral", n=2, size=None, move=None, shuffle=None):
    """A unit square or cube. `move` maps its points; `shuffle` turns and mirrors each cell."""
    dim = DIMENSIONS[cell_type]
    reference, points, cells = box_arrays(cell_type, size or [1] * dim, np.broadcast_to(n, dim))
    if shuffle is not None:
        cells = np.array([cell[symmetry(reference, shuffle)] for cell in cells])
    return as_dolfinx((reference, points if move is None else move(points), cells), WORLD)


def symmetry(reference, rng):
    if reference.is_simplex:
        return rng.permutation(len(reference.vertices))
    dim = reference.dim
    image = abs(reference.vertices[:, rng.permutation(dim)] - rng.integers(2, size=dim))
    return (image @ 2 ** np.arange(dim)).astype(int)


def distorted(points):
    """Makes every quadrilateral or hexahedron a general one."""
    return points + 0.07 * np.sin(5 * np.roll(points, 1, axis=1) + 3 * points + 1)


def owned(mesh, by_input_cell):
    count = mesh.topology.index_map(mesh.topology.dim).size_local
    return np.asarray(by_input_cell)[mesh.topology.original_cell_index[:count]]


def at(axis, value):
    return lambda x: np.isclose(x[axis], value)


def split(mesh, marked):
    return forest.balance(forest.split(mesh, marked)[0])[0]


def holding(mesh, point):
    return (mesh.cells.nodes == point).all(axis=2).any(axis=1)


def graded(problem, point, levels):
    mesh = problem.model.roots
    for _ in range(levels):
        mesh = split(mesh, holding(mesh, point))
    return mesh


def level_on(problem, mesh, degrees, scheme=None):
    degrees = np.broadcast_to(degrees, mesh.num_cells).copy()
    return DiscreteProblem(Discretisation(problem, scheme, None, Static()), mesh, degrees)


def solve_on(problem, mesh, degrees, scheme=None):
    return Static().solve(level_on(problem, mesh, degrees, scheme)).principal


def rate(history, name, start):
    dofs, values = (np.log(history.column(column)[start:]) for column in ("dofs", name))
    return np.polyfit(dofs, values, 1)[0]


def executable(name):
    return shutil.which(
        name, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )


def run(*words, ranks=1, timeout=240, env=None, cwd=ROOT):
    """Runs Python with some arguments, under mpirun if there are several ranks."""
    launcher = [executable("mpirun"), "-n", str(ranks)] if ranks > 1 else []
    # os.environ is the environment from before MPI started, which children must not inherit from.
    environment = {**os.environ, "MPIEXEC_TIMEOUT": str(timeout), **(env or {})}
    # A rank that waits must sleep, or it takes a core from those that work.
    environment["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    command = [*launcher, sys.executable, *map(str, words)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout + 5, env=environment, cwd=cwd
    )


def command(*words, **options):
    return run(executable("hpdg-biharmonic"), *words, **options)


def leave_memory(monkeypatch, gigabytes):
    """Set the limit so far above what is in use."""
    used = sum(WORLD.allgather(memory._resident())) / 1e9
    monkeypatch.setenv("HPDG_MEMORY_GB", str(used + gigabytes))
