"""The driven cavity at Re = 1000 in velocity and pressure, by continuation."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from ufl import div, dot, dx, grad, inner

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8, dolfinx.mesh.CellType.quadrilateral)
lid = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1], 1))
V = hp.functionspace(mesh, degree=3, shape=(3,))
U, T = hp.Function(V), ufl.TestFunction(V)
u, p, v, q = ufl.as_vector([U[0], U[1]]), U[2], ufl.as_vector([T[0], T[1]]), T[2]
nu = dolfinx.fem.Constant(mesh, 1.0)

F = (nu * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
bcs = [hp.dirichletbc([0, 0]), hp.dirichletbc([1, 0], lid)]
problem = hp.NonlinearProblem(F, U, bcs=bcs, mean_zero=2)
for nu.value in (1 / 100, 1 / 400, 1 / 1000):
    problem.solve()

# The energy is infinite at the ends of the lid, so no norm converges. A goal does.
step = hp.adapt(problem, goal=hp.at(u[0], [0.5, 0.1719]), tol=2e-3, verbose=True)

_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
hb.plot.plan({"velocity": u}, ax=axes[0])
clipped = ufl.max_value(ufl.min_value(p, 0.099), -0.079)
hb.plot.plan({"pressure": clipped}, ax=axes[1], levels=np.linspace(-0.08, 0.1, 10))
if MPI.COMM_WORLD.rank == 0:
    print(f"backflow {step.value:.5f} ± {step.error:.1e}")
    plt.savefig("navier_stokes.png")
