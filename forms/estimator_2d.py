"""The six terms of the estimator on triangles. Each assembles to a DG0 vector of squares."""

import basix.ufl
import ufl

from hpdg_biharmonic.formulation import Plate, Scheme, estimator_forms

cell, degree = "triangle", 4
mesh = ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(2,)))
V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", cell, degree))
w = ufl.TestFunction(ufl.FunctionSpace(mesh, basix.ufl.element("DG", cell, 0)))
u_h, f, g = ufl.Coefficient(V), ufl.Coefficient(V), ufl.Coefficient(V)

forms = estimator_forms(Plate.clamped(mesh, f, g), Scheme(), u_h, w, degree)
eta_1, eta_2, eta_3, eta_4, eta_5, eta_6 = forms
