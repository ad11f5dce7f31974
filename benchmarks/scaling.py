"""How assembly and the estimate scale with the unknowns and the ranks, in time and in memory."""

import tracemalloc
from pathlib import Path
from time import perf_counter

import numpy as np
from harness import in_new_process, write_table

DEGREE = 4
# Squares per unit length of the L-shape, for about 50,000 and 500,000 unknowns.
SMALL, LARGE = 33, 105


def measure(divisions: int, traced: bool) -> dict[str, float]:
    """The wall time of assembling and estimating, or the peak of the arrays that this needs."""
    import hpdg_biharmonic as hb
    from hpdg_biharmonic.plate.analysis.analyses import Static
    from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation
    from hpdg_biharmonic.plate.analysis.solution import State

    problem = hb.benchmarks.lshape(divisions=divisions)
    discretisation, comm = Discretisation(problem, None, None, Static()), problem.mesh.comm
    equation, _ = discretisation.equation, discretisation.estimator
    if traced:
        tracemalloc.start()
    comm.barrier()
    started = perf_counter()
    level = DiscreteProblem(
        discretisation, problem.model.roots, np.full(problem.model.roots.num_cells, DEGREE)
    )
    space, data = level.space, level.data(np.ones(1))
    system = equation.assemble(space, data)
    matrix = system.matrix()
    assembly_peak = tracemalloc.get_traced_memory()[1]
    # The estimator's work does not depend on the function, so no solve is needed.
    hb.estimate(hb.Solution(level, system.rhs, State(np.ones(1), np.empty(0))))
    return {
        "dofs": space.num_dofs,
        "seconds": perf_counter() - started,
        "peak": tracemalloc.get_traced_memory()[1],
        "overhead": assembly_peak / (12 * matrix.getInfo()["nz_used"]),
    }


def report(out: Path, repeats: int) -> None:
    """Write scaling.md."""
    cases = [(SMALL, 1), (LARGE, 1), (LARGE, 2)]
    runs = [
        [in_new_process(measure, n, False, ranks=r)["seconds"] for n, r in cases]
        for _ in range(repeats)
    ]
    few, many, shared = np.median(runs, axis=0)
    small, large = (in_new_process(measure, divisions, True) for divisions in (SMALL, LARGE))
    sizes, peaks = (
        f"{small['dofs']} to {large['dofs']} dofs",
        (small["peak"] / 1e6, large["peak"] / 1e6),
    )
    rows = [
        [f"Time, {sizes}", f"{few:.2f} s to {many:.2f} s", f"{many / few:.1f}×"],
        [
            f"Memory, {sizes}",
            f"{peaks[0]:.0f} MB to {peaks[1]:.0f} MB",
            f"{peaks[1] / peaks[0]:.1f}×",
        ],
        ["1 rank against 2", f"{many:.2f} s to {shared:.2f} s", f"{many / shared:.2f}×"],
        [
            "Peak of assembly against the matrix",
            f"at {large['dofs']} dofs",
            f"{large['overhead']:.2f}×",
        ],
    ]
    write_table(out / "scaling.md", ["Measure", "Figures", "Ratio"], rows)
