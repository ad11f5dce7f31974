"""The package as users install it, in new environments outside the checkout."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import PLATES, ROOT

pytestmark = pytest.mark.install


def call(*words, cwd):
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def environment(tmp_path, monkeypatch):
    call(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path / 'environment/bin'}{os.pathsep}{os.defpath}")
    call("git", "clone", ROOT, "source", cwd=tmp_path)
    return tmp_path


def assert_works(folder):
    shutil.rmtree(folder / "source")
    shutil.copytree(PLATES, folder / "plates")
    assert "\nconverged" in call("hpdg-biharmonic", "benchmark", "lshape", cwd=folder)
    modes = "solve", "plates/raft.toml", "--analysis", "vibration", "--modes", 2
    assert "\nconverged" in call("hpdg-biharmonic", *modes, cwd=folder)
    call(
        "mpirun",
        "-n",
        2,
        "hpdg-biharmonic",
        "solve",
        "plates/flat_slab.toml",
        "--out",
        "out",
        cwd=folder,
    )
    assert (folder / "out/solution.vtu").exists()
    assert "<svg" in (folder / "out/report.html").read_text("utf-8")
    assert list(folder.glob("environment/lib/*/site-packages/hpdg_biharmonic/py.typed"))
    assert list(folder.glob("environment/lib/*/site-packages/hpdg_biharmonic/hp/kernels/*.c"))


def test_a_wheel_built_from_the_sdist(environment):
    call(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=environment)
    (wheel,) = environment.glob("dist/*.whl")
    call("pip", "install", f"{wheel}[dolfinx]", cwd=environment)
    assert_works(environment)


def test_a_git_url(environment):
    call(
        "pip",
        "install",
        f"hpdg-biharmonic[dolfinx] @ git+file://localhost{environment}/source",
        cwd=environment,
    )
    assert_works(environment)


def test_the_dockerfiles_step_leaves_an_existing_dolfinx_alone(environment):
    call(
        "pip",
        "install",
        "--constraint",
        ROOT / "constraints.txt",
        "dolfinx-solver-real",
        cwd=environment,
    )
    before = set(call("pip", "freeze", cwd=environment).splitlines())
    step = re.search(
        r"^RUN (python3 -m pip install .*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE
    )[1]
    call(*shlex.split(step.replace("/opt/hpdg-biharmonic", "./source")), cwd=environment)
    assert before <= set(call("pip", "freeze", cwd=environment).splitlines())
    assert_works(environment)
    assert call("jupyter", "lab", "--version", cwd=environment).startswith("4.")


def test_the_conda_route_of_the_manual(tmp_path, monkeypatch):
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        pytest.skip("there is no conda")
    packages = re.search(r"conda create -n \w+ (.*)", (ROOT / "docs/install.md").read_text())[1]
    call(conda, "create", "--yes", "-p", tmp_path / "environment", *packages.split(), cwd=tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path / 'environment/bin'}{os.pathsep}{os.defpath}")
    call("git", "clone", ROOT, "source", cwd=tmp_path)
    call("pip", "install", "./source", cwd=tmp_path)
    assert_works(tmp_path)


def test_the_lowest_versions_that_are_allowed(environment):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [each.replace(">=", "==") for each in project["dependencies"]]
    call("pip", "install", "./source[dolfinx]", *lowest, cwd=environment)
    assert_works(environment)
    assert list(environment.glob("out/*.png"))
