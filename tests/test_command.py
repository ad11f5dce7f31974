"""The command, as users run it."""

import csv
import json
import signal
import subprocess
import sys

import pytest
from helpers import CLAMPED_CENTRE, MESHES, PLATES, command, executable, slow

from hpdg_biharmonic.cli import main
from hpdg_biharmonic.plot import display

COLUMNS = "step cells dofs min_degree max_degree eta eta_1 eta_2 eta_3 eta_4 eta_5 eta_6 seconds"


def results(folder):
    with (folder / "history.csv").open() as file:
        return json.loads((folder / "summary.json").read_text()), list(csv.DictReader(file))


def test_a_gmsh_square_on_two_ranks(tmp_path):
    words = ("--load", 1, "--probe", "0.5,0.5", "--rtol", 1e-4, "--out", tmp_path)
    done = command("solve", PLATES / "square.msh", *words, ranks=2)
    summary, history = results(tmp_path)
    assert (done.returncode, summary["converged"], summary["stop_reason"]) == (0, True, "converged")
    assert summary["probes"][0]["point"] == [0.5, 0.5]
    assert summary["probes"][0]["value"] == pytest.approx(CLAMPED_CENTRE, rel=1e-8)
    assert (summary["dofs"], summary["eta"]) == (
        int(history[-1]["dofs"]),
        float(history[-1]["eta"]),
    )
    assert list(history[0])[:13] == COLUMNS.split()
    assert done.stdout.count("min_degree") == done.stdout.count("all: clamped") == 1
    assert (tmp_path / "solution.vtu").exists()
    assert (tmp_path / "deflection.png").exists() or "OpenGL" in done.stderr


def test_stopping_short_without_a_compiler(tmp_path):
    words = ("--max-steps", 2, "--probe", "-0.5,0.5", "--out", tmp_path, "--no-pictures")
    done = command(
        "benchmark",
        "lshape",
        *words,
        env={"CC": "false", "PYTHONIOENCODING": "ascii", "PATH": str(tmp_path)},
    )
    summary, history = results(tmp_path)
    assert (done.returncode, summary["converged"], summary["stop_reason"]) == (
        3,
        False,
        "max_steps",
    )
    assert float(history[0]["effectivity"]) == pytest.approx(1.39, abs=0.01)


def test_the_bracket_reports_its_edges_and_singular_probes(capsys):
    assert (
        main(["solve", str(PLATES / "bracket.toml"), "--rtol", "1e-2", "--probe", "0.08,0.05"]) == 0
    )
    printed = capsys.readouterr().out
    assert "edge wall: clamped" in printed
    assert "edge all others: free" in printed
    assert printed.count("singular point") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", MESHES / "square_41.msh", "--edge", "lift=clamped"], "left (4)"),
        (["solve", MESHES / "square_41.msh", "--load", "-sqrt(x-0.9)"], "NaN"),
        (["benchmark", "lshape", "--degree", "1"], "at least 2"),
        (["benchmark", "lshape", "--probe", "0.5,-0.5"], "outside"),
        (["benchmark", "lshape", "--rtoll", "1"], "--rtoll"),
        (["benchmark", "lshape", "--out", MESHES / "square.inp"], "cannot write"),
    ],
    ids=range(6),
)
def test_bad_input_is_one_line_under_mpi(words, message):
    done = command(*words, ranks=2, timeout=60)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert message in done.stderr


@pytest.mark.parametrize("stop", [*slow(signal.SIGINT), signal.SIGKILL])
def test_resuming_on_more_ranks_after_an_interruption(tmp_path, stop):
    words = [
        "benchmark",
        "lshape",
        "--strategy",
        "melenk-wohlmuth",
        "--out",
        str(tmp_path),
        "--no-pictures",
    ]
    first = [sys.executable, executable("hpdg-biharmonic"), *words]
    with subprocess.Popen(
        first,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stdout if line.startswith("   3 "))
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    done = command(*words, "--resume", "--max-steps", 31, ranks=2)
    history = results(tmp_path)[1]
    assert (done.returncode, "\n   0 " in done.stdout) == (3, False)
    assert [int(row["step"]) for row in history] == list(range(31))
    assert float(history[-1]["dg_error"]) == pytest.approx(1.8e-2, rel=0.03)


def test_without_opengl_the_files_are_still_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(display, "_working_window", lambda: "")
    assert main(["benchmark", "cube", "--rtol", "5", "--out", str(tmp_path)]) == 0
    assert "apt-get install" in capsys.readouterr().err
    assert {"solution.vtu", "summary.json", "convergence.png"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_help_has_examples():
    assert "examples:" in command("solve", "--help").stdout
