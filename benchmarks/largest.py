"""The largest problems that two ranks solve in 5 minutes and 16 GB, phase by phase."""

import resource
from pathlib import Path
from time import perf_counter

import numpy as np
from harness import in_new_process, write_table

# The benchmark, its divisions and the degree.
CASES = [("lshape", 230, 4), ("cube", 24, 3)]


def measure(name: str, divisions: int, degree: int) -> dict[str, float]:
    """The wall time of each phase, and the peak memory of all ranks."""
    import hpdg_biharmonic as hb
    from hpdg_biharmonic.solution.discretisation import Discretisation
    from hpdg_biharmonic.solvers import solve_system
    from hpdg_biharmonic.space import HpFunction

    times = [perf_counter()]
    problem = getattr(hb.benchmarks, name)(divisions=divisions)
    discretisation = Discretisation(problem, None)
    space, data = discretisation.prepare(problem._roots, np.full(problem._roots.num_cells, degree))
    times.append(perf_counter())
    system = discretisation.equation.assemble(space, data)
    times.append(perf_counter())
    function = HpFunction.from_owned(space, solve_system(system))
    times.append(perf_counter())
    eta = hb.estimate(hb.Solution(discretisation, function, data)).total
    times.append(perf_counter())
    memory = problem.mesh.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
    return {"dofs": space.num_dofs, "eta": eta, "memory": memory, "phases": np.diff(times).tolist()}


def report(out: Path, repeats: int) -> None:
    """Write largest.md, from one run each."""
    rows = []
    for name, divisions, degree in CASES:
        run = in_new_process(measure, name, divisions, degree, ranks=2)
        total = sum(run["phases"])
        shares = (f"{100 * seconds / total:.0f} %" for seconds in run["phases"])
        rows.append(
            [
                f"{name}, p = {degree}",
                run["dofs"],
                f"{total:.0f} s",
                f"{run['memory'] / 1e9:.1f} GB",
                *shares,
            ]
        )
    header = ["Problem", "Dofs", "Time", "Memory", "Mesh", "Assembly", "Solve", "Estimate"]
    write_table(out / "largest.md", header, rows)
