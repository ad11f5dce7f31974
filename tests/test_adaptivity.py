"""The default strategy, the ways in which a run stops, and strategies of one's own."""

from itertools import islice
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import ufl
from helpers import CLAMPED_CENTRE, WORLD, at, box, leave_memory

import hpdg_biharmonic as hb
from hpdg_biharmonic.domains import as_dolfinx, lshape_arrays
from hpdg_biharmonic.plate.adaptivity.driver import _to_the_end


@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle"])
def test_hp_needs_few_solves_and_does_not_overshoot(cell_type):
    result = hb.adapt(hb.benchmarks.lshape(cell_type), atol=1e-3)
    assert result.converged
    assert len(result.history) <= 10
    assert 2.5e-4 < result.estimate.total <= 1e-3
    assert result.history[-1]["dg_error"] < result.estimate.total


def test_hp_without_hanging_nodes():
    result = hb.adapt(hb.benchmarks.lshape("triangle"), atol=2e-2, hanging_nodes=False)
    assert result.converged
    assert len(result.history) <= 10
    assert len(result.solution.mesh.ancestors) == 0


def test_hp_is_told_no_singular_point():
    told = hb.benchmarks.lshape()
    untold = hb.Problem.manufactured(told.mesh, told.exact, load=0)
    first, second = (hb.adapt(problem, rtol=1e-2, errors=False) for problem in (told, untold))
    assert second.solution.num_dofs == pytest.approx(first.solution.num_dofs, rel=0.2)


def test_steps_compute_no_true_error_unless_asked():
    steps = list(islice(hb.adaptive_steps(hb.benchmarks.lshape()), 3))
    assert [step.history[-1]["step"] for step in steps] == [0, 1, 2]
    assert "dg_error" not in steps[-1].history[-1]


def test_limits():
    problem = hb.benchmarks.lshape()
    by_steps, by_dofs = hb.adapt(problem, max_steps=2), hb.adapt(problem, max_dofs=1000)
    assert (by_steps.stop_reason, len(by_steps.history), by_steps.converged) == (
        "max_steps",
        2,
        False,
    )
    assert (by_dofs.stop_reason, by_dofs.converged) == ("max_dofs", False)
    assert 100 < by_dofs.solution.num_dofs <= 1000


@pytest.mark.parametrize("strategy", ["hp", "melenk-wohlmuth"])
def test_asking_for_too_much_ends_at_round_off(strategy):
    problem = hb.Problem.manufactured(box(), lambda x: ufl.exp(x[0]) * ufl.sin(x[1] + x[0]))
    result = hb.adapt(problem, rtol=1e-15, strategy=strategy)
    assert (result.stop_reason, result.converged) == ("round-off", False)
    assert result.estimate.total == min(result.history.column("eta")) < 1e-8
    assert result.solution.errors().dg < 1e-8


@pytest.mark.parametrize(("count", "best"), [(2, 1), (3, 2), (4, 2)])
def test_a_bar_that_was_only_expected_makes_no_best_step_once_another_is_measured(count, best):
    rows = [{"bar": 1e-2}, {"expected_bar": 1e-6}, {"bar": 1e-4}, {"bar": 1e-3}][:count]
    steps = [
        SimpleNamespace(history=[{"expected_bar": min(row.values())} | row], estimate=Mock())
        for row in rows
    ]
    assert _to_the_end((step for step in steps), Mock(), None)[1] is steps[best]


def test_a_singularity_away_from_the_origin_converges():
    """Cells know their shape apart from their place, so they shrink past the floats at x = 1e6."""
    mesh = as_dolfinx(lshape_arrays("quadrilateral"), WORLD)
    mesh.geometry.x[:, :2] += 1e6
    result = hb.adapt(hb.Problem(mesh, load=1), rtol=1e-6)
    assert result.converged
    assert result.solution.integral() == pytest.approx(3.57857007e-3, rel=1e-6)


@pytest.mark.ranks(n=2)
def test_a_step_that_would_not_fit_in_memory_is_not_taken(monkeypatch):
    leave_memory(monkeypatch, 0.08)
    result = hb.adapt(hb.benchmarks.lshape(), rtol=1e-8, errors=False)
    assert (result.stop_reason, result.converged) == ("memory", False)
    assert result.estimate.total == min(result.history.column("eta"))
    # Multigrid would fit, so the direct solver has to be asked for.
    monkeypatch.setattr("hpdg_biharmonic.hp.solvers.choice.prefers_multigrid", lambda *_: False)
    leave_memory(monkeypatch, 0.08)
    with pytest.raises(hb.SolverError, match=r"factorisation needs .* GB of memory"):
        hb.solve(hb.benchmarks.cube(divisions=10), 3)


@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle"])
@pytest.mark.parametrize(("shift", "scale"), [(1000, 1), (0, 1e-3), (0, 1e3)])
def test_moving_or_scaling_a_plate_changes_nothing(cell_type, shift, scale):
    mesh = box(cell_type, 3, move=lambda x: shift + scale * x)
    result = hb.adapt(hb.Problem(mesh, load=1), rtol=1e-4)
    assert result.converged
    assert result.solution.evaluate([[shift + scale / 2] * 2]) / scale**4 == pytest.approx(
        CLAMPED_CENTRE, rel=1e-7
    )


def test_no_load_converges_at_once():
    result = hb.adapt(hb.Problem(box()))
    assert (result.converged, len(result.history), result.estimate.total) == (True, 1, 0)


class RaiseEverywhere:
    def mark(self, cells):
        return hb.Marks(np.zeros(len(cells.degrees), dtype=bool), cells.degrees + 1)


class DoNothing:
    def mark(self, cells):
        return hb.Marks(cells.degrees < 0, cells.degrees)


class WrongLength:
    def mark(self, cells):
        return hb.Marks(np.array([True]), cells.degrees)


def test_strategies_of_ones_own():
    problem = hb.Problem(box(), load=1)
    assert hb.adapt(problem, strategy=RaiseEverywhere(), max_steps=3).history.column(
        "max_degree"
    ) == [2, 3, 4]
    assert hb.adapt(problem, strategy=DoNothing()).stop_reason == "stagnation"
    with pytest.raises(hb.InputError, match="one boolean per cell"):
        hb.adapt(problem, strategy=WrongLength())


def test_the_library_is_silent_unless_asked(capfd):
    result = hb.adapt(hb.Problem(box(), load=1), max_steps=2)
    assert capfd.readouterr() == ("", "")
    hb.adapt(hb.Problem(box(), load=1), max_steps=2, verbose=True)
    assert len(capfd.readouterr().out.splitlines()) == 3
    assert "max_steps" in repr(result)
    assert result._repr_html_().count("<tr>") == 3


def test_a_rising_estimate_on_a_coarse_mesh_is_no_stagnation():
    strip = hb.Problem(box(size=[50, 1]), 1, {at(0, 0): hb.Clamped()}, poisson_ratio=0.3)
    result = hb.adapt(strip, max_steps=7, scheme=hb.Scheme())
    assert result.history[-1]["eta"] > result.history[0]["eta"]
    assert result.stop_reason == "max_steps"
