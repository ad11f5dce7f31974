"""Problem files, however they were typed and saved."""

import json
import math
import shutil
from unicodedata import normalize

import pytest
import ufl
from helpers import DATA, MESHES, WORLD

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main

CLEAN = """\
# Plaque encastrée
[mesh]
file = "carré.msh"
[material]
youngs_modulus = 210e9
thickness = 0.01
poisson_ratio = 0.3
[load]
pressure = "1e3*sin(pi*x)*y^2"
regions = { "Träger" = 50 }
points = [{ at = [0.5, 0.5], force = 100 }]
[edges]
left = { condition = "clamped", slope = 0.001 }
3 = "simply supported"
"""
SQUARE = '[mesh]\nshape = "rectangle"\n'


def problem_from(folder, text, encoding="utf-8", newline=None):
    if WORLD.rank == 0:
        shutil.copy(MESHES / "square_41.msh", folder / "carré.msh")
        (folder / "plate.toml").write_text(text, encoding, newline=newline)
    return hb.read_problem(folder / "plate.toml")


def deflection(*arguments, **options):
    return hb.solve(problem_from(*arguments, **options), 3).integral()


@pytest.mark.ranks(n=3)
def test_a_file_means_the_same_as_python(shared_path):
    read = hb.read_mesh(MESHES / "square_41.msh")
    problem = hb.Problem(
        read.mesh,
        lambda x: 50 + 1e3 * ufl.sin(ufl.pi * x[0]) * x[1] ** 2,
        {read.edge("left")[0]: hb.Clamped(slope=0.001), 3: hb.SimplySupported()},
        facet_tags=read.facet_tags,
        rigidity=210e9 * 1e-6 / 12 / 0.91,
        poisson_ratio=0.3,
        point_loads=[((0.5, 0.5), 100)],
    )
    assert deflection(shared_path, CLEAN) == pytest.approx(
        hb.solve(problem, 3).integral(), rel=1e-11
    )


@pytest.mark.parametrize(
    ("text", "encoding", "newline"),
    [
        *[
            (CLEAN, each, "\r\n")
            for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ],
        (normalize("NFD", CLEAN).replace(" =", "\N{NO-BREAK SPACE}="), "utf-8", "\n"),
        (CLEAN.upper().replace("CARRÉ.MSH", "carré.msh"), "utf-8", "\n"),
        (
            CLEAN.replace("poisson_ratio", "Poisson-Ratio").replace("simply s", "Simply_S"),
            "utf-8",
            "\r",
        ),
    ],
    ids=range(8),
)
def test_spellings(tmp_path, text, encoding, newline):
    assert deflection(tmp_path, text, encoding, newline) == deflection(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("mesh", "cells"),
    [
        ('shape = "rectangle"\nsize = [1, 2]', 8),
        ('shape = "L-shape"\ncells = "triangle"\ndivisions = 1', 6),
        ('shape = "box"\ndivisions = [1, 2, 3]', 6),
    ],
)
def test_built_in_shapes(tmp_path, mesh, cells):
    edges = '[edges]\ntop = "simply supported"\nothers = "clamped"'
    solution = hb.solve(problem_from(tmp_path, f"[mesh]\n{mesh}\n[load]\npressure = 1\n{edges}"))
    assert (solution.num_cells, solution.integral() > 0) == (cells, True)


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("left", "lift"), r"unknown edge 'lift'.*bottom \(1\).*left \(4\)"),
        (CLEAN.replace("thickness", "thicknes"), "did you mean 'thickness'"),
        (CLEAN.replace("[material]", "[materail]"), "did you mean 'material'"),
        (CLEAN.replace("simply supported", "simple supported"), "did you mean 'simply supported'"),
        (CLEAN.replace("Träger", "roof"), "unknown region 'roof'"),
        (CLEAN.replace("0.3", "0.7"), "Poisson ratio must be"),
        (CLEAN.replace("0.3", '"0,3"'), "must be a number"),
        (CLEAN.replace("0.01", "-0.01"), "thickness must be positive"),
        (CLEAN.replace("thickness = 0.01", ""), "needs rigidity, or else"),
        (CLEAN.replace("[0.5, 0.5]", "[1.5, 0.5]"), "point load at .* is outside"),
        (CLEAN.replace(", force = 100", ""), "both keys"),
        (CLEAN.replace('"clamped"', '"free"'), "takes no slope"),
        (CLEAN.replace("left =", "# left ="), "can move rigidly"),
        (CLEAN + '"both sides" = "free"', "overlap"),
        (CLEAN + "[output]\nprobes = [0.5, 0.5]", "list of coordinates"),
        (CLEAN + "[output]\nprobes = [[0.5, 2]]", "probe .* is outside"),
        ("rtol = 1e-3\n" + SQUARE, r"belongs in \[solve\]"),
        (SQUARE + "Shape = 'box'", "twice"),
        (SQUARE + "divisions = 0", "whole number"),
        (SQUARE + "size = [1, 2, 3]", "cannot have 3"),
        (SQUARE + "[load]\npressure = nan", "NaN"),
        ("[load]\npressure = 1", "needs either a file"),
        ("[mesh", "not valid TOML"),
    ],
    ids=range(23),
)
def test_mistakes(shared_path, text, message):
    with pytest.raises(hb.InputError, match=message):
        problem_from(shared_path, text)


def test_members_envelopes_and_design_values_from_a_file(tmp_path):
    words = ["solve", str(DATA / "version_3.toml"), "--accuracy", "3e-2", "--out", str(tmp_path)]
    assert main(words) == 0
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    dead, live = (summary["cases"][case]["reactions"]["C"]["force"] for case in ("dead", "live"))
    worst = summary["envelopes"]["worst"]["max"]
    assert worst["reactions"]["C"]["force"] == pytest.approx(1.35 * dead + 1.5 * max(live, 0))
    inside = 0.3**2 + 4 * 0.3 * 0.2 + math.pi * 0.2**2
    assert abs(summary["cases"]["dead"]["punching"]["C"]["shear"]) == pytest.approx(
        dead - inside, 1e-5
    )
    assert (
        worst["strip_means"]["mxx"]["max"]["value"]
        > 0
        < worst["beams"]["edge"]["moment"]["max"]["value"]
    )
    for stem in ("columns", "beams", "along_beams", "strip_means"):
        assert "worst, max" in (tmp_path / f"{stem}.csv").read_text("utf-8")
