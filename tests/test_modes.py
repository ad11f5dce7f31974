"""Vibration and buckling."""

import numpy as np
import pytest
from helpers import box

import hpdg_biharmonic as hb

SQUARE = hb.Outline([[0, 0], [1, 0], [1, 1], [0, 1]])
HEAVY = hb.Material(rigidity=1, mass=1)


def eigenvalues(problem, analysis, modes=1, accuracy=1e-5):
    result = hb.adapt(problem, analysis=analysis, modes=modes, accuracy=accuracy)
    assert result.converged
    return [mode["eigenvalue"] for mode in result.findings["modes"]]


@pytest.mark.parametrize(
    ("analysis", "parts", "truth"),
    [("vibration", [], 1294.93397959), ("buckling", [hb.InPlane(-1, -1)], 52.3446911684)],
)
def test_the_clamped_square_to_nine_digits(analysis, parts, truth):
    problem = hb.Problem(SQUARE, material=HEAVY, parts=parts)
    (found,) = eigenvalues(problem, analysis, accuracy=1e-9)
    assert found.value == pytest.approx(truth, rel=5e-10)


@pytest.mark.ranks(n=2)
def test_double_modes_are_neither_skipped_nor_cut():
    problem = hb.Problem(SQUARE, boundary=hb.SimplySupported(), material=HEAVY)
    result = hb.adapt(problem, analysis="vibration", modes=5, accuracy=1e-5)
    modes = result.findings["modes"]
    assert [mode["multiplicity"] for mode in modes] == [1, 2, 2, 1, 2]
    for mode, waves in zip(modes, [2, 5, 5, 8, 10], strict=True):
        assert mode["eigenvalue"].holds(np.pi**4 * waves**2)
    assert abs(result.modes[0].evaluate([[0.5, 0.5]])) == pytest.approx(2, rel=1e-5)


@pytest.mark.slow
def test_a_supported_cube():
    problem = hb.Problem(box("hexahedron", 1), boundary=hb.SimplySupported(), material=HEAVY)
    assert eigenvalues(problem, "vibration", accuracy=3e-2)[0].holds(9 * np.pi**4)


def test_tension_and_a_foundation_raise_the_frequency():
    parts = [hb.InPlane(5, 0), hb.Foundation(7)]
    problem = hb.Problem(SQUARE, boundary=hb.SimplySupported(), material=HEAVY, parts=parts)
    assert eigenvalues(problem, "vibration")[0].holds(4 * np.pi**4 + 5 * np.pi**2 + 7)


def test_modes_are_saved_and_resumed(tmp_path):
    def problem():
        return hb.Problem(SQUARE, material=HEAVY)

    options = {"analysis": "vibration", "modes": 2, "accuracy": 1e-5}
    first = hb.adapt(problem(), max_steps=2, **options)
    hb.save(tmp_path / "mode.npz", first.modes[0])
    loaded = hb.load(tmp_path / "mode.npz", problem())
    assert loaded.eigenvalue == first.modes[0].eigenvalue
    assert loaded.evaluate([[0.3, 0.4]]) == first.modes[0].evaluate([[0.3, 0.4]])
    hb.save(tmp_path / "step.npz", first)
    again = problem()
    resumed = hb.adapt(again, resume=hb.load_step(tmp_path / "step.npz", again), **options)
    assert resumed.findings["modes"][0]["eigenvalue"].holds(1294.93397959)


@pytest.mark.ranks(n=2)
@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        ({}, {"analysis": "vibration"}, "mass"),
        ({"parts": [hb.InPlane(1, 2)]}, {"analysis": "buckling"}, "compress"),
        ({"parts": [hb.InPlane(-60, -60)]}, {}, "buckl"),
        ({"material": HEAVY}, {"analysis": "vibration", "modes": 10**4}, "limit"),
    ],
)
def test_bad_input_names_its_cause(given, options, cause):
    with pytest.raises(hb.InputError, match=cause):
        hb.adapt(hb.Problem(SQUARE, 1, hb.Clamped(), **given), accuracy=1e-3, **options)
