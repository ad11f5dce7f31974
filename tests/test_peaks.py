"""No extreme is missed: against dense samples, against series, and on the same floor moved."""

import json
from importlib import import_module

import numpy as np
import pytest
from helpers import PLATES, ROOT, command, slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.plate.results.beams import track_of
from hpdg_biharmonic.plate.results.design_fields import DesignFields
from hpdg_biharmonic.plate.results.extremes import Target
from hpdg_biharmonic.plate.results.peak_domain import peak_domain_of
from hpdg_biharmonic.plate.results.readings import readings_in
from hpdg_biharmonic.plate.results.strips import strips_of

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
SIGNS = {"max": 1, "min": -1}


def random_floor(seed, turn=((1, 0), (0, 1)), unit=1, shift=(0, 0)):
    """Small heads and a wheel on a free slab with a beam, mapped by a symmetry and into a unit."""
    rng = np.random.default_rng(seed)
    sides = rng.uniform([8, 5], [14, 8])

    def moved(points):
        return unit * np.array(points) @ np.transpose(turn) + shift

    centres = sides * (0.12 + 0.7 * SQUARE + rng.uniform(0, 0.06, (4, 2)))
    parts = [hb.Column(moved(each), size=unit * rng.uniform(0.2, 0.5)) for each in centres]
    wheel = sides * rng.uniform(0.3, 0.6, 2) + rng.uniform(0.15, 0.4) * SQUARE
    parts.append(hb.Pressure(rng.uniform(30, 90) / unit**2, moved(wheel), case="wheel"))
    parts.append(hb.Beam(moved(sides * SQUARE[:2]), bending_stiffness=3 * unit**2, name="beam"))
    problem = hb.Problem(
        hb.Outline(moved(sides * SQUARE)),
        1 / unit**2,
        hb.Free(),
        rigidity=unit,
        poisson_ratio=0.2,
        parts=parts,
        envelopes={"E": {"load": [1, 1.35], "wheel": [0, 1.5]}},
    )
    return hb.adapt(problem, accuracy=1e-2, strip_width=unit * rng.uniform(0.5, 1.5)).findings


def views(findings):
    yield None, findings.principal
    yield "wheel", findings.cases["wheel"]
    for end, case in findings.envelopes["E"].items():
        yield ("E", end), case


def is_above(record, sign, heights):
    """Whether an extreme is at least the highest of some samples, but for the tolerance."""
    value = sign * float(record.get("elsewhere", record)["value"])
    return value >= heights.max() - 1e-4 * abs(heights[np.isfinite(heights)]).max()


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 5, 6, 7)])
def test_no_sample_exceeds_an_extreme(seed):
    findings = random_floor(seed)
    fields, discrete = findings.solutions.fields, findings.solutions.discrete
    mesh, rng = discrete.mesh, np.random.default_rng(seed)
    cells, lattice = np.arange(mesh.num_cells), mesh.reference.lattice(20)
    sampled = {name: fields.on_cells(name, cells, lattice) for name in ("deflection", "moments")}
    ways = peak_domain_of(discrete).way_to_rough(mesh.cells.points(lattice))
    track = track_of(discrete, next(iter(findings.model.markers.members)))
    along = np.linspace(0.03, 0.97, 2000) * track.breaks[-1]
    in_beam = track.forces(fields, track.faces_at(along), along)
    middles = mesh.cells.points(rng.dirichlet([1, 1, 1], 12)[:, 1:]).reshape(-1, 2)

    for key, case in views(findings):
        pair = findings._pairs[key]
        design = DesignFields(pair.loading, sampled.get)
        assert abs(float(case["largest_deflection"]["value"])) >= abs(
            design["deflection"]
        ).max() * (1 - 1e-9)
        for name, ends in case["extremes"].items():
            for end, record in ends.items():
                radius = record.get("elsewhere", {}).get("radius", record.get("face", 1e-6))
                assert is_above(
                    record, SIGNS[end], SIGNS[end] * design.scalar(name)[ways >= radius]
                ), (key, name, end)
        for name, ends in case["strip_means"].items():
            strips = strips_of(discrete, int(name[-1] == "y"), findings.requests.strip_width)
            targets = [Target(pair, name, SIGNS[end]) for end in ends]
            means = strips.means(fields, targets, None, strips.lines.places(middles), 8)[1]
            for (end, record), heights in zip(ends.items(), means, strict=True):
                assert is_above(record, SIGNS[end], heights), (key, name, end)
        for column, force in enumerate(("moment", "shear")):
            for end, record in case["beams"]["beam"][force].items():
                assert is_above(
                    record, SIGNS[end], SIGNS[end] * pair.loading.of(in_beam[..., column])
                )


@pytest.mark.parametrize("seed", [10, *slow(11, 12, 13)])
def test_extremes_stay_when_a_floor_is_mirrored_turned_and_in_other_units(seed):
    plain, moved = random_floor(seed), random_floor(seed, [[0, 1], [1, 0]], 1000, (3e7, -4e8))
    swapped = str.maketrans("xy", "yx")
    for (_, first), (_, second) in zip(views(plain), views(moved), strict=True):
        pairs = [(first["beams"]["beam"]["moment"], second["beams"]["beam"]["moment"], 1000)]
        for entry in ("extremes", "strip_means"):
            for name, ends in first[entry].items():
                twin = name if name == "mxy" else name.translate(swapped)
                pairs.append((ends, second[entry][twin], 1000 if name == "deflection" else 1))
        for ends, others, scale in pairs:
            for end, record in ends.items():
                a, b = (each.get("elsewhere", each)["value"] for each in (record, others[end]))
                assert abs(a.value - b.value / scale) <= a.error + b.error / scale


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 5)])
def test_the_bars_of_design_values_hold_against_a_series(monkeypatch, seed):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    ratios = [ratio for *_, ratio in import_module("design_bars").trials(seed)]
    assert len(ratios) >= 20
    assert max(ratios) <= 1


def framed(size):
    corners = 6 * SQUARE
    sides = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    parts = [hb.Column(each) for each in corners]
    parts += [hb.Beam([a, b], size=size, name=f"B{i}") for i, (a, b) in enumerate(sides)]
    material = hb.Material(youngs_modulus=30e9, thickness=0.2, poisson_ratio=0.2)
    return hb.Problem(hb.Outline(corners), 1e4, hb.Free(), material=material, parts=parts)


def test_a_corner_under_two_edge_beams_has_values():
    findings = hb.adapt(framed([0.2, 0.55]), accuracy=1e-2).findings
    assert not any(
        record["singular"] for ends in findings["extremes"].values() for record in ends.values()
    )
    shear = findings["beams"]["B0"]["shear"]["max"]
    # Each column takes a quarter of the load from two beams. Up to the face a beam takes no more
    # than the load on a strip across the plate.
    assert 45e3 - 1e4 * 0.1 * 3 < float(shear["value"]) < 45e3 + shear["value"].error
    assert shear["face"] == pytest.approx(0.1)


def test_a_moment_that_grows_like_a_power_at_a_beam_keeps_no_value():
    beam = hb.Beam([[0.5, 0.5], [0.5, 1]], bending_stiffness=5, torsional_stiffness=5)
    problem = hb.Problem(hb.Outline(SQUARE), 1, parts=[beam])
    assert hb.adapt(problem, accuracy=1e-2).findings["extremes"]["m2"]["min"]["singular"]


def test_results_for_design_leave_out_what_nobody_designs_with(tmp_path):
    text = (PLATES / "raft.toml").read_text("utf-8").split("[combinations]")[0]
    text += "[envelopes.E]\ndead = [1, 1.35]\nlive = [0, 1.5]\n[solve]\naccuracy = 1e-2\n"
    summaries = {}
    for results in ("all", "design"):
        (file := tmp_path / f"{results}.toml").write_text(
            f'{text}[output]\nstrip_width = 1\nresults = "{results}"'
        )
        done = command("solve", file, "--out", tmp_path / results)
        assert done.returncode == 0, done.stderr
        summaries[results] = json.loads((tmp_path / results / "summary.json").read_text("utf-8"))
    whole, design = summaries.values()
    assert {each.suffix for each in (tmp_path / "design").iterdir()} == {
        ".csv",
        ".html",
        ".json",
        ".npz",
    }
    assert (tmp_path / "all/solution.vtu").exists()
    assert whole["cases"]["live"].keys() - design["cases"]["live"].keys() == {
        "extremes",
        "strip_means",
    }
    for end in SIGNS:
        assert design["envelopes"]["E"][end]["extremes"]["mxx"].keys() == {end}
        a, b = (each["envelopes"]["E"][end]["strip_means"]["mxx"][end] for each in (whole, design))
        assert abs(a["value"] - b["value"]) <= a["error"] + b["error"]


def test_unknown_results_are_refused():
    with pytest.raises(hb.InputError, match="design"):
        hb.adapt(framed([0.2, 0.55]), results="desing")


def test_warnings_do_not_ask_for_the_extremes_of_cases():
    parts = [hb.Pressure(1, SQUARE / 2, case="live")]
    problem = hb.Problem(
        hb.Outline(SQUARE), 1, parts=parts, envelopes={"E": {"load": 1, "live": [0, 1]}}
    )
    findings = hb.adapt(problem, accuracy=1e-2).findings
    assert not findings._peaks["live"]
    assert any(readings_in(findings.cases["live"]["extremes"]))
