"""The default strategy beside Algorithm 1, to the same estimate on problems of different kinds."""

from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from harness import in_new_process, write_table

TOLERANCES = {
    "Grisvard": 1e-4,
    "point load": 1e-4,
    "cantilever": 1e-4,
    "Morley's rhombus": 5e-2,
    "interior layer": 1e-2,
    "cube": 2e-2,
}


def measure(name: str, strategy: str) -> tuple[float, int, int]:
    """The CPU seconds, the unknowns and the solves of one run."""
    import hpdg_biharmonic as hb

    problem, started = _problem(name), process_time()
    result = hb.adapt(problem, rtol=TOLERANCES[name], strategy=strategy, errors=False)
    if not result.converged:
        raise RuntimeError(f"{name}: {result}")
    return process_time() - started, result.solution.num_dofs, len(result.history)


def report(out: Path, repeats: int) -> None:
    """Write strategies.md, from one run each: the differences dwarf the noise."""
    rows = []
    for name, rtol in TOLERANCES.items():
        ours, theirs = (in_new_process(measure, name, each) for each in ("hp", "melenk-wohlmuth"))
        runs = ("{:.1f} s, {} dofs, {} solves".format(*run) for run in (ours, theirs))
        ratios = (f"{ours[i] / theirs[i]:.2f}" for i in (0, 1))
        rows.append([name, f"{rtol:.0e}", *runs, *ratios])
    write_table(
        out / "strategies.md", ["Problem", "rtol", "hp", "Algorithm 1", "Time", "Dofs"], rows
    )


def _problem(name: str) -> Any:
    import ufl

    import hpdg_biharmonic as hb
    from hpdg_biharmonic.domains import as_dolfinx, box_arrays

    reference, points, cells = box_arrays("quadrilateral", [1, 1], [2, 2])
    if name == "Morley's rhombus":
        points = points @ np.array([[1, 0], [np.cos(np.pi / 6), 0.5]])
    mesh = as_dolfinx((reference, points, cells), None)

    def layer(x: Any) -> Any:
        return ufl.atan(40 * (ufl.sqrt((x[0] + 0.05) ** 2 + (x[1] + 0.05) ** 2) - 0.7))

    return {
        "Grisvard": hb.benchmarks.grisvard,
        "point load": lambda: hb.Problem(mesh, point_loads=[((0.5, 0.5), 1)], poisson_ratio=0.3),
        "cantilever": lambda: hb.Problem(
            mesh, 1, {lambda x: x[0] == 0: hb.Clamped()}, poisson_ratio=0.3
        ),
        "Morley's rhombus": lambda: hb.Problem(mesh, 1, hb.SimplySupported(), poisson_ratio=0.3),
        "interior layer": lambda: hb.Problem.manufactured(mesh, layer),
        "cube": hb.benchmarks.cube,
    }[name]()
