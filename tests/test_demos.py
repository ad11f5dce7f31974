"""Every demo, notebook and stand-alone form runs, and so does the README's solve."""

import re

import numpy as np
import pytest
from helpers import PLATES, ROOT, run

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main

DEMOS = ROOT / "demos"
README_CODE = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)


def output(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "ranks", "last_lines", "expected", "tolerance"),
    [
        ("poisson", 2, 1, [0.2140758026865], 5e-10),
        ("paper", 1, 1, [3.12914197e-3], 5e-7),
        ("stokes", 1, 4, [-0.10007627, 2.2275716e-6, -6.141606e-11, 1.693416e-15], 1e-5),
        ("elasticity", 1, 1, [23.9677], 1e-5),
        # Botella and Peyret, Benchmark spectral results on the lid-driven cavity flow.
        pytest.param("navier_stokes", 1, 1, [-0.3885691], 1e-4, marks=pytest.mark.slow),
        ("von_karman", 1, 1, [7.445888217, -4.1959282288], 2e-6),
    ],
)
def test_forms_reach_their_reference_values(tmp_path, name, ranks, last_lines, expected, tolerance):
    lines = output(DEMOS / f"forms/{name}.py", ranks=ranks, cwd=tmp_path).splitlines()
    numbers = re.findall(r"-?\d+\.\d{4,}(?:e-\d+)?", " ".join(lines[-last_lines:]))
    assert list(map(float, numbers)) == pytest.approx(expected, rel=tolerance, abs=0)
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def test_cahn_hilliard_keeps_its_mass_and_loses_energy(tmp_path):
    printed = output(DEMOS / "forms/cahn_hilliard.py", cwd=tmp_path)
    dofs, mass, energy = np.array(
        re.findall(r"(\d+) unk.*mass (\S+), energy (\S+)", printed), float
    ).T
    assert abs(mass).max() < 1e-13
    assert (np.diff(energy) < 0).all()
    assert energy[-1] == pytest.approx(2 * 2**0.5 * 0.05 / 3, rel=1e-5)
    assert np.diff(dofs).min() < 0 < np.diff(dofs).max()


def test_the_bracket_demo_agrees_with_its_problem_file():
    millimetres = re.search(r"deflection (\S+) mm", output(DEMOS / "bracket.py", ranks=2))[1]
    solution = hb.adapt(hb.read_problem(PLATES / "bracket.toml"), rtol=1e-3).solution
    assert float(millimetres) == pytest.approx(1e3 * solution.largest_deflection().value, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "ranks"),
    [("effectivity", 1), ("lshape", 1), ("cell_types", 1), ("meshes", 2), ("cube", 1)]
    + [pytest.param(name, 2, marks=pytest.mark.slow) for name in ("lshape", "cube")],
)
def test_experiments_of_the_paper(tmp_path, name, ranks):
    printed = output(DEMOS / f"paper/{name}.py", "--short", "--out", tmp_path, ranks=ranks)
    assert printed.count("wrote") == 1
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def test_the_readme_solve(tmp_path, opengl):
    code, _ = README_CODE
    assert len(code.splitlines()) <= 15
    value, bar = map(float, output("-c", code, cwd=tmp_path).split(" ± "))
    assert abs(value - 3.12914197e-3) < bar + 1e-11 < 1e-8
    assert (tmp_path / "plate.png").exists()


def test_the_readme_form():
    exec(README_CODE[1], names := {})
    assert abs(names["step"].value - 0.2140758026865) < names["step"].error < 1e-8


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def test_the_tutorial_of_a_form(tmp_path):
    page = "docs/tutorial-form.md"
    printed = output("-c", "\n".join(blocks_of(page, "python")), cwd=tmp_path)
    assert [printed] == blocks_of(page, "text")
    assert (tmp_path / "tutorial_form.png").stat().st_size > 10_000


def test_the_tutorial_of_a_floor(tmp_path, capsys):
    page = "docs/tutorial-floor.md"
    (tmp_path / "balcony.dxf").write_bytes((PLATES / "balcony.dxf").read_bytes())
    (tmp_path / "balcony.toml").write_text(blocks_of(page, "toml")[0], "utf-8")
    assert main(["solve", str(tmp_path / "balcony.toml")]) == 0
    printed, shown = (
        dict(re.findall(r"^  (\w[\w ,]+?)  +(\S+) ±", text, re.M))
        for text in (capsys.readouterr().out, blocks_of(page, "text")[0])
    )
    assert len(shown) >= 6
    for name, value in shown.items():
        assert float(printed[name]) == pytest.approx(float(value), rel=1e-2)


@pytest.mark.parametrize(("name", "pictures"), [("first_plate", 2), ("lshape", 5), ("chladni", 1)])
def test_notebooks_show_their_pictures(monkeypatch, opengl, name, pictures):
    jupytext, nbclient = pytest.importorskip("jupytext"), pytest.importorskip("nbclient")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = jupytext.read(DEMOS / f"notebooks/{name}.py")
    nbclient.NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    assert sum("image/png" in each.get("data", {}) for each in outputs) == pictures
    assert any("<table>" in each.get("data", {}).get("text/html", "") for each in outputs)


@pytest.mark.parametrize("form", sorted((ROOT / "forms").glob("*.py")), ids=lambda path: path.stem)
def test_ffcx_compiles_the_forms(tmp_path, form):
    output("-m", "ffcx", "-d", tmp_path, form)
    assert (tmp_path / f"{form.stem}.c").read_text().count("void tabulate_tensor") >= 5


@pytest.mark.parametrize("page", ["python", "engine", "architecture"])
def test_the_examples_of_the_manual(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.S)
    assert "±" in output("-c", "\n".join(blocks))


def test_the_problem_files_of_the_manual(tmp_path):
    manual, readme = (
        re.search(r"```toml\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)[1]
        for page in ("docs/command-line.md", "README.md")
    )
    assert readme == (PLATES / "flat_slab.toml").read_text("utf-8")
    (tmp_path / "plate.toml").write_text(manual, "utf-8")
    assert main(["solve", str(tmp_path / "plate.toml")]) == 0
