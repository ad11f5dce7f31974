"""The main numbers of each step, so that a report can show how they converge."""

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.error_bars import hits_on
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

# The columns of a history that hold them start so.
TRACED = "value of "
_MOST = 6


def trace(solutions: SolutionSet, probes: Floats) -> dict[str, float]:
    """The eigenvalues; or the deflections, the largest moments at probes, and columns' forces."""
    if solutions.analysis.modes:
        modes = enumerate(solutions.members[: min(solutions.analysis.modes, 2 * _MOST)], 1)
        return {f"{TRACED}eigenvalue {number}": mode.eigenvalue for number, mode in modes}
    solution, probes = solutions.principal, probes[:_MOST]
    numbers = {
        "integral": solution.integral(),
        "largest deflection": solution.largest_deflection().value,
    }
    hits = hits_on(solution.mesh, probes)
    for point, w, moments, exponent in zip(
        probes,
        *(solution.fields.at(name, hits) for name in ("deflection", "moments")),
        solution.exponents(probes),
        strict=True,
    ):
        numbers[f"w at {format_point(point, 4)}"] = w
        numbers |= (
            {f"|M| at {format_point(point, 4)}": np.hypot.reduce(moments.ravel())}
            if exponent > NO_LIMIT
            else {}
        )
    for force, item in zip(
        solution.state.anchor_forces[:_MOST],
        solution.discrete.point_data.anchors.items,
        strict=False,
    ):
        numbers[f"force on {solution.discrete.model.markers.items[item].part.name}"] = force
    return {TRACED + name: float(value) for name, value in numbers.items()}
