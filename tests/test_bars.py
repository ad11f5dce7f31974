"""Plates on which a plain adaptive run goes wrong: the bars must hold there too."""

from importlib import import_module

import numpy as np
import pytest
import ufl
from helpers import CLAMPED_CENTRE, MESHES, ROOT, WORLD, box, slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.domains import as_dolfinx, box_arrays
from hpdg_biharmonic.plate.results.readings import with_bar

SUPPORTED_DISC = 5.3 / 1.3 / 64


def probed(problem, *points, accuracy=1e-4):
    result = hb.adapt(problem, accuracy=accuracy, probes=points)
    assert result.converged, result
    return result.findings["probes"]


def polygon(corners, centre=(0, 0)):
    """A fan of straight triangles."""
    ring = np.arange(1, len(corners) + 1)
    cells = np.column_stack([0 * ring, ring, np.roll(ring, -1)])
    reference = box_arrays("triangle", [1, 1], [1, 1])[0]
    return as_dolfinx((reference, np.vstack([centre, corners]), cells), WORLD)


def navier(coefficient, point, terms=1500):
    m, n = np.meshgrid(*[np.pi * np.arange(1, terms)] * 2)
    waves = np.sin(m * point[0]) * np.sin(n * point[1])
    return np.sum(4 * coefficient(m, n) * waves / (m**2 + n**2) ** 2)


@pytest.mark.parametrize("seed", range(50))
def test_printed_digits_cover_the_bar(seed):
    rng = np.random.default_rng(seed)
    value, error = rng.normal() * 10 ** rng.uniform(-9, 9), 10 ** rng.uniform(-12, 3)
    shown, bar = map(float, with_bar(value, max(error, abs(value) * 1e-12)).split(" ± "))
    assert abs(shown - value) + error <= bar * 1.001


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize("pressure", [1e-200, 1, 1e200])
def test_scale_never_matters(pressure):
    (centre,) = probed(hb.Problem(box(), pressure), [0.5, 0.5])
    assert centre["value"].holds(CLAMPED_CENTRE * pressure)
    assert centre["value"].error < 1e-4 * CLAMPED_CENTRE * pressure


def test_a_small_patch_in_an_expression_is_not_lost():
    def patch(x):
        return ufl.conditional(ufl.And(abs(x[0] - 0.31) < 0.004, abs(x[1] - 0.57) < 0.004), 1, 0)

    def coefficient(m, n):
        return (
            4 * np.sin(0.31 * m) * np.sin(0.004 * m) * np.sin(0.57 * n) * np.sin(0.004 * n) / m / n
        )

    (found,) = probed(hb.Problem(box(), patch, hb.SimplySupported()), [0.5, 0.5])
    assert found["value"].holds(navier(coefficient, [0.5, 0.5]))


def test_a_narrow_peak_is_not_lost():
    def peak(x):
        return ufl.exp(-((x[0] - 0.31) ** 2 + (x[1] - 0.57) ** 2) / 0.002**2)

    def coefficient(m, n):
        spread = np.pi * 0.002**2 * np.exp(-(m**2 + n**2) * 0.002**2 / 4)
        return spread * np.sin(0.31 * m) * np.sin(0.57 * n)

    (found,) = probed(hb.Problem(box(), peak, hb.SimplySupported()), [0.5, 0.5], accuracy=1e-3)
    assert found["value"].holds(navier(coefficient, [0.5, 0.5]))


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize("name", ["disc_quadratic.msh", "disc_quads.msh"])
def test_arcs_are_recognised(name):
    problem = hb.Problem(hb.read_mesh(MESHES / name), 1, hb.SimplySupported(), poisson_ratio=0.3)
    centre, rim = probed(problem, [0, 0], [0.7071068, 0.7071068])
    assert centre["value"].holds(SUPPORTED_DISC)
    assert centre["moments"][0, 0].holds(3.3 / 16)
    assert rim["value"].holds(0)


@pytest.mark.parametrize("bulge", [1e-6, 1e-4, -2e-3, 2e-3, 1e-2])
def test_a_gentle_arc_keeps_its_area(bulge):
    outline = hb.Outline([[0, 0, bulge], [1, 0], [1, 1], [0, 1]])
    result = hb.adapt(hb.Problem(outline, 1), accuracy=1e-2)
    assert result.findings["total_load"] == pytest.approx(1 + bulge / 3, abs=1e-7)


def test_a_section_beside_a_column_meets_statics():
    """A cantilever on one prop: the moment follows from the load and the prop's force."""
    outline, prop = hb.Outline([[0, 0], [2, 0], [2, 1], [0, 1]]), hb.Column([1.02, 0.4], name="C")
    problem = hb.Problem(outline, 1, {4: hb.Clamped()}, poisson_ratio=0.3, parts=[prop])
    result = hb.adapt(problem, accuracy=1e-4, sections={"S": [[1, 0], [1, 1]]})
    assert result.converged
    force = result.findings["reactions"]["C"]["force"]
    assert result.findings["sections"]["S"]["moment"].holds(0.02 * force.value - 0.5)


def test_a_polygon_that_looks_like_a_curve():
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    mesh = polygon(np.column_stack([np.cos(angles), np.sin(angles)]))
    with pytest.warns(hb.PlateWarning, match="Babuška"):
        hb.Problem(mesh, 1, hb.SimplySupported())
    disc = hb.Problem(mesh, 1, hb.SimplySupported(), poisson_ratio=0.3, curved=True)
    assert probed(disc, [0, 0])[0]["value"].holds(SUPPORTED_DISC)


def test_a_nearly_straight_supported_corner():
    """On a convex polygon, supported edges make two Poisson problems. A kink of 0.1° hardly
    changes those, so the plate deflects like the square, whatever Poisson's ratio."""
    outline = hb.Outline([[0, 0], [0.5, -4e-4], [1, 0], [1, 1], [0, 1]])
    problem = hb.Problem(outline, 1, hb.SimplySupported(), poisson_ratio=0.3)
    (centre,) = probed(problem, [0.5, 0.5])
    assert 1 < centre["value"].value / 4.06235266e-3 < 1.001


def test_a_slit_acts_like_the_half_plate_beside_it():
    reference, points, cells = box_arrays("quadrilateral", [2, 2], [2, 2])
    (mouth,) = np.flatnonzero((points == [2, 1]).all(axis=1))
    is_above = points[cells, 1].mean(axis=1, keepdims=True) > 1
    cells = np.where(is_above & (cells == mouth), len(points), cells)
    mesh = as_dolfinx((reference, np.vstack([points, [2, 1]]), cells), WORLD)
    rim = {lambda x: x[0] == 0: hb.Clamped()}
    with pytest.warns(hb.PlateWarning, match="the plate is cut there"):
        slit = hb.Problem(mesh, 1, rim, poisson_ratio=0.3)
    mirror = {lambda x: (x[1] == 1) & (x[0] <= 1): hb.Sliding()}
    half = hb.Problem(box(size=[2, 1]), 1, rim | mirror, poisson_ratio=0.3)
    ours, other = (probed(each, [1.5, 0.5])[0] for each in (slit, half))
    for key in ("value", "moments"):
        assert np.all(abs(ours[key].value - other[key].value) < ours[key].error + other[key].error)


def test_a_slanted_edge_saved_with_six_digits_has_no_corners():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ [[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]]
    mesh = box("triangle", 5, move=lambda x: np.round(x @ turn, 6))
    (centre,) = probed(hb.Problem(mesh, 1, hb.SimplySupported()), [0.5, 0.5] @ turn)
    assert centre["value"].value == pytest.approx(4.06235266e-3, rel=2e-5)


def test_a_moment_with_no_limit_is_marked():
    problem = hb.Problem(box(), 0, point_loads=[((0.5, 0.5), 1)])
    result = hb.adapt(problem, accuracy=1e-3, probes=[[0.5, 0.5]])
    (under,) = result.findings["probes"]
    assert (
        abs(under["value"].value - 5.612024e-3) < under["value"].error + 5e-10
    )  # It has 7 digits.
    assert repr(under["moments"]) == "no limit"


@pytest.mark.ranks(n=2, slow=True)
@pytest.mark.parametrize("accuracy", [1e-1, 1e-4])
def test_the_extreme_beyond_a_singular_peak(accuracy):
    """Around a force on a clamped disc, the hoop moment is ((1 + ν) ln(1 / r) − ν) / 4π."""
    disc = hb.Outline(hb.Circle([0, 0], 2))
    problem = hb.Problem(disc, 0, point_loads=[((0, 0), 1)], poisson_ratio=0.3)
    peak = hb.adapt(problem, accuracy=accuracy).findings["extremes"]["m1"]["max"]
    radius = peak["elsewhere"]["radius"]
    assert peak["singular"]
    assert radius == pytest.approx(np.pi**0.5 / 40)
    assert peak["elsewhere"]["value"].holds((1.3 * np.log(1 / radius) - 0.3) / (4 * np.pi))


def test_stretched_cells_cost_little():
    strip = hb.Problem(box(size=[40, 1]), 1, hb.Clamped())
    result = hb.adapt(strip, accuracy=1e-4, probes=[[20, 0.5]])
    assert result.findings["probes"][0]["value"].holds(1 / 384)
    assert result.solution.num_dofs < 20_000


def test_bars_in_3d():
    def load(x):
        return 9 * np.pi**4 * ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1]) * ufl.sin(np.pi * x[2])

    problem = hb.Problem(box("hexahedron"), load, hb.SimplySupported())
    (found,) = probed(problem, [0.25, 0.5, 0.5], accuracy=1e-2)
    assert found["value"].holds(0.5**0.5)
    assert found["moments"][0, 0].holds(np.pi**2 * 0.5**0.5)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 9, 14, *slow(16)])
def test_a_sample_of_the_study(monkeypatch, seed):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    trials = import_module("bars").trials(seed)
    assert len(trials) >= 2
    assert [each for each in trials if each.error > each.bar] == []


@pytest.mark.parametrize(
    "name",
    ["flush_columns", *slow("drop_panels", "balcony", "piled_raft", "flat_corners", "pattern")],
)
def test_floors_agree_with_another_solver(monkeypatch, name):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    trials = list(import_module("bars").floor_trials(name))
    assert len(trials) >= 14
    assert [each for each in trials if each.error > each.bar] == []


def test_a_peak_in_the_tip_of_a_corner_does_not_hold_up_the_run():
    """Between a supported and a free edge at 76°, moments tend to their limit very slowly."""
    outline = hb.Outline([[0, 0], [1, 0], [1, 1], [0.25, 1]])
    edges = {1: hb.Elastic(np.inf, 2), 2: hb.Clamped(), 4: hb.Elastic(10, 200)}
    result = hb.adapt(hb.Problem(outline, 1, edges, poisson_ratio=0.3), accuracy=1e-4, max_steps=12)
    assert result.converged
