"""Interior penalty forms of second order, for the tests of the engine."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from ufl import avg, dot, grad, inner, jump, outer

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp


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


def hess(w):
    return grad(grad(w))


def unit_mesh(cell, n=2):
    """A unit square, or a unit cube with half as many cells along each edge."""
    kind = dolfinx.mesh.CellType[cell]
    if cell in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n, kind)
    return dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, n, -(-n // 2), -(-n // 2), kind)


def on(mesh, degree, shape=()):
    """A space, its trial and its test function, a function in it, and the coordinates."""
    V = hp.functionspace(mesh, degree, shape)
    return V, ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V), ufl.SpatialCoordinate(mesh)


def facets(V, where):
    return dolfinx.mesh.locate_entities_boundary(V.mesh, V.mesh.topology.dim - 1, where)


def shaken(u, rng):
    """Give the space of a function hanging nodes and uneven degrees."""

    class AtRandom:
        def mark(self, cells):
            split = np.arange(len(cells.degrees)) == rng.integers(len(cells.degrees))
            return hb.Marks(split, cells.degrees + (rng.random(len(split)) < 0.3))

    for _ in range(2 if u.function_space.mesh.geometry.dim == 2 else 1):
        hp.refine(u, np.ones(u.function_space.num_cells), strategy=AtRandom())
