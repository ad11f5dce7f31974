"""Δ²w = q + [w, Φ] and Δ²Φ = −[w, w]/2: large deflections of a clamped square."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import ufl
from ufl import cofac, dx, grad, inner

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=4, shape=(2,))
U = hp.Function(V, "(w, Φ)")
(w, phi), (v, chi) = ufl.split(U), ufl.TestFunctions(V)
D2w, D2phi = grad(grad(w)), grad(grad(phi))

F = (inner(D2w, grad(grad(v))) - (1e4 + inner(cofac(D2w), D2phi)) * v) * dx
F += (inner(D2phi, grad(grad(chi))) + ufl.det(D2w) * chi) * dx
problem = hp.NonlinearProblem(F, U, bcs=[hp.dirichletbc(0), hp.slopebc(0)])
hp.adapt(problem, tol=0.2, verbose=True)

_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for component, ax in enumerate(axes):
    hb.plot.plan(U, component=component, ax=ax).set_title(["w", "Φ"][component])
(centre,) = U.eval([[0.5, 0.5]])
if MPI.COMM_WORLD.rank == 0:
    print(f"w {centre[0]:.7f} and Φ {centre[1]:.7f}")
    plt.savefig("von_karman.png")
