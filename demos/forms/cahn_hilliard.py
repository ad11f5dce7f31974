"""c_t = Δ(c³ − c) − ε²Δ²c with no flux: a tilted interface straightens, and the mesh follows."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import ufl
from ufl import avg, div, dot, dS, dx, grad, jump

import hpdg_biharmonic as hb
from hpdg_biharmonic import biharmonic, hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=5)
c, before, v = hp.Function(V, "c"), hp.Function(V), ufl.TestFunction(V)
cell = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("DG", 0)))
x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
eps, dt, tol = 0.05, dolfinx.fem.Constant(mesh, 1.0), 25

B, rate, flux = biharmonic(V, "sliding"), (c - before) / dt, grad(c**3 - c)
F = (rate * v + dot(flux, grad(v))) * dx - dot(avg(flux), jump(v, n)) * dS + eps**2 * B(c, v)
problem, eta2 = hp.NonlinearProblem(F, c), B.estimator(c, (div(flux) - rate) / eps**2, cell)
energy = ((c**2 - 1) ** 2 / 4 + eps**2 / 2 * dot(grad(c), grad(c))) * dx

c.project(ufl.tanh((x[0] - 0.5 + 0.15 * ufl.cos(ufl.pi * x[1])) / (2**0.5 * eps)))
_, axes = plt.subplots(2, 2, figsize=(9, 7.2), layout="constrained")
for number, dt.value in enumerate([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8]):
    before.x.array[:] = c.x.array
    step = hp.adapt(problem, eta2, tol=tol, strategy="h")  # Both functions follow the space.
    hp.refine(c, step.indicators, tol, coarsen=0.1, strategy="h")
    totals = hp.assemble(c * dx), hp.assemble(energy)
    if MPI.COMM_WORLD.rank == 0:
        print(f"{step.num_dofs} unknowns, mass {totals[0]:.1e}, energy {totals[1]:.7f}")
    if number in (0, 8):
        hb.plot.plan(c, ax=axes[number // 8, 0], levels=[-1.1, -0.9, -0.5, 0, 0.5, 0.9, 1.1])
        hb.plot.plan(c, "degree", ax=axes[number // 8, 1])
if MPI.COMM_WORLD.rank == 0:
    plt.savefig("cahn_hilliard.png")
