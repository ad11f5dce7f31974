"""The interior penalty scheme of Dong, Mascotto and Sutton, with M for D²u and Q for ∇Δu.

The arguments may be those of an hp space or of a DOLFINx space, and the degree p a number or a
DG0 coefficient. Each jump stays in brackets until it meets its penalty.
"""

import ufl
from ufl import dot, grad, inner, jump

from hpdg_biharmonic.formulation.operators import Expr, hessian
from hpdg_biharmonic.formulation.setting import Setting


def interior_form(s: Setting, u: Expr, v: Expr) -> ufl.Form:
    """B(u, v) on the cells and on the faces between them."""
    sigma, tau = s.face.sigma, s.face.tau

    def Qn(w: Expr) -> Expr:
        return dot(s.face.mean(s.Q(w)), s.n("+"))

    def Mn(w: Expr) -> Expr:
        return dot(s.face.mean(s.M(w)), s.n("+"))

    slope_u, slope_v = jump(grad(u)), jump(grad(v))
    value_terms = Qn(u) * jump(v) + Qn(v) * jump(u) + sigma * jump(u) * jump(v)
    slope_terms = tau * dot(slope_u, slope_v) - dot(Mn(u), slope_v) - dot(Mn(v), slope_u)
    return inner(s.M(u), hessian(v)) * s.dx + (s.broken * value_terms + slope_terms) * s.dS


def consistency(s: Setting, u: Expr, value: Expr, gradient: Expr) -> Expr:
    """What integration by parts leaves on the boundary, against the test function's traces."""
    return dot(s.Q(u), s.n) * value - dot(dot(s.M(u), s.n), gradient)


def imposing(s: Setting, value: Expr, gradient: Expr, v: Expr) -> Expr:
    """The symmetry and penalty terms on the boundary: of u in B, and of g and G in F."""
    against_value = s.side.sigma * v + dot(s.Q(v), s.n)
    against_slope = s.side.tau * grad(v) - dot(s.M(v), s.n)
    return value * against_value + dot(gradient, against_slope)
