"""The interior penalty scheme of Dong, Mascotto and Sutton, with the terms that plates add.

The arguments may be those of an hp space or of a DOLFINx space, and the degree p a number or a
DG0 coefficient. Each jump stays in brackets until it meets its penalty.
"""

import ufl
from ufl import avg, dot, grad, inner, jump

from hpdg_biharmonic.formulation.operators import (
    hessian,
    imposed,
    moment,
    shear,
    twisting_moment,
)
from hpdg_biharmonic.formulation.plate import Edge, Expr, Plate, Scheme
from hpdg_biharmonic.formulation.scales import FaceScales


def bilinear_form(plate: Plate, scheme: Scheme, u: Expr, v: Expr, p: Expr) -> ufl.Form:
    """B(u, v)."""
    dx, dS, nu = ufl.dx(plate.domain), ufl.dS(plate.domain), plate.poisson_ratio
    n = ufl.FacetNormal(plate.domain)
    face = FaceScales(plate.domain, p, scheme, two_sided=True)
    side = FaceScales(plate.domain, p, scheme, two_sided=False)

    def Q(w: Expr) -> Expr:
        return dot(avg(shear(w)), n("+"))

    def Mn(w: Expr) -> Expr:
        return dot(avg(moment(w, nu)), n("+"))

    def T(w: Expr) -> Expr:
        return twisting_moment(w, n, nu)

    slope_u, slope_v = jump(grad(u)), jump(grad(v))
    value_terms = Q(u) * jump(v) + Q(v) * jump(u) + face.sigma * jump(u) * jump(v)
    slope_terms = face.tau * dot(slope_u, slope_v) - dot(Mn(u), slope_v) - dot(Mn(v), slope_u)
    form = inner(moment(u, nu), hessian(v)) * dx
    form += (slope_terms if scheme.continuous else value_terms + slope_terms) * dS

    for edge in plate.supports:
        consistency = -dot(dot(moment(u, nu), n), _weak_slope(grad(v), edge, scheme, n))
        if not scheme.continuous:
            consistency += dot(shear(u), n) * v
        form += (consistency + _imposing(u, grad(u), v, plate, edge, scheme, side)) * edge.ds
        if edge.ends is not None and not scheme.continuous:
            form += (-plate.direction * (T(u) * v + T(v) * u) + side.kappa * u * v) * edge.ends

    if plate.joints is not None and not scheme.continuous:
        twist_terms = -avg(T(u)) * jump(v) - avg(T(v)) * jump(u)
        form += (twist_terms + face.kappa * jump(u) * jump(v)) * plate.joints.dP
    return form


def linear_form(plate: Plate, scheme: Scheme, v: Expr, p: Expr) -> ufl.Form:
    """The right-hand side: loads, and the data of the edges."""
    n = ufl.FacetNormal(plate.domain)
    side = FaceScales(plate.domain, p, scheme, two_sided=False)
    form = plate.load * v * ufl.dx(plate.domain)
    for edge in plate.edges:
        if edge.kind != "clamped":
            form += edge.moment * dot(grad(v), n) * edge.ds
        if edge.kind == "free":
            form += -edge.shear * v * edge.ds
        else:
            form += _imposing(edge.value, edge.gradient, v, plate, edge, scheme, side) * edge.ds
        if edge.ends is not None and not scheme.continuous:
            twist = plate.direction * twisting_moment(v, n, plate.poisson_ratio)
            form += edge.value * (side.kappa * v - twist) * edge.ends
    if plate.joints is not None:
        form += plate.joints.force * avg(v) * plate.joints.dP
    if plate.point_loads is not None:
        form += plate.point_loads.force * v * plate.point_loads.dP
    return form


def _imposing(
    value: Expr, gradient: Expr, v: Expr, plate: Plate, edge: Edge, scheme: Scheme, side: FaceScales
) -> Expr:
    """The symmetry and penalty terms of a support: of u in B, and of its data on the right."""
    n = ufl.FacetNormal(plate.domain)
    against_slope = side.tau * grad(v) - dot(moment(v, plate.poisson_ratio), n)
    terms = dot(_weak_slope(gradient, edge, scheme, n), against_slope)
    if not scheme.continuous:
        terms += value * (side.sigma * v + dot(shear(v), n))
    return terms


def _weak_slope(gradient: Expr, edge: Edge, scheme: Scheme, n: Expr) -> Expr:
    """What is left to the penalty. A continuous space imposes the value along the edge itself."""
    if not scheme.continuous:
        return imposed(gradient, edge, n)
    return dot(gradient, n) * n if edge.kind == "clamped" else 0 * n
