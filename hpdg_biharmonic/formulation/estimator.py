"""The residual error estimator of the paper, as forms against a DG0 test function w.

Each form gives η_K² on every cell K. On an interior face avg(w) hands half to either side. With
unit rigidity every stiffness is one, and `energy` is the square.
"""

import ufl
from ufl import avg, div, dot, grad, jump

from hpdg_biharmonic.formulation.operators import PLAIN, Expr, energy, hessian, squared, tangential
from hpdg_biharmonic.formulation.setting import Residuals, Setting


def interior_residuals(s: Setting, u: Expr, load: Expr, w: Expr, plain: ufl.Measure) -> Residuals:
    """η₁² to η₆² inside the domain. `plain` measures the faces on which no force acts."""
    face, n, h_p = s.face, s.n("+"), s.face.h / s.face.p
    bending = s.section.stiffness + s.section.tension * (s.h / s.p) ** 2

    yield "eta_1", (s.h / s.p) ** 4 * energy(load - div(s.Q(u)), bending) * w * s.dx(metadata=PLAIN)
    yield "eta_2", h_p**3 * energy(dot(jump(s.Q(u)), n), face.against_forces) * avg(w) * plain
    yield "eta_3", h_p * energy(dot(jump(s.M(u)), n), face.against_moments) * avg(w) * plain
    yield "eta_4", h_p * face.softer * squared(tangential(jump(hessian(u)), n)) * avg(w) * s.dS
    yield "eta_5", face.p * face.tau * squared(jump(grad(u))) * avg(w) * s.dS
    yield "eta_6", s.broken * face.sigma * squared(jump(u)) * avg(w) * s.dS


def boundary_residuals(
    s: Setting, misfit: Expr, slope: Expr, w: Expr, ds: ufl.Measure
) -> Residuals:
    """η₄² to η₆² on the boundary, from the misfits u − g and ∇u − G."""
    side, along_edge = s.side, tangential(grad(slope), s.n)

    yield "eta_4", side.h / s.p * side.softer * squared(along_edge) * w * ds(metadata=PLAIN)
    yield "eta_5", s.p * side.tau * squared(slope) * w * ds
    yield "eta_6", side.sigma * squared(misfit) * w * ds
