"""Δ²ψ = 0 in a cavity whose lid slides, down to the third of Moffatt's eddies in a corner."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from ufl import dx, grad, inner

from hpdg_biharmonic import hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=4)
u, v, psi = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
x = ufl.SpatialCoordinate(mesh)
lid = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1], 1))

bcs = [hp.dirichletbc(0), hp.slopebc(0), hp.slopebc(1, lid)]
problem = hp.LinearProblem(inner(grad(grad(u)), grad(grad(v))) * dx, 0, psi, bcs=bcs)

# The eddies fade like r^3.74. With this weight each counts alike, down to a radius of 1e-4.
weight = (ufl.dot(x, x) + 1e-8) ** -((3.74 + 2) / 2)
hp.adapt(problem, goal=psi * weight * dx, tol=1e-6, verbose=True)

centres = [[0.5, 0.765027], [0.037663, 0.038115], [0.0022868] * 2, [1.38033e-4] * 2]
_, axes = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
for ax, strength, width in zip(axes, psi.eval(centres), [1, 0.1, 6e-3, 3.6e-4], strict=True):
    grid = np.meshgrid(*[np.linspace(0, width, 100)] * 2)
    values = psi.eval(np.reshape(grid, (2, -1)).T).reshape(100, 100) / strength
    ax.contour(*grid, values, [-30, -10, -3, 0.02, 0.2, 0.5, 0.8, 0.95], colors="C0")
    ax.set(aspect=1, title=f"ψ = {strength:.5e}", xticks=[0, width], yticks=[width])
if MPI.COMM_WORLD.rank == 0:
    print(*(ax.get_title() for ax in axes), sep="\n")
    plt.savefig("stokes.png")
