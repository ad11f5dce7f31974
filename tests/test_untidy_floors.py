"""Floors whose parts nearly meet, through the whole command, against statics."""

import json

import ezdxf
import numpy as np
import pytest
from helpers import slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main

SURVEY = np.array([512345.678, 5412345.321])
PRESSURE = 10


def floor(seed):
    """An outline, an opening and four heads, each of them flush with an edge or nearly so."""
    rng = np.random.default_rng(seed)
    width, depth = rng.uniform(5, 8, 2)
    origin = SURVEY if seed % 2 else np.zeros(2)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    sizes, gaps = rng.uniform(0.3, 0.5, 4), rng.choice([0, 1e-3, 0.01, 0.3], (4, 2))
    centres = corners * [width, depth] + (1 - 2 * corners) * (sizes[:, None] / 2 + gaps)
    # Every other opening touches the outline.
    opening = [2, 0 if rng.random() < 0.5 else 2] + corners * rng.uniform(0.6, 1.2, 2)
    is_round = rng.random(4) < 0.3
    heads = list(zip((origin + centres).tolist(), sizes.tolist(), is_round, strict=True))
    return origin + corners * [width, depth], origin + opening, heads


def typed(outline, opening, heads, _):
    supports = "".join(
        f"[[supports]]\nat = {at}\n{'diameter' if is_round else 'size'} = {size}\n"
        for at, size, is_round in heads
    )
    return f"mesh = {{ outline = {outline.tolist()}, openings = [{opening.tolist()}] }}\n{supports}"


def drawn(outline, opening, heads, folder):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    # The outline is drawn twice, as it often is.
    for layer, corners in (("SLAB", outline), ("SLAB", outline[::-1]), ("VOIDS", opening)):
        space.add_lwpolyline(corners.tolist(), close=True, dxfattribs={"layer": layer})
    for at, size, is_round in heads:
        if is_round:
            space.add_circle(at, size / 2, dxfattribs={"layer": "COLUMNS"})
        else:
            square = at + size / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
            space.add_lwpolyline(square.tolist(), close=True, dxfattribs={"layer": "COLUMNS"})
    drawing.saveas(folder / "floor.dxf")
    return (
        'mesh = { file = "floor.dxf", outline = "SLAB", openings = "VOIDS" }\n'
        '[[supports]]\nat = "COLUMNS"\n'
    )


@pytest.mark.parametrize("written", [typed, drawn])
@pytest.mark.parametrize("seed", [1, *slow(0, 2, 3, 4, 5)])
def test_the_columns_carry_the_load_at_its_centroid(tmp_path, seed, written):
    outline, opening, heads = floor(seed)
    (tmp_path / "floor.toml").write_text(
        "material = { youngs_modulus = 30e6, thickness = 0.25, poisson_ratio = 0.2 }\n"
        f"load = {{ pressure = {PRESSURE} }}\nsolve = {{ accuracy = 1e-2 }}\n"
        'output = { punching = 0.3, results = "design" }\n'
        + written(outline, opening, heads, tmp_path)
    )
    assert main(["solve", str(tmp_path / "floor.toml"), "--out", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").stat().st_size > 10_000
    columns = json.loads((tmp_path / "summary.json").read_text())["punching"].values()
    forces = np.array([column["reaction"] for column in columns])
    places = np.array([column["point"] for column in columns]) - outline[0]
    areas = np.array([np.ptp(outline, axis=0).prod(), -np.ptp(opening, axis=0).prod()])
    centres = np.array([outline.mean(axis=0), opening.mean(axis=0)]) - outline[0]
    assert forces.sum() == pytest.approx(PRESSURE * areas.sum(), rel=1e-3)
    assert forces @ places == pytest.approx(PRESSURE * areas @ centres, rel=1e-3)


@pytest.mark.ranks(n=3, slow=True)
def test_a_head_a_hair_from_the_edge_acts_as_a_flush_one():
    def solved(gap):
        parts = [hb.Column([0.2 + gap, 2], size=0.4, name="C")]
        outline = hb.Outline([[0, 0], [5, 0], [5, 4], [0, 4]])
        problem = hb.Problem(outline, 1, {2: hb.SimplySupported()}, parts=parts, poisson_ratio=0.2)
        result = hb.adapt(problem, accuracy=1e-3, probes=[[2.5, 2]])
        return result.findings["reactions"]["C"]["force"].value, result.findings["probes"][0][
            "value"
        ].value

    (flush, deflection), (apart, nearly) = solved(0), solved(1e-4)
    # Moments about the supported edge.
    assert [flush, apart] == pytest.approx([20 * 2.5 / 4.8, 20 * 2.5 / (4.8 - 1e-4)], rel=1e-6)
    assert nearly == pytest.approx(deflection, rel=1e-3)


def test_a_point_that_rounding_puts_off_the_edge_is_found_at_survey_coordinates():
    corners = SURVEY + np.array([[0, 0], [6, 0], [6, 4], [0, 4]])
    mesh = hb.Problem(hb.Outline(corners.tolist()), 1).model.roots
    assert set(mesh.locate(SURVEY + np.array([[2.3, -1e-7]])).points) == {0}
    with pytest.raises(hb.InputError, match="outside"):
        mesh.locate(SURVEY + np.array([[2.3, -1e-4]]))
