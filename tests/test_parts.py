"""Supports, loads and materials, against exact solutions and the laws of linear plates."""

from dataclasses import dataclass
from math import inf

import numpy as np
import pytest
import ufl
from helpers import CLAMPED_CENTRE, DIMENSIONS, at, box, distorted, slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.formulation.areas import Bedding
from hpdg_biharmonic.plate.parts import Part
from hpdg_biharmonic.plate.parts.part import SupportStiffness

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
STRIP = hb.Outline([[0, 0], [2, 0], [2, 1], [0, 1]])
SPAN = {2: hb.SimplySupported(), 4: hb.SimplySupported()}


def deflections(problem, points, accuracy=1e-4):
    result = hb.adapt(problem, accuracy=accuracy, probes=points)
    assert result.converged
    return [probe["value"] for probe in result.findings["probes"]]


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize("cell_type", DIMENSIONS)
@pytest.mark.parametrize("springs", [(inf, 0), (inf, 2), (3, inf), (1e-3, 1e12), (1e12, 1e-3)])
def test_a_beam_on_springs_is_exact(cell_type, springs):
    """Half of a span of 2 under a unit load, with its symmetry line at x = 0."""
    (k, c), dim = springs, DIMENSIONS[cell_type]
    boundary = {at(0, 0): hb.Sliding(), at(0, 1): hb.Elastic(k, c)}
    boundary["others"] = hb.Sliding()
    if dim == 3 and inf not in springs:
        with pytest.raises(hb.InputError, match="not supported in 3D"):
            hb.Problem(box(cell_type, 1), 1, boundary)
        return
    solution = hb.solve(hb.Problem(box(cell_type, 4 - dim), 1, boundary, poisson_ratio=0.3), 4)
    a = -1 / 12 if c == inf else -(1 / 2 + c / 6) / (2 + 2 * c)
    x = np.array([0.2, 1])
    exact = (x**4 - 1) / 24 + a * (x**2 - 1) + 1 / k
    points = np.column_stack([x, np.full((2, dim - 1), 0.3)])
    assert solution.evaluate(points) == pytest.approx(exact, rel=1e-8, abs=1e-11)
    assert hb.estimate(solution).total < 1e-7 * max(1, 1 / k)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("edge", [hb.Sliding(), hb.Elastic(5, 2), hb.Elastic(1e9)], ids=repr)
def test_polynomials_are_exact_under_new_edges(cell_type, edge):
    boundary = {at(0, 0): hb.Clamped(), "others": edge}
    problem = hb.Problem.manufactured(
        box(cell_type, move=lambda x: x + 0.3 * x[:, :1] * (distorted(x) - x)),
        lambda x: (1 + x[0] - 2 * x[1]) ** 3 + x[0] ** 2 * x[1] ** 2,
        boundary=boundary,
        poisson_ratio=0.3,
    )
    solution = hb.solve(problem, 4)
    assert solution.errors().hessian < 1e-8
    assert hb.estimate(solution).total < 1e-6


def test_a_part_from_outside_the_package():
    @dataclass(frozen=True)
    class Water(Part):
        weight: float

        @property
        def grip(self):
            return SupportStiffness(self.weight)

        def terms(self, site):
            yield Bedding(site.not_negative("the weight of the water", self.weight))

    problem = hb.Problem(hb.Outline(SQUARE), lambda x: 3 + x[0], parts=[Water(10, name="lake")])
    findings = hb.adapt(problem, accuracy=1e-6, probes=[[1, 1]]).findings
    assert findings["probes"][0]["value"].value == pytest.approx(0.4, rel=1e-9)
    assert findings["reactions"]["lake"]["force"].value == pytest.approx(3.5, rel=1e-9)


@pytest.mark.ranks(n=3, slow=True)
def test_cases_sections_and_settlements_of_a_two_span_beam():
    wall = hb.Wall([[1, 0], [1, 1]], name="W", value=0.01, case="settled")
    problem = hb.Problem(
        STRIP, 1, SPAN, parts=[wall], combinations={"both": {"load": 1.5, "settled": 2}}
    )
    result = hb.adapt(problem, accuracy=1e-6, sections={"S": [[0.5, 0], [0.5, 1]]})
    for name, (q, d) in {"load": (1, 0), "settled": (0, 0.01), "both": (1.5, 0.02)}.items():
        case, end = result.findings["cases"][name], 3 * q / 8 + 3 * d
        assert case["reactions"]["W"]["force"].holds(2 * q - 2 * end)
        assert case["sections"]["S"]["moment"].holds(end / 2 - q / 8)
        assert abs(case["sections"]["S"]["shear"].value) == pytest.approx(abs(end - q / 2))
    assert result.findings["reactions"]["W"]["force"].holds(1.25 - 0.06)


@pytest.mark.parametrize("contrast", [1e-4, 1e4])
def test_a_stepped_cantilever_is_exact(contrast):
    region = hb.Region([[1, 0], [2, 0], [2, 1], [1, 1]], hb.Material(rigidity=contrast))
    problem = hb.Problem(STRIP, 0, {4: hb.Clamped()}, parts=[region, hb.LineLoad(2, force=1)])
    tip = 7 / 3 + 1 / (3 * contrast)
    assert hb.solve(problem, 3).evaluate([[2, 0.4]]) == pytest.approx(tip, rel=1e-8)


def test_a_wall_with_a_rotational_spring_carries_an_overhang():
    parts = [hb.Wall([[1, 0], [1, 1]], rotational_stiffness=4), hb.LineLoad(2, force=1)]
    (tip,) = deflections(hb.Problem(STRIP, parts=parts), [[2, 0.5]])
    assert tip.holds(1 / 3 + 1 / 4)


@pytest.mark.parametrize("head", [{"size": [0.2, 0.1]}, {"diameter": 0.2}], ids=str)
def test_a_head_pushes_evenly(head):
    area = 0.02 if "size" in head else np.pi / 100
    figure = [[0.4, 0.45], [0.6, 0.45], [0.6, 0.55], [0.4, 0.55]]
    figure = figure if "size" in head else hb.Circle([0.5, 0.5], 0.2)
    column = hb.Column([0.5, 0.5], name="C", **head)
    held = hb.Problem(hb.Outline(SQUARE), 1, hb.SimplySupported(), parts=[column])
    findings = hb.adapt(held, accuracy=1e-3, probes=[[0.25, 0.3]]).findings
    push = hb.Pressure(-findings["reactions"]["C"]["force"].value / area, figure)
    pushed = hb.Problem(hb.Outline(SQUARE), 1, hb.SimplySupported(), parts=[push])
    (same,) = deflections(pushed, [[0.25, 0.3]], 1e-3)
    assert same.value == pytest.approx(findings["probes"][0]["value"].value, rel=1e-3)


def test_self_weight_follows_the_thickness():
    material = hb.Material(youngs_modulus=12e3, thickness=0.1, poisson_ratio=0, density=5)
    problem = hb.Problem(
        hb.Outline(SQUARE), boundary=hb.Clamped(), material=material, parts=[hb.SelfWeight(2)]
    )
    assert deflections(problem, [[0.5, 0.5]])[0].holds(CLAMPED_CENTRE)


def placed(move=lambda points: points, angle=0, parts=()):
    """A plate with most kinds of part."""

    def moved(points):
        return move(np.array(points, dtype=float))

    return hb.Problem(
        hb.Outline(moved([[0, 0], [3, 0], [3, 2], [0, 2]])),
        boundary={4: hb.Clamped(), 1: hb.SimplySupported()},
        material=hb.Material(rigidity=hb.Orthotropic(2, 1, 0.3, 0.5, 20 + angle)),
        parts=[hb.Column(moved([2.5, 1.5])), *(make(moved) for make in parts)],
    )


@pytest.mark.parametrize("seed", [*slow(0), 1])
def test_reciprocity_and_superposition(seed):
    a, b = np.random.default_rng(seed).uniform([0.3, 0.3], [2.2, 1.8], (2, 2))
    loads = [lambda _: hb.PointLoad(a, 1, case="a"), lambda _: hb.PointLoad(b, 1, case="b")]
    findings = hb.adapt(placed(parts=loads), accuracy=1e-3, probes=[a, b]).findings
    by_a, by_b = ([p["value"] for p in findings["cases"][case]["probes"]] for case in "ab")
    assert by_a[1].value == pytest.approx(by_b[0].value, rel=1e-7)
    (alone,) = deflections(placed(parts=loads[:1]), [b], 1e-3)
    total = findings["probes"][1]["value"]
    assert abs(alone.value + by_b[1].value - total.value) < alone.error + total.error


@pytest.mark.parametrize("seed", [0, *slow(1)])
def test_moving_turning_and_rescaling_change_nothing(seed):
    rng = np.random.default_rng(seed)
    angle, scale, shift = rng.uniform(0, 360), 10 ** rng.uniform(0, 3), rng.uniform(0, 5e6, 2)
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def move(points):
        return scale * points @ [[c, s], [-s, c]] + shift

    load = [lambda moved: hb.Pressure(1, moved([[1, 0.5], [2, 0.5], [2, 1], [1, 1]]))]
    (here,) = deflections(placed(parts=load), [[1.5, 2]], 1e-3)
    (there,) = deflections(placed(move, angle, load), move(np.array([[1.5, 2]])), 1e-3)
    assert abs(there.value / scale**4 - here.value) < here.error + there.error / scale**4


def test_a_goal_gets_a_bar():
    goals = {"mean": lambda w: w * ufl.dx, "turn": lambda w: w.dx(0) * ufl.dx}
    cantilever = hb.Problem(box(), 1, {at(0, 0): hb.Clamped()})
    found = hb.adapt(cantilever, accuracy=1e-6, goals=goals).findings["goals"]
    assert found["mean"]["value"].holds(1 / 20)
    assert found["turn"]["value"].holds(1 / 8)


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hb.Problem(hb.Outline([[0, 0], [1, 1], [1, 0], [0, 1]])), r"cross.*0\.5, 0\.5"),
        (lambda: hb.Problem(hb.Outline(SQUARE, [hb.Circle([3, 3], 1)])), "opening.*outside"),
        (lambda: hb.Problem(STRIP, parts=[hb.Column([3, 3])]), r"\(3, 3\).*outside"),
        (lambda: hb.Problem(STRIP, 1, SPAN, parts=[hb.Column([1, 1])] * 2), r"\(1, 1\)"),
        (lambda: hb.Problem(STRIP, 1, parts=[hb.Column([x, 0.5]) for x in range(3)]), "move|turn"),
        (lambda: hb.Problem(STRIP, 1, combinations={"u": {"snow": 1}}), "snow"),
        (lambda: hb.Orthotropic(1, 1, 2, 1), "positive"),
        (lambda: hb.Elastic(-1), "stiffness"),
    ],
)
def test_bad_plates_name_their_cause(make, cause):
    with pytest.raises(hb.InputError, match=cause):
        make()


def test_numpy_numbers_are_numbers():
    def deflection(number):
        one, two = number(1), number(2)
        material = hb.Material(rigidity=hb.Orthotropic(two, one, one, one, two), mass=one)
        parts = [hb.InPlane(one, two), hb.Foundation(two, value=one), hb.SelfWeight(two)]
        parts += [hb.Wall([[1, 0], [1, 1]], stiffness=one, rotational_stiffness=two, value=one)]
        parts += [hb.Column([0.5, 0.5], stiffness=two, value=one), hb.LineLoad(2, one, two)]
        edges = {4: hb.Elastic(one, two, one, two)}
        problem = hb.Problem(STRIP, one, edges, material=material, parts=parts)
        return hb.solve(problem, 3, scheme=hb.Scheme(10 * two, 10 * two)).integral()

    assert deflection(np.float64) == deflection(np.int64) == deflection(float)


def test_a_thick_plate_is_warned_of():
    with pytest.warns(hb.PlateWarning, match="thick"):
        hb.Problem(STRIP, 1, material=hb.Material(youngs_modulus=1, thickness=0.4, poisson_ratio=0))
