"""−Δu = 1 on the L-shape, by symmetric interior penalties, to 1e-10 in the integral of u."""

from mpi4py import MPI

import matplotlib.pyplot as plt
import ufl
from ufl import avg, dot, dS, ds, dx, grad, jump

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = hb.benchmarks.lshape().mesh
V = hp.functionspace(mesh, degree=2)
u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
n, sigma = ufl.FacetNormal(mesh), 10 * V.degree**2 / ufl.FacetArea(mesh)

a = dot(grad(u), grad(v)) * dx
a -= (dot(avg(grad(u)), jump(v, n)) + dot(avg(grad(v)), jump(u, n))) * dS
a += ufl.max_value(sigma("+"), sigma("-")) * jump(u) * jump(v) * dS
a += (sigma * u * v - dot(grad(u), n) * v - dot(grad(v), n) * u) * ds

step = hp.adapt(hp.LinearProblem(a, v * dx, u=uh), goal=uh * dx, tol=1e-10, verbose=True)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
hb.plot.plan(uh, ax=left)
hb.plot.plan(uh, "degree", ax=right)
if MPI.COMM_WORLD.rank == 0:
    print(f"integral {step.value:.13f} ± {step.error:.1e}")
    plt.savefig("poisson.png")
