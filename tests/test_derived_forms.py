"""Conforming forms, whose face terms are derived: exactness, rates, and DOLFINx's own solution."""

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from engine_forms import cell_test, facets, hess, on, shaken, unit_mesh
from ufl import as_vector, cos, div, dot, ds, dx, exp, grad, inner, sin, sym

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp
from hpdg_biharmonic.hp.interior_penalty import consistent_goal

pytestmark = pytest.mark.ranks(n=3, slow=True)
CELLS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def polynomial(rng, x, degree, shape=()):
    def scalar():
        return sum(
            (dot(as_vector(rng.uniform(-1, 1, len(x))), x) + 0.5) ** k for k in range(degree + 1)
        )

    return (
        ufl.as_tensor(
            np.array([scalar() for _ in np.ndindex(shape)], object).reshape(shape).tolist()
        )
        if shape
        else scalar()
    )


def distance(uh, exact):
    return hp.assemble(inner(uh - exact, uh - exact) * dx) ** 0.5


def left(x):
    return np.isclose(x[0], 0)


def strain_stress(w):
    return 2 * sym(grad(w)) + 7 * div(w) * ufl.Identity(len(w))


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("conservative", [False, True])
def test_convection_and_anisotropic_diffusion_reproduce_polynomials(cell, conservative):
    rng = np.random.default_rng(CELLS.index(cell))
    V, u, v, uh, x = on(unit_mesh(cell), 2)
    shaken(uh, rng)
    g, n, root = polynomial(rng, x, 2), ufl.FacetNormal(V.mesh), rng.normal(size=(len(x),) * 2)
    K, b = (
        ufl.as_matrix(root @ root.T + np.eye(len(x))) * (1 + x[0]),
        as_vector(rng.normal(0, 9, len(x))),
    )
    flux = lambda w: K * grad(w) - conservative * b * w
    rest = lambda w: w if conservative else dot(b, grad(w)) + w
    a = (dot(flux(u), grad(v)) + rest(u) * v) * dx + 30 * u * v * ds
    L = (rest(g) - div(flux(g))) * v * dx + (
        dot(flux(g), n) + 30 * g + 5 * (x[0] - 1) * ufl.conditional(n[0] < -0.5, 1, 0)
    ) * v * ds
    problem = hp.LinearProblem(a, L, uh, bcs=[hp.dirichletbc(g, facets(V, left))])
    assert hp.adapt(problem, tol=1e-9, max_steps=1).converged
    assert distance(uh, g) < 1e-11


@pytest.mark.parametrize("cell", CELLS)
def test_elasticity_with_rollers_and_tractions_reproduces_polynomials(cell):
    rng = np.random.default_rng(10 + CELLS.index(cell))
    mesh = unit_mesh(cell)
    V, u, v, uh, x = on(mesh, 2, (mesh.geometry.dim,))
    shaken(uh, rng)
    g, n = polynomial(rng, x, 2, V.value_shape), ufl.FacetNormal(mesh)
    bcs = [
        hp.dirichletbc(dot(g, n), facets(V, lambda x: np.isclose(x[1], 1)), n),
        hp.dirichletbc(g[1], facets(V, lambda x: np.isclose(x[0], 1)), 1),
        hp.dirichletbc(0, facets(V, left)),
        hp.dirichletbc(g, facets(V, left)),
    ]
    L = -dot(div(strain_stress(g)), v) * dx + dot(strain_stress(g) * n, v) * ds
    problem = hp.LinearProblem(inner(strain_stress(u), grad(v)) * dx, L, uh, bcs=bcs)
    assert hp.adapt(problem, tol=1e-9, max_steps=1).converged
    assert distance(uh, g) < 1e-11


@pytest.mark.parametrize("cell", CELLS[:3])
@pytest.mark.parametrize("is_clamped", [True, False])
def test_a_plate_of_varying_rigidity_reproduces_polynomials(cell, is_clamped):
    rng = np.random.default_rng(20 + CELLS.index(cell))
    V, u, v, uh, x = on(unit_mesh(cell, 1 + (cell != "tetrahedron")), 4)
    shaken(uh, rng)
    g, n = polynomial(rng, x, 4), ufl.FacetNormal(V.mesh)
    M = lambda w: (2 + x[1]) * (0.7 * hess(w) + 0.3 * div(grad(w)) * ufl.Identity(len(x)))
    a = (inner(M(u), hess(v)) - 3 * dot(grad(u), grad(v))) * dx
    L = div(div(M(g)) + 3 * grad(g)) * v * dx + dot(M(g) * n, n) * dot(grad(v), n) * ds
    bcs = [hp.dirichletbc(g), hp.slopebc(dot(grad(g), n), None if is_clamped else facets(V, left))]
    assert hp.adapt(hp.LinearProblem(a, L, uh, bcs=bcs), tol=1e-6, max_steps=1).converged
    assert distance(uh, g) < 1e-10


@pytest.mark.parametrize("cell", CELLS[:2])
@pytest.mark.parametrize("inertia", [0, 5])
def test_flow_in_velocity_and_pressure_reproduces_polynomials(cell, inertia):
    rng = np.random.default_rng(30 + CELLS.index(cell))
    V, _, T, U, x = on(unit_mesh(cell), 2, (3,))
    shaken(U, rng)
    psi, pressure = 0.1 * polynomial(rng, x, 3), polynomial(rng, x, 2)
    pressure -= hp.assemble(pressure * dx)
    u, v, g = as_vector([U[0], U[1]]), as_vector([T[0], T[1]]), as_vector([psi.dx(1), -psi.dx(0)])
    f = inertia * grad(g) * g - div(2 * sym(grad(g))) + grad(pressure)
    F = (
        2 * inner(sym(grad(u)), grad(v))
        + dot(inertia * grad(u) * u - f, v)
        - U[2] * div(v)
        + T[2] * div(u)
    ) * dx
    problem = hp.NonlinearProblem(F, U, bcs=[hp.dirichletbc(g)], mean_zero=2)
    assert hp.adapt(problem, tol=1e-7, max_steps=1).converged
    assert distance(U, as_vector([*g, pressure])) < 1e-9


def test_a_tensor_field_reproduces_polynomials():
    V, u, v, uh, x = on(unit_mesh("triangle"), 2, (2, 2))
    g = polynomial(np.random.default_rng(0), x, 2, (2, 2))
    L = -inner(div(grad(g)), v) * dx
    hp.LinearProblem(inner(grad(u), grad(v)) * dx, L, uh, bcs=[hp.dirichletbc(g)]).solve()
    assert distance(uh, g) < 1e-12


@pytest.mark.parametrize("how", ["conditional", "function", "subdomains"])
def test_a_coefficient_may_jump_between_cells(how):
    V, u, v, uh, x = on(unit_mesh("triangle"), 1)
    shaken(uh, np.random.default_rng(1))
    k = dolfinx.fem.Function(dolfinx.fem.functionspace(V.mesh, ("DG", 0)))
    k.interpolate(lambda x: np.where(x[0] < 0.5, 1e6, 1.0))
    cells = np.arange(len(k.x.array), dtype=np.int32)
    tagged = dx(
        subdomain_data=dolfinx.mesh.meshtags(V.mesh, 2, cells, 1 + (k.x.array > 1).astype("i"))
    )
    energy = dot(grad(u), grad(v))
    a = {
        "conditional": ufl.conditional(x[0] < 0.5, 1e6, 1) * energy * dx,
        "function": k * energy * dx,
        "subdomains": 1e6 * energy * tagged(2) + energy * tagged(1),
    }[how]
    g = ufl.conditional(x[0] < 0.5, 1e-6, 1) * (x[0] - 0.5) + x[1]
    problem = hp.LinearProblem(a, 0, uh, bcs=[hp.dirichletbc(g)])
    assert hp.adapt(problem, tol=1e-7, max_steps=1).converged
    assert distance(uh, g) < 1e-10


def test_the_hessian_form_gives_the_papers_scheme_and_estimator():
    V, u, v, uh, x = on(hb.benchmarks.lshape().mesh, 3)
    shaken(uh, np.random.default_rng(2))
    bcs, paper = [hp.dirichletbc(0), hp.slopebc(0)], hb.biharmonic(V)
    problem = hp.LinearProblem(inner(hess(u), hess(v)) * dx, x[0] * v * dx, uh, bcs=bcs)
    step, other = hp.adapt(problem, tol=0, max_steps=1), hp.Function(V)
    hp.LinearProblem(paper(u, v), x[0] * v * dx, other).solve()
    assert distance(uh, other) < 1e-12 * distance(uh, 0)
    squares = hp.assemble(sum(paper.estimator(uh, x[0], cell_test(V.mesh)).values()))
    assert step.indicators == pytest.approx(squares, rel=1e-8)


@pytest.mark.parametrize("goal", ["value", "gradient", "flux", "line"])
def test_a_goal_converges_at_twice_the_rate_of_the_energy(goal):
    errors = []
    for n in (4, 8, 16):
        V, u, v, uh, x = on(unit_mesh("triangle", n), 2)
        g, normal, k = exp(x[0]) * sin(2 * x[1] + 1), ufl.FacetNormal(V.mesh), 1 + x[0]
        rest = lambda w: 2 * w.dx(0)
        a, L = (k * dot(grad(u), grad(v)) + rest(u) * v) * dx, (rest(g) - div(k * grad(g))) * v * dx
        # Each dual solution is this smooth function, or else it has one kink along faces.
        z = (
            exp(x[0] + x[1])
            if goal == "flux"
            else sin(np.pi * x[0]) * sin(np.pi * x[1]) * exp(x[1])
        )
        z = z * ufl.conditional(x[0] < 0.5, 1, 0) if goal == "line" else z
        adjoint = -div(k * grad(z)) - rest(z)
        on_line = ufl.conditional(abs(x[0] - 0.5) < 1e-9, sin(np.pi * x[1]) * exp(x[1]), 0)

        def J(w, z=z, adjoint=adjoint, k=k, normal=normal, on_line=on_line, rest=rest):
            return {
                "value": adjoint * w * dx,
                "gradient": (k * dot(grad(w), grad(z)) + rest(w) * z) * dx,
                "flux": adjoint * w * dx - k * dot(grad(w), normal) * z * ds,
                "line": on_line * ufl.avg(w.dx(0)) * ufl.dS,
            }[goal]

        problem = hp.LinearProblem(a, L, uh, bcs=[hp.dirichletbc(g)])
        problem.solve()
        errors.append(
            abs(hp.assemble(consistent_goal(problem.scheme, J(uh), uh)) - hp.assemble(J(g)))
        )
    assert 3.6 < np.log2(errors[1] / errors[2]) < 4.6


@pytest.mark.parametrize("seed", range(2))
def test_a_nonlinear_problem_agrees_with_the_conforming_solution_of_dolfinx(seed):
    c = np.random.default_rng(seed).uniform(0.5, 2, 3)
    mesh = unit_mesh("triangle", 8)
    x, given = ufl.SpatialCoordinate(mesh), dolfinx.mesh.locate_entities_boundary(mesh, 1, left)
    constants = dolfinx.fem.Constant(mesh, c)

    def F(u, v):
        flux, source = (1 + constants[0] * u**2) * grad(u), constants[1] * x[0] - u.dx(1)
        return (dot(flux, grad(v)) - source * v) * dx + constants[2] * x[0] * u**3 * v * ds

    W = dolfinx.fem.functionspace(mesh, ("P", 4))
    theirs = dolfinx.fem.Function(W)
    bc = dolfinx.fem.dirichletbc(0.3, dolfinx.fem.locate_dofs_topological(W, 1, given), W)
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    dolfinx.fem.petsc.NonlinearProblem(
        F(theirs, ufl.TestFunction(W)),
        theirs,
        bcs=[bc],
        petsc_options=options,
        petsc_options_prefix="peer_",
    ).solve()
    V, _, v, uh, _ = on(mesh, 2)
    step = hp.adapt(hp.NonlinearProblem(F(uh, v), uh, bcs=[hp.dirichletbc(0.3, given)]), rtol=1e-5)
    assert step.converged
    assert distance(uh, theirs) < 2e-6


def test_several_goals_meet_a_relative_tolerance_each():
    V, u, v, uh, x = on(unit_mesh("quadrilateral"), 2)
    g = exp(x[0]) * cos(x[1])
    problem = hp.LinearProblem(dot(grad(u), grad(v)) * dx, 0, uh, bcs=[hp.dirichletbc(g)])
    goals = {
        "tiny": 1e-9 * uh * dx,
        "point": hp.at(uh, [0.3, 0.6]),
        "slope": hp.at(uh.dx(0), [0.5, 0.5]) - hp.at(uh, [1, 1]),
    }
    truth = [
        1e-9 * (np.e - 1) * np.sin(1),
        np.exp(0.3) * np.cos(0.6),
        np.exp(0.5) * np.cos(0.5) - np.e * np.cos(1),
    ]
    step = hp.adapt(problem, goal=goals, rtol=1e-7)
    assert step.converged
    for name, true in zip(goals, truth, strict=True):
        assert abs(step.value[name] - true) <= step.error[name] <= 1e-7 * abs(step.value[name])


def test_a_point_load_on_a_supported_plate():
    V, u, v, uh, _ = on(unit_mesh("quadrilateral"), 3)
    problem = hp.LinearProblem(
        div(grad(u)) * div(grad(v)) * dx, hp.at(v, [0.5, 0.5]), uh, bcs=[hp.dirichletbc(0)]
    )
    step = hp.adapt(problem, goal=hp.at(uh, [0.25, 0.5]), rtol=1e-5)
    i, j = np.ogrid[1:4000:2, 1:4000:2]
    navier = (
        4 * np.sin(i * np.pi / 2) * np.sin(i * np.pi / 4) / (i**2 + j**2) ** 2
    ).sum() / np.pi**4
    assert abs(step.value - navier) <= step.error + 1e-10


@pytest.mark.parametrize("wind", [0, 3])
def test_a_free_constant_gets_a_mean_of_zero(wind):
    V, u, v, uh, x = on(unit_mesh("triangle"), 2)
    g = cos(np.pi * x[0]) * cos(np.pi * x[1])
    rest = lambda w: wind * w.dx(0)
    a, L = (dot(grad(u), grad(v)) + rest(u) * v) * dx, (rest(g) - div(grad(g))) * v * dx
    step = hp.adapt(
        hp.LinearProblem(a, L, uh, bcs=[], mean_zero=True), goal=(1 + g) * uh * dx, tol=1e-9
    )
    assert abs(step.value - 0.25) <= step.error <= 1e-9
    assert abs(hp.assemble(uh * dx)) < 1e-13


def test_rubber_is_stretched_from_a_zero_start():
    V, _, v, u, x = on(unit_mesh("quadrilateral"), 2, (2,))
    F = ufl.Identity(2) + grad(u)
    energy = (inner(F, F) / 2 - ufl.ln(ufl.det(F)) + ufl.ln(ufl.det(F)) ** 2) * dx
    sides = [
        (left, 0, 0),
        (lambda x: np.isclose(x[0], 1), 0.8, 0),
        (lambda x: np.isclose(x[1], 0), 0, 1),
    ]
    bcs = [hp.dirichletbc(value, facets(V, where), row) for where, value, row in sides]
    hp.NonlinearProblem(ufl.derivative(energy, u, v), u, bcs=bcs).solve()
    stretch = 1 + u.eval([[0.5, 1]])[0, 1]
    assert stretch**2 - 1 + 2 * np.log(1.8 * stretch) == pytest.approx(0, abs=1e-9)


def test_buckling_of_a_supported_plate():
    V, u, v, _, _ = on(unit_mesh("triangle"), 3)
    a, b = inner(hess(u), hess(v)) * dx, u.dx(0) * v.dx(0) * dx
    step = hp.adapt(hp.EigenProblem(a, b, bcs=[hp.dirichletbc(0)], modes=2), rtol=1e-7)
    assert (abs(step.value - np.pi**2 * np.array([4, 6.25])) <= step.error).all()


def test_sliding_edges_need_no_vertex_terms():
    V, u, v, uh, x = on(unit_mesh("triangle"), 3)
    g = cos(np.pi * x[0]) * cos(2 * np.pi * x[1])
    a, L = (inner(hess(u), hess(v)) + u * v) * dx, (25 * np.pi**4 + 1) * g * v * dx
    assert hp.adapt(hp.LinearProblem(a, L, uh, bcs=[hp.slopebc(0)]), tol=1e-4).converged
    assert distance(uh, g) < 1e-7


def test_crank_and_nicolson_keep_their_order_and_their_factors(monkeypatch):
    V, u, v, uh, x = on(unit_mesh("quadrilateral"), 6)
    before, t, dt = (
        hp.Function(V),
        dolfinx.fem.Constant(V.mesh, 0.0),
        dolfinx.fem.Constant(V.mesh, 1.0),
    )
    g, rim = exp(-2 * t) * cos(x[0]) * cos(x[1]), hp.Function(V)
    F = ((u - before) * v + dt / 2 * dot(grad(u + before), grad(v))) * dx
    problem = hp.LinearProblem(ufl.lhs(F), ufl.rhs(F), uh, bcs=[hp.dirichletbc(rim)])
    solvers, errors = set(), []
    for steps in (8, 16):
        t.value, dt.value = 0, 0.5 / steps
        uh.interpolate(g)
        for _ in range(steps):
            before.x.array[:], t.value = uh.x.array, t.value + dt.value
            rim.interpolate(g)
            problem.solve()
            solvers.add(problem.factorised().solver)
        errors.append(distance(uh, g))
    assert len(solvers) == 2
    assert 1.9 < np.log2(errors[0] / errors[1]) < 2.1


def test_a_floor_holds_a_value_where_the_coefficient_vanishes():
    V, _, v, u, _ = on(unit_mesh("quadrilateral"), 2)
    F, bcs = (u * v + u**2 * dot(grad(u), grad(v))) * dx, [hp.dirichletbc(1, facets(V, left))]
    with pytest.raises(hb.InputError, match="penalty_floor"):
        hp.NonlinearProblem(F, u, bcs=bcs).solve()
    hp.NonlinearProblem(F, u, bcs=bcs, penalty_floor=1).solve()
    assert u.eval([[0, 0.3]]) == pytest.approx(1, abs=1e-2)


def refused_forms():
    V, u, v, _, x = on(unit_mesh("triangle"), 3)
    W, U, T, _, _ = on(V.mesh, 2, (3,))
    n, zero, flow, test = (
        ufl.FacetNormal(V.mesh),
        [hp.dirichletbc(0)],
        as_vector([U[0], U[1]]),
        as_vector([T[0], T[1]]),
    )
    laplace, plate, viscous = (
        dot(grad(u), grad(v)),
        inner(hess(u), hess(v)),
        inner(grad(flow), grad(test)),
    )
    stokes = (viscous - U[2] * div(test) - T[2] * div(flow)) * dx
    inner_facets = dolfinx.mesh.locate_entities(V.mesh, 1, lambda x: np.isclose(x[0], 0.5))
    return {
        "third derivatives": (inner(grad(hess(u)), grad(hess(v))) * dx, zero),
        "only u or only v": (div(grad(u)) * v * dx, zero),
        "pure transport": (u.dx(0) * v * dx, zero),
        "mixed form": ((dot(flow, test) + div(test) * U[2] + div(flow) * T[2]) * dx, []),
        r"dot\(grad\(p\), v\)": ((viscous + dot(grad(U[2]), test) + T[2] * div(flow)) * dx, zero),
        "tangential": (laplace * dx + u.dx(0) * v.dx(0) * ds, []),
        "no dS": (laplace * dx + u("+") * v("+") * ufl.dS, zero),
        "value is free.*Problem": (plate * dx, [hp.dirichletbc(0, facets(V, left))]),
        "constant slope": (plate * dx, [hp.slopebc(x[0])]),
        "may jump.*Problem": (ufl.conditional(x[0] < 0.5, 2, 1) * plate * dx, zero),
        "fourth order": (laplace * dx, [hp.slopebc(0)]),
        "mean_zero": (stokes, [hp.dirichletbc(0, component=2)]),
        "shape": (laplace * dx, [hp.dirichletbc(n)]),
        "no facets": (laplace * dx, [hp.dirichletbc(0, [])]),
        "inside the domain": (laplace * dx, [hp.dirichletbc(0, inner_facets)]),
        "indices": (laplace * dx, [hp.dirichletbc(0, [10**6])]),
        "unit vector": (stokes, [hp.dirichletbc(0, component=(1.0, 1.0))]),
        "dolfinx.fem": (laplace * dx, [0.0]),
    }


def test_what_cannot_be_derived_is_refused_by_name():
    for words, (a, bcs) in refused_forms().items():
        with pytest.raises(hb.InputError, match=words):
            hp.LinearProblem(a, 0, bcs=bcs)


def test_a_free_constant_is_checked():
    V, u, v, uh, x = on(unit_mesh("triangle"), 2)
    a = dot(grad(u), grad(v)) * dx
    with pytest.raises(hb.InputError, match="in balance"):
        hp.LinearProblem(a, (x[0] - 0.49) * v * dx, bcs=[], mean_zero=True).solve()
    with pytest.raises(hb.InputError, match="in balance"):
        hp.NonlinearProblem(ufl.action(a, uh) - v * dx, uh, bcs=[], mean_zero=True).solve()
    with pytest.raises(hb.InputError, match="leave mean_zero out"):
        hp.LinearProblem(a, v * dx, bcs=[hp.dirichletbc(0)], mean_zero=True).solve()
    with pytest.raises(hb.SolverError, match=r"singular.*mean_zero"):
        hp.LinearProblem(a, (x[0] - 0.5) * v * dx, bcs=[]).solve()
    assert MPI.COMM_WORLD.allreduce(abs(uh.x.array).sum()) == 0
