"""CPU time for −Δu = 1 on the L-shape, to 1e-10 in ∫u: through `hp`, and by NGSolve."""

from pathlib import Path
from time import process_time

import numpy as np
from harness import in_new_process, write_table

INTEGRAL, TARGET = 0.2140758026865, 1e-10


def ours(has_bar: bool) -> float:
    """The seconds until the error is below the target, or until the bar of a goal says so."""
    import ufl
    from ufl import dot, dx, grad

    import hpdg_biharmonic as hb
    from hpdg_biharmonic import hp

    started, V = process_time(), hp.functionspace(hb.benchmarks.lshape().mesh, degree=2)
    u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
    problem = hp.LinearProblem(dot(grad(u), grad(v)) * dx, v * dx, uh, bcs=[hp.dirichletbc(0)])
    integral = uh * dx
    if has_bar:
        assert abs(hp.adapt(problem, goal=integral, tol=TARGET).value - INTEGRAL) < TARGET
    else:
        assert any(
            abs(hp.assemble(integral) - INTEGRAL) < TARGET
            for _ in hp.adaptive_steps(problem, tol=0)
        )
    return process_time() - started


def peer(order: int) -> float:
    """The same for NGSolve."""
    from peer_ngsolve import poisson_steps

    for seconds, integral in poisson_steps(order):
        if abs(integral - INTEGRAL) < TARGET or seconds > 20:
            break
    return seconds


def report(out: Path, repeats: int) -> None:
    """Write poisson.md."""
    tasks = [(ours, False), (ours, True), *((peer, order) for order in (4, 6, 8))]
    runs = [[in_new_process(*task) for task in tasks] for _ in range(repeats)]
    true, own, *peers = np.median(runs, axis=0)
    row = [
        *(f"{seconds:.2f} s" for seconds in (true, own, min(peers))),
        f"{min(peers) / true:.2f}×",
    ]
    write_table(
        out / "poisson.md", ["hp, by its estimator", "hp, with a bar", "NGSolve", "Ratio"], [row]
    )
