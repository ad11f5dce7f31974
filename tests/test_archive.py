"""Saving, loading and resuming."""

import json
import os

import numpy as np
import pytest
from helpers import DATA, at, box

import hpdg_biharmonic as hb

POINTS = [[0.3, 0.4], [1, 1]]
# The deflection there when version_1.npz was written.
VALUES = [0.024124804951195174, 0.2846504762646987]


def cantilever(cell_type="quadrilateral", **changes):
    options = {
        "load": lambda x: 1 + x[0],
        "boundary": {at(0, 0): hb.Clamped(slope=0.1)},
        "poisson_ratio": 0.3,
    }
    return hb.Problem(box(cell_type), **{"point_loads": [((1, 0.5), 0.5)], **options, **changes})


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize(
    ("cell_type", "strategy"), [("quadrilateral", "hp"), ("triangle", "melenk-wohlmuth")]
)
def test_a_resumed_run_goes_on_as_if_it_had_not_stopped(shared_path, cell_type, strategy):
    options = {"strategy": strategy, "rtol": 1e-4}
    whole = hb.adapt(cantilever(cell_type), max_steps=6, **options)
    hb.save(shared_path / "state.npz", hb.adapt(cantilever(cell_type), max_steps=4, **options))
    problem = cantilever(cell_type)
    resumed = hb.adapt(
        problem, max_steps=6, resume=hb.load_step(shared_path / "state.npz", problem), **options
    )
    assert resumed.history.column("dofs") == whole.history.column("dofs")
    # On three ranks MUMPS adds in no fixed order, and two equal runs differ by 2e-9.
    assert resumed.history.column("eta") == pytest.approx(whole.history.column("eta"), rel=1e-8)


def test_a_solution_keeps_its_scheme(tmp_path):
    solution = hb.solve(cantilever(), 3, scheme=hb.Scheme(c_tau=20, polynomials="Q"))
    hb.save(tmp_path / "solution", solution)
    loaded = hb.load(tmp_path / "solution", cantilever())
    assert (loaded.scheme, loaded.evaluate(POINTS).tolist()) == (
        solution.scheme,
        solution.evaluate(POINTS).tolist(),
    )
    with pytest.raises(hb.InputError, match="solution alone"):
        hb.load_step(tmp_path / "solution", cantilever())


@pytest.mark.ranks(n=3, slow=True)
def test_version_2_still_opens():
    problem = hb.read_problem(DATA / "version_2.toml")
    step = hb.load_step(DATA / "version_2.npz", problem)
    assert step.estimate.total == pytest.approx(step.history[-1]["eta"], rel=1e-8)
    resumed, fresh = (hb.adapt(problem, resume=each, accuracy=1e-2) for each in (step, None))
    ours, other = (each.findings["cases"]["both"]["integral"] for each in (resumed, fresh))
    assert abs(ours.value - other.value) < ours.error + other.error


@pytest.mark.ranks(n=3)
def test_version_1_still_opens():
    problem = cantilever()
    step = hb.load_step(DATA / "version_1.npz", problem)
    assert step.estimate.total == pytest.approx(step.history[-1]["eta"], rel=1e-9)
    assert step.solution.evaluate(POINTS) == pytest.approx(VALUES, rel=1e-11)
    assert hb.adapt(problem, resume=step, rtol=2e-3).converged


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"cell_type": "triangle"}, "mesh"),
        ({"load": lambda x: 1 + x[1]}, "load"),
        ({"rigidity": 1.001}, "rigidity"),
        ({"poisson_ratio": 0.31}, "poisson ratio"),
        ({"boundary": {at(1, 0): hb.Clamped(slope=0.1)}}, "edges"),
        ({"boundary": {at(0, 0): hb.Clamped(slope=-0.1)}}, "edge data"),
        ({"point_loads": [((1, 0.5), 1)]}, "forces"),
    ],
)
def test_another_problem_is_refused(changes, part):
    with pytest.raises(hb.InputError, match=f"another problem: it differs in {part}"):
        hb.load(DATA / "version_1.npz", cantilever(**changes))


def test_damage_is_noticed_or_harmless(tmp_path):
    contents, rng, problem = (
        (DATA / "version_1.npz").read_bytes(),
        np.random.default_rng(9),
        cantilever(),
    )
    refused = 0
    for position in rng.integers(1, len(contents), 40):
        flipped = contents[:position] + bytes([contents[position] ^ 16]) + contents[position + 1 :]
        for damaged in (flipped, contents[:position]):
            (tmp_path / "damaged").write_bytes(damaged)
            try:
                assert hb.load(tmp_path / "damaged", problem).evaluate(POINTS) == pytest.approx(
                    VALUES, rel=1e-11
                )
            except hb.InputError as error:
                refused += "damaged" in str(error).removeprefix(str(tmp_path / "damaged"))
    assert refused > 70


def test_a_newer_version_and_a_pickle_are_refused(tmp_path):
    np.savez(
        tmp_path / "newer.npz", header=json.dumps({"format": "hpdg-biharmonic", "version": 99})
    )
    np.savez(tmp_path / "pickle.npz", header=np.array({"version": 1}, dtype=object))
    for name, message in (("newer.npz", "version 99"), ("pickle.npz", "not a solution")):
        with pytest.raises(hb.InputError, match=message):
            hb.load(tmp_path / name, cantilever())


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    hb.save(tmp_path / "state.npz", hb.solve(cantilever(), 2))
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hb.save(tmp_path / "state.npz", hb.solve(cantilever(), 3))
    assert os.listdir(tmp_path) == ["state.npz"]
    assert hb.load(tmp_path / "state.npz", cantilever()).num_dofs == 24


@pytest.mark.ranks(n=2)
def test_version_3_still_opens():
    """It has singular functions, a beam and a column that bends."""
    step = hb.load_step(DATA / "version_3.npz", hb.read_problem(DATA / "version_3.toml"))
    assert step.estimate.total == pytest.approx(step.history[-1]["eta"], rel=1e-6)
    values = step.solution.evaluate([[1, 2], [2.01, 1.99]])
    assert values == pytest.approx([0.4798419553731238, 0.8827263416633117], rel=1e-8)
