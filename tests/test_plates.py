"""Plates with D = 1, ν = 0.3 and a unit load, solved adaptively from coarse meshes.

The clamped rectangles are from Taylor and Govindjee (2004), quoted second-hand and confirmed by
series; the simply supported ones from Navier and Lévy series; the cantilever, the L-shape and
Morley's rhombus from NGSolve; the cavity from EmbossPDE.jl; the cube from a Legendre–Galerkin
method; and the point load from an independent implementation of this scheme.
"""

import dolfinx
import numpy as np
import pytest
from helpers import CLAMPED_CENTRE, MESHES, PLATES, at, box, graded, solve_on

import hpdg_biharmonic as hb

CENTRE, SUPPORTED = [[0.5, 0.5]], hb.SimplySupported()
on_two_ranks = pytest.mark.ranks(n=2)


def solved(mesh, boundary=None, rtol=1e-4, load=1, **options):
    problem = hb.Problem(mesh, load, boundary or hb.Clamped(), poisson_ratio=0.3, **options)
    result = hb.adapt(problem, rtol=rtol)
    assert result.converged
    return result.solution


@on_two_ranks
def test_clamped_square():
    solution = solved(box(), rtol=1e-5)
    assert solution.evaluate(CENTRE) == pytest.approx(CLAMPED_CENTRE, rel=1e-8)
    assert solution.integral() == pytest.approx(3.891200775e-4, rel=1e-8)
    assert solution.moments([[0.5, 0.5], [0, 0.5]])[:, 0, 0] == pytest.approx(
        [0.0229051, -0.051334], rel=1e-4
    )


@on_two_ranks
def test_clamped_rectangle():
    largest = solved(box("triangle", [3, 3], size=[1, 2])).largest_deflection()
    assert largest.value == pytest.approx(2.532955769e-3, rel=1e-6)
    assert largest.point == pytest.approx([0.5, 1], abs=1e-4)


@on_two_ranks
@pytest.mark.parametrize(
    ("cell_type", "n"),
    [("quadrilateral", 2), ("triangle", [3, 2]), ("quadrilateral", 3)],
    ids=["vertex", "face", "cell"],
)
def test_point_load(cell_type, n):
    solution = solved(box(cell_type, n), load=0, point_loads=[((0.5, 0.5), 1)], rtol=1e-3)
    assert solution.evaluate(CENTRE) == pytest.approx(5.612024e-3, rel=1e-6)


@on_two_ranks
def test_simply_supported_square():
    solution = solved(box(), SUPPORTED, rtol=1e-5)
    assert solution.evaluate(CENTRE) == pytest.approx(4.06235266e-3, rel=1e-6)
    assert solution.moments(CENTRE)[0] == pytest.approx(0.0478864 * np.eye(2), abs=4.8e-6)
    odd = np.arange(1, 200_000, 2)
    levy = (4 / (np.pi * odd) ** 2 * (1 - 1 / np.cosh((odd * np.pi / 2).clip(max=50)))).sum()
    assert solution.shear_forces([[0, 0.5]])[0] == pytest.approx([levy, 0], abs=1e-4)


@on_two_ranks
def test_one_free_edge():
    solution = solved(box(), dict.fromkeys([at(0, 0), at(0, 1), at(1, 0)], SUPPORTED))
    assert solution.evaluate([[0.5, 1]]) == pytest.approx(1.28524148e-2, rel=1e-6)


@on_two_ranks
@pytest.mark.parametrize(
    "file", [PLATES / "square.msh", MESHES / "square_quads.msh"], ids=lambda f: f.stem
)
def test_cantilever(file):
    read = hb.read_mesh(file)
    solution = solved(
        read.mesh, dict.fromkeys(read.edge("left"), hb.Clamped()), facet_tags=read.facet_tags
    )
    assert solution.evaluate([[1, 0.5]]) == pytest.approx(0.1290746, rel=1e-6)


@on_two_ranks
def test_clamped_lshape():
    solution = solved(hb.benchmarks.lshape().mesh, rtol=5e-4)
    assert solution.evaluate([[-0.5, 0.5]]) == pytest.approx(3.12914197e-3, rel=1e-6)
    assert solution.integral() == pytest.approx(3.57857007e-3, rel=1e-6)


@on_two_ranks
def test_morleys_rhombus():
    sides = np.array([[1, 0], [np.cos(np.pi / 6), 0.5]])
    mesh = box("triangle", move=lambda x: np.column_stack([1 - x[:, 0], x[:, 1]]) @ sides)
    assert solved(mesh, SUPPORTED, rtol=1e-2).evaluate([sides.mean(axis=0)]) == pytest.approx(
        4.07845e-4, abs=1e-9
    )


def test_one_noisy_level_does_not_pass_a_sharp_corner_off_as_a_jump():
    sides = np.array([[1, 0], [np.cos(np.pi / 6), 0.5]])
    mesh = box("quadrilateral", move=lambda x: x @ sides)
    problem = hb.Problem(mesh, 1, SUPPORTED, poisson_ratio=0.3)
    assert hb.adapt(problem, rtol=5e-2, scheme=hb.Scheme(), max_dofs=40_000).converged


@on_two_ranks
@pytest.mark.parametrize(
    "file", [PLATES / "disc.msh", MESHES / "disc_quads.msh"], ids=lambda f: f.stem
)
@pytest.mark.parametrize(
    ("edge", "expected"), [(hb.Clamped(), 1 / 64), (SUPPORTED, 5.3 / (64 * 1.3))], ids=["C", "S"]
)
def test_discs(file, edge, expected):
    assert solved(hb.read_mesh(file).mesh, edge, rtol=1e-3).evaluate([[0, 0]]) == pytest.approx(
        expected, rel=1e-5
    )


@on_two_ranks
def test_cavity_converges_at_points_although_eta_cannot():
    walls = dict.fromkeys([at(0, 0), at(0, 1), at(1, 0)], hb.Clamped())
    result = hb.adapt(hb.Problem(box(), 0, walls | {at(1, 1): hb.Clamped(slope=1)}))
    assert result.stop_reason == "stagnation"
    assert result.solution.evaluate(CENTRE) == pytest.approx(-0.0589511556, rel=1e-6)
    assert result.solution.is_singular([[0, 1], [0, 0]]).tolist() == [True, False]


@pytest.mark.slow
def test_clamped_cube():
    """η is decided at the edges, so the digits at the centre need a high first degree."""
    result = hb.adapt(hb.Problem(box("hexahedron", 4), 1), rtol=1e-2, degree=9)
    assert result.converged
    assert result.solution.evaluate([[0.5] * 3]) == pytest.approx(8.458548e-4, rel=1e-6)


@on_two_ranks
@pytest.mark.parametrize("levels", [15, 22, 23])
def test_point_load_on_a_mesh_graded_to_1e_7(levels):
    """A factorisation alone gives 0.00549, then 0.00006. The value is an independent code's."""
    problem = hb.Problem(box(), point_loads=[((0.5, 0.5), 1)])
    solution = solve_on(problem, graded(problem, (0.5, 0.5), levels), 6)
    assert solution.evaluate(CENTRE) == pytest.approx(0.005611011519, rel=1e-9)


def test_units_do_not_matter():
    def steel(metre, pascal):
        rigidity = hb.flexural_rigidity(210e9 * pascal, 0.01 * metre, 0.3)
        loads = {"load": 5e3 * pascal, "point_loads": [((1.5 * metre, 0.5 * metre), 800)]}
        mesh = box(size=[1.5 * metre, metre])
        solution = solved(
            mesh, {at(0, 0): hb.Clamped(), at(1, 0): SUPPORTED}, 1e-3, rigidity=rigidity, **loads
        )
        point = [[0.7 * metre, 0.6 * metre]]
        return (
            solution.num_dofs,
            solution.evaluate(point)[0] / metre,
            solution.moments(point)[0, 0, 0],
        )

    assert steel(1000, 1e-6) == pytest.approx(steel(1, 1), rel=1e-9)


@pytest.mark.ranks(n=3)
def test_a_load_per_region_is_half_of_a_symmetric_one():
    mesh = box()
    left = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[0] < 0.51)
    solution = solved(mesh, load={7: 2}, cell_tags=dolfinx.mesh.meshtags(mesh, 2, left, 7))
    assert solution.evaluate(CENTRE) == pytest.approx(CLAMPED_CENTRE, rel=1e-7)


def test_point_loads_are_reciprocal_and_a_support_takes_its_own():
    def deflection(points, probe):
        loads = [(point, 1) for point in points]
        return solved(box(), {at(0, 0): hb.Clamped()}, 1e-2, load=0, point_loads=loads).evaluate(
            [probe]
        )

    inside, on_edge = (0.6, 0.3), (1, 0.8)
    assert deflection([inside, (0, 0.4)], on_edge) == pytest.approx(
        deflection([on_edge], inside), rel=1e-5
    )


def test_moments_at_singular_points_are_flagged():
    problem = hb.Problem(hb.benchmarks.lshape().mesh, 1, point_loads=[((-0.5, 0.5), 1)])
    solution = hb.solve(problem, 3)
    assert solution.is_singular([[0, 0], [-0.5, 0.5], [1, 1], [0.5, 0]]).tolist() == [1, 1, 0, 0]
    with pytest.warns(hb.PlateWarning, match=r"\(0, 0\) is a singular point"):
        solution.moments([[0, 0]])
    assert hb.estimate(solution).plate_terms["point_load"] > 0
