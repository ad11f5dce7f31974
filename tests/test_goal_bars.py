"""The bar of a goal holds at every step, on seeded random problems with known solutions."""

from importlib import import_module

import numpy as np
import pytest
import ufl
from engine_forms import convection, laplace, lshape
from helpers import ROOT, box, distorted
from ufl import div, dot, dx, grad

from hpdg_biharmonic import biharmonic, hp


def random_problem(seed):
    """By the bits of the seed it is nonlinear, not symmetric, and of fourth order."""
    rng, (is_nonlinear, has_wind, is_plate) = (
        np.random.default_rng(seed),
        (seed >> np.arange(3)) & 1,
    )
    cell_type = str(rng.choice(["triangle", "quadrilateral"]))
    mesh = box(cell_type, int(rng.integers(2, 4)), move=distorted, shuffle=rng)
    x, V = ufl.SpatialCoordinate(mesh), hp.functionspace(mesh, int(rng.integers(1, 3) + is_plate))

    def wave():
        a, b, c = rng.uniform(-4, 4, 3)
        return ufl.sin(a * x[0] + b * x[1] + c)

    centre = x - ufl.as_vector(rng.uniform(0, 1, 2))
    exact = wave() + ufl.exp(-rng.uniform(2, 25) * dot(centre, centre))
    uh, v, wind = hp.Function(V), ufl.TestFunction(V), ufl.as_vector(rng.uniform(-9, 9, 2))
    u, reaction = uh if is_nonlinear else ufl.TrialFunction(V), rng.uniform(0, 9)
    power = 3 if is_nonlinear else 1
    F = biharmonic(V, g=exact)(u, v) if is_plate else laplace(V, u, v, exact)
    f = div(grad(div(grad(exact)))) if is_plate else -div(grad(exact))
    F, f = F + reaction * (u**3 if is_nonlinear else u) * v * dx, f + reaction * exact**power
    if has_wind:
        F, f = F + convection(V, u, v, wind, exact), f + dot(wind, grad(exact))
    problem = (
        hp.NonlinearProblem(F - f * v * dx, uh)
        if is_nonlinear
        else hp.LinearProblem(F, f * v * dx, uh)
    )
    weight, kind = wave(), rng.integers(3)

    def goal(u):
        return [u * weight, u**2 * weight, u.dx(0) * weight][kind]

    return problem, goal(uh) * dx, hp.assemble(goal(exact) * dx(degree=50))


def check(problem, goal, truth, tol):
    for step in hp.adaptive_steps(problem, goal=goal, tol=tol):
        assert abs(step.value - truth) <= step.error
    assert step.converged
    assert step.error <= tol


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=pytest.mark.ranks(n=3, slow=n > 2)) for n in range(12)]
)
def test_bars_hold(seed):
    check(*random_problem(seed), tol=1e-4)


def test_the_bar_holds_at_a_singular_corner():
    V = hp.functionspace(lshape(), 1)
    u, v = hp.Function(V), ufl.TestFunction(V)
    problem = hp.LinearProblem(laplace(V, ufl.TrialFunction(V), v), v * dx, u=u)
    check(problem, u * dx, 0.2140758026865, tol=1e-8)


@pytest.mark.parametrize("kind", range(8))
def test_the_bars_of_the_seeded_study_hold(kind, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = import_module("goal_bars")
    assert study.trial(study.KINDS[kind], seed=kind)[1] <= 1
