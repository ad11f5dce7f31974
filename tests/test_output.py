"""DOLFINx copies, files for ParaView, and pictures."""

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import DIMENSIONS, MESHES, box, distorted, graded, run, solve_on

import hpdg_biharmonic as hb


def cubic(x):
    return x[0] ** 2 * x[1] + x[1] ** 3


def refined_solution(mesh):
    problem = hb.Problem.manufactured(mesh, cubic, rigidity=2)
    refined = graded(problem, problem.model.roots.cells.nodes[0, 0], 2)
    return solve_on(problem, refined, 3 + np.arange(refined.num_cells) % 2)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("kind", [*DIMENSIONS, "curved"])
def test_the_dolfinx_copy_is_exact(kind):
    mesh = (
        hb.read_mesh(MESHES / "disc_quadratic.msh").mesh
        if kind == "curved"
        else box(kind, 1, move=distorted)
    )
    solution = refined_solution(mesh)
    copy = solution.to_dolfinx()
    space = copy.function_space
    np.testing.assert_allclose(copy.x.array, cubic(space.tabulate_dof_coordinates().T), atol=1e-9)
    assert space.mesh.topology.index_map(mesh.topology.dim).size_global == solution.num_cells
    if kind in ("triangle", "curved"):
        cells = np.arange(space.mesh.topology.index_map(2).size_local, dtype=np.int32)
        nodes = space.mesh.geometry.x[space.mesh.geometry.dofmaps[0][cells]]
        inside = nodes[:, :3].mean(axis=1)
        np.testing.assert_allclose(copy.eval(inside, cells).ravel(), cubic(inside.T), atol=1e-7)
        moments = solution.to_dolfinx("moments")
        np.testing.assert_allclose(moments.eval(inside, cells)[:, 3], -12 * inside[:, 1], atol=1e-6)


@pytest.mark.ranks(n=3)
def test_indicators_lie_on_the_right_cells():
    problem = hb.Problem(
        dolfinx.mesh.create_unit_square(box().comm, 8, 8), point_loads=[((0.8, 0.21), 1)]
    )
    estimate = hb.estimate(hb.solve(problem, 4))
    space, comm = estimate.indicators.function_space, problem.mesh.comm
    owned = estimate.indicators.x.array[: space.dofmap.index_map.size_local]
    assert space.mesh is problem.mesh
    assert comm.allreduce(owned.sum()) == pytest.approx(estimate.total**2)
    worst = max(
        comm.allgather((owned.max(), *space.tabulate_dof_coordinates()[owned.argmax(), :2]))
    )
    assert worst[1:] == pytest.approx((0.8, 0.21), abs=0.02)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_vtk_reads_the_file(tmp_path, cell_type):
    pyvista = pytest.importorskip("pyvista")
    hb.write_vtk(
        tmp_path / "plate.vtu",
        refined_solution(box(cell_type, 1, shuffle=np.random.default_rng(1))),
    )
    grid = pyvista.read(tmp_path / "plate.vtu")
    sizes = grid.compute_cell_sizes()["Area" if DIMENSIONS[cell_type] == 2 else "Volume"]
    assert (sizes.sum(), sizes.min() > 0) == (pytest.approx(1), True)
    np.testing.assert_allclose(grid["deflection"], cubic(grid.points.T), atol=1e-9)
    np.testing.assert_allclose(grid["moments"][:, 1], -4 * grid.points[:, 0], atol=1e-7)
    assert (set(grid["degree"]), grid["indicators"].max() < 1e-12) == ({3, 4}, True)


@pytest.mark.parametrize(
    ("cell_type", "picture", "options"),
    [
        ("triangle", "deflection", {}),
        ("quadrilateral", "moments", {"component": "xy", "zoom": ((0.5, 0.5), 1e-3)}),
        ("quadrilateral", "degrees", {"zoom": ((0, 0), 0.3)}),
        ("tetrahedron", "indicators", {"slices": (0.3, 0.4, 0.6)}),
    ],
)
def test_pictures_are_not_blank(opengl, cell_type, picture, options):
    solution = hb.solve(hb.Problem(box(cell_type), lambda x: ufl.exp(x[0])), 4)
    plotter = getattr(hb.plot, picture)(solution, **options)
    middle = plotter.screenshot()[150:550, 200:650]
    assert (middle < 250).any(axis=2).mean() > 0.2
    assert plotter._repr_png_().startswith(b"\x89PNG")
    plotter.close()


def test_curves():
    pytest.importorskip("matplotlib")
    result = hb.adapt(hb.benchmarks.lshape(), max_steps=3)
    eta, error = hb.plot.convergence(result).lines
    assert (list(eta.get_ydata()), list(error.get_ydata())) == (
        result.history.column("eta"),
        result.history.column("dg_error"),
    )
    assert list(hb.plot.effectivity(result, root=3).lines[0].get_ydata()) == result.history.column(
        "effectivity"
    )


def test_importing_the_package_imports_no_plotting_library():
    done = run(
        "-c",
        "import sys, hpdg_biharmonic; print({'pyvista', 'matplotlib', 'vtk'} & set(sys.modules))",
    )
    assert done.stdout.strip() == "set()"
