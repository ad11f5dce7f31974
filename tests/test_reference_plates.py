"""Plates with known values, from their problem files: each value must lie inside its bar."""

import pytest
from reference_plates import PLATES, rows_of, solved

# Each has a quicker one of its kind.
SLOW = ["tension_dominated_clamped", "wall_both_ends_inside", "stiff_inner_panel", "flat_slab"]
SLOW += ["winkler_free_point_load", "square_round_hole", "annulus_supported_free"]
QUICK_ON_RANKS = ["sliding_edge", "edge_rotational_springs", "interior_column", "supported_disc"]
QUICK_ON_RANKS += ["tension_clamped", "vibration_free", "buckling_shear_supported"]


def with_ranks(name):
    ranks = 2 if name.startswith(("vibration", "buckling", "tension")) else 3
    marks = [pytest.mark.ranks(n=ranks, slow=name not in QUICK_ON_RANKS)]
    return pytest.param(name, marks=marks + [pytest.mark.slow] * (name in SLOW))


@pytest.mark.parametrize("name", [with_ranks(name) for name in PLATES])
def test_values_lie_inside_their_bars(name):
    result = solved(name)
    assert result.converged
    assert result.findings.accuracy <= 1e-4
    assert [row for row in rows_of(name, result) if row.share > 1] == []
    if "total_load" in result.findings:
        summary = result.summary()
        forces = [each["force"] for each in summary["reactions"].values()]
        scale = max(map(abs, [summary["total_load"], *forces, 1e-3]))
        assert abs(sum(forces) - summary["total_load"]) < 1e-8 * scale
