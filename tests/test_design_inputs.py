"""Real columns, exclusive cases, design strips and quantities with units."""

import itertools
import json
from math import pi

import numpy as np
import pytest
from helpers import slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main

CONCRETE = hb.Material(youngs_modulus=30e6, thickness=0.25, poisson_ratio=0.2)
SLAB = [[0, 0], [6, 0], [6, 4], [0, 4]]
PINNED = hb.SimplySupported()


def agree(first, second):
    return abs(first.value - second.value) <= first.error + second.error + 1e-9 * abs(first.value)


def summary(tmp_path, text):
    (tmp_path / "plate.toml").write_text(text, "utf-8")
    assert main(["solve", str(tmp_path / "plate.toml"), "--out", str(tmp_path / "out")]) == 0
    return json.loads((tmp_path / "out/summary.json").read_text("utf-8"))


@pytest.mark.parametrize("seed", [0, *slow(1)])
def test_exclusive_cases_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    wheels = [
        hb.Pressure(force, on=hb.Circle([x, rng.uniform(1, 3)], 0.8), case=f"T{number}")
        for number, (x, force) in enumerate(
            zip([1.2, 3, 4.8], rng.uniform(-50, 200, 3), strict=True)
        )
    ]
    patterns = {
        f"{dead} {wheel} {factor}": {"load": dead, wheel: factor}
        for dead, wheel, factor in itertools.product([1, 1.35], ["T0", "T1", "T2"], [0, 1.5])
    }
    traffic = {"one_of": ["T0", "T1", "T2"], "factors": [0, 1.5]}
    problem = hb.Problem(
        hb.Outline(SLAB),
        2,
        PINNED,
        material=CONCRETE,
        parts=wheels,
        combinations=patterns,
        envelopes={"ultimate": {"load": [1, 1.35], "traffic": traffic}},
    )
    found = hb.adapt(problem, accuracy=1e-2, probes=[rng.uniform(1, 3, 2)]).findings
    for end, choose in (("max", max), ("min", min)):
        envelope = found["envelopes"]["ultimate"][end]
        for pick in (
            lambda case: case["probes"][0]["value"],
            lambda case: case["probes"][0]["moments"][0][1],
            lambda case: next(iter(case["reactions"].values()))["force"],
        ):
            worst = choose(pick(found["cases"][name]).value for name in patterns)
            assert pick(envelope).value == pytest.approx(worst, rel=1e-9)
    for name in ("deflection", "mxx", "m1"):
        peaks = [found["cases"][each]["extremes"][name]["max"]["value"] for each in patterns]
        peak = found["envelopes"]["ultimate"]["max"]["extremes"][name]["max"]
        assert agree(peak["value"], max(peaks, key=float))
        acting = [case for case, factor in peak["factors"].items() if factor and case != "load"]
        assert len(acting) == 1


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize("degrees", [0, 37])
def test_a_strip_of_the_whole_width_follows_from_statics(degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[c, s], [-s, c]])
    outline = hb.Outline((SLAB @ turn).tolist())
    problem = hb.Problem(outline, 10, {2: PINNED, 4: PINNED}, material=CONCRETE)
    found = hb.adapt(
        problem,
        accuracy=1e-3,
        strips={"X": {"along": ([[0, 2], [6, 2]] @ turn).tolist(), "width": 4}},
        sections={"middle": ([[3, 0], [3, 4]] @ turn).tolist()},
    ).findings
    strip = found["strips"]["X"]
    peak = strip["moment"]["max"]["value"]
    assert abs(peak.value - 10 * 6**2 / 8) <= peak.error < 0.1
    assert 4 * peak.value == pytest.approx(found["sections"]["middle"]["moment"].value, rel=1e-3)
    for station in strip["along"]:
        x, moment = station["distance"], station["moment"]
        assert moment.value == pytest.approx(5 * x * (6 - x), abs=0.05)


@pytest.mark.ranks(n=3, slow=True)
def test_a_turned_column_turns_with_its_floor():
    def solved(degrees):
        c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.array([[c, s], [-s, c]])
        column = hb.Column([4, 1.5] @ turn, size=[0.25, 1], angle=degrees, height=3, name="C")
        outline = hb.Outline((SLAB @ turn).tolist())
        problem = hb.Problem(outline, 10, {4: PINNED}, material=CONCRETE, parts=[column])
        found = hb.adapt(problem, accuracy=1e-3, probes=[[6, 4] @ turn]).findings
        moments = [each.value for each in found["reactions"]["C"]["moments"]]
        return found["probes"][0]["value"], turn @ moments

    (straight, moments), (turned, turned_back) = solved(0), solved(30)
    assert agree(straight, turned)
    assert turned_back == pytest.approx(moments, rel=2e-3)


def test_a_column_on_a_stiff_pad_has_the_soil_inside_its_perimeter_taken_off():
    stiff = hb.Material(youngs_modulus=30e12, thickness=1, poisson_ratio=0.2)
    parts = [
        hb.Foundation(3e4, name="soil"),
        hb.ColumnLoad([3, 2], 1200, size=0.5, moment=[300, 0], name="K"),
    ]
    problem = hb.Problem(hb.Outline(SLAB), material=stiff, parts=parts)
    found = hb.adapt(problem, accuracy=1e-3, punching=0.4, probes=[[6, 2]]).findings
    # A rigid pad has the pressure N/A + M x/I.
    pressure = 1200 / 24 + 300 * 3 / (4 * 6**3 / 12)
    assert 3e4 * found["probes"][0]["value"].value == pytest.approx(pressure, rel=1e-4)
    inside = 0.5**2 + 4 * 0.5 * 0.4 + pi * 0.4**2
    punching = found["punching"]["K"]
    assert abs(punching["shear"].value) == pytest.approx(1200 * (1 - inside / 24), rel=1e-3)
    assert float(punching["effective_length"]) == pytest.approx(2 + 2 * pi * 0.4, rel=1e-3)


def test_a_perimeter_runs_out_to_a_near_edge_and_warns_of_a_wall_inside():
    parts = [
        hb.Column([3, 0.7], size=0.4, name="edge"),
        hb.Column([3, 3], size=0.4, name="crowded"),
        hb.Wall([[3.5, 2.5], [3.5, 3.5]], name="W", stiffness=1e4),
    ]
    problem = hb.Problem(
        hb.Outline(SLAB), 10, {2: PINNED, 4: PINNED}, material=CONCRETE, parts=parts
    )
    with pytest.warns(hb.PlateWarning, match="perimeter of the column 'crowded'.*'W'"):
        edge = hb.adapt(problem, accuracy=1e-2, punching=0.45).findings["punching"]["edge"]
    assert float(edge["length"]) == pytest.approx(1.6 + 2 * pi * 0.45, rel=1e-3)
    assert float(edge["effective_length"]) == pytest.approx(0.4 + pi * 0.45 + 2 * 0.9, rel=1e-3)


FLOOR = """
units = {{ length = "m", force = "kN" }}
mesh = {{ outline = [[0, 0], [{side}, 0], [{side}, 4], [0, 4]] }}
material = {{ youngs_modulus = {modulus}, thickness = {thickness}, poisson_ratio = 0.2 }}
supports = [{{ name = "C", at = {{ x = [1, 5], y = [1, 3] }}, size = {size}, height = [3, 3] }}]
loads = [{{ pressure = {pressure} }}]
solve = {{ accuracy = 1e-2 }}
output = {{ results = "design" }}
"""
BARE = {"side": 6, "modulus": 30e6, "thickness": 0.25, "size": 0.4, "pressure": 4}


def test_quantities_give_the_plate_of_their_bare_numbers(tmp_path, capsys):
    typed = '"6000 mm"', '"30 GPa"', '"25cm"', '"400 mm"', '"4 kN/m2"'
    bare = summary(tmp_path, FLOOR.format(**BARE))
    converted = summary(tmp_path, FLOOR.format(**dict(zip(BARE, typed, strict=True))))
    assert "30 GPa" in "".join(capsys.readouterr())
    assert converted["largest_deflection"]["value"] == pytest.approx(
        bare["largest_deflection"]["value"], rel=1e-6
    )
    forces = [each["force"] for each in converted["reactions"].values()]
    assert forces == pytest.approx([24] * 4, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"thickness": '"250 kN"'}, ["thickness", "kN"]),
        ({"pressure": '"4 kN/m"'}, ["pressure", "kN/m²"]),
        ({"pressure": '"4 kN/m"', "modulus": '"3 m"'}, ["pressure", "youngs_modulus"]),
        ({"size": "0.4, tension = false"}, ["tension", "lift"]),
        ({"size": "0.4, hight = 3", "pressure": "4, cse = 'live'"}, ["hight", "cse"]),
    ],
)
def test_one_run_names_every_fault(tmp_path, capsys, changes, words):
    (tmp_path / "plate.toml").write_text(FLOOR.format(**BARE | changes), "utf-8")
    assert main(["solve", str(tmp_path / "plate.toml")]) == 2
    said = capsys.readouterr().err
    assert all(word in said for word in words), said


def test_a_modulus_in_the_wrong_unit_is_warned_of(tmp_path):
    (tmp_path / "plate.toml").write_text(FLOOR.format(**BARE | {"modulus": 30e9}), "utf-8")
    with pytest.warns(hb.PlateWarning, match="modulus"):
        hb.read_problem(tmp_path / "plate.toml")
