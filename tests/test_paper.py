"""The adaptive runs of the paper's section 5, against an independent implementation's figures."""

import numpy as np
import pytest
from helpers import rate

import hpdg_biharmonic as hb


@pytest.mark.parametrize(
    ("degree", "dofs", "error", "effectivity"), [(2, 10_800, 0.31, 1.4), (3, 12_000, 3.1e-2, 1.6)]
)
def test_h_adaptivity_on_squares(degree, dofs, error, effectivity):
    history = hb.adapt(
        hb.benchmarks.lshape(), strategy="h", degree=degree, max_dofs=1.01 * dofs
    ).history
    assert history[-1]["dg_error"] == pytest.approx(error, rel=0.05)
    assert history[-1]["effectivity"] == pytest.approx(effectivity, abs=0.06)
    assert rate(history, "dg_error", -8) == pytest.approx(-(degree - 1) / 2, abs=0.08)


def test_h_adaptivity_on_conforming_triangles():
    history = hb.adapt(
        hb.benchmarks.lshape("triangle"), strategy="h", degree=3, max_dofs=18_600
    ).history
    assert history[-1]["dg_error"] <= 1.5e-2
    assert 1.7 < min(history.column("effectivity")) < max(history.column("effectivity")) < 3.4


def test_algorithm_1_on_conforming_triangles():
    last = hb.adapt(
        hb.benchmarks.lshape("triangle"), strategy="melenk-wohlmuth", max_steps=31
    ).history[-1]
    assert (last["dg_error"], last["dofs"]) == pytest.approx((2.3e-2, 10_000), rel=0.05)


def test_algorithm_1_on_squares():
    result = hb.adapt(
        hb.benchmarks.lshape(), strategy="melenk-wohlmuth", max_steps=61, errors=False
    )
    solution, mesh = result.solution, result.solution.mesh
    assert solution.errors().dg <= 1e-4
    assert solution.num_dofs <= 18_000
    cells = {
        (*centre, p)
        for centre, p in zip(mesh.cells.nodes.mean(axis=1).tolist(), solution.degrees, strict=True)
    }
    assert cells == {(-y, -x, p) for x, y, p in cells}
    assert abs(np.diff(solution.degrees[mesh.interior.cells])).max() == 1


@pytest.mark.parametrize(("degree", "dofs"), [(2, 40_000), (3, 22_000)])
def test_h_adaptivity_on_the_cube(degree, dofs):
    history = hb.adapt(hb.benchmarks.cube(), strategy="h", degree=degree, max_dofs=dofs).history
    assert rate(history, "dg_error", -2) == pytest.approx(-(degree - 1) / 3, rel=0.3)


def test_algorithm_1_only_raises_p_on_the_cube():
    history = hb.adapt(hb.benchmarks.cube(), strategy="melenk-wohlmuth", max_dofs=6000).history
    assert set(history.column("cells")) == {64}
    # An algebraic rate would stay the same, whereas an exponential one steepens.
    assert rate(history, "dg_error", -4) < -4 < rate(type(history)(history[:5]), "dg_error", 0)


@pytest.mark.parametrize(("strategy", "rtol"), [("hp", 1e-4), ("melenk-wohlmuth", 2e-3)])
def test_grisvard_converges_exponentially(strategy, rtol):
    history = hb.adapt(hb.benchmarks.grisvard(), strategy=strategy, rtol=rtol).history
    later = history[len(history) // 2 :]
    roots, logs = (
        [row["dofs"] ** (1 / 3) for row in later],
        [np.log(row["dg_error"]) for row in later],
    )
    assert np.corrcoef(roots, logs)[0, 1] < -0.99
    assert -1 < np.polyfit(roots, logs, 1)[0] < -0.4
    assert 1 < min(history.column("effectivity")) < max(history.column("effectivity")) < 10


@pytest.mark.parametrize(("cell_type", "hanging_nodes"), [("triangle", False), ("triangle", True)])
def test_dorfler_marking_has_the_optimal_rate(cell_type, hanging_nodes):
    options = {
        "strategy": hb.HRefinement(0.5, "dorfler"),
        "degree": 3,
        "hanging_nodes": hanging_nodes,
    }
    result = hb.adapt(hb.benchmarks.lshape(cell_type), max_dofs=15_000, **options)
    assert (len(result.solution.mesh.ancestors) > 0) == hanging_nodes
    assert rate(result.history, "eta", -5) == pytest.approx(-1, abs=0.15)
    assert result.estimate.hanging_bound == pytest.approx(3 * result.estimate.total)


def test_continuous_scheme_adapts_at_the_optimal_rate():
    options = {"strategy": "h", "degree": 3, "scheme": hb.Scheme(continuous=True)}
    history = hb.adapt(hb.benchmarks.lshape("triangle"), max_dofs=8000, **options).history
    assert rate(history, "eta", -6) == pytest.approx(-1, abs=0.15)
    assert 1 < min(history.column("effectivity")) < max(history.column("effectivity")) < 5
