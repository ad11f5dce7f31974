"""A polynomial of the lowest degree present is reproduced, and the estimator knows it."""

import numpy as np
import pytest
from helpers import DIMENSIONS, MESHES, PLATES, at, box, distorted, graded, owned, solve_on, split

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.mesh import forest

CELL_TYPES = list(DIMENSIONS)


def polynomial(degree, seed=0):
    weights = np.random.default_rng(seed).uniform(-1, 1, (3, 4))
    return lambda x: sum(
        (row[3] + sum(a * b for a, b in zip(row, x, strict=False))) ** degree for row in weights
    )


def assert_exact(solution, tolerance=1e-9):
    estimate = hb.estimate(solution)
    assert solution.errors().dg < tolerance * estimate.hessian_norm
    assert estimate.total < tolerance * estimate.hessian_norm


@pytest.mark.parametrize("polynomials", "PQ")
@pytest.mark.parametrize("aspect", [1, 50])
@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_mixed_degrees(cell_type, aspect, polynomials):
    dim, rng = DIMENSIONS[cell_type], np.random.default_rng(2)
    mesh = box(cell_type, size=[1] * (dim - 1) + [1 / aspect], shuffle=rng)
    degrees, lowest = rng.integers(2, size=48), 6 - dim
    problem, scheme = (
        hb.Problem.manufactured(mesh, polynomial(lowest)),
        hb.Scheme(polynomials=polynomials),
    )
    # Round-off in η grows like the penalty, with the square of the aspect.
    assert_exact(hb.solve(problem, owned(mesh, lowest + degrees), scheme=scheme), 1e-9 * aspect**2)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_random_forests(cell_type, seed):
    rng, dim = np.random.default_rng(seed), DIMENSIONS[cell_type]
    roots = box(
        cell_type, [2, 2] if dim == 2 else [2, 1, 1], move=distorted if seed else None, shuffle=rng
    )
    problem = hb.Problem.manufactured(roots, polynomial(5 - dim, seed), poisson_ratio=0.1 * seed)
    mesh = problem.model.roots
    for _ in range(6 - dim):
        mesh = split(mesh, rng.permutation(mesh.num_cells) < 5 - dim)
        mesh = forest.merge(mesh, rng.random(mesh.num_cells) < 0.85)[0]
    assert len(mesh.ancestors) > 0
    assert_exact(solve_on(problem, mesh, 5 - dim + rng.integers(2, size=mesh.num_cells)))


@pytest.mark.parametrize(
    ("cell_type", "degree"), [("triangle", 20), ("quadrilateral", 24), ("hexahedron", 12)]
)
def test_high_degrees(cell_type, degree):
    assert_exact(
        hb.solve(hb.Problem.manufactured(box(cell_type, 1), polynomial(degree)), degree), 1e-7
    )


@pytest.mark.parametrize(
    "file", [MESHES / "disc_quadratic.msh", MESHES / "disc_quads.msh"], ids=lambda f: f.stem
)
@pytest.mark.parametrize("other", [hb.Clamped(), hb.SimplySupported(), hb.Free()], ids=repr)
def test_curved_cells(file, other):
    def left(x):
        return x[0] < 0

    def right(x):
        return x[0] > 0.3

    boundary = {left: hb.Clamped(), right: other}
    problem = hb.Problem.manufactured(
        hb.read_mesh(file).mesh, polynomial(4), boundary=boundary, poisson_ratio=0.3
    )
    mesh = split(problem.model.roots, np.arange(problem.model.roots.num_cells) % 5 == 0)
    assert_exact(solve_on(problem, mesh, 4), 1e-8)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("hanging", [False, True])
def test_pure_twist_between_free_edges(hanging):
    """Without the vertex terms the error here is 5e-2. The free edges are given no data."""
    sides = {
        at(0, 0): hb.Clamped(0, lambda x: -x[1]),
        at(0, 1): hb.Clamped(lambda x: x[1], lambda x: x[1]),
    }
    problem = hb.Problem(hb.read_mesh(PLATES / "square.msh").mesh, 0, sides, poisson_ratio=0.3)
    solution = solve_on(problem, graded(problem, (0, 1), 3 * hanging), 2)
    points = np.random.default_rng(3).random((20, 2))
    np.testing.assert_allclose(solution.evaluate(points), points.prod(axis=1), atol=1e-12)
    assert hb.estimate(solution).total < 1e-10


def test_corner_force_twists_a_plate():
    """Two simple supports and a force P at the free corner give P xy / (2 D (1 − ν))."""
    supports = {at(0, 0): hb.SimplySupported(), at(1, 0): hb.SimplySupported()}
    problem = hb.Problem(
        box("triangle"), 0, supports, rigidity=2, poisson_ratio=0.25, point_loads=[((1, 1), 3)]
    )
    solution = hb.solve(problem)
    assert solution.evaluate([[1, 1], [0.5, 0.3]]) == pytest.approx([1, 0.15], rel=1e-11)
    assert hb.estimate(solution).total < 1e-10


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize("cell_type", ["triangle", "tetrahedron"])
def test_continuous_scheme(cell_type):
    mesh = box(cell_type, shuffle=np.random.default_rng(4))
    boundary = (
        {at(0, 0): hb.Clamped(), at(1, 0): hb.SimplySupported()}
        if cell_type == "triangle"
        else hb.Clamped()
    )
    problem = hb.Problem.manufactured(mesh, polynomial(4), boundary=boundary, poisson_ratio=0.3)
    solution = hb.solve(problem, 4, scheme=hb.Scheme(continuous=True))
    assert solution.num_dofs == 9 ** DIMENSIONS[cell_type]
    assert_exact(solution)
