"""The time of derived forms against those by hand, and of easy goals against the last release."""

import sys
from pathlib import Path
from time import process_time

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from harness import process, release, write_table
from ufl import avg, dot, dS, ds, dx, grad, inner, jump, outer

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp


def by_hand(V: hp.FunctionSpace, flux: object) -> ufl.Form:
    """The symmetric interior penalty form of −div flux(u), with u = 0 on the boundary."""
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(V.mesh)
    sigma = 30 * V.degree**2 * ufl.FacetArea(V.mesh) / ufl.CellVolume(V.mesh)
    a = inner(flux(u), grad(v)) * dx + sigma * inner(u, v) * ds
    a += ufl.max_value(sigma("+"), sigma("-")) * inner(jump(u), jump(v)) * dS
    for w, z in ((u, v), (v, u)):
        a -= inner(avg(flux(w)), outer(jump(z), n("+"))) * dS + inner(dot(flux(w), n), z) * ds
    return a


def hooke(w: object) -> object:
    """The stress of a displacement."""
    return 2 * ufl.sym(grad(w)) + ufl.div(w) * ufl.Identity(2)


def solves(name: str, is_derived: bool) -> tuple[float, float]:
    """The seconds to state a problem, and to solve it."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
    mesh.geometry.x[:, :2] += 0.004 * np.sin(99 * mesh.geometry.x[:, 1::-1])
    V = hp.functionspace(mesh, 5, (2,) if name == "elasticity" else ())
    u, v, started = ufl.TrialFunction(V), ufl.TestFunction(V), process_time()
    L, flux, bcs = (
        sum(v) * dx if v.ufl_shape else v * dx,
        hooke if v.ufl_shape else grad,
        [hp.dirichletbc(0)],
    )
    if name == "biharmonic":
        a = inner(grad(grad(u)), grad(grad(v))) * dx if is_derived else hb.biharmonic(V)(u, v)
        bcs.append(hp.slopebc(0))
    else:
        a = inner(flux(u), grad(v)) * dx if is_derived else by_hand(V, flux)
    problem, stated = hp.LinearProblem(a, L, bcs=bcs if is_derived else None), process_time()
    problem.solve()
    return stated - started, process_time() - stated


def goal_run(name: str) -> float:
    """The seconds of a run to a goal, in the interface of every release."""
    is_smooth = name == "smooth"
    mesh = (
        dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        if is_smooth
        else hb.benchmarks.lshape().mesh
    )
    V, x, started = hp.functionspace(mesh, 2), ufl.SpatialCoordinate(mesh), process_time()
    f, uh = ufl.sin(3 * np.pi * x[0]) * ufl.sin(np.pi * x[1]) if is_smooth else 1, hp.Function(V)
    problem = hp.LinearProblem(by_hand(V, grad), f * ufl.TestFunction(V) * dx, uh)
    assert hp.adapt(problem, goal=uh * dx, tol=1e-13 if is_smooth else 1e-9).converged
    return process_time() - started


def report(out: Path, repeats: int) -> None:
    """Write derived.md and goal_times.md."""
    rows = []
    for name in ("Poisson", "elasticity", "biharmonic"):
        runs = [[solves(name, each) for each in (False, True)] for _ in range(repeats)]
        (_, hand), (stating, derived) = np.median(runs, axis=0)
        rows.append(
            [name, f"{hand:.2f} s", f"{derived:.2f} s", f"{derived / hand:.2f}", f"{stating:.2f} s"]
        )
    write_table(out / "derived.md", ["Form", "By hand", "Derived", "Ratio", "To derive it"], rows)
    rows = []
    with release("0.3") as old:
        for name in ("smooth", "L-shape"):
            words = [sys.executable, "-P", __file__, name]
            paths = [f"{each}:{Path(__file__).parent}" for each in (old, Path(__file__).parents[1])]
            before, now = np.median(
                [[float(process(words, p).stdout) for p in paths] for _ in range(repeats)], axis=0
            )
            rows.append([name, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}"])
    write_table(out / "goal_times.md", ["Goal", "Version 0.3", "Now", "Ratio"], rows)


if __name__ == "__main__":
    print(goal_run(sys.argv[1]))
