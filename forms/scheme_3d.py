"""The scheme on tetrahedra, for the load f and the value and gradient of g on the boundary."""

import basix.ufl
import ufl

from hpdg_biharmonic.formulation import Plate, Scheme, bilinear_form, linear_form

cell, degree = "tetrahedron", 2
mesh = ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(3,)))
V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", cell, degree))
u, v, f, g = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.Coefficient(V), ufl.Coefficient(V)

plate = Plate.clamped(mesh, f, g)
a = bilinear_form(plate, Scheme(), u, v, degree)
L = linear_form(plate, Scheme(), v, degree)
