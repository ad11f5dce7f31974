"""−Δu = 1 on the L-shape, to 1e-10 in the integral of u."""

from mpi4py import MPI

import matplotlib.pyplot as plt
import ufl
from ufl import dot, dx, grad

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

V = hp.functionspace(hb.benchmarks.lshape().mesh, degree=2)
u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)

problem = hp.LinearProblem(dot(grad(u), grad(v)) * dx, v * dx, uh, bcs=[hp.dirichletbc(0)])
step = hp.adapt(problem, goal=uh * dx, tol=1e-10, verbose=True)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
hb.plot.plan(uh, ax=left)
hb.plot.plan(uh, "degree", ax=right)
if MPI.COMM_WORLD.rank == 0:
    print(f"integral {step.value:.13f} ± {step.error:.1e}")
    plt.savefig("poisson.png")
