"""Δ²w = q + [w, Φ] and Δ²Φ = −[w, w]/2: large deflections of a clamped square."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import ufl
from ufl import cofac, dx, grad, inner

import hpdg_biharmonic as hb
from hpdg_biharmonic import biharmonic, hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=4, shape=(2,))
U, B = hp.Function(V, "(w, Φ)"), biharmonic(V)
(w, phi), (v, chi) = ufl.split(U), ufl.TestFunctions(V)
cell = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("DG", 0)))

f = 1e4 + inner(cofac(grad(grad(w))), grad(grad(phi)))
g = -ufl.det(grad(grad(w)))
F = B(w, v) - f * v * dx + B(phi, chi) - g * chi * dx
eta2 = sum(B.estimator(w, f, cell).values()) + sum(B.estimator(phi, g, cell).values())
hp.adapt(hp.NonlinearProblem(F, U), eta2, tol=0.2, verbose=True)

_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for component, ax in enumerate(axes):
    hb.plot.plan(U, component=component, ax=ax).set_title(["w", "Φ"][component])
(centre,) = U.eval([[0.5, 0.5]])
if MPI.COMM_WORLD.rank == 0:
    print(f"w {centre[0]:.7f} and Φ {centre[1]:.7f}")
    plt.savefig("von_karman.png")
