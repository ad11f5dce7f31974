"""The report, the tables and the pictures."""

import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import PLATES, box, command

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main
from hpdg_biharmonic.report import figures

PLATE = """
title = "<script>document.title = 'run'</script> $x^$"
mesh = { outline = [[0, 0], [2, 0], [2, 1], [0, 1]] }
edges = { 4 = "clamped" }
supports = [{ name = "=1+1<b>", at = [1.5, 0.5] }]
load = { pressure = 1 }
solve = { accuracy = 1e-2 }
"""


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "plate.toml").write_text(PLATE)
    done = command("solve", folder / "plate.toml", "--out", folder, ranks=2)
    assert done.returncode == 0, done.stderr
    return folder


def test_names_stay_text_in_tables(folder):
    cells = [cell for row in csv.reader((folder / "reactions.csv").open()) for cell in row]
    assert "'=1+1<b>" in cells
    assert "=1+1<b>" in json.loads((folder / "summary.json").read_text())["reactions"]


def test_the_report_in_a_browser(folder):
    """In a frame as wide as a phone, nothing sticks out, and every picture is decoded."""
    (folder / "phone.html").write_text(
        """<iframe src="report.html" width="360" onload="const d = this.contentDocument;
        document.title = JSON.stringify([d.title, d.scripts.length, d.documentElement.scrollWidth,
        [...d.images].map(each => each.naturalWidth)]).replace(/[<>]/g, '')"></iframe>"""
    )
    words = [program("chromium"), "--headless", "--no-sandbox", "--allow-file-access-from-files"]
    words += [f"--user-data-dir={folder}/profile", "--disable-background-networking", "--dump-dom"]
    page = subprocess.check_output(
        [*words, (folder / "phone.html").as_uri()], text=True, timeout=90
    )
    title, scripts, width, pictures = json.loads(re.search("<title>(.*)</title>", page)[1])
    assert ("document.title" in title, scripts) == (True, 0)
    assert width <= 360
    assert len(pictures) >= 6
    assert min(pictures) > 300
    assert not re.search(r'(src|href)="(?!data:|#)', (folder / "report.html").read_text("utf-8"))


def test_the_numbers_survive_a_failure_to_draw(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(figures, "_png", lambda _: 1 / 0)
    assert main(["solve", str(folder / "plate.toml"), "--out", str(tmp_path)]) == 0
    assert "pictures are left out" in capsys.readouterr().err
    assert "±" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["flat_slab", "raft", "skew_deck", "drawn_plate"])
def test_check_draws_and_solves_nothing(tmp_path, name):
    assert main(["check", str(PLATES / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["plate.png"]


def test_a_column_is_a_singular_minimum_and_no_maximum():
    result = hb.adapt(hb.read_problem(PLATES / "drawn_plate.toml"), accuracy=1e-2)
    moments = result.findings["extremes"]["mxx"]
    assert (moments["min"]["singular"], moments["max"]["singular"]) == (True, False)
    assert moments["max"]["point"][0] == pytest.approx(3, abs=0.1)
    rest = moments["min"]["elsewhere"]
    distance = min(
        math.dist(rest["point"], post) for post in result.solution.discrete.model.markers.points
    )
    assert distance == pytest.approx(rest["radius"], rel=1e-3)
    assert hb.plot.plan(result, "mxx").get_aspect() == 1
    assert hb.plot.diagram(result, [[2, 0], [2, 2]]).lines


def test_an_animation(opengl, tmp_path):
    hb.plot.animate(hb.solve(hb.Problem(box(), 1), 3), tmp_path / "plate.gif", frames=3)
    assert (tmp_path / "plate.gif").read_bytes().startswith(b"GIF8")


def test_a_screenshot_on_a_display(opengl, tmp_path):
    script = "import hpdg_biharmonic as h; s = h.solve(h.benchmarks.lshape());"
    script += "h.plot.deflection(s).screenshot('plate.png')"
    words = [program("xvfb-run"), "-a", sys.executable, "-c", script]
    subprocess.run(words, cwd=tmp_path, check=True, timeout=90, env=dict(os.environ))
    assert (tmp_path / "plate.png").stat().st_size > 10_000
