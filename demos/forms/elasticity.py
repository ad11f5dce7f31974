"""Cook's membrane in plane stress: a tapered panel, clamped at one end and sheared."""

from mpi4py import MPI

import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from ufl import dx, grad, inner, sym, tr

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
s, t = mesh.geometry.x[:, :2].T.copy()
mesh.geometry.x[:, :2] = np.column_stack([48 * s, 44 * s + (44 - 28 * s) * t])
left = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 0))
right = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 48))
ds = ufl.ds(subdomain_data=dolfinx.mesh.meshtags(mesh, 1, right, 1))

V = hp.functionspace(mesh, degree=2, shape=(2,))
u, v, uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
E, nu = 1, 1 / 3


def stress(w: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """Hooke's law for plane stress."""
    return E / (1 - nu**2) * ((1 - nu) * sym(grad(w)) + nu * tr(grad(w)) * ufl.Identity(2))


a, L = inner(stress(u), grad(v)) * dx, v[1] / 16 * ds(1)
problem = hp.LinearProblem(a, L, uh, bcs=[hp.dirichletbc(0, left)])
goals = {"deflection": hp.at(uh[1], [48, 52]), "work": uh[1] / 16 * ds(1)}
step = hp.adapt(problem, goal=goals, rtol=1e-5, verbose=True)

sigma = stress(uh)
von_mises = ufl.sqrt(1.5 * inner(sigma, sigma) - 0.5 * tr(sigma) ** 2)
_, axes = plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")
hb.plot.plan(
    {"von Mises": ufl.min_value(von_mises, 0.39)}, ax=axes[0], levels=np.linspace(0, 0.4, 11)
)
hb.plot.plan(uh, "degree", ax=axes[1])
if MPI.COMM_WORLD.rank == 0:
    print(f"deflection {step.value['deflection']:.5f} ± {step.error['deflection']:.1e}")
    plt.savefig("elasticity.png")
