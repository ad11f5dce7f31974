"""Interior penalty forms of second order, for the tests of the engine."""

import dolfinx
import ufl
from ufl import avg, dot, grad, inner, jump, outer

import hpdg_biharmonic as hb


def lshape():
    return hb.benchmarks.lshape().mesh


def cell_test(mesh):
    return ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("DG", 0)))


def laplace(V, u, v, g=None, symmetry=1, ds=None, p=None):
    """−Δu with u = g on `ds`, for a scalar or a vector. With `symmetry=-1` it is NIPG."""
    mesh = V.ufl_domain()
    ds, p = ufl.ds(mesh) if ds is None else ds, V.degree if p is None else p
    n, penalty = ufl.FacetNormal(mesh), 20 * p**2 / ufl.MinCellEdgeLength(mesh)
    times_n = outer if ufl.shape(u) else lambda a, b: a * b
    misfit = u if g is None else u - g
    form = inner(grad(u), grad(v)) * ufl.dx
    form -= inner(avg(grad(u)), times_n(jump(v), n("+"))) * ufl.dS
    form -= symmetry * inner(avg(grad(v)), times_n(jump(u), n("+"))) * ufl.dS
    form += ufl.max_value(penalty("+"), penalty("-")) * inner(jump(u), jump(v)) * ufl.dS
    form -= (inner(dot(grad(u), n), v) + symmetry * inner(dot(grad(v), n), misfit)) * ds
    return form + penalty * inner(misfit, v) * ds


def convection(V, u, v, b, g):
    """b·∇u with upwinding."""
    n = ufl.FacetNormal(V.ufl_domain())
    inflow = (abs(dot(b, n)) - dot(b, n)) / 2
    form = dot(b, grad(u)) * v * ufl.dx + inflow * (u - g) * v * ufl.ds
    return form + jump(u) * (inflow("+") * v("+") - inflow("-") * v("-")) * ufl.dS


def laplace_estimator(V, u, f, g=0):
    mesh, p = V.mesh, V.degree
    w, h, n = cell_test(mesh), ufl.CellDiameter(mesh), ufl.FacetNormal(mesh)
    eta2 = (h / p) ** 2 * (f + ufl.div(grad(u))) ** 2 * w * ufl.dx
    eta2 += (avg(h / p) * jump(grad(u), n) ** 2 + avg(p**3 / h) * jump(u) ** 2) * avg(w) * ufl.dS
    return eta2 + p**3 / h * (u - g) ** 2 * w * ufl.ds
