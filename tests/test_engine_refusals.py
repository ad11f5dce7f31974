"""What the engine cannot do is refused by name, on every rank."""

from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
import ufl
from engine_forms import cell_test, laplace
from helpers import box
from ufl import dS, ds, dx, grad, inner

import hpdg_biharmonic as hb
from hpdg_biharmonic import biharmonic, hp

pytestmark = pytest.mark.ranks(n=2)


def mixed(s):
    u, v = (of(ufl.MixedFunctionSpace(s.V, s.V)) for of in (ufl.TrialFunctions, ufl.TestFunctions))
    return hp.assemble((u[0] * v[0] + u[1] * v[1]) * dx)


def lagrange(s, degree=2):
    return dolfinx.fem.functionspace(s.mesh, ("Lagrange", degree))


def stale(s):
    indicators = np.ones(s.V.num_cells)
    hp.refine(s.uh, indicators, strategy="h")
    hp.refine(s.uh, indicators)


def tags(s):
    return dolfinx.mesh.meshtags(s.mesh, 2, np.zeros(1, np.int32), np.ones(1, np.int32))


REFUSALS = [
    ("subdomain_data", lambda s: hp.assemble(s.uh * ds(1))),
    ("cell tag", lambda s: hp.assemble(s.uh * dx(7, subdomain_data=tags(s)))),
    ("dimension", lambda s: hp.assemble(s.uh * ds(1, subdomain_data=tags(s)))),
    ("another space", lambda s: hp.assemble(s.uh * hp.Function(hp.functionspace(s.mesh, 1)) * dx)),
    ("another space", lambda s: s.uh.project(hp.Function(hp.functionspace(s.mesh, 1)))),
    ("MixedFunctionSpace", mixed),
    ("hp space", lambda s: hp.assemble(s.uh * ufl.TestFunction(lagrange(s)) * dx)),
    ("hp space", lambda s: hp.assemble(ufl.TrialFunction(lagrange(s)) * s.v * dx)),
    ("hp.Function", lambda s: hp.LinearProblem(s.a, s.L, u=dolfinx.fem.Function(lagrange(s)))),
    ("trial and a test", lambda s: hp.LinearProblem(s.L, s.L)),
    ("test function alone", lambda s: hp.NonlinearProblem(s.a, s.uh)),
    ("linear", lambda s: hp.LinearProblem(s.u**2 * s.v * dx, s.L)),
    ("restrict|side", lambda s: hp.assemble(s.uh * dS)),
    ("shape", lambda s: s.uh.project(ufl.SpatialCoordinate(s.mesh))),
    ("shape", lambda s: hp.functionspace(s.mesh, 1, shape=2)),
    ("outside", lambda s: s.uh.eval([[2, 0]])),
    ("either an estimator or a goal", lambda s: hp.adapt(s.problem, tol=1)),
    ("goal=", lambda s: hp.adapt(s.problem, s.uh * dx, tol=1)),
    ("negative", lambda s: hp.adapt(s.problem, -(s.uh**2) * cell_test(s.mesh) * dx, tol=1)),
    ("does not depend", lambda s: hp.adapt(s.problem, goal=s.V.degree * dx, tol=1)),
    ("symmetric", lambda s: hp.EigenProblem(s.a + s.u.dx(0) * s.v * dx, s.u * s.v * dx)),
    ("shift", lambda s: hp.EigenProblem(s.a, s.u * s.v * dx, shift=30).solve()),
    ("free edges", lambda s: biharmonic(s.V, "free")),
    ("assemble a form anew", stale),
]


@pytest.fixture
def s():
    V = hp.functionspace(mesh := box(), 2)
    u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
    a, L = laplace(V, u, v), v * dx
    return SimpleNamespace(
        mesh=mesh, V=V, u=u, v=v, uh=uh, a=a, L=L, problem=hp.LinearProblem(a, L, uh)
    )


@pytest.mark.parametrize(("words", "attempt"), REFUSALS)
def test_it_is_refused(s, words, attempt):
    with pytest.raises(hb.InputError, match=words):
        attempt(s)


@pytest.mark.parametrize("symmetry", [1, -1])
def test_a_singular_matrix_gives_no_solution(s, symmetry):
    a = laplace(s.V, s.u, s.v, symmetry=symmetry)
    a = ufl.Form([each for each in a.integrals() if each.integral_type() != "exterior_facet"])
    with pytest.raises(hb.SolverError, match="singular"):
        hp.LinearProblem(a, s.L).solve()
    with pytest.raises(hb.SolverError, match="singular"):
        hp.LinearProblem(a + s.u.dx(0) * s.v * dx, s.L).solve()
    with pytest.raises(hb.SolverError, match="singular"), pytest.warns(hb.FormWarning, match="bcs"):
        hp.LinearProblem(inner(grad(s.u), grad(s.v)) * dx, s.L).solve()
