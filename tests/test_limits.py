"""Runs under a cluster's limits, and input past the package's own."""

import fcntl
import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import basix.ufl
import dolfinx
import numpy as np
import pytest
from helpers import PLATES, WORLD, box, command, executable, leave_memory, run

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main
from hpdg_biharmonic.environment import check_environment
from hpdg_biharmonic.hp.solvers import factorisation, memory, multifrontal

SHAPE = '[mesh]\nshape = "rectangle"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHAPE + "divisions = [100000, 100000]", "divisions"),
        (SHAPE + "divisions = [1000, 1000]\n[solve]\nmax_dofs = 1000", "max_dofs"),
        (SHAPE + "[load]\npressure = 1e308", "limit"),
        (SHAPE + "[load]\npressure = " + "9" * 5000, "digits"),
    ],
    ids=["divisions", "max_dofs", "1e308", "5000 digits"],
)
def test_input_past_a_limit_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "plate.toml").write_text(text)
    assert main(["solve", str(tmp_path / "plate.toml")]) == 2
    assert cause in capsys.readouterr().err


def test_a_limit_on_the_address_space():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (8_192_000_000, 8_192_000_000))

    words = [executable("mpirun"), "-n", "2", sys.executable, executable("hpdg-biharmonic")]
    words += ["solve", PLATES / "slab.toml", "--accuracy", "1e-2"]
    done = subprocess.run(words, preexec_fn=limit, env=dict(os.environ), timeout=90)
    assert done.returncode == 0


def test_the_own_control_group_counts(tmp_path, monkeypatch):
    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text("0::/job/step\n")
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/memory.max").write_text("5000\n")
    (tmp_path / "job/memory.stat").write_text("anon 1000\n")
    monkeypatch.setattr(memory, "PROCESSES", tmp_path)
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    assert memory.free_memory(box().comm) == 4000


def test_an_option_that_prints_changes_nothing():
    script = "import hpdg_biharmonic as h; print(h.solve(h.benchmarks.lshape(), 5).integral())"
    plain, loud = (run("-c", script, env={"PETSC_OPTIONS": o}) for o in ("", "-hpdg_ksp_monitor"))
    assert "KSP" in loud.stdout
    assert plain.stdout.strip() in loud.stdout


def test_an_interruption_passes_through_petsc(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(multifrontal.Multifrontal, "solve", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hb.solve(hb.Problem(box(), 1), 6)


def test_a_second_run_into_one_folder_is_refused(tmp_path):
    words = ["benchmark", "lshape", "--max-steps", "1", "--no-pictures", "--out", str(tmp_path)]
    fcntl.flock(lock := os.open(tmp_path, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    done = command(*words, ranks=2)
    os.close(lock)
    assert main(words) == 3
    assert done.returncode == 2
    assert "another run" in done.stderr


@pytest.mark.ranks(n=2)
def test_a_factorisation_that_just_fits_is_made(monkeypatch):
    problem = hb.benchmarks.lshape(divisions=30)
    plain = hb.solve(problem, 2).integral()
    leave_memory(monkeypatch, 0.2)
    assert hb.solve(problem, 2).integral() == pytest.approx(plain, rel=1e-12)


@pytest.mark.ranks(n=2)
def test_mumps_gets_another_try_with_more_workspace(monkeypatch):
    problem, controlled, factors = hb.benchmarks.lshape(divisions=12), factorisation._controlled, []
    plain = hb.solve(problem, 2).integral()
    monkeypatch.setattr("hpdg_biharmonic.hp.solvers.linear.suits_multifrontal", lambda _: False)

    def starved_at_first(pc, dim):
        factors.append(controlled(pc, dim))
        if len(factors) == 1:
            factors[0].setMumpsIcntl(factorisation._MEGABYTES, 1)
        return factors[-1]

    monkeypatch.setattr(factorisation, "_controlled", starved_at_first)
    monkeypatch.setattr(factorisation, "_WORKSPACE_ERRORS", (-9, -19))
    assert hb.solve(problem, 2).integral() == pytest.approx(plain, rel=1e-12)
    assert len(factors) == 2


def test_an_old_dolfinx_is_named(monkeypatch):
    monkeypatch.setattr(dolfinx, "__version__", "0.9.0")
    with pytest.raises(ImportError, match=r"0\.11 or later, not 0\.9\.0"):
        check_environment()


def test_a_petsc_without_mumps_is_named(monkeypatch):
    bare = SimpleNamespace(hasExternalPackage=lambda name: False)
    monkeypatch.setattr("petsc4py.PETSc.Sys", bare)
    with pytest.raises(ImportError, match="MUMPS"):
        check_environment()


def test_serendipity_geometry_is_refused_by_name():
    variants = basix.LagrangeVariant.equispaced, basix.DPCVariant.simplex_equispaced
    element = basix.create_element(
        basix.ElementFamily.serendipity, basix.CellType.quadrilateral, 2, *variants
    )
    geometry = dolfinx.fem.coordinate_element(element)
    mesh = dolfinx.mesh.create_mesh(WORLD, np.arange(8)[None], geometry, element.points)
    with pytest.raises(hb.InputError, match="serendipity"):
        hb.Problem(mesh, 1)


def test_only_outlines_need_netgen(monkeypatch):
    monkeypatch.setitem(sys.modules, "netgen", None)
    strip = hb.adapt(hb.Problem(box(size=[8, 1]), 1), accuracy=1e-2, probes=[[4, 0.5]])
    assert strip.findings["probes"][0]["value"].holds(1 / 384)
    with pytest.raises(hb.InputError, match="install netgen-mesher"):
        hb.solve(hb.Problem(hb.Outline([[0, 0], [1, 0], [0, 1]]), 1))
