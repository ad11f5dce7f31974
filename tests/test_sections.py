"""Sections balance the loads and the reactions on one side of them, wherever they run."""

import numpy as np
import pytest
import shapely
from helpers import slow

import hpdg_biharmonic as hb

STRIP = hb.Outline([[0, 0], [8, 0], [8, 4], [0, 4]])
SPAN = {2: hb.SimplySupported(), 4: hb.SimplySupported()}


def rectangle(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def sections_of(problem, accuracy=1e-3, **lines):
    result = hb.adapt(problem, accuracy=accuracy, sections=lines)
    assert result.converged
    return result.findings


def check(reading, truth, scale, bars=0):
    assert abs(reading.value - truth) <= reading.error + bars
    assert reading.error < 0.02 * scale


def random_floor(rng, has_members):
    """A floor, and what stands on it: the plate, a patch, a line load and the supports' places."""
    opening, region = (
        rectangle(*rng.uniform([1, 1, 2, 2], [1.5, 1.5, 2.6, 2.4])),
        rectangle(3, 0, 5, 3),
    )
    columns = {"A": [4, 2], "B": rng.uniform([5.5, 0.5], [7, 1.5]), "C": [1, 3.5]}
    has_head = rng.random() < 0.5
    turning = {"size": 0.3, "rotational_stiffness": (3, 1)} if has_members else {}
    orthotropy = hb.Orthotropic(3, 1, 0.3, 0.4, angle=rng.uniform(0, 180))
    parts = [
        hb.Column(columns["A"], name="A", size=0.4 if has_head else None),
        hb.Column(columns["B"], name="B"),
        hb.Column(columns["C"], name="C", stiffness=5, **turning),
        hb.Wall([[6, 3], [8, 3]], name="W", stiffness=rng.choice([20, np.inf])),
        hb.Region(
            region,
            hb.Material(rigidity=orthotropy) if rng.random() < 0.5 else hb.Material(rigidity=4),
        ),
        hb.LineLoad([[0, 0.5], [8, 0.5]], 0.7),
    ]
    if has_members:  # One on an edge, and one from there to a column and on into the field.
        for name, line in {
            "edge": [[0, 0], [8, 0]],
            "rib": [[0.5, 0], [0.5, 3.5], [6, 3.5]],
        }.items():
            bending, torsion = rng.uniform(0.5, 5, 2)
            parts.append(
                hb.Beam(line, name=name, bending_stiffness=bending, torsional_stiffness=torsion)
            )
    outline = hb.Outline(rectangle(0, 0, 8, 4), [opening])
    problem = hb.Problem(outline, 1, {}, poisson_ratio=0.3, parts=parts)
    plate = shapely.Polygon(rectangle(0, 0, 8, 4), [opening])
    places = {name: shapely.Point(at) for name, at in (columns | {"W": [7, 3]}).items()}
    return problem, plate, places | ({"A": shapely.box(3.8, 1.8, 4.2, 2.2)} if has_head else {})


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.ranks(n=2)), 1, *slow(2, 3)])
def test_random_cuts_of_random_floors(seed):
    rng = np.random.default_rng(seed)
    problem, plate, supports = random_floor(rng, has_members=seed > 1)
    # Each runs anticlockwise around a figure, and may leave the plate and come back.
    a, b, c, d = rng.uniform([1.1, 1.6, 4.4, 4.3], [2.9, 3.7, 5.4, 5.9])
    cuts = {
        "slant": [[a, 0], [b, 4]],
        "bent": [[c, 0], [3.4, rng.uniform(1, 3)], [d, 4]],
        "ring": [*(ring := rectangle(a, rng.uniform(0.1, 1.4), d, 2.7)), ring[0]],
        "seam": [[3, 0], [3, 4]],
    }
    findings = sections_of(problem, 3e-3, **cuts)
    for name, cut in cuts.items():
        left = shapely.Polygon(cut if name == "ring" else [*cut, [0, 4], [0, 0]])
        loaded, line = left & plate, left & shapely.LineString([[0, 0.5], [8, 0.5]])
        held = {key: left & at for key, at in supports.items() if left.intersects(at)}
        forces = [findings["reactions"][key]["force"] for key in held]
        shares = [each.area / 0.16 if each.area else 1 for each in held.values()]
        loads = [-loaded.area, -0.7 * line.length, *np.multiply(shares, [f.value for f in forces])]
        section, bars = findings["sections"][name], sum(each.error for each in forces)
        check(section["shear"], sum(loads), 10, bars)
        assert section["shear"].value == pytest.approx(sum(loads), abs=1e-7)
        assert "sides" not in section
        if len(cut) == 2:
            arms = [each.centroid.coords[0] for each in (loaded, line, *held.values())]
            (x, y), start = np.subtract(*cut[::-1]) / section_length(cut), cut[0]
            arms = (np.array(arms) - start) @ [-y, x]
            moment = arms @ loads
            if turning := findings["reactions"]["C"].get("moments"):
                moment, bars = moment + turning.value @ [-y, x], bars + turning.error.sum()
            check(section["moment"], moment, 10, 4 * bars)


def section_length(cut):
    return np.linalg.norm(np.subtract(*cut))


def test_the_shear_across_a_step_of_thickness():
    band = hb.Region(rectangle(0, 0, 8, 1), hb.Material(rigidity=8))
    problem = hb.Problem(STRIP, 1, {4: hb.Clamped()}, poisson_ratio=0.2, parts=[band])
    section = sections_of(problem, cut=[[1, 0], [1, 4]])["sections"]["cut"]
    check(section["shear"], 28, 10)
    check(section["moment"], -98, 1)


def test_a_cut_across_a_wall_and_a_supported_edge():
    outline = hb.Outline([[0, 0], [3, 0], [8, 0], [8, 4], [0, 4]])
    walls = [hb.Wall([[0, 3], [3, 3]], name="near"), hb.Wall([[3, 3], [8, 3]], name="far")]
    edges = dict.fromkeys([1, 2, 5], hb.SimplySupported())
    findings = sections_of(
        hb.Problem(outline, 1, edges, poisson_ratio=0.3, parts=walls), cut=[[3, 0], [3, 4]]
    )
    forces = [
        each["force"]
        for name, each in findings["reactions"].items()
        if name in ("1", "5", "near") or each.get("point", [9])[0] < 1
    ]
    net, bars = sum(each.value for each in forces) - 12, sum(each.error for each in forces)
    check(findings["sections"]["cut"]["shear"], net, 3, bars)


def test_a_section_on_a_wall_has_two_sides():
    problem = hb.Problem(STRIP, 1, SPAN, parts=[hb.Wall([[4, 0], [4, 4]])])
    with pytest.warns(hb.PlateWarning, match="jumps on the line of the section 'on'"):
        found = sections_of(problem, on=[[4, 0], [4, 4]], end=[[0, 0], [0, 4]])["sections"]
    for side, shear in (("left", -10), ("right", 10)):
        check(found["on"]["sides"][side]["shear"], shear, 1e-4)
    assert abs(found["on"]["shear"].value) == pytest.approx(10)
    check(found["on"]["moment"], -8, 1e-4)
    check(found["end"]["shear"], 6, 1e-4)


@pytest.mark.filterwarnings("ignore:the moment or the shear force jumps")
def test_sections_through_and_just_beside_a_point_force():
    parts = [hb.PointLoad([2, 1.5], 10)]
    lines = {name: [[x, 0], [x, 4]] for name, x in (("on", 2), ("before", 1.9999), ("after", 2.01))}
    found = sections_of(hb.Problem(STRIP, 1, SPAN, poisson_ratio=0.3, parts=parts), **lines)[
        "sections"
    ]
    check(found["on"]["sides"]["left"]["shear"], 15.5, 10)
    check(found["on"]["sides"]["right"]["shear"], 5.5, 10)
    check(found["before"]["shear"], 15.5004, 10)
    check(found["after"]["shear"], 5.46, 10)
    check(found["on"]["moment"], 39, 10)


def test_a_section_that_ends_at_a_corner_or_runs_along_an_opening():
    outline = hb.Outline([[0, 0], [6, 0], [6, 2], [3, 2], [3, 4], [0, 4]], [rectangle(1, 1, 2, 2)])
    lines = {"corner": [[3, 0], [3, 2]], "along": [[2, 0], [2, 4]], "root": [[0, 0], [0, 4]]}
    found = sections_of(hb.Problem(outline, 1, {6: hb.Clamped()}, poisson_ratio=0.3), **lines)[
        "sections"
    ]
    for name, shear, moment in (("corner", 6, -9), ("along", 10, -17), ("root", 17, -43.5)):
        check(found[name]["shear"], shear, 10)
        check(found[name]["moment"], moment, 10)


def test_the_shear_has_no_limit_where_a_section_ends_on_a_column():
    problem = hb.Problem(STRIP, 1, SPAN, parts=[hb.Column([4, 2])])
    section = sections_of(problem, cut=[[4, 0], [4, 2]])["sections"]["cut"]
    assert section["moment"].has_limit
    assert not section["shear"].has_limit


def test_reactions_with_no_limit_do_not_widen_a_sections_bar():
    """At the obtuse corner only the sum of the reactions converges."""
    edges = {1: hb.Elastic(np.inf, 5), 2: hb.SimplySupported(), 4: hb.Clamped()}
    problem = hb.Problem(hb.Outline([[0, 0], [1, 0], [2, 0.5], [0, 1]]), 1, edges)
    result = hb.adapt(problem, accuracy=1e-3, sections={"a": [[0.3, -1], [0.3, 2]]}, max_steps=5)
    assert result.findings["reactions"]["1"]["singular"]
    assert result.converged
