"""A space that holds the singular functions of its vertices."""

import math

import numpy as np
import pytest
import ufl
from engine_forms import laplace
from helpers import graded, holding, level_on, split
from scipy.sparse import csr_array

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, assemble_matrix, integrate_by_cell
from hpdg_biharmonic.hp.mesh import from_dolfinx
from hpdg_biharmonic.hp.solvers.equation import Equation
from hpdg_biharmonic.hp.solvers.linear import DirectSolver
from hpdg_biharmonic.hp.space import HpFunction, HpSpace, Symbols
from hpdg_biharmonic.hp.space.singular import SingularFunctions, Terms

LSHAPE_INTEGRAL = 3.57857007e-3
WITH_FUNCTIONS = hb.Scheme(singular_functions=True)


def corner_function(reach):
    """r^(2/3) sin(2θ/3) on the L-shape."""
    terms = Terms(*(np.full((1, 1, 1), each) for each in (-1j, 2 / 3 + 0j, 0j, False, False)))
    where = np.zeros(1, complex), np.ones(1), np.ones(1, int), np.zeros((1, 1))
    return SingularFunctions(*where, np.array([0.75 * np.pi]), terms, reach)


def poisson_error(cell_type, degree, singular):
    """In L², on a mesh with hanging nodes, for a solution of that function and a quadratic."""
    mesh = from_dolfinx(hb.benchmarks.lshape(cell_type).mesh)
    mesh = split(mesh, holding(mesh, [0, 0]) & (mesh.cells.nodes[..., 0].mean(axis=1) > 0))
    space = HpSpace(mesh, np.full(mesh.num_cells, degree), singular=singular)
    symbols, (x, y) = Symbols(mesh.domain), ufl.SpatialCoordinate(mesh.domain)
    angle = 0.75 * np.pi + ufl.atan2(-x - y, y - x)
    exact = (x**2 + y**2) ** (1 / 3) * ufl.sin(2 / 3 * angle) + x * y
    u, v = symbols.trial, symbols.test
    form = laplace(u.ufl_function_space(), u, v, exact, p=symbols.degree)
    data = Data(singular_points=np.zeros((1, 2)))
    system = Equation(*map(LoweredForm, ufl.system(form))).assemble(space, data)
    with DirectSolver(system) as solver:
        first, correction, _ = solver.solve(system)
    data = data.including({symbols.function: HpFunction.from_owned(space, first + correction)})
    square = LoweredForm((symbols.function - exact) ** 2 * ufl.dx)
    return abs(integrate_by_cell(square, space, data).sum()) ** 0.5


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_a_function_that_all_cells_hold_is_reproduced(cell_type):
    assert poisson_error(cell_type, 5, corner_function(reach=9)) < 1e-9  # The error of quadrature.


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_a_patch_restores_exponential_convergence(cell_type):
    plain, low, high = (
        poisson_error(cell_type, degree, singular)
        for degree, singular in ((7, None), (3, corner_function(0.97)), (7, corner_function(0.97)))
    )
    assert high < 1e-4 * plain
    assert 1e-5 < high / low < 1e-2


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_the_clamped_lshape_needs_no_grading(cell_type):
    problem = hb.Problem(hb.benchmarks.lshape(cell_type).mesh, 1)
    plain, ours = (hb.solve(problem, 10, scheme=each).integral() for each in (None, WITH_FUNCTIONS))
    assert abs(ours - LSHAPE_INTEGRAL) < 1e-2 * abs(plain - LSHAPE_INTEGRAL)


@pytest.mark.ranks(n=2)
def test_moments_close_to_a_force():
    """Off the centre of a clamped disc, where Michell's solution is known."""
    force, ratio = 0.3 + 0.2j, 0.3
    points = force + np.array([1e-4, 1e-3j, -0.03, 0.2 - 0.3j])

    def moment(z):  # Mxx + Myy
        image = 1 - force.conjugate() * z
        log = np.log(abs((z - force) / image) ** 2)
        slope = 1 / (z - force) + force.conjugate() / image
        laplacian = 4 * (log + 2 * ((z - force) * slope).real - 1 + abs(force) ** 2)
        return -(1 + ratio) * laplacian / (16 * np.pi)

    disc = hb.Outline(hb.Circle([0, 0], 2))
    problem = hb.Problem(disc, 0, point_loads=[((0.3, 0.2), 1)], poisson_ratio=ratio)
    result = hb.adapt(problem, accuracy=1e-4, probes=np.column_stack([points.real, points.imag]))
    assert result.converged
    for probe, truth in zip(result.findings["probes"], moment(points), strict=True):
        error, bar = np.trace(probe["moments"].value) - truth, np.trace(probe["moments"].error)
        assert abs(error) < bar < 1e-3 * truth


@pytest.mark.parametrize("stretch", [1, 2])
def test_the_bar_beside_a_force_holds_where_polynomials_leave_no_error(stretch):
    """What is left is the give of the ties. Mxx + Myy is Green's function of the square, by images.

    With ν = 0, stretching that square along x gives an orthotropic plate.
    """
    force, point = 0.42 + 0.37j, 0.4202 + 0.3703j
    images = np.array([force, -force, force.conjugate(), -force.conjugate()])
    sines = np.sin(np.pi / 2 * (point - images + 2j * np.arange(-8, 9)[:, None]))
    truth = np.log(abs(sines)).sum(axis=0) @ [-1, -1, 1, 1] / (2 * np.pi)

    at, probe = ([stretch * z.real, z.imag] for z in (force, point))
    problem = hb.Problem(
        hb.Outline([[0, 0], [stretch, 0], [stretch, 1], [0, 1]]),
        boundary=hb.SimplySupported(),
        material=hb.Material(rigidity=hb.Orthotropic(stretch**4, 1, 0, stretch**2 / 2)),
        point_loads=[(at, stretch)],
    )
    result = hb.adapt(problem, accuracy=1e-6, degree=10 + 6 * stretch, max_steps=1, probes=[probe])
    moments, weights = result.findings["probes"][0]["moments"], [stretch**-2, 1]
    error, bar = np.diag(moments.value) @ weights - truth, np.diag(moments.error) @ weights
    assert abs(error) < bar < 1e-6 * truth


def test_morleys_rhombus():
    outline = hb.Outline([[0, 0], [1, 0], [1 + 0.75**0.5, 0.5], [0.75**0.5, 0.5]])
    problem = hb.Problem(outline, 1, hb.SimplySupported(), poisson_ratio=0.3)
    result = hb.adapt(problem, accuracy=1e-5, probes=[[(1 + 0.75**0.5) / 2, 0.25]])
    assert result.converged
    centre = result.findings["probes"][0]["value"]
    assert abs(centre.value - 4.0784498e-4) < centre.error + 1e-11  # The reference has 8 digits.


def test_a_supported_polygon_of_32_sides():
    """It is two Poisson problems, and at the centre the first has a series in closed form."""
    n, angles = 32, np.linspace(0, 2 * np.pi, 32, endpoint=False)
    outline = hb.Outline(np.column_stack([np.cos(angles), np.sin(angles)]))
    problem = hb.Problem(outline, 1, hb.SimplySupported(), poisson_ratio=0.3)
    result = hb.adapt(problem, accuracy=1e-5, probes=[[0, 0]])
    # With the Schwarz–Christoffel map f = Σ c_k z^(nk + 1), −Δw at the centre is Σ c_k² / 4.
    k = np.arange(1, 10**6)
    series = np.cumprod((k - 1 + 2 / n) / k) / (n * k + 1)
    first = math.gamma(1 - 1 / n) / (math.gamma(1 + 1 / n) * math.gamma(1 - 2 / n))
    assert result.converged
    assert result.findings["probes"][0]["moments"][0, 0].holds(
        1.3 * first**2 * (1 + series @ series) / 8
    )


def test_the_papers_space_stays_the_default_of_solve():
    problem = hb.Problem(hb.benchmarks.lshape().mesh, 1)
    assert hb.solve(problem, 3).num_dofs == 12 * 10
    assert hb.solve(problem, 3, scheme=WITH_FUNCTIONS).num_dofs > 12 * 10


@pytest.mark.parametrize("compiled", [True, False])
def test_a_function_that_polynomials_almost_hold_keeps_the_matrix_symmetric(monkeypatch, compiled):
    """Where the terms of a form round it differently, the matrix can be indefinite."""
    if not compiled:
        monkeypatch.setattr(kernels, "are_available", lambda: False)
    problem = hb.Problem(hb.Outline([[0, 0], [1, 0], [1.7, 0.85], [0, 1]]), 1, hb.SimplySupported())
    level = level_on(problem, graded(problem, [1, 0], 10), 9, WITH_FUNCTIONS)
    form, data = level.discretisation.equation.bilinear, level.data(np.ones(1))
    matrix = assemble_matrix(form, level.space, data)
    matrix = csr_array(matrix.getValuesCSR()[::-1])
    scales = matrix.diagonal() ** -0.5
    assert abs((matrix - matrix.T) * scales * scales[:, None]).max() < 1e-12


def test_a_nearly_straight_corner_between_a_line_and_an_arc():
    """Version 0.2 graded the mesh there, and stood for the rest by a spring: 9.9251e-3 ± 6e-7."""
    outline = hb.Outline([[0, 0], [2, 0, 0.95], [2, 1], [0, 1]])
    problem = hb.Problem(outline, 1, hb.SimplySupported(), poisson_ratio=0.3)
    result = hb.adapt(problem, accuracy=3e-2, probes=[[1.8, 0.5]], max_steps=4)
    deflection = result.findings["probes"][0]["value"]
    assert result.converged
    assert abs(deflection.value - 9.9251e-3) < deflection.error + 6e-7 < 1e-5
    (edge,) = result.findings["reactions"].values()
    assert edge["force"].value == pytest.approx(result.findings["total_load"], rel=1e-8)
