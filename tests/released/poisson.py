"""The hp space and its assembler on another equation: SIPG for −Δu = f with a degree per cell."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from hpdg_biharmonic.assembly import Data, LoweredForm, integrate_by_cell
from hpdg_biharmonic.meshes import from_dolfinx
from hpdg_biharmonic.solvers import Equation, solve_system
from hpdg_biharmonic.space import HpFunction, HpSpace, Symbols
from ufl import avg, dot, dS, ds, dx, grad, jump

mesh = from_dolfinx(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4))
symbols = Symbols(mesh.domain)
u, v, p = symbols.trial, symbols.test, symbols.degree
x, n = ufl.SpatialCoordinate(mesh.domain), ufl.FacetNormal(mesh.domain)
exact = ufl.exp(x[0]) * ufl.sin(ufl.pi * x[1])
penalty = 10 * p**2 / ufl.CellDiameter(mesh.domain)

a = dot(grad(u), grad(v)) * dx
a += (-dot(avg(grad(u)), jump(v, n)) - dot(avg(grad(v)), jump(u, n))) * dS
a += ufl.max_value(penalty("+"), penalty("-")) * jump(u) * jump(v) * dS
a += (-dot(grad(u), n) * v + u * (penalty * v - dot(grad(v), n))) * ds
L = -ufl.div(grad(exact)) * v * dx + exact * (penalty * v - dot(grad(v), n)) * ds

# Lowered once, the forms serve all degrees.
equation = Equation(LoweredForm(a), LoweredForm(L))
squared_error = LoweredForm((symbols.function - exact) ** 2 * dx)

is_on_the_right = mesh.cells.nodes.mean(axis=1)[:, 0] > 0.5
for lowest in range(1, 9):
    space = HpSpace(mesh, lowest + is_on_the_right)
    solution = HpFunction.from_owned(space, solve_system(equation.assemble(space, Data())))
    squares = integrate_by_cell(squared_error, space, Data({symbols.function: solution}))
    if mesh.comm.rank == 0:
        error = np.sqrt(squares.sum())
        print(f"degrees {lowest} and {lowest + 1}: {space.num_dofs:4d} dofs, L2 error {error:.2e}")
