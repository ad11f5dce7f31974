"""Δ²ψ = Re u·∇Δψ with u = (ψ_y, −ψ_x): the driven cavity at Re = 1000, by continuation."""

from mpi4py import MPI

import dolfinx
import ufl
from ufl import avg, div, dot, dS, dx, grad, jump

import hpdg_biharmonic as hb
from hpdg_biharmonic import biharmonic, hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8, dolfinx.mesh.CellType.quadrilateral)
V = hp.functionspace(mesh, degree=4)
psi, v, n = hp.Function(V, "ψ"), ufl.TestFunction(V), ufl.FacetNormal(mesh)
reynolds = dolfinx.fem.Constant(mesh, 0.0)

B = biharmonic(V, G=ufl.as_vector([0, ufl.conditional(n[1] > 0.5, 1, 0)]))
flux = reynolds * div(grad(psi)) * ufl.as_vector([psi.dx(1), -psi.dx(0)])
F = B(psi, v) + dot(flux, grad(v)) * dx - dot(avg(flux), jump(v, n)) * dS

# The energy is infinite at the ends of the lid, so no norm converges. A goal does.
problem = hp.NonlinearProblem(F, psi)
for reynolds.value, tol in [(100, 1e-3), (400, 1e-3), (700, 1e-3), (1000, 1e-5)]:
    hp.adapt(problem, goal=psi * dx, tol=tol, verbose=True)

levels = [-0.12, -0.11, -0.09, -0.06, -0.03, -0.01, -1e-4, 1e-6, 1e-4, 5e-4, 1e-3, 2e-3]
(vortex,), ax = psi.eval([[0.53079, 0.56524]]), hb.plot.plan(psi, levels=levels)
if MPI.COMM_WORLD.rank == 0:
    print(f"vortex {vortex:.7f}")
    ax.figure.savefig("navier_stokes.png")
