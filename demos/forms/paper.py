"""Δ²u = 1 on the clamped L-shape, with the paper's scheme and estimator written out."""

from mpi4py import MPI

import dolfinx
import ufl
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = hb.benchmarks.lshape().mesh
V = hp.functionspace(mesh, degree=3)
u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
w = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("DG", 0)))
normal, h, degree = ufl.FacetNormal(mesh), ufl.FacetArea(mesh), V.degree
D2, Q, sq = lambda u: grad(grad(u)), lambda u: grad(div(grad(u))), lambda e: inner(e, e)
inside = dS, jump, avg, normal("+"), ufl.max_value(degree("+"), degree("-"))
boundary = ds, ufl.as_ufl, ufl.as_ufl, normal, degree  # There a jump or a mean is the trace.

B = inner(D2(u), D2(v)) * dx
eta2 = (ufl.CellDiameter(mesh) / degree) ** 4 * sq(1 - div(Q(uh))) * w * dx
for dF, J, mean, n, p in (inside, boundary):
    sigma, tau = 10 * p**6 / h**3, 10 * p**2 / h
    B += (dot(mean(Q(u)), n) * J(v) - dot(mean(D2(u)) * n, J(grad(v)))) * dF
    B += (dot(mean(Q(v)), n) * J(u) - dot(mean(D2(v)) * n, J(grad(u)))) * dF
    B += (sigma * J(u) * J(v) + tau * dot(J(grad(u)), J(grad(v)))) * dF
    if dF is dS:
        eta2 += ((h / p) ** 3 * sq(dot(J(Q(uh)), n)) + h / p * sq(J(D2(uh)) * n)) * mean(w) * dF
    eta2 += h / p * sq(J(D2(uh)) * ufl.perp(n)) * mean(w) * dF
    eta2 += (p * tau * sq(J(grad(uh))) + sigma * sq(J(uh))) * mean(w) * dF

step = hp.adapt(hp.LinearProblem(B, v * dx, u=uh), eta2, tol=2e-5, verbose=True)

(deflection,), ax = uh.eval([[-0.5, 0.5]]), hb.plot.convergence(step, root=3)
if MPI.COMM_WORLD.rank == 0:
    print(f"deflection {deflection:.8e}")
    ax.figure.savefig("paper.png")
