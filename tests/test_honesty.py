"""Extremes, warnings and the verdict claim no more than was checked."""

import warnings

import numpy as np
import pytest
from helpers import box
from petsc4py import PETSc

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.hp.solvers import memory, modes
from hpdg_biharmonic.plate.results.design_fields import DesignFields
from hpdg_biharmonic.plate.results.peak_domain import peak_domain_of
from hpdg_biharmonic.plate.results.readings import readings_in
from hpdg_biharmonic.plate.singularities.points import singularities
from hpdg_biharmonic.plate.tables import results as tables

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]
L_SHAPE = [[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]]
CONCRETE = hb.Material(youngs_modulus=3e10, thickness=0.25, poisson_ratio=0.2)
TURNED = hb.Material(rigidity=hb.Orthotropic(3, 1, 0.3, 0.4, angle=30))
SUPPORTED = hb.SimplySupported()
ROUGH = {
    "column": lambda: hb.Problem(hb.Outline(SQUARE), 1, SUPPORTED, parts=[hb.Column([2.5, 2])]),
    "weak force": lambda: hb.Problem(
        hb.Outline(SQUARE), 1, SUPPORTED, point_loads=[([1, 1], -0.2)]
    ),
    "turned": lambda: hb.Problem(
        hb.Outline(SQUARE), 1, SUPPORTED, material=TURNED, point_loads=[([1, 1], 0.3)]
    ),
    "edge": lambda: hb.Problem(
        hb.Outline(SQUARE),
        1,
        {2: SUPPORTED, 4: SUPPORTED},
        poisson_ratio=0.3,
        parts=[hb.Column([2, 0], stiffness=0.1)],
    ),
    "free corner": lambda: hb.Problem(
        hb.Outline(L_SHAPE), 1, dict.fromkeys([1, 2, 5, 6], SUPPORTED), poisson_ratio=0.2
    ),
    "balcony": lambda: hb.Problem(
        hb.Outline(SQUARE), 1, {4: hb.Elastic(np.inf, 1)}, poisson_ratio=0.3
    ),
    "drop": lambda: hb.Problem(
        hb.Outline(SQUARE),
        1,
        SUPPORTED,
        poisson_ratio=0.2,
        parts=[hb.Region([[0.5, 0.5], [1.2, 0.5], [1.2, 1], [0.5, 1]], hb.Material(rigidity=2))],
    ),
}


@pytest.mark.parametrize("name", ROUGH)
def test_no_final_extreme_grows_toward_a_singular_point(name):
    problem = ROUGH[name]()
    extremes = hb.adapt(problem, accuracy=1e-2).findings["extremes"]
    deep = hb.adapt(problem, rtol=2e-4).solution
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 73)).view(float).reshape(-1, 2)
    centres = [each.point for each in singularities(problem.model) if each.exponent <= 1]
    moments = [key for key in extremes if key != "deflection"]
    for centre in centres:
        rings = [
            DesignFields.at(deep, search(deep.mesh, centre + r * circle)) for r in (3e-2, 3e-3)
        ]
        for key in moments:
            for end, record in extremes[key].items():
                sign = 1 if end == "max" else -1
                outer, inner = (np.max(sign * each.scalar(key)) for each in rings)
                if not record["singular"]:
                    assert inner <= sign * record["value"].value + record["value"].error
                    assert inner <= outer + 0.02 * abs(rings[0]["moments"]).max(), (key, end)
    assert any(record["singular"] for key in moments for record in extremes[key].values())
    assert not extremes["deflection"]["max"]["singular"]


@pytest.mark.parametrize(
    ("beside", "ratio", "beams", "is_rough"),
    [
        (hb.Free(), 0.3, [], True),
        (hb.Free(), 0, [], False),
        (hb.Free(), 0, [hb.Beam(SQUARE[:2], bending_stiffness=1, torsional_stiffness=1)], True),
        (SUPPORTED, 0.3, [], False),
        (hb.Sliding(), 0.3, [], False),
        (hb.Elastic(np.inf, 2), 0.3, [], False),
    ],
)
def test_corners_at_which_no_quadratic_meets_a_springs_moment(beside, ratio, beams, is_rough):
    """On x = 0, w_yy = 0 and w_xx ≠ 0. A free edge has ν w_xx = 0, and a beam's end w_xx = 0."""
    edges = {1: beside, 4: hb.Elastic(np.inf, 1)}
    problem = hb.Problem(hb.Outline(SQUARE), 1, edges, poisson_ratio=ratio, parts=beams)
    rough = [each.point.tolist() for each in singularities(problem.model) if each.exponent <= 1]
    assert ([0, 0] in rough) == is_rough


@pytest.mark.parametrize(
    ("edge", "expected"), [(SUPPORTED, [[2, 0], [2, 1]]), (hb.Clamped(), []), (hb.Free(), [])]
)
def test_a_step_in_the_curvature_of_an_edge(edge, expected):
    """Along a support w_tt is the curvature times the slope, so it jumps too."""
    outline = hb.Outline([[0, 0], [2, 0, 1], [2, 1], [0, 1]])
    edges = {1: edge, 2: edge, 3: edge, 4: hb.Clamped()}
    points = singularities(hb.Problem(outline, 1, edges).model)
    assert sorted(p.point.round(9).tolist() for p in points if p.exponent <= 1) == expected


@pytest.mark.parametrize(("angle", "is_rough"), [(4.493409457909064 / 2, True), (np.pi / 2, False)])
def test_a_corner_at_the_very_angle_where_moments_lose_their_limit(angle, is_rough):
    """Between a clamped and a supported edge, λ = 1 where tan 2ω = 2ω."""
    outline = hb.Outline([[0, 0], [1, 0], [np.cos(angle), np.sin(angle)]])
    points = singularities(hb.Problem(outline, 1, {1: hb.Clamped(), 3: SUPPORTED}).model)
    assert any(abs(p.exponent - 1) < 1e-6 and not p.point.any() for p in points) == is_rough


def test_bounded_extremes_stay_final_beside_a_weak_force():
    extremes = hb.adapt(ROUGH["weak force"](), accuracy=1e-2).findings["extremes"]
    singular = {
        (key, end) for key, ends in extremes.items() for end in ends if ends[end]["singular"]
    }
    assert singular == {
        (key, "min") for key in ("mxx", "myy", "m2", "wood_armer_top_x", "wood_armer_top_y")
    }
    assert extremes["m2"]["min"]["point"] == pytest.approx([1, 1])
    assert extremes["m2"]["min"]["elsewhere"]["value"].value < 0


def test_the_verdict_names_the_numbers_that_miss_the_accuracy():
    problem = hb.Problem(hb.Outline(SQUARE), 1, SUPPORTED, parts=[hb.Column([2.5, 2], size=0.4)])
    result = hb.adapt(problem, accuracy=1e-3, probes=[[2.71, 2.21]])
    outside = [each for _, each in readings_in(result.findings.principal) if each.is_outside]
    assert result.converged
    assert f"except those marked * ({len(outside)} in all)" in result.verdict
    assert result.summary()["probes"][0]["outside_accuracy"] == ["shear_forces"]
    lines = list(tables.probes(result.findings.principal, hb.Units()).lines())
    assert {line.split()[2] for line in lines if line.endswith("*")} == {"shear"}


def heard(problem):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = hb.adapt(problem, accuracy=1e-2).summary()
    assert summary["warnings"] == [str(each.message) for each in caught]
    return summary["warnings"]


@pytest.mark.parametrize("down", [1, -1])
def test_supports_that_pull_are_warned_of(down):
    corner = hb.Pressure(50 * down, [[0, 0], [1, 0], [1, 1], [0, 1]], case="crane")
    parts = [hb.Foundation(1, name="soil"), hb.Pressure(down, case="dead"), corner]
    (warning,) = heard(hb.Problem(hb.Outline(SQUARE), parts=parts, rigidity=100))
    assert warning.startswith("the foundation 'soil' pulls on the plate in the case 'crane', on")
    wall, units = hb.Wall([[1, 0], [1, 4]]), hb.Units("m", "kN")
    overhang = hb.Problem(hb.Outline(SQUARE), down, {4: SUPPORTED}, parts=[wall], units=units)
    (warning,) = heard(overhang)
    assert warning.startswith("the edge '4' pulls on the plate, along 100%")
    assert "a line force of 4 kN/m" in warning  # (3²/2 − 1²/2) / 1, as for a beam


@pytest.mark.parametrize("boundary", [SUPPORTED, hb.Clamped()], ids=repr)
def test_corner_forces_and_the_ends_of_walls_are_no_lift_off(boundary):
    wall = hb.Wall([[1.5, 2], [2.5, 2]])
    assert heard(hb.Problem(hb.Outline(SQUARE), 1, boundary, poisson_ratio=0.3, parts=[wall])) == []


def test_heads_are_no_spans():
    places = [[0.2, 0.2], [7.7, 0.5], [4, 3], [5, 3], [0.2, 5.8], [7.8, 5.8]]
    outline = hb.Outline([[0, 0], [8, 0], [8, 6], [0, 6]])
    problem = hb.Problem(
        outline, 1, material=CONCRETE, parts=[hb.Column(at, size=0.4) for at in places]
    )
    assert problem.warnings == []


@pytest.mark.parametrize(("turn", "gap"), [(0, 0), (0.4, 0), (0.4, 3e-6), (1, -3e-5)])
def test_a_round_head_may_touch_an_edge(turn, gap):
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    head = hb.Column(np.array([2, 0.2 + gap]) @ axes, diameter=0.4, name="C")
    problem = hb.Problem(hb.Outline(SQUARE @ axes), 1, {3: SUPPORTED}, parts=[head])
    force = hb.adapt(problem, degree=3, max_steps=1).findings["reactions"]["C"]["force"]
    assert force.value == pytest.approx(16 * 2 / 3.8, rel=2e-5)


def test_the_mesher_names_the_place_that_it_refuses():
    lines = [hb.LineLoad([[1, y], [3, y]], 1) for y in (2, 2.00002)]
    with pytest.raises(hb.InputError, match=r"(at|near) \(2, 2"):
        hb.Problem(hb.Outline(SQUARE), 1, parts=lines)


@pytest.mark.parametrize("miscount", [1, -1])
def test_a_count_of_modes_that_disagrees_is_an_error(monkeypatch, miscount):
    monkeypatch.setattr(modes, "count_negative_eigenvalues", lambda *_: 1 + miscount)
    problem = hb.Problem(box(), material=hb.Material(rigidity=1, mass=1))
    with pytest.raises(hb.SolverError, match="inertia"):
        hb.adapt(problem, analysis="vibration", modes=1)


def test_options_reach_slepc(capfd):
    problem = hb.Problem(box(), material=hb.Material(rigidity=1, mass=1))
    PETSc.Options()["hpdg_modes_eps_converged_reason"] = None
    try:
        hb.adapt(problem, analysis="vibration", modes=1, accuracy=1e-2)
    finally:
        del PETSc.Options()["hpdg_modes_eps_converged_reason"]
    assert "hpdg_modes_ Linear eigensolve converged" in capfd.readouterr().out


def test_the_memory_limit_counts_what_is_in_use(monkeypatch):
    monkeypatch.setenv("HPDG_MEMORY_GB", "3")
    before, ballast = memory.free_memory(box().comm), np.ones(25_000_000)
    assert before < 2.95e9
    assert before - memory.free_memory(box().comm) == pytest.approx(ballast.nbytes, rel=0.2)


@pytest.mark.parametrize("seed", [0, 55, 113])
def test_no_sample_exceeds_an_extreme_where_a_ridge_has_two_peaks_in_a_cell(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 7)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    corners = rng.uniform(0.7, 1.3, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    edges = [(hb.Clamped(), SUPPORTED, hb.Free())[i] for i in rng.integers(3, size=count)]
    boundary = dict(enumerate(edges, 1)) | {2: hb.Free(), count: hb.Clamped()}
    inside = rng.uniform(0.15, 0.27, 2) * rng.choice([-1, 1], 2)
    column = hb.Column(corners[1:3].mean(axis=0) if seed % 5 else inside)
    problem = hb.Problem(hb.Outline(corners), 1, boundary, poisson_ratio=0.3, parts=[column])
    findings = hb.adapt(problem, accuracy=1e-3, max_steps=1).findings

    solution = findings.solutions.principal
    everywhere = np.arange(solution.num_cells), solution.mesh.reference.lattice(36)
    sampled = DesignFields(
        solution.fields.loading, lambda name: solution.fields.cases.on_cells(name, *everywhere)
    )
    ways = peak_domain_of(solution.discrete).way_to_rough(solution.mesh.cells.points(everywhere[1]))
    largest = findings["largest_deflection"]["value"].value
    assert abs(sampled.scalar("deflection")).max() <= abs(largest) * (1 + 1e-9)
    for name, ends in findings["extremes"].items():
        for end, extreme in ends.items():
            heights = sampled.scalar(name) * (sign := 1 if end == "max" else -1)
            regular, slack = extreme.get("elsewhere", extreme), 1e-4 * np.median(abs(heights))
            highest = heights[ways >= regular.get("radius", 0)].max()
            assert highest <= sign * regular["value"].value + slack
