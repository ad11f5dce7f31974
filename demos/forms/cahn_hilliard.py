"""c_t = Δ(c³ − c) − ε²Δ²c with no flux: a tilted interface straightens, and the mesh follows."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import ufl
from ufl import dot, dx, grad, inner

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=5)
c, before, v = hp.Function(V, "c"), hp.Function(V), ufl.TestFunction(V)
x = ufl.SpatialCoordinate(mesh)
eps, dt, tol = 0.05, dolfinx.fem.Constant(mesh, 1.0), 0.5

F = ((c - before) / dt * v + dot(grad(c**3 - c), grad(v))) * dx
F += eps**2 * inner(grad(grad(c)), grad(grad(v))) * dx
problem = hp.NonlinearProblem(F, c, bcs=[hp.slopebc(0)])
energy = ((c**2 - 1) ** 2 / 4 + eps**2 / 2 * dot(grad(c), grad(c))) * dx

# What the first mesh loses of the start, no later step could bring back. So it is refined first.
start = ufl.tanh((x[0] - 0.5 + 0.15 * ufl.cos(ufl.pi * x[1])) / (2**0.5 * eps))
hp.adapt(
    hp.LinearProblem(ufl.TrialFunction(V) * v * dx, start * v * dx, c, bcs=[]),
    tol=2e-5,
    strategy="h",
)

_, axes = plt.subplots(2, 2, figsize=(9, 7.2), layout="constrained")
for number, dt.value in enumerate([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8]):
    before.x.array[:] = c.x.array
    step = hp.adapt(problem, tol=tol, strategy="h")  # Both functions follow the space.
    hp.refine(c, step.indicators, tol, coarsen=0.1, strategy="h")
    totals = hp.assemble(c * dx), hp.assemble(energy)
    if MPI.COMM_WORLD.rank == 0:
        print(f"{step.num_dofs} unknowns, mass {totals[0]:.1e}, energy {totals[1]:.7f}")
    if number in (0, 8):
        hb.plot.plan(c, ax=axes[number // 8, 0], levels=[-1.1, -0.9, -0.5, 0, 0.5, 0.9, 1.1])
        hb.plot.plan(c, "degree", ax=axes[number // 8, 1])
if MPI.COMM_WORLD.rank == 0:
    plt.savefig("cahn_hilliard.png")
