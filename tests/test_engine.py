"""The public engine: spaces, functions, assembly and the three kinds of problem."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from engine_forms import cell_test, convection, laplace, laplace_estimator, lshape
from helpers import DIMENSIONS, MESHES, WORLD, at, box, distorted
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump

import hpdg_biharmonic as hb
from hpdg_biharmonic import biharmonic, hp

pytestmark = pytest.mark.ranks(n=3)


def cubic(mesh):
    x = ufl.SpatialCoordinate(mesh)
    return 1 + x[0] ** 3 - 2 * x[0] * x[1] ** 2 + x[mesh.geometry.dim - 1] ** 2


def distance(u, exact):
    return abs(hp.assemble(inner(u - exact, u - exact) * dx)) ** 0.5


def refine_at_random(u, seed, steps=2):
    rng, V = np.random.default_rng(seed), u.function_space

    class AtRandom:
        def mark(self, cells):
            count = len(cells.degrees)
            return hb.Marks(rng.random(count) < 0.3, cells.degrees + (rng.random(count) < 0.3))

    for _ in range(steps):
        hp.refine(u, np.ones(V.num_cells), strategy=AtRandom())


def disc():
    return hb.read_mesh(MESHES / "disc_quadratic.msh").mesh


@pytest.mark.parametrize("cell_type", [*DIMENSIONS, "curved"])
def test_a_form_that_is_not_symmetric_reproduces_polynomials(cell_type):
    dim = DIMENSIONS.get(cell_type, 2)
    mesh = disc() if cell_type == "curved" else box(cell_type, 4 - dim, move=distorted)
    V, exact = hp.functionspace(mesh, 3), cubic(mesh)
    uh, u, v = hp.Function(V), ufl.TrialFunction(V), ufl.TestFunction(V)
    refine_at_random(uh, 1, steps=1)
    b = ufl.as_vector([3, -2, 1][:dim])
    a = laplace(V, u, v, exact, symmetry=-1) + convection(V, u, v, b, exact)
    hp.LinearProblem(a, (dot(b, grad(exact)) - div(grad(exact))) * v * dx, u=uh).solve()
    assert distance(uh, exact) < 1e-9


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_two_nonlinear_fields_reproduce_polynomials(cell_type):
    mesh = box(cell_type, 4 - DIMENSIONS[cell_type], move=distorted)
    V, x = hp.functionspace(mesh, 2, shape=(2,)), ufl.SpatialCoordinate(mesh)
    u, v, exact = hp.Function(V), ufl.TestFunction(V), ufl.as_vector([x[0] * x[1], 1 - x[1] ** 2])
    refine_at_random(u, 2, steps=1)

    def reaction(u):
        return ufl.as_vector([u[0] ** 3 + 2 * u[1], u[0] * u[1]])

    load = reaction(exact) - div(grad(exact))
    problem = hp.NonlinearProblem(laplace(V, u, v, exact) + dot(reaction(u) - load, v) * dx, u)
    problem.solve()
    assert 2 <= problem.iterations <= 7
    assert distance(u, exact) < 1e-10
    assert u.eval([[0.3, 0.4, 0.5][: mesh.geometry.dim]])[0] == pytest.approx([0.12, 0.84])


@pytest.mark.parametrize("kind", ["clamped", "simply supported", "sliding"])
def test_biharmonic_converges_under_each_condition(kind):
    mesh = box("triangle")
    V, x = hp.functionspace(mesh, 3), ufl.SpatialCoordinate(mesh)
    wave = {"clamped": ufl.exp, "simply supported": ufl.sin, "sliding": ufl.cos}[kind]
    exact = wave(ufl.pi * x[0]) * wave(ufl.pi * x[1]) / wave(1.5) ** 4
    uh, u, v = hp.Function(V), ufl.TrialFunction(V), ufl.TestFunction(V)
    B, f = biharmonic(V, kind, g=exact), div(grad(div(grad(exact)))) + exact
    problem = hp.LinearProblem(B(u, v) + u * v * dx, f * v * dx, u=uh)
    step = hp.adapt(problem, B.estimator(uh, f - uh, cell_test(mesh)), tol=1e-3)
    error = hp.assemble(inner(grad(grad(uh - exact)), grad(grad(uh - exact))) * dx) ** 0.5
    assert step.converged
    assert step.eta / 200 < error < step.eta


def test_biharmonic_is_the_plate_of_the_paper():
    mesh = lshape()
    V = hp.functionspace(mesh, 4)
    uh, v, B = hp.Function(V), ufl.TestFunction(V), biharmonic(V)
    hp.LinearProblem(B(ufl.TrialFunction(V), v), v * dx, u=uh).solve()
    plate = hb.solve(hb.Problem(mesh, 1), 4)
    assert hp.assemble(uh * dx) == pytest.approx(plate.integral(), rel=1e-11)
    eta2 = hp.assemble(sum(B.estimator(uh, 1, cell_test(mesh)).values()))
    assert eta2 == pytest.approx(hb.estimate(plate).squares, rel=1e-8)


@pytest.mark.parametrize("cell_type", ["triangle", "tetrahedron"])
def test_matrices_and_data_agree_with_dolfinx(cell_type):
    mesh = box(cell_type, move=distorted)
    x, n, dim = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh), mesh.geometry.dim
    wind = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (dim,))))
    wind.interpolate(lambda x: x[:dim][::-1] ** 2)
    c = dolfinx.fem.Constant(mesh, np.array([2.0, 3.0]))
    sizes = ufl.CellVolume(mesh) + ufl.Circumradius(mesh) + ufl.MaxCellEdgeLength(mesh)

    def form(u, v):
        a = (c[0] * sizes * dot(wind, grad(u[0])) * v[1] + div(wind) * u[1] * v[1]) * dx
        a += ufl.FacetArea(mesh)("+") * dot(wind, n("+")) * jump(u[1]) * avg(v[0]) * dS
        return a + c[1] * ufl.CellDiameter(mesh) * dot(grad(u[0]), n) * v[1] * ds

    left, right = ufl.as_vector([x[0] ** 2, 1 + x[1]]), ufl.as_vector([x[0] * x[1], x[1] ** 2 - 3])
    theirs = dolfinx.fem.assemble_scalar(dolfinx.fem.form(form(left, right), jit_options=QUICK))
    V = hp.functionspace(mesh, 2, shape=(2,))
    u, v = hp.Function(V), hp.Function(V)
    u.project(left)
    v.project(right)
    for _ in range(2):
        matrix = hp.assemble(form(ufl.TrialFunction(V), ufl.TestFunction(V)))
        vector = hp.assemble(form(u, ufl.TestFunction(V)))
        assert (matrix @ u.x.petsc_vec - vector).norm() < 1e-12 * vector.norm()
        assert vector.dot(v.x.petsc_vec) == pytest.approx(hp.assemble(form(u, v)), rel=1e-12)
        if V.num_cells == mesh.topology.index_map(dim).size_global:
            assert hp.assemble(form(u, v)) == pytest.approx(WORLD.allreduce(theirs), rel=1e-11)
        refine_at_random(u, 3, steps=1)


QUICK = {"cffi_extra_compile_args": ["-O0"]}


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_subdomains_and_integrals_last_through_refinement_and_coarsening(cell_type):
    mesh = box(cell_type)
    dim, x = mesh.geometry.dim, ufl.SpatialCoordinate(mesh)

    def tags(dim, *markers):
        found = [dolfinx.mesh.locate_entities(mesh, dim, marker) for marker in markers]
        entities, values = np.concatenate(found), np.repeat([1, 2], list(map(len, found)))
        return dolfinx.mesh.meshtags(mesh, dim, np.sort(entities), values[np.argsort(entities)])

    cells = tags(dim, lambda x: x[0] < 0.51, lambda x: x[0] > 0.49)
    facets = tags(dim - 1, at(0, 1), at(1, 0.5))
    V = hp.functionspace(mesh, 3)
    u, rough = hp.Function(V), hp.Function(V)
    u.project(x[0] + x[1] ** 2)
    terms = [u * dx(1, subdomain_data=cells), u * dx((1, 2), subdomain_data=cells)]
    terms += [u * ds(1, subdomain_data=facets), avg(u) * dS(2, subdomain_data=facets)]
    first = V.num_cells
    refine_at_random(u, 4, steps=4 - dim)
    rough.project(abs(x[0] - 0.3))
    integral, most = hp.assemble(rough * dx), V.num_cells
    for _ in range(3):
        assert list(map(hp.assemble, terms)) == pytest.approx([7 / 24, 5 / 6, 4 / 3, 3 / 4])
        hp.refine(u, np.zeros(V.num_cells), tol=1, coarsen=1)
        assert hp.assemble(rough * dx) == pytest.approx(integral, rel=1e-13)
    assert first == V.num_cells < most


def test_projection_keeps_the_integral_on_curved_cells():
    V = hp.functionspace(mesh := disc(), 2)
    u = hp.Function(V)
    refine_at_random(u, 5, steps=1)
    u.project(ufl.sin(9 * ufl.SpatialCoordinate(mesh)[0] + 1))
    integral = hp.assemble(u * dx)
    hp.refine(u, np.zeros(V.num_cells), tol=1, coarsen=1)
    assert hp.assemble(u * dx) == pytest.approx(integral, abs=1e-13)


def test_a_copy_for_dolfinx_has_the_same_values():
    V = hp.functionspace(mesh := box(), 3, shape=(2,))
    u = hp.Function(V)
    u.project(ufl.as_vector([cubic(mesh), 2]))
    refine_at_random(u, 6)
    copy = u.to_dolfinx()
    x, y = copy.function_space.tabulate_dof_coordinates().T[:2]
    expected = np.column_stack([1 + x**3 - 2 * x * y**2 + y**2, 2 + 0 * x])
    assert copy.x.array == pytest.approx(expected.ravel())


def test_an_indefinite_form_is_solved():
    V, exact = hp.functionspace(mesh := box(), 3), cubic(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, f = laplace(V, u, v, exact) - 60 * u * v * dx, -div(grad(exact)) - 60 * exact
    assert distance(hp.LinearProblem(a, f * v * dx).solve(), exact) < 1e-11


def test_petsc_options_choose_the_method():
    V, exact = hp.functionspace(mesh := box(), 3), cubic(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = laplace(V, u, v, exact), -div(grad(exact)) * v * dx
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}
    assert distance(hp.LinearProblem(a, L, petsc_options=options).solve(), exact) < 1e-8
    with pytest.raises(hb.SolverError, match=r"DIVERGED_(MAX_IT|ITS)"):
        hp.LinearProblem(a, L, petsc_options=options | {"ksp_max_it": 2}).solve()
    uh = hp.Function(V)
    F = laplace(V, uh, v) + (uh**3 - 100) * v * dx
    with pytest.raises(hb.SolverError, match="Newton"):
        hp.NonlinearProblem(F, uh, petsc_options={"snes_max_it": 1}).solve()
    assert not uh.x.array.any()


def test_an_estimator_brings_exponential_convergence_on_the_lshape(capsys):
    V = hp.functionspace(lshape(), 2)
    uh, v = hp.Function(V), ufl.TestFunction(V)
    problem = hp.LinearProblem(laplace(V, ufl.TrialFunction(V), v), v * dx, u=uh)
    step = hp.adapt(problem, laplace_estimator(V, uh, 1), tol=1e-4, verbose=True)
    assert step.stop_reason == "converged"
    assert step.num_dofs < 8000
    assert hp.assemble(uh * dx) == pytest.approx(0.2140758026865, abs=1e-8)
    assert len(capsys.readouterr().out.splitlines()) == (len(step.history) + 1) * (WORLD.rank == 0)
    limited = hp.adapt(problem, laplace_estimator(V, uh, 1), tol=0, max_dofs=step.num_dofs)
    assert (limited.converged, limited.stop_reason) == (False, "max_dofs")


@pytest.mark.ranks(slow=True)
def test_eigenvalues_of_the_lshape_lie_within_their_bars():
    V = hp.functionspace(lshape(), 2)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = hp.EigenProblem(laplace(V, u, v), u * v * dx, modes=3)
    for step in hp.adaptive_steps(problem, tol=1e-3):
        assert (abs(step.value[::2] - [9.6397238440219, 2 * np.pi**2]) <= step.error[::2]).all()
    assert step.converged
    assert hp.assemble(problem.modes[1] ** 2 * dx) == pytest.approx(1)


def test_a_shift_finds_the_eigenvalue_zero():
    V = hp.functionspace(box(), 6)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = hp.EigenProblem(biharmonic(V, "sliding")(u, v), u * v * dx, modes=4, shift=-10)
    problem.solve()
    assert problem.eigenvalues / np.pi**4 == pytest.approx([0, 1, 1, 4], abs=1e-4)


def test_pictures_and_files_take_a_function(shared_path):
    V = hp.functionspace(mesh := box(), 3, shape=(2,))
    u = hp.Function(V, "a <b>")
    u.project(ufl.as_vector([cubic(mesh), 2]))
    hb.write_vtk(shared_path / "u.vtu", u)
    import meshio

    grid = meshio.read(shared_path / "u.vtu")
    x, y, _ = grid.points.T
    assert grid.point_data["a <b>"][:, 0] == pytest.approx(1 + x**3 - 2 * x * y**2 + y**2)
    assert hb.plot.plan(u, component=0).get_title() == "a <b>[0]"
    assert hb.plot.plan(u, "degree").get_title() == "Degree of each cell"
    with pytest.raises(hb.InputError, match="no indicators"):
        hb.plot.indicators(u)
