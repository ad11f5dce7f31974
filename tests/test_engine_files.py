"""Saved hp functions, time series, and pictures and files of expressions."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import ufl
from engine_forms import on, shaken, unit_mesh
from helpers import DATA
from ufl import dot, dx, grad

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

pytestmark = pytest.mark.ranks(n=2)


def test_functions_come_back_and_a_run_goes_on(shared_path):
    V, u, v, uh, x = on(mesh := hb.benchmarks.lshape().mesh, 2)
    other, bcs = hp.Function(V, "ψ"), [hp.dirichletbc(0)]
    hp.adapt(hp.LinearProblem(dot(grad(u), grad(v)) * dx, v * dx, uh, bcs=bcs), tol=1e-2)
    other.interpolate(x[0] * x[1])
    hp.save(shared_path / "state.npz", uh, other)
    again, second = hp.load(shared_path / "state.npz", mesh)
    assert np.array_equal(again.x.array, uh.x.array)
    assert (second.name, second.eval([[0.3, 0.7]])) == ("ψ", pytest.approx(0.21))
    W = again.function_space
    u, v = ufl.TrialFunction(W), ufl.TestFunction(W)
    problem = hp.LinearProblem(dot(grad(u), grad(v)) * dx, v * dx, again, bcs=bcs)
    step = hp.adapt(problem, goal=again * dx, tol=1e-6)
    assert abs(step.value - 0.2140758026865) <= step.error <= 1e-6


def test_a_file_of_the_first_version_opens():
    (u,) = hp.load(DATA / "functions_1.npz", unit_mesh("quadrilateral"))
    assert u.function_space.num_cells > 4
    assert u.eval([[0.3, 0.6]])[0] == pytest.approx([0.18, 0.09])


def test_files_that_do_not_fit_are_refused(shared_path):
    with pytest.raises(hb.InputError, match="another mesh"):
        hp.load(DATA / "functions_1.npz", unit_mesh("quadrilateral", 3))
    (cut := shared_path / "cut.npz").write_bytes((DATA / "functions_1.npz").read_bytes()[:-99])
    with pytest.raises(hb.InputError, match=r"damaged|empty"):
        hp.load(cut, unit_mesh("quadrilateral"))
    with pytest.raises(hb.InputError, match="one space"):
        hp.save(cut, *(on(unit_mesh("triangle"), 1)[3] for _ in range(2)))


def test_a_series_follows_the_mesh(shared_path):
    _, _, _, uh, x = on(unit_mesh("triangle"), 2)
    series = hp.Series(shared_path / "heat.pvd")
    for t in (0.5, 1.5):
        uh.interpolate(t * x[0] ** 2)
        series.write({"u": uh, "flux <q>": -grad(uh)}, t)
        shaken(uh, np.random.default_rng(0))
    for entry in ElementTree.parse(series.path).iter("DataSet"):
        grid, t = meshio.read(shared_path / entry.get("file")), float(entry.get("timestep"))
        assert grid.point_data["flux <q>"] == pytest.approx(
            -2 * t * grid.points * [1, 0, 0], abs=1e-12
        )
    assert t == 1.5


def test_an_expression_is_drawn_and_written(shared_path):
    _, _, _, uh, x = on(unit_mesh("quadrilateral"), 2)
    uh.interpolate(x[0] * x[1])
    hb.write_vtk(shared_path / "slope.vtu", grad(uh))
    grid = meshio.read(shared_path / "slope.vtu")
    assert grid.point_data["value"] == pytest.approx(grid.points[:, [1, 0, 2]], abs=1e-13)
    assert hb.plot.plan({"slope": grad(uh)}).get_title() == "|slope|"
