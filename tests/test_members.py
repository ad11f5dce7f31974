"""Beams, and columns and walls with their real stiffness."""

import numpy as np
import pytest

import hpdg_biharmonic as hb
from hpdg_biharmonic.plate.parts.beam import torsion_constant

CORNERS = [[0, 0], [1, 0], [1, 1], [0, 1]]
SQUARE, SUPPORTED = hb.Outline(CORNERS), hb.SimplySupported()
CONCRETE = hb.Material(youngs_modulus=3e10, thickness=0.2, poisson_ratio=0.2, density=2500)
on_three_ranks = pytest.mark.ranks(n=3)


def rectangle(a, b):
    return hb.Outline([[0, 0], [a, 0], [a, b], [0, b]])


def findings_of(problem, accuracy=1e-4, **options):
    result = hb.adapt(problem, accuracy=accuracy, **options)
    assert result.converged
    return result.findings


def check(reading, truth, doubt=0.0, width=1e-3):
    assert abs(reading.value - truth) <= reading.error + doubt
    assert reading.error <= width * abs(truth)


def station(beam, distance):
    return next(each for each in beam["along"] if abs(each["distance"] - distance) < 1e-9)


@on_three_ranks
def test_a_panel_on_edge_beams():
    """The values are those of a C¹ Ritz method and of a mixed one, which agree."""
    parts = [hb.Beam(side, bending_stiffness=1, name=f"B{side}") for side in (1, 2, 3, 4)]
    parts += [hb.Column(corner) for corner in CORNERS]
    found = findings_of(hb.Problem(SQUARE, 1, poisson_ratio=0.25, parts=parts), probes=[[0.5, 0.5]])
    check(found["probes"][0]["value"], 0.00873401973, 9e-10)
    check(found["probes"][0]["moments"][0, 0], 0.0600653309, 2e-7)
    beam = found["beams"]["B4"]
    check(beam["moment"]["max"]["value"], 0.0368265927, 5e-8)
    assert beam["moment"]["max"]["point"] == pytest.approx([0, 0.5], abs=1e-3)
    # The shear is the slope of the moment.
    moments, shears = ([float(each[key]) for each in beam["along"]] for key in ("moment", "shear"))
    assert np.diff(moments) * 40 == pytest.approx(np.convolve(shears, [0.5] * 2, "valid"), abs=3e-4)
    assert beam["shear"]["max"]["value"].value == pytest.approx(shears[0], rel=1e-3)


@on_three_ranks
def test_beams_with_torsion():
    """By Lévy's series."""
    parts = [
        hb.Beam([[0, 0], [0, 1]], bending_stiffness=2, torsional_stiffness=0.8, name="edge"),
        hb.Beam([[0.75, 0], [0.75, 1]], bending_stiffness=5, torsional_stiffness=1.5, name="inner"),
    ]
    edges = dict.fromkeys((1, 2, 3), SUPPORTED)
    problem = hb.Problem(rectangle(2, 1), 1, edges, poisson_ratio=0.3, parts=parts)
    found = findings_of(problem, probes=[[0, 0.5], [1.375, 0.5]])
    check(found["probes"][0]["value"], 0.00180179247, 2e-10)
    check(found["probes"][0]["moments"][0, 0], -0.0162540194, 2e-9)
    check(found["probes"][1]["moments"][1, 1], 0.0607692789, 7e-9)
    check(found["beams"]["inner"]["moment"]["max"]["value"], 0.099940336, 1e-8)
    check(station(found["beams"]["edge"], 0.25)["torque"], 0.00398571106, 4e-10, width=3e-3)
    assert sum(float(each["force"]) for each in found["reactions"].values()) == pytest.approx(2)


@on_three_ranks
def test_a_column_that_resists_rotation():
    """By Navier's series."""
    column = hb.Column([0.6, 0.5], size=[0.2, 0.1], rotational_stiffness=[5, 2], name="C")
    problem = hb.Problem(rectangle(2, 1.5), 1, SUPPORTED, parts=[column])
    found = findings_of(problem, 1e-3, probes=[[1.3, 0.8]])
    check(found["probes"][0]["value"], 0.0155227826, 1e-10)
    check(found["reactions"]["C"]["force"], 1.05475700, 1e-8)
    for axis, truth in enumerate((0.03675558, 0.01589852)):
        check(found["reactions"]["C"]["moments"][axis], truth, 1e-8, width=3e-3)
    assert len(found.plain()["reactions"]["C"]["moment_errors"]) == 2


def test_one_column_that_cannot_turn_holds_a_plate():
    column = hb.Column([0.3, 0.4], diameter=0.2, rotational_stiffness=np.inf, name="C")
    reaction = findings_of(hb.Problem(SQUARE, 1, parts=[column]), 1e-2)["reactions"]["C"]
    assert reaction["moments"].value == pytest.approx([0.2, 0.1], abs=1e-7)


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize("scheme", [None, hb.Scheme(continuous=True)])
def test_polynomials_are_reproduced(scheme):
    """w = x⁴ + x³y + y⁴ + x y³ with beams that cross, and end on clamped edges at any angle."""

    def w(x):
        return x[0] ** 4 + x[0] ** 3 * x[1] + x[1] ** 4 + x[0] * x[1] ** 3

    def dw(x):
        return [
            4 * x[0] ** 3 + 3 * x[0] ** 2 * x[1] + x[1] ** 3,
            x[0] ** 3 + 4 * x[1] ** 3 + 3 * x[0] * x[1] ** 2,
        ]

    parts = []
    for line, bending in (
        ([[0, 0.2], [1, 0.7]], 3),
        ([[0, 1], [1, 0]], 40),
        ([[0.3, 0], [0.3, 1]], 1),
    ):
        c, s = np.subtract(*line) / np.linalg.norm(np.subtract(*line))
        force = bending * 24 * (c**4 + c**3 * s + s**4 + c * s**3)
        parts += [hb.Beam(line, bending_stiffness=bending), hb.LineLoad(line, force)]
    normals = {1: (1, -1), 2: (0, 1), 3: (1, 1), 4: (0, -1)}
    edges = {
        side: hb.Clamped(w, lambda x, axis=axis, sign=sign: sign * dw(x)[axis])
        for side, (axis, sign) in normals.items()
    }
    solution = hb.solve(
        hb.Problem(SQUARE, 48, edges, poisson_ratio=0.3, parts=parts), 4, scheme=scheme
    )
    points = np.random.default_rng(0).random((20, 2))
    assert solution.evaluate(points) == pytest.approx(w(points.T), abs=1e-10)
    assert hb.estimate(solution).total < 1e-6


def test_a_twisted_plate_with_a_beam_on_springs_is_reproduced():
    """w = xy + x³ + y³ twists the beam evenly, and the wall's springs are at rest or loaded."""

    def w(x):
        return x[0] * x[1] + x[0] ** 3 + x[1] ** 3

    line = [[0, 0], [1, 0]]
    slopes = {2: lambda x: x[1] + 3, 3: lambda x: x[0] + 3, 4: lambda x: -x[1]}
    edges = {side: hb.Clamped(w, slope) for side, slope in slopes.items()}
    edges[1] = hb.Elastic(7, 2, w, lambda x: -x[0])
    parts = [hb.Beam(line, bending_stiffness=5, torsional_stiffness=3), hb.LineLoad(line, 6)]
    solution = hb.solve(hb.Problem(SQUARE, 0, edges, parts=parts), 3)
    assert solution.evaluate([[0.3, 0], [0.6, 0.2]]) == pytest.approx([0.027, 0.344], abs=1e-10)
    assert hb.estimate(solution).total < 1e-6


def test_a_very_stiff_beam_tends_to_a_wall():
    line, points = [[0.4, 0], [0.4, 1]], [[0.7, 0.4]]

    def deflection(part):
        problem = hb.Problem(SQUARE, 1, SUPPORTED, poisson_ratio=0.3, parts=[part])
        return float(findings_of(problem, probes=points)["probes"][0]["value"])

    wall = deflection(hb.Wall(line))
    gaps = [deflection(hb.Beam(line, bending_stiffness=each)) / wall - 1 for each in (1e3, 1e6)]
    assert 0 < gaps[1] < 2e-5
    assert gaps[0] / gaps[1] == pytest.approx(1e3, rel=0.05)


def test_a_ring_beam_restrains_a_disc():
    """Turning the ring by a slope θ bends it by θ/R, so it acts as a rotational spring EI/R²."""
    disc, ring = (
        hb.Circle([0, 0], 2),
        hb.Beam("outline", bending_stiffness=2, torsional_stiffness=1),
    )
    problem = hb.Problem(hb.Outline(disc), 1, hb.Elastic(50), poisson_ratio=0.3, parts=[ring])
    found = findings_of(problem, probes=[[0, 0]])
    slope = 1 / (8 * (1.3 + 2))
    check(found["probes"][0]["value"], 1 / 64 + slope / 2 + 0.01)
    check(found["beams"]["beam 1"]["moment"]["max"]["value"], 2 * slope)
    assert found["beams"]["beam 1"]["shear"]["max"]["value"].holds(0)


def test_a_beam_that_ends_in_the_field_has_no_largest_shear():
    beam = hb.Beam([[0, 0.5], [0.6, 0.5]], bending_stiffness=2, torsional_stiffness=1, name="B")
    problem = hb.Problem(SQUARE, 1, {4: hb.Clamped()}, poisson_ratio=0.2, parts=[beam])
    found = findings_of(problem, 1e-3, sections={"cut": [[0.3, 0], [0.3, 1]]})
    forces = found["beams"]["B"]
    assert forces["shear"]["max"]["singular"]
    assert not forces["along"][-1]["shear"].has_limit
    assert forces["along"][-1]["moment"].holds(0)
    check(found["sections"]["cut"]["shear"], 0.7)
    check(found["sections"]["cut"]["moment"], -0.245)


def test_a_section_that_ends_beside_a_beam_takes_its_forces():
    """With ν = 0 and beams in proportion, the strip bends as one."""
    beams = [
        hb.Beam([[0, y], [4, y]], bending_stiffness=ei) for y, ei in ((0, 1), (0.5, 2), (1, 1))
    ]
    loads = [hb.LineLoad(each.along, each.bending_stiffness) for each in beams]
    problem = hb.Problem(rectangle(4, 1), 1, {2: SUPPORTED, 4: SUPPORTED}, parts=beams + loads)
    cut = findings_of(problem, sections={"S": [[1, 0.49], [1, 0.52]]})["sections"]["S"]
    assert cut["moment"].value == pytest.approx(2.03 * 1.5, rel=1e-7)
    assert cut["shear"].value == pytest.approx(2.03 * 1, rel=1e-6)


def test_beams_vibrate_and_resist_buckling():
    """The same strip, whose beams have their share of the mass, and no axial force."""
    beams = [hb.Beam([[0, y], [1, y]], bending_stiffness=0.5, mass=0.5) for y in (0, 1)]
    edges, material = {2: SUPPORTED, 4: SUPPORTED}, hb.Material(rigidity=1, mass=1)
    problem = hb.Problem(SQUARE, 0, edges, material=material, parts=beams)
    check(findings_of(problem, analysis="vibration", modes=1).modes[0]["eigenvalue"], np.pi**4)
    rib = hb.Beam([[0, 0.5], [1, 0.5]], bending_stiffness=1)
    problem = hb.Problem(SQUARE, 0, SUPPORTED, parts=[rib, hb.InPlane(-1)])
    factor = findings_of(problem, analysis="buckling").modes[0]["eigenvalue"]
    # A sine series across the plate leaves one equation for the factor.
    odd = np.arange(1.0, 4001, 2)
    excess = (2 / ((1 + odd**2) ** 2 - factor.value / np.pi**2)).sum() + 1
    assert 4 < factor.value / np.pi**2 < 6
    assert excess == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("on", "share"), [(None, 1), ([[0, 0], [3, 0], [3, 2], [0, 2]], 0.25)])
def test_a_size_gives_stiffness_and_weight(on, share):
    beam = hb.Beam([[0, 2], [6, 2]], size=[0.3, 0.6])
    parts = [beam, hb.SelfWeight(10, on, case="dead"), hb.Pressure(1, case="live")]
    problem = hb.Problem(rectangle(6, 4), 0, SUPPORTED, material=CONCRETE, parts=parts)
    (fitted,) = problem.model.markers.members.values()
    assert fitted.section == pytest.approx((1.62e8, 1.25e10 * 0.2287 * 0.6 * 0.027, 450), rel=1e-3)
    cases = hb.adapt(problem, rtol=0.5).findings.cases
    assert cases["dead"]["total_load"] == pytest.approx(share * 10 * (500 * 24 + 450 * 6))
    assert cases["live"]["total_load"] == pytest.approx(24)
    assert torsion_constant(1, 1) == pytest.approx(0.140577, rel=1e-5)


def test_a_height_gives_both_stiffnesses():
    parts = [
        hb.Column([2, 2], size=[0.3, 0.6], height=3),
        hb.Column([4, 2], diameter=0.5, height=3),
        hb.Wall([[0, 1], [6, 1]], height=3, thickness=0.2),
    ]
    problem = hb.Problem(rectangle(6, 4), 1, material=CONCRETE, parts=parts)
    oblong, round_, wall = (p for p in problem.model.markers.supports.values() if p.noun != "edge")
    assert oblong.anchor.stiffness == pytest.approx(1.8e9)
    assert oblong.anchor.rotation == pytest.approx((4e10 * 0.6 * 0.3**3 / 12, 4e10 * 0.3 * 0.018))
    assert round_.anchor.rotation == pytest.approx([4e10 * np.pi * 0.5**4 / 64] * 2)
    assert wall.grip == pytest.approx((2e9, 4e10 * 0.008 / 12))


def test_walls_with_a_height_have_finite_reactions_where_they_meet():
    walls = [
        hb.Wall(line, height=3, thickness=0.2) for line in ([[1, 1], [4, 1]], [[1, 1], [1, 3]])
    ]
    problem = hb.Problem(rectangle(5, 4), 5000, material=CONCRETE, parts=walls)
    forces = [each["force"] for each in findings_of(problem, 1e-2)["reactions"].values()]
    assert [each.has_limit for each in forces] == [True, True]
    assert sum(map(float, forces)) == pytest.approx(1e5)


def test_a_saved_floor_opens_and_knows_its_beams(tmp_path):
    def problem(bending):
        column = hb.Column([0.5, 0.3], size=0.1, rotational_stiffness=2)
        beam = hb.Beam([[0, 0.6], [1, 0.6]], bending_stiffness=bending)
        return hb.Problem(SQUARE, 1, SUPPORTED, parts=[column, beam])

    solution = hb.solve(problem(1), 3)
    hb.save(tmp_path / "floor.npz", solution)
    assert hb.estimate(hb.load(tmp_path / "floor.npz", problem(1))).total == pytest.approx(
        hb.estimate(solution).total
    )
    with pytest.raises(hb.InputError, match="bending stiffness of beam 1"):
        hb.load(tmp_path / "floor.npz", problem(2))


HOLED = hb.Outline(CORNERS, [[[0.4, 0.4], [0.6, 0.4], [0.6, 0.6], [0.4, 0.6]]])
MIDDLE = [[0, 0.5], [1, 0.5]]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            lambda: [hb.Column([0.2, 0.2], rotational_stiffness=1)],
            "rotational stiffness but no head",
        ),
        (lambda: [hb.Column([0.2, 0.2], height=3)], "height but no head"),
        (lambda: [hb.Column([0.2, 0.2], size=0.1, height=3)], "a number for youngs_modulus"),
        (
            lambda: [hb.Column([0.2, 0.2], size=0.1, height=3, stiffness=1)],
            "height and a stiffness",
        ),
        (lambda: [hb.Column([0.2, 0.2], size=0.1, rotational_stiffness=[1, 2, 3])], "or two"),
        (lambda: [hb.Column([0.2, 0.2], size=0.1, rotational_stiffness=-1)], "rotational stiff"),
        (lambda: [hb.Wall(MIDDLE, height=3)], "both a height and a thickness"),
        (lambda: [hb.Beam(MIDDLE)], "needs a bending_stiffness"),
        (lambda: [hb.Beam(MIDDLE, size=[1, 1], bending_stiffness=1)], "a size and a stiffness"),
        (lambda: [hb.Beam(MIDDLE, bending_stiffness=np.inf)], "bending stiffness of the beam"),
        (
            lambda: [hb.Beam([[0, 0.2], [1.5, 0.2]], bending_stiffness=1)],
            "beam.* outside the plate",
        ),
        (lambda: [hb.Beam(MIDDLE, bending_stiffness=1)], "beam.* outside the plate"),
        (lambda: [hb.Beam([[0, 0.2], [x, 0.2]], bending_stiffness=1) for x in (0.5, 1)], "overlap"),
    ],
)
def test_bad_members_are_refused(parts, message):
    with pytest.raises(hb.InputError, match=message):
        hb.Problem(HOLED, 1, SUPPORTED, parts=parts())
