"""Squared norms, as functionals."""

import ufl
from ufl import grad, jump

from hpdg_biharmonic.formulation.operators import hessian, imposed, squared
from hpdg_biharmonic.formulation.plate import Expr, Plate, Scheme
from hpdg_biharmonic.formulation.scales import FaceScales


def hessian_norm(domain: ufl.Mesh, u: Expr, **metadata: bool) -> ufl.Form:
    """‖D²u‖², cell by cell."""
    return squared(hessian(u)) * ufl.dx(domain, metadata=metadata)


def error_forms(plate: Plate, scheme: Scheme, u: Expr, exact: Expr, p: Expr) -> dict[str, ufl.Form]:
    """The error in the paper's dG norm, in the broken Hessian, and in L2."""
    n, error = ufl.FacetNormal(plate.domain), u - exact
    face = FaceScales(plate.domain, p, scheme, two_sided=True)
    side = FaceScales(plate.domain, p, scheme, two_sided=False)
    broken = hessian_norm(plate.domain, error)
    jumps = face.tau * squared(jump(grad(u))) + face.sigma * squared(jump(u))
    dg = broken + jumps * ufl.dS(plate.domain)
    for edge in plate.supports:
        slope_error = imposed(grad(error), edge, n)
        dg += (side.tau * squared(slope_error) + side.sigma * squared(error)) * edge.ds
    return {"dg": dg, "hessian": broken, "l2": squared(error) * ufl.dx(plate.domain)}
