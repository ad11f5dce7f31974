"""Bad input gets an error that names the cause, on every rank."""

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import WORLD, at, box, run

import hpdg_biharmonic as hb
from hpdg_biharmonic.domains import as_dolfinx
from hpdg_biharmonic.hp.mesh.reference import reference_cell

CLAMPED, SUPPORTED = hb.Clamped(), hb.SimplySupported()


def triangles(points, cells):
    return as_dolfinx(
        (reference_cell("triangle"), np.array(points, dtype=float), np.array(cells)), WORLD
    )


def plate(*arguments, **options):
    return hb.Problem(box(), *arguments, **options)


def too_long_on_the_last_rank():
    mesh = box()
    count = mesh.topology.index_map(2).size_local + (WORLD.rank == WORLD.size - 1)
    hb.solve(hb.Problem(mesh), np.full(count, 2))


def two_islands():
    return triangles([[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [3, 1]], [[0, 1, 2], [3, 4, 5]])


CASES = {
    "at least 2": lambda: hb.solve(plate(), 1),
    "must be an integer": lambda: hb.solve(plate(), 2.5),
    "at most 30": lambda: hb.solve(plate(), 31),
    "one entry per owned cell": too_long_on_the_last_rank,
    "load is NaN": lambda: plate(float("nan")),
    "data are NaN": lambda: hb.solve(plate(lambda x: ufl.sqrt(0.9 - x[0] * x[1]))),
    "NaN or infinite in or on": lambda: hb.solve(plate(0, hb.Clamped(lambda x: 1 / x[0]))),
    "degenerate": lambda: hb.Problem(
        triangles([[0, 0], [1, 0], [2, 0], [0, 1]], [[0, 1, 2], [0, 1, 3]])
    ),
    "overlaps": lambda: hb.Problem(
        triangles([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 1, 3]])
    ),
    "float32": lambda: hb.Problem(dolfinx.mesh.create_unit_square(WORLD, 3, 3, dtype=np.float32)),
    "interval cells": lambda: hb.Problem(dolfinx.mesh.create_unit_interval(WORLD, 8)),
    "expected a DOLFINx mesh": lambda: hb.Problem("plate.msh"),
    r"probe \(1.5, 0.5\) is outside": lambda: hb.solve(plate(1)).evaluate([[0.5, 0.5], [1.5, 0.5]]),
    "needs 2 coordinates": lambda: hb.solve(plate(1)).evaluate([[0.5, 0.5, 0.5]]),
    r"point load at \(2, 2\) is outside": lambda: plate(point_loads=[((2, 2), 1)]),
    "pairs": lambda: plate(point_loads=[0.5, 0.5, 1]),
    "2D only": lambda: hb.Problem(box("hexahedron"), point_loads=[((0.5, 0.5, 0.5), 1)]),
    "rigidity must be positive": lambda: plate(rigidity=0),
    "Poisson ratio must be above -1 and at most 0.5": lambda: plate(poisson_ratio=0.6),
    "plate can move rigidly: all its edges are free": lambda: plate(1, hb.Free()),
    "supports lie on one line": lambda: plate(1, {at(0, 0): SUPPORTED}),
    r"disconnected part of the plate at \(2.6": lambda: hb.Problem(
        two_islands(), 1, {at(0, 0): CLAMPED}
    ),
    "free faces are not supported in 3D": lambda: hb.Problem(
        box("hexahedron"), 1, {at(0, 0): CLAMPED}
    ),
    "selects no boundary face": lambda: plate(1, {at(0, 7): CLAMPED}),
    "two different conditions": lambda: plate(
        1, {at(0, 0): CLAMPED, lambda x: x[0] < 2: SUPPORTED}
    ),
    "needs facet_tags": lambda: plate(1, {1: CLAMPED}),
    "needs cell_tags": lambda: plate({1: 1.0}),
    r"must be Clamped\(\)": lambda: plate(1, hb.Clamped),
    "another mesh": lambda: plate(ufl.SpatialCoordinate(box())[0]),
    "must be a scalar": lambda: plate(lambda x: x),
    "not with NumPy": lambda: plate(lambda x: np.sin(x[0])),
    "need an exact solution": lambda: hb.solve(plate()).errors(),
    "did you mean 'melenk-wohlmuth'": lambda: hb.adapt(plate(), strategy="melenk"),
    "rtol must be zero or positive": lambda: hb.adapt(plate(), rtol=-1),
    "max_steps must be a whole number": lambda: hb.adapt(plate(), max_steps=0),
    "only conforming triangles": lambda: hb.adapt(plate(), hanging_nodes=False),
    "needs straight triangles": lambda: hb.solve(plate(), scheme=hb.Scheme(continuous=True)),
    "c_tau must be positive": lambda: hb.Scheme(c_tau=0),
    "unknown cell type in 2D": lambda: hb.benchmarks.lshape("hexahedron"),
}


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("message", CASES)
def test_the_cause_is_named(message):
    with pytest.raises(hb.InputError, match=message):
        CASES[message]()


def test_unmerged_nodes_are_warned_of():
    mesh = triangles([[0, 0], [1, 0], [0, 1], [1, 1e-12], [1, 1], [0, 1]], [[0, 1, 2], [3, 4, 5]])
    with pytest.warns(hb.PlateWarning, match="2 nodes coincide"):
        hb.Problem(mesh)


def test_a_hanging_node_in_the_users_mesh_is_warned_of():
    points = [[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.5]]
    with pytest.warns(hb.PlateWarning, match="3 faces touch a cell"):
        hb.Problem(triangles(points, [[0, 1, 2], [1, 3, 4], [2, 3, 4]]))


@pytest.mark.parametrize(
    ("preamble", "env", "message"),
    [
        ("import sys; sys.modules['dolfinx'] = None", {}, "needs DOLFINx"),
        (
            "import mpi4py.MPI, dolfinx, petsc4py.PETSc as P; P.ScalarType = complex",
            {},
            "complex128 scalars",
        ),
        ("", {"OMPI_COMM_WORLD_SIZE": "2"}, "each is alone"),
    ],
)
def test_an_unusable_environment_is_explained(preamble, env, message):
    done = run(
        "-c",
        f"{preamble}\nfrom _hpdg_biharmonic_launcher import main\nraise SystemExit(main())",
        env=env,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert message in done.stderr
