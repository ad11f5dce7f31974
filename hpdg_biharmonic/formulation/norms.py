"""Squared norms, as functionals."""

import ufl
from ufl import grad, jump

from hpdg_biharmonic.formulation.forms import total
from hpdg_biharmonic.formulation.operators import Expr, hessian, squared
from hpdg_biharmonic.formulation.plate import Plate
from hpdg_biharmonic.formulation.setting import Scheme, Setting


def hessian_norm(s: Setting, u: Expr, **metadata: bool) -> ufl.Form:
    """‖D²u‖² cell by cell, weighted by the rigidity, and ‖∇u‖² weighted by in-plane forces."""
    bending, stretching = squared(hessian(u)), squared(grad(u))
    return (s.section.stiffness * bending + s.section.tension * stretching) * s.dx(
        metadata=metadata
    )


def error_forms(plate: Plate, scheme: Scheme, u: Expr, exact: Expr, p: Expr) -> dict[str, ufl.Form]:
    """The error in the paper's dG norm, in the broken Hessian, and in L2."""
    s, error = plate.setting(scheme, p), u - exact
    broken = hessian_norm(s, error)
    jumps = (s.face.tau * squared(jump(grad(u))) + s.face.sigma * squared(jump(u))) * s.dS
    dg = broken + jumps + total(part.norm(s, error) for part in plate.edges)
    return {"dg": dg, "hessian": broken, "l2": squared(error) * s.dx}
