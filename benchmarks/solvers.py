"""Our multifrontal factorisation beside MUMPS, on the last meshes of adaptive runs."""

from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np
from harness import in_new_process, write_table
from plates import problem_named

TOLERANCES = {"lshape": 1e-5, "floor": 5e-3, "cube": 2e-2}


def measure(name: str, repeats: int) -> list[float]:
    """The unknowns, and the wall times to assemble and solve: ours, then with MUMPS."""
    import hpdg_biharmonic as hb
    from hpdg_biharmonic.hp.solvers import linear
    from hpdg_biharmonic.plate.analysis.analyses import Static

    level = hb.adapt(problem_named(name), rtol=TOLERANCES[name], errors=False).solution.discrete

    def seconds(is_ours: bool) -> float:
        with patch.object(linear, "suits_multifrontal", lambda _: is_ours):
            started = perf_counter()
            Static().solve(level)
            return perf_counter() - started

    runs = [[seconds(True), seconds(False)] for _ in range(repeats)]
    return [level.space.num_dofs, *np.median(runs, axis=0)]


def report(out: Path, repeats: int) -> None:
    """Write solvers.md."""
    rows = []
    for name in TOLERANCES:
        for ranks in (1, 2):
            dofs, ours, mumps = in_new_process(measure, name, repeats, ranks=ranks)
            rows.append(
                [name, dofs, ranks, f"{ours:.2f} s", f"{mumps:.2f} s", f"{mumps / ours:.1f}×"]
            )
    write_table(out / "solvers.md", ["Problem", "Dofs", "Ranks", "Ours", "MUMPS", "Ratio"], rows)
