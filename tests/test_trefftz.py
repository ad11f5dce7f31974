"""The reduced space: exact where the whole one is, and out of the way where it does not apply."""

import numpy as np
import pytest
import ufl
from helpers import CLAMPED_CENTRE, at, box, distorted, graded, level_on, slow, solve_on
from reference_plates import PLATES, rows_of, solved

import hpdg_biharmonic as hb

TREFFTZ = hb.Scheme(trefftz=True)


def sheared(points):
    return points @ np.array([[1, 0.2], [0.4, 1.3]])


def unknowns(problem, degree):
    level = level_on(problem, problem.model.roots, degree, TREFFTZ)
    subspace = level.subspace(level.data(np.ones(1)))
    return (subspace.dofmap if subspace else level.space).sizes


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("seed", range(2))
def test_polynomials_under_a_uniform_load_are_reproduced(cell_type, seed):
    def u(x):
        biharmonic = (x[0] ** 2 + x[1] ** 2) * (x[0] ** 4 - 6 * x[0] ** 2 * x[1] ** 2 + x[1] ** 4)
        return biharmonic + x[0] ** 4 + x[0] * x[1]

    rng = np.random.default_rng(seed)
    mesh = box(cell_type, 2, move=sheared, shuffle=rng)
    problem = hb.Problem.manufactured(mesh, u, load=24, poisson_ratio=0.3)
    fine = graded(problem, (0, 0), 3)
    solution = solve_on(problem, fine, rng.integers(6, 10, fine.num_cells), TREFFTZ)
    assert (unknowns(problem, 8) == 31).all()
    assert solution.errors().hessian < 1e-9


@pytest.mark.ranks(n=2)
def test_the_clamped_square():
    solution = hb.solve(hb.Problem(box(n=4), 1), 16, scheme=TREFFTZ)
    assert solution.evaluate([[0.5, 0.5]])[0] == pytest.approx(CLAMPED_CENTRE, rel=1e-6)


def test_cells_that_are_bent_or_hold_a_force_stay_whole():
    assert (unknowns(hb.Problem(box(move=distorted), 1), 8) == 45).all()
    assert sorted(unknowns(hb.Problem(box(), point_loads=[((0.3, 0.2), 1)]), 8)) == [31, 31, 31, 45]


@pytest.mark.parametrize(
    "make",
    [
        lambda: hb.Problem(box(), lambda x: ufl.sin(x[0])),
        lambda: hb.Problem(box(), 1, parts=[hb.Foundation(100)]),
        lambda: hb.Problem(box(), 1, parts=[hb.InPlane(xx=10)]),
        lambda: hb.Problem(box(), 1, rigidity=lambda x: 1 + x[0]),
        lambda: hb.Problem(box("hexahedron", 1), 1),
    ],
    ids=["varying load", "foundation", "tension", "varying rigidity", "solid"],
)
def test_other_equations_keep_the_whole_space(make):
    whole, reduced = (hb.solve(make(), 6, scheme=each).integral() for each in (None, TREFFTZ))
    assert reduced == pytest.approx(whole, rel=1e-13)


def test_modes_keep_the_whole_space():
    problem = hb.Problem(box(), 0, material=hb.Material(rigidity=1, mass=1))
    whole, reduced = (
        next(hb.adaptive_steps(problem, analysis="vibration", modes=1, degree=8, scheme=each))
        for each in (hb.Scheme(), TREFFTZ)
    )
    assert reduced.solution.eigenvalue == pytest.approx(whole.solution.eigenvalue, rel=1e-12)


@pytest.mark.parametrize(
    "name",
    [*slow("flat_slab"), *(n for n in PLATES if any(w in n for w in ("ortho", "head", "step")))],
)
def test_reference_plates_keep_their_bars(name):
    result = solved(name, scheme=TREFFTZ, accuracy=3e-3)
    assert result.converged
    assert [row for row in rows_of(name, result) if row.share > 1] == []


def test_only_the_default_strategy_chooses_it():
    problem = hb.Problem(box(), 1, {at(0, 0): hb.Clamped()})
    choices = [{}, {"strategy": "melenk-wohlmuth"}, {"scheme": hb.Scheme()}, {"accuracy": 0.1}]
    firsts = [next(hb.adaptive_steps(problem, **each)) for each in choices]
    assert [step.solution.scheme.trefftz for step in firsts] == [True, False, False, False]
    assert hb.adapt(problem, rtol=0.1, resume=firsts[0], scheme=hb.Scheme()).converged


def test_it_is_not_continuous():
    with pytest.raises(hb.InputError, match="both"):
        hb.Scheme(continuous=True, trefftz=True)
