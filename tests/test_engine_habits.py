"""What a user of DOLFINx would try on the engine gives the right number, or says what is wrong."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from engine_forms import facets, laplace, on, shaken, unit_mesh
from ufl import dot, dS, ds, dx, exp, grad, ln, sin

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp
from hpdg_biharmonic.errors import NotConvergedError

on_two_ranks = pytest.mark.ranks(n=2, slow=True)
ZERO = [hp.dirichletbc(0)]


def square(degree=2, shape=()):
    return on(unit_mesh("quadrilateral"), degree, shape)


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 1e6])
@on_two_ranks
def test_newton_converges_in_each_field_on_its_own_scale(scale):
    _, _, v, u, _ = square(shape=(2,))
    z = u[1] / scale
    hp.NonlinearProblem(((u[0] - 1e5) * v[0] + (z**3 + z - 10) * v[1]) * dx, u).solve()
    assert hp.assemble(z * dx) == pytest.approx(2, abs=1e-8)


@pytest.mark.parametrize("start", [0, 1.5, -np.pi / 2 + 1e-13, 7])
@pytest.mark.parametrize("source", [lambda u: sin(u) - 1.2, lambda u: ufl.atan(u) - 2, exp])
def test_newton_finds_no_solution_where_there_is_none(start, source):
    _, _, v, u, _ = square(1)
    u.interpolate(start)
    with pytest.raises(hb.SolverError):
        hp.NonlinearProblem((dot(grad(u), grad(v)) + source(u) * v) * dx, u, bcs=[]).solve()
    assert hp.assemble(u * dx) == pytest.approx(start)


@on_two_ranks
def test_newton_reaches_zero_and_stays_there():
    _, _, v, u, x = square()
    u.interpolate(sin(3 * x[0]))
    problem = hp.NonlinearProblem((dot(grad(u), grad(v)) + (exp(u) - 1) * v) * dx, u, bcs=ZERO)
    for _ in range(2):
        assert hp.assemble(problem.solve() ** 2 * dx) < 1e-28


@pytest.mark.parametrize("options", [None, {"snes_linesearch_type": "basic"}])
@on_two_ranks
def test_newton_backs_off_from_a_nan(options):
    _, _, v, u, _ = square()
    u.interpolate(1e3)
    F = (dot(grad(u), grad(v)) + ln(u) * v) * dx
    hp.NonlinearProblem(F, u, bcs=[], petsc_options=options).solve()
    assert hp.assemble(u * dx) == pytest.approx(1, abs=1e-9)


@on_two_ranks
def test_a_later_failure_of_newton_is_a_stop_reason():
    _, _, v, u, _ = square()
    load = dolfinx.fem.Constant(u.function_space.mesh, 3.0)
    problem = hp.NonlinearProblem((dot(grad(u), grad(v)) - load * exp(u) * v) * dx, u, bcs=ZERO)
    steps = hp.adaptive_steps(problem, tol=1e-9)
    first, load.value = next(steps), 30
    with pytest.raises(StopIteration, match="newton"):
        next(steps)
    assert u.function_space.num_dofs == first.num_dofs
    with pytest.raises((NotConvergedError, hb.SolverError)):
        hp.adapt(problem, tol=1e-9)


@pytest.mark.parametrize("stiffness", [1e-12, 2e11])
@on_two_ranks
def test_an_absolute_tolerance_does_not_end_a_solve_early(stiffness):
    V, u, v, uh, _ = square(4)
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_atol": 1e-10}
    hp.LinearProblem(
        stiffness * laplace(V, u, v), stiffness * v * dx, uh, petsc_options=options
    ).solve()
    direct = hp.LinearProblem(laplace(V, u, v), v * dx).solve()
    assert hp.assemble(uh * dx) == pytest.approx(hp.assemble(direct * dx), rel=1e-9)


@on_two_ranks
def test_options_that_petsc_does_not_read_are_named():
    V, u, v, _, _ = square()
    with pytest.warns(hb.FormWarning, match="ksp_typ;"):
        hp.LinearProblem(
            laplace(V, u, v), v * dx, petsc_options={"ksp_typ": "cg", "pc_type": "lu"}
        ).solve()


@on_two_ranks
def test_the_usual_options_of_slepc():
    _, u, v, _, _ = square(6)

    def lowest(**options):
        problem = hp.EigenProblem(
            dot(grad(u), grad(v)) * dx, u * v * dx, bcs=ZERO, petsc_options=options
        )
        problem.solve()
        return problem.eigenvalues[0]

    assert lowest(st_type="sinvert", eps_target=0, eps_target_magnitude=None) == pytest.approx(
        2 * np.pi**2
    )
    assert lowest(eps_smallest_real=None) == pytest.approx(2 * np.pi**2)
    with pytest.raises(hb.InputError, match="st_type"):
        lowest(st_type="sinvert", eps_target=50)


@pytest.mark.parametrize("seed", range(6))
@on_two_ranks
def test_a_singular_matrix_is_refused_even_with_a_balanced_load(seed):
    rng = np.random.default_rng(seed)
    _, u, v, uh, x = on(unit_mesh(["triangle", "quadrilateral"][seed % 2], 2 + seed), 1 + seed % 4)
    shaken(uh, rng)
    a = float(10 ** rng.uniform(-9, 9)) * dot(grad(u), grad(v)) * dx
    with pytest.raises(hb.SolverError, match="singular"):
        hp.LinearProblem(a, (x[0] - 0.5) * v * dx, bcs=[]).solve()
    with pytest.raises(hb.InputError, match="shift"):
        hp.EigenProblem(a, u * v * dx, bcs=[]).solve()


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "hexahedron"])
@on_two_ranks
def test_the_plus_side_of_a_facet_survives_refinement(cell):
    V, _, _, uh, x = on(unit_mesh(cell), 1)
    found = dolfinx.mesh.locate_entities(V.mesh, len(x) - 1, lambda x: np.isclose(x[0], 0.5))
    line = dS(1, subdomain_data=dolfinx.mesh.meshtags(V.mesh, len(x) - 1, found, 1))
    flux = ufl.FacetNormal(V.mesh)[0]("+") * x[1] * line
    before = hp.assemble(flux)
    for seed in range(3):
        shaken(uh, np.random.default_rng(seed))
        assert hp.assemble(flux) == pytest.approx(before, abs=1e-14)


@on_two_ranks
def test_a_negative_quadrature_degree_is_estimated():
    _, _, _, _, x = square()
    assert hp.assemble(x[0] ** 3 * dx(degree=-1)) == pytest.approx(0.25)


@on_two_ranks
def test_the_parts_of_a_mixed_function_are_data():
    V, _, _, _, _ = on(unit_mesh("triangle"), 1)
    pair = [
        basix.ufl.element("P", "triangle", 2, shape=(2,)),
        basix.ufl.element("P", "triangle", 1),
    ]
    flow = dolfinx.fem.Function(dolfinx.fem.functionspace(V.mesh, basix.ufl.mixed_element(pair)))
    flow.sub(0).interpolate(lambda x: np.array([x[0] ** 2, 3 + x[1]]))
    flow.sub(1).interpolate(lambda x: 7 * x[0])
    for u, p in (flow.split(), ufl.split(flow)):
        assert [hp.assemble(each * dx) for each in (*u, p)] == pytest.approx([1 / 3, 3.5, 3.5])


@on_two_ranks
def test_a_form_with_no_face_terms_or_too_low_a_degree_warns():
    V, u, v, _, _ = square(1)
    with pytest.warns(hb.FormWarning, match="bcs"):
        hp.LinearProblem((dot(grad(u), grad(v)) + u * v) * dx, v * dx)
    with pytest.warns(hb.FormWarning, match="degree"):
        hp.LinearProblem(hb.biharmonic(V)(u, v), v * dx)


@pytest.mark.parametrize("rows", [slice(None), slice(1, None, 2)])
@on_two_ranks
def test_values_at_nodes_in_the_array_warn(rows):
    _, _, _, uh, _ = square(shape=(2,))
    uh.x.array[rows] = 0.63
    with pytest.warns(hb.FormWarning, match="modal"):
        hp.assemble(uh[1] * dx)


@on_two_ranks
def test_habits_that_cannot_work_are_refused():
    V, u, v, uh, x = square()
    halves = dolfinx.mesh.meshtags(V.mesh, 1, facets(V, lambda x: x[0] < 2), 1.5)
    for words, form in {
        "MeshTags": uh * ds(0),
        "restriction": ufl.jump(u) * ufl.jump(v) * ds,
        "integers": uh * ds(1, subdomain_data=halves),
        "shape derivative": ufl.derivative(uh**2 * dx, x, x),
        "inside a cell": V.height * dx,
    }.items():
        with pytest.raises(hb.InputError, match=words):
            hp.assemble(form)
    shaken(uh, np.random.default_rng(0))
    with pytest.raises(hb.InputError, match="hanging"):
        hp.functionspace(uh.to_dolfinx().function_space.mesh, 2)
    problem = hp.LinearProblem(laplace(V, u, v), v * dx)
    V.mesh.geometry.x[:] *= 2
    for attempt in (problem.solve, lambda: hp.assemble(uh * dx)):
        with pytest.raises(hb.InputError, match="moved"):
            attempt()


@pytest.mark.parametrize(("cell", "expected"), [("triangle", 2.0), ("quadrilateral", 2.0)])
@on_two_ranks
def test_the_height_over_a_facet(cell, expected):
    V, _, _, _, _ = on(unit_mesh(cell), 1)
    assert hp.assemble(V.height * ds) == pytest.approx(expected)


@on_two_ranks
def test_interpolation_takes_what_dolfinx_takes():
    V, _, _, uh, x = square(3, (2,))
    exact = ufl.as_vector([x[0] ** 2 * x[1], 4])
    for f in (exact, lambda x: (x[0] ** 2 * x[1], 4 + x[2]), lambda x: (x[0] ** 2 * x[1], 4)):
        uh.x.array[:] = 0
        uh.interpolate(f)
        assert hp.assemble(dot(uh - exact, uh - exact) * dx) < 1e-26
    with pytest.raises(hb.InputError, match="shape"):
        uh.interpolate(lambda x: x[0])
