"""Programs that were written against earlier releases still run."""

from importlib import import_module

import pytest
from helpers import ROOT, run

from hpdg_biharmonic.moved import MODULES


def output(name, **options):
    done = run(ROOT / "tests/released" / name, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_form_on_the_assembler():
    errors = [float(line.split()[-1]) for line in output("poisson.py", ranks=2).splitlines()]
    assert len(errors) == 8
    assert errors[-1] < 1e-11 < 1e-2 < errors[0]


def test_a_part_and_a_strategy():
    force, steps = output("extensions.py").split()
    assert (float(force), int(steps)) == (pytest.approx(3.14159265), 3)


def test_moved_modules_keep_their_old_imports():
    for old, new in MODULES.items():
        assert import_module(f"hpdg_biharmonic.{old}") is import_module(f"hpdg_biharmonic.{new}")
