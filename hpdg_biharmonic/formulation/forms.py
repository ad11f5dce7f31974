"""The forms of a whole plate: the paper's, plus the terms of each part."""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain

import ufl

from hpdg_biharmonic.formulation.estimator import interior_residuals
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.formulation.plate import Plate
from hpdg_biharmonic.formulation.scheme import interior_form
from hpdg_biharmonic.formulation.setting import Scheme, Setting

PAPER_TERMS = tuple(f"eta_{i}" for i in range(1, 7))
PLATE_TERMS = ("moment", "shear", "corner", "point_load")

# Takes the squared terms by name, the symbols, the solution and a DG0 test function, and gives the
# terms to use in their place.
type Estimator = Callable[[dict[str, ufl.Form], Setting, Expr, Expr], Mapping[str, ufl.Form]]


def bilinear_form(plate: Plate, scheme: Scheme, u: Expr, v: Expr, p: Expr) -> ufl.Form:
    """B(u, v)."""
    s = plate.setting(scheme, p)
    return interior_form(s, u, v) + total(part.bilinear(s, u, v) for part in plate.edges)


def load_form(plate: Plate, scheme: Scheme, v: Expr, p: Expr) -> ufl.Form:
    """The work of the loads."""
    s = plate.setting(scheme, p)
    return plate.load * v * s.dx + total(part.loads(s, v) for part in plate.edges)


def imposed_form(plate: Plate, scheme: Scheme, v: Expr, p: Expr) -> ufl.Form:
    """The terms in the data of the supports."""
    s = plate.setting(scheme, p)
    return total(part.imposed(s, v) for part in plate.edges)


def linear_form(plate: Plate, scheme: Scheme, v: Expr, p: Expr) -> ufl.Form:
    """F(v)."""
    return load_form(plate, scheme, v, p) + imposed_form(plate, scheme, v, p)


def residual_forms(plate: Plate, scheme: Scheme, u: Expr, w: Expr, p: Expr) -> dict[str, ufl.Form]:
    """All squared terms of the estimator by name, the paper's first."""
    s = plate.setting(scheme, p)
    load = plate.load - sum(part.resistance(u) for part in plate.edges)
    inside = interior_residuals(s, u, load, w, plate.plain or s.dS)
    forms = {name: ufl.Form([]) for name in PAPER_TERMS + PLATE_TERMS}
    for name, form in chain(inside, *(part.residuals(s, u, w) for part in plate.edges)):
        forms[name] = forms.get(name, ufl.Form([])) + form
    return forms


def estimator_forms(plate: Plate, scheme: Scheme, u: Expr, w: Expr, p: Expr) -> list[ufl.Form]:
    """η₁² to η₆² of the paper."""
    return list(residual_forms(plate, scheme, u, w, p).values())[: len(PAPER_TERMS)]


def plate_estimator_forms(
    plate: Plate, scheme: Scheme, u: Expr, w: Expr, p: Expr
) -> dict[str, ufl.Form]:
    """The residuals that the paper does not have: of natural conditions, springs and forces."""
    return dict(list(residual_forms(plate, scheme, u, w, p).items())[len(PAPER_TERMS) :])


def total(forms: Iterable[ufl.Form]) -> ufl.Form:
    """The sum of some forms, which may be none."""
    return ufl.Form([integral for form in forms for integral in form.integrals()])
