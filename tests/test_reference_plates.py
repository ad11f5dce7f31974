"""Plates with known values, from their problem files: each value must lie inside its bar."""

import pytest
from reference_plates import PLATES, rows_of, solved

ON_THREE = ["sliding_edge", "all_edges_elastic", "edge_rotational_springs", "interior_column"]
ON_THREE += ["edge_translational_springs", "two_span_wall", "line_load", "supported_disc"]


def with_ranks(name):
    if name.startswith(("vibration", "buckling", "tension")):
        return pytest.param(name, marks=pytest.mark.ranks(n=2))
    return pytest.param(name, marks=[pytest.mark.ranks(n=3)] * (name in ON_THREE))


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
