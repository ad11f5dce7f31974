"""CPU time for −Δu = 1 on the L-shape, to 1e-10 in ∫u: through `hp`, and by NGSolve."""

from pathlib import Path
from time import process_time

import numpy as np
from harness import in_new_process, write_table

INTEGRAL, TARGET = 0.2140758026865, 1e-10


def ours(own_rule: bool) -> float:
    """The seconds until the error is below the target, or until the bar says so."""
    import ufl
    from ufl import avg, dot, dS, ds, dx, grad, jump

    import hpdg_biharmonic as hb
    from hpdg_biharmonic import hp

    started, mesh = process_time(), hb.benchmarks.lshape().mesh
    V = hp.functionspace(mesh, degree=2)
    u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
    n, sigma = ufl.FacetNormal(mesh), 10 * V.degree**2 / ufl.FacetArea(mesh)
    a = dot(grad(u), grad(v)) * dx
    a -= (dot(avg(grad(u)), jump(v, n)) + dot(avg(grad(v)), jump(u, n))) * dS
    a += ufl.max_value(sigma("+"), sigma("-")) * jump(u) * jump(v) * dS
    a += (sigma * u * v - dot(grad(u), n) * v - dot(grad(v), n) * u) * ds
    for step in hp.adaptive_steps(hp.LinearProblem(a, v * dx, u=uh), goal=uh * dx, tol=TARGET):
        if not own_rule and abs(step.value - INTEGRAL) < TARGET:
            break
    assert abs(step.value - INTEGRAL) < TARGET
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
    write_table(out / "poisson.md", ["hp", "hp, by its bar", "NGSolve", "Ratio"], [row])
