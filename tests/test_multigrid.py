"""The iterative solver, against the direct one."""

import numpy as np
import pytest
from helpers import WORLD, box, distorted, graded, level_on

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.solvers import choice, multigrid
from hpdg_biharmonic.hp.solvers.linear import DirectSolver


def system_of(cell_type, n, degrees, levels=0, scheme=None, move=None):
    problem = hb.Problem(box(cell_type, n, move=move), lambda x: 1 + x[0])
    mesh = graded(problem, problem.model.roots.cells.nodes[0, 0], levels)
    level = level_on(
        problem, mesh, np.random.default_rng(0).choice(degrees, mesh.num_cells), scheme
    )
    return level.discretisation.equation.assemble(level.space, level.data(np.ones(1)))


def assert_agrees(x, *arguments):
    system = system_of(*arguments)
    with DirectSolver(system) as solver:
        truth = np.add(*solver.solve(system)[:2])
    assert WORLD.allreduce(((x - truth) ** 2).sum()) < 1e-16 * WORLD.allreduce((truth**2).sum())


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param(each, marks=pytest.mark.ranks(n=2, slow=each[0] != "tetrahedron"))
        for each in [
            ("hexahedron", 6, [3]),
            ("hexahedron", 4, [2, 3, 4, 6], 4, None, distorted),
            ("hexahedron", 3, [3, 4], 0, hb.Scheme(polynomials="Q")),
            ("tetrahedron", 3, [2, 3, 4]),
        ]
    ],
    ids=["uniform", "graded", "tensor", "tetrahedra"],
)
def test_multigrid_agrees_with_the_direct_solver(monkeypatch, arguments):
    monkeypatch.setattr(multigrid, "_COARSEST", 300)
    monkeypatch.setattr(multigrid, "_AFFORDABLE", 300)
    system = system_of(*arguments)
    with multigrid.Multigrid(system) as solver:
        x = np.add(*solver.solve(system)[:2])
    assert 5 < solver.iterations < 250
    assert_agrees(x, *arguments)


@pytest.mark.ranks(n=2)
def test_the_direct_solver_takes_over(monkeypatch):
    monkeypatch.setattr(choice, "prefers_multigrid", lambda *_: True)
    monkeypatch.setattr(multigrid, "_MOST_ITERATIONS", 2)
    arguments = "hexahedron", 3, [3, 5]
    assert_agrees(choice.solve_system(system_of(*arguments)), *arguments)


def test_the_choice_follows_the_cost():
    small, large = system_of("hexahedron", 4, [3]), system_of("hexahedron", 16, [3])
    assert [choice.prefers_multigrid(each, 1) for each in (small, large)] == [False, True]
    assert not choice.prefers_multigrid(large, 50)
