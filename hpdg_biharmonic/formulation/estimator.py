"""The residual error estimator, as forms against a DG0 test function w.

Each form gives η_K² on every cell K. On an interior face avg(w) hands half to either side.
"""

import ufl
from ufl import avg, dot, grad, jump

from hpdg_biharmonic.formulation.operators import (
    bilaplacian,
    hessian,
    imposed,
    kirchhoff_shear,
    moment,
    normal_moment,
    shear,
    squared,
    tangential,
    twisting_moment,
)
from hpdg_biharmonic.formulation.plate import Expr, Plate, Scheme
from hpdg_biharmonic.formulation.scales import FaceScales

# At a singular point the boundary part of η₄ diverges, and a load derived from the solution is
# mostly round-off. A rule graded toward the point would blow up both.
_PLAIN = {"plain": True}


def estimator_forms(plate: Plate, scheme: Scheme, u: Expr, w: Expr, p: Expr) -> list[ufl.Form]:
    """η₁² to η₆² of the paper."""
    dx, dS = ufl.dx(plate.domain, metadata=_PLAIN), ufl.dS(plate.domain)
    n, h = ufl.FacetNormal(plate.domain), ufl.CellDiameter(plate.domain)
    face = FaceScales(plate.domain, p, scheme, two_sided=True)
    side = FaceScales(plate.domain, p, scheme, two_sided=False)
    M, h_p = moment(u, plate.poisson_ratio), face.h / face.p

    eta_1 = (h / p) ** 4 * squared(plate.load - bilaplacian(u)) * w * dx
    eta_2 = h_p**3 * squared(dot(jump(shear(u)), n("+"))) * avg(w) * dS
    eta_3 = h_p * squared(dot(jump(M), n("+"))) * avg(w) * dS
    eta_4 = h_p * squared(tangential(jump(hessian(u)), n("+"))) * avg(w) * dS
    eta_5 = face.p * face.tau * squared(jump(grad(u))) * avg(w) * dS
    eta_6 = (0 if scheme.continuous else face.sigma) * squared(jump(u)) * avg(w) * dS

    for edge in plate.supports:
        slope_misfit = imposed(grad(u) - edge.gradient, edge, n)
        along_edge = tangential(grad(slope_misfit), n)
        eta_4 += side.h / p * squared(along_edge) * w * edge.ds(metadata=_PLAIN)
        eta_5 += p * side.tau * squared(slope_misfit) * w * edge.ds
        eta_6 += side.sigma * squared(u - edge.value) * w * edge.ds
    return [eta_1, eta_2, eta_3, eta_4, eta_5, eta_6]


def plate_estimator_forms(
    plate: Plate, scheme: Scheme, u: Expr, w: Expr, p: Expr
) -> dict[str, ufl.Form]:
    """The residuals of the natural conditions and of point loads, which the paper does not have."""
    n, h, nu = ufl.FacetNormal(plate.domain), ufl.CellDiameter(plate.domain), plate.poisson_ratio
    joint = FaceScales(plate.domain, p, scheme, two_sided=True)
    side = FaceScales(plate.domain, p, scheme, two_sided=False)
    forms = {name: ufl.Form([]) for name in ("moment", "shear", "corner", "point_load")}
    for edge in plate.edges:
        ds = edge.ds(metadata=_PLAIN)
        if edge.kind != "clamped":
            forms["moment"] += side.h / p * squared(normal_moment(u, n, nu) - edge.moment) * w * ds
        if edge.kind == "free":
            residual = kirchhoff_shear(u, n, nu) - edge.shear
            forms["shear"] += (side.h / p) ** 3 * squared(residual) * w * ds
        if edge.ends is not None:
            forms["corner"] += side.kappa * squared(u - edge.value) * w * edge.ends
    if plate.joints is not None:
        residual = jump(twisting_moment(u, n, nu)) - plate.joints.force
        terms = (avg(side.h) / joint.p) ** 2 * squared(residual) + joint.kappa * squared(jump(u))
        forms["corner"] += terms * avg(w) * plate.joints.dP
    if plate.point_loads is not None:
        force, dP = plate.point_loads.force, plate.point_loads.dP
        forms["point_load"] += (h / p) ** 2 * squared(force) * w * dP
    return forms
