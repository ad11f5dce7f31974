"""The report, the tables and the pictures."""

import csv
import html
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
from hpdg_biharmonic.report.canvas import Canvas

PLATE = """
title = "<script>document.title = 'run'</script> $x^$"
mesh = { outline = [[0, 0], [2, 0], [2, 1], [0, 1]] }
edges = { 4 = "clamped" }
supports = [{ name = "=1+1<b>", at = [1.5, 0.5] }]
loads = [{ case = "dead", pressure = 1 }, { case = "</script><b>", at = [1, 0.25], force = 1 }]
units = { length = "m", force = "kN" }
output = { probes = [[1, 0.5]] }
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
    assert (
        "=1+1<b>" in json.loads((folder / "summary.json").read_text())["cases"]["dead"]["reactions"]
    )


def chromium(folder, *options, page="report.html"):
    words = [program("chromium"), "--headless", "--no-sandbox", "--allow-file-access-from-files"]
    words += [f"--user-data-dir={folder}/profile", "--disable-background-networking"]
    words += ["--enable-logging=stderr", *options, (folder / page).as_uri()]
    done = subprocess.run(words, capture_output=True, text=True, timeout=90, check=True)
    assert re.findall(r'CONSOLE\S* "(?!Blocked script execution).*', done.stderr) == []
    return done.stdout


def in_a_frame(folder, script, attributes):
    """What a script returns, in which `d` is the report's document."""
    (folder / "frame.html").write_text(
        f"<meta charset=utf-8><script>function probe(d) {{ {script} }}</script>"
        f'<iframe src="report.html" {attributes} '
        'onload="document.title = JSON.stringify(probe(this.contentDocument))"></iframe>'
    )
    page = chromium(folder, "--dump-dom", page="frame.html")
    return json.loads(html.unescape(re.search("<title>(.*)</title>", page)[1]))


def test_the_controls_of_the_plan(folder):
    script = """
    const [plan, field, view] = ["plan", "field", "case"].map((id) => d.getElementById(id));
    const choose = (menu, index) => { menu.selectedIndex = index; menu.onchange(); };
    const width = () => plan.viewBox.baseVal.width;
    const read = () => {
      const { x, y, width, height } = d.querySelector("#bands path").getBoundingClientRect();
      const where = { clientX: x + width / 2, clientY: y + height / 2 };
      plan.dispatchEvent(new PointerEvent("pointermove", where));
      return d.getElementById("reading").textContent;
    };
    const readings = [1, 2].flatMap((k) =>
      [0, 1].map((i) => (choose(view, k), choose(field, i), read())));
    const widths = ["zoom-in", "zoom-in", "zoom-out", "zoom-all"].map(
      (id) => (d.getElementById(id).click(), width()));
    return { readings, widths, cases: [...view.options].map((each) => each.text), title: d.title };
    """
    seen = in_a_frame(folder, script, 'width="1200" height="3000"')
    assert seen["title"].startswith("<script>")
    assert seen["cases"] == ["sum of all cases", "dead", "</script><b>"]
    assert [each / seen["widths"][-1] for each in seen["widths"]] == pytest.approx(
        [2 / 3, 4 / 9, 2 / 3, 1]
    )
    cases = json.loads((folder / "summary.json").read_text())["cases"].values()
    truths = [
        each
        for case in cases
        for each in (case["probes"][0]["value"], case["probes"][0]["moments"][0][0])
    ]
    values = [
        float(re.search(r"≈ (\S+) at \(1.0+\d, 0.(50|49)\d\) m", each)[1])
        for each in seen["readings"]
    ]
    assert values == pytest.approx(truths, rel=0.02)


def test_the_keyboard_reads_values_and_zooms(folder):
    script = """
    const [plan, field] = ["plan", "field"].map((id) => d.getElementById(id));
    const press = (key) => {
      plan.dispatchEvent(new KeyboardEvent("keydown", { key }));
      return d.getElementById("reading").textContent;
    };
    const readings = ["ArrowRight", "ArrowLeft", "ArrowUp"].map(press);
    const whole = plan.viewBox.baseVal.width;
    press("+");
    return { readings, zoom: whole / plan.viewBox.baseVal.width };
    """
    seen = in_a_frame(folder, script, 'width="1200" height="3000"')
    right, middle, above = (
        [float(x) for x in re.search(r"≈ \S+ at \((\S+), (\S+)\)", each).groups()]
        for each in seen["readings"]
    )
    assert (right[0] > middle[0], above[1] > middle[1]) == (True, True)
    assert seen["zoom"] == pytest.approx(1.5)


def test_an_envelope_opens_on_the_governing_side_of_each_field(tmp_path):
    problem = hb.Problem(
        hb.Outline([[0, 0], [2, 0], [2, 1], [0, 1]]), 1, envelopes={"E": {"load": [1, 2]}}
    )
    hb.write_report(tmp_path / "report.html", hb.adapt(problem, accuracy=1e-2))
    script = """
    const field = d.getElementById("field");
    return [...field.options].map((each) =>
      (field.value = each.text, field.onchange(), d.getElementById("reading").textContent));
    """
    titles = in_a_frame(tmp_path, script, 'width="1200" height="3000"')
    assert [each.endswith("E, min") for each in titles if "top" in each] == [True, True]
    assert [each.endswith("E, max") for each in titles if "bottom" in each] == [True, True]


def test_a_crowded_legend_keeps_its_ends():
    canvas = Canvas("title")
    labels = ["≤−110,000", *(f"{each:,}" for each in range(-100_000, 30_000, 10_000)), "≥30,000"]
    canvas.colour_bar(["#000"] * (len(labels) - 1), labels)
    shown = [each.text for each in canvas.texts if each.text in labels]
    assert (shown[0], shown[-1], len(shown) < len(labels)) == (labels[0], labels[-1], True)


@pytest.mark.parametrize("scripts", ["allow-scripts", ""])
def test_a_narrow_window_with_scripts_and_without(folder, scripts):
    script = """return [d.documentElement.scrollWidth, d.getElementById("viewer").hidden,
      d.querySelectorAll("figure svg").length, d.querySelectorAll("b:not(#colours b)").length]"""
    frame = f'width="360" sandbox="allow-same-origin {scripts}"' if not scripts else 'width="360"'
    width, is_viewer_hidden, figures, injected = in_a_frame(folder, script, frame)
    assert (width <= 360, is_viewer_hidden, figures >= 6, injected) == (True, not scripts, True, 0)


def test_the_report_prints_and_needs_no_network(folder):
    chromium(folder, f"--print-to-pdf={folder}/report.pdf")
    pdf, page = (folder / "report.pdf").read_bytes(), (folder / "report.html").read_text("utf-8")
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 12
    assert b"/Subtype /Image" not in pdf
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert not re.search(r"\binf\b|youngs", re.sub("(?s)<script.*", "", page))


def test_the_numbers_survive_a_failure_to_draw(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(figures, "plan_canvas", lambda *_, **__: 1 / 0)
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
