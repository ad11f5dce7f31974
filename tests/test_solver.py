"""A linear solve is right, or it is an error."""

import numpy as np
import pytest
from helpers import at, box, graded, holding, level_on, solve_on, split
from petsc4py import PETSc

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.assembly import assemble_matrix
from hpdg_biharmonic.hp.solvers import linear
from hpdg_biharmonic.hp.solvers.equation import Operator
from hpdg_biharmonic.hp.solvers.multifrontal import Multifrontal
from hpdg_biharmonic.parallel import concatenate


@pytest.fixture
def options():
    database = PETSc.Options("hpdg_")
    yield database
    for name in database.getAll():
        database.delValue(name)


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize(
    ("cell_type", "aspect", "degree"),
    [("triangle", 4, 5), ("triangle", 6, 3), ("quadrilateral", 6, 5)],
)
def test_stretched_cells_need_the_shape_guard(cell_type, aspect, degree):
    problem = hb.Problem(box(cell_type, 4, size=[1, 1 / aspect]), load=1)
    with pytest.raises(hb.SolverError, match=r"indefinite.*shape_guard"):
        hb.solve(problem, degree, scheme=hb.Scheme(shape_guard=False))
    assert hb.solve(problem, degree).integral() > 0


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_the_guarded_matrix_is_definite_on_random_shapes(cell_type, seed):
    rng = np.random.default_rng(seed)

    def deform(x):
        return (
            x
            * 10 ** rng.uniform(-1, 0, x.shape[1])
            @ (np.eye(x.shape[1]) + rng.uniform(-0.45, 0.45, (x.shape[1],) * 2))
        )

    is_flat = cell_type in ("triangle", "quadrilateral")
    problem = hb.Problem(
        box(cell_type, 2 if is_flat else 1, move=deform), poisson_ratio=rng.uniform(0, 0.5)
    )
    level = level_on(problem, problem.model.roots, 2 + seed % 4)
    bilinear = level.discretisation.equation.bilinear
    matrix = assemble_matrix(bilinear, level.space, level.data(np.ones(1)))[:, :]
    scaled = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    assert abs(scaled - scaled.T).max() < 1e-13
    assert np.linalg.eigvalsh(scaled).min() > 0


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_the_guard_leaves_good_cells_alone(cell_type):
    problem = hb.Problem(box(cell_type), load=1)
    guarded, plain = (
        hb.solve(problem, 3, scheme=hb.Scheme(shape_guard=on)).integral() for on in (True, False)
    )
    assert guarded == pytest.approx(plain, rel=1e-11)


def test_options_override_the_method(options):
    problem = hb.Problem(box(), load=1)
    expected = hb.solve(problem, 4).integral()
    options["ksp_type"], options["pc_type"], options["pc_factor_mat_solver_type"] = (
        "gmres",
        "lu",
        "petsc",
    )
    assert hb.solve(problem, 4).integral() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "chosen",
    [
        {"pc_type": "none", "ksp_max_it": 2},
        {"pc_type": "jacobi", "ksp_rtol": 0.1},
        {"pc_type": "no_such_type"},
    ],
    ids=["diverges", "stops early", "unknown"],
)
def test_a_failed_solve_is_an_error(options, chosen):
    for name, value in chosen.items():
        options[name] = value
    # No symmetry and a thousand unknowns, so that no few iterations can solve it exactly.
    problem = hb.Problem(box("triangle", [7, 5]), load=lambda x: 1 + x[0] + 3 * x[1])
    with pytest.raises(hb.SolverError, match="-hpdg_"):
        hb.solve(problem, 4)


def test_a_factorisation_alone_is_refused_on_a_graded_mesh(options):
    options["ksp_type"] = "preonly"
    problem = hb.Problem(box(), point_loads=[((0.5, 0.5), 1)])
    with pytest.raises(hb.SolverError, match="residual"):
        solve_on(problem, graded(problem, (0.5, 0.5), 18), 6)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("seed", range(4))
def test_the_block_factorisation_inverts_the_matrix(seed):
    rng = np.random.default_rng(seed)
    problem = hb.Problem(box("triangle", 1 + seed), 1, {at(0, 0): hb.Clamped()})
    mesh = graded(problem, (0, 0), 2)
    level = level_on(problem, mesh, rng.integers(2, 9, mesh.num_cells))
    data = level.data(np.ones(1))
    blocks = Operator(level.discretisation.equation, level.space, data)
    b, owned = rng.random(level.space.num_dofs), level.space.owned_dofs
    matrix = blocks.matrix.to_petsc()
    rows = matrix.getValues(range(*matrix.owner_range), range(len(b)))
    expected = np.linalg.solve(concatenate(mesh.comm, rows), b)
    np.testing.assert_allclose(
        Multifrontal(blocks).solve(b[owned]), expected[owned], atol=1e-6 * abs(expected).max()
    )


def test_indefiniteness_is_found_in_large_blocks_too():
    with pytest.raises(hb.SolverError, match="indefinite"):
        hb.solve(hb.Problem(box("hexahedron"), 1), 6, scheme=hb.Scheme(c_sigma=1e-3, c_tau=1e-3))


@pytest.mark.ranks(n=2)
def test_tiny_loose_cells_cost_few_iterations(monkeypatch):
    """Their round-off would tie the plate to the ground, were translations not kept exact."""
    problem = hb.Problem(box("triangle", 4), 1, {at(0, 1): hb.Clamped()})
    mesh, points = problem.model.roots, [(x / 2, y / 4) for x in range(2) for y in range(5)]
    for _ in range(16):
        mesh = split(mesh, np.any([holding(mesh, point) for point in points], axis=0))
    monkeypatch.setattr(linear, "_MOST_ITERATIONS", 8)
    assert solve_on(problem, mesh, 5).integral() == pytest.approx(1 / 20, rel=1e-11)


@pytest.mark.parametrize("angle", [0, 30, 77.7])
def test_round_off_in_a_material_does_not_hide_the_symmetry(angle):
    material = hb.Material(rigidity=hb.Orthotropic(2, 1, 0.3, 0.4, angle=angle))
    solution = hb.solve(hb.Problem(box(), 1, material=material), 2)
    assert solution.discrete.discretisation.equation.is_symmetric
