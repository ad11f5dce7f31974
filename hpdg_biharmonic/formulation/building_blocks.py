"""The paper's scheme and estimator, as terms to build other equations with."""

from dataclasses import dataclass, replace
from math import inf

import ufl
from ufl import dot, grad

from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import forms
from hpdg_biharmonic.formulation.lines import Rim
from hpdg_biharmonic.formulation.operators import Expr, gradient_of
from hpdg_biharmonic.formulation.plate import Edge, Plate
from hpdg_biharmonic.formulation.restraints import EdgeRestraint
from hpdg_biharmonic.formulation.setting import Scheme, Setting

_KINDS = ("clamped", "simply supported", "sliding")


class biharmonic:
    """Δ²u with one condition on the whole boundary, in the scheme of Dong, Mascotto and Sutton.

    Args:
        V: An hp space. For one with several fields, pass them one by one.
        kind: "clamped" gives u and ∂u/∂n. "simply supported" gives u, with ∂²u/∂n² = 0. "sliding"
            gives ∂u/∂n, with ∂Δu/∂n = 0.
        g: The value on the boundary.
        G: The gradient there, by default that of g. Where u is given, the part of G along the
            boundary must be the slope of g.
    """

    def __init__(
        self, V: ufl.FunctionSpace, kind: str = "clamped", g: Expr = 0, G: Expr | None = None
    ) -> None:
        if not isinstance(getattr(V, "degree", None), ufl.Coefficient):
            raise InputError(f"biharmonic needs an hp.functionspace, not a {type(V).__name__}")
        if kind == "free":
            raise InputError(
                "free edges need terms at their vertices; solve those plates with Problem"
            )
        if kind not in _KINDS:
            raise unknown("kind of boundary", kind, _KINDS)
        domain = V.ufl_domain()
        G = gradient_of(g, domain) if G is None else ufl.as_vector(G)
        if (ufl.shape(g), ufl.shape(G)) != ((), (domain.geometric_dimension,)):
            raise InputError("g must be a scalar, and G a vector with a component for each axis")
        ds = ufl.ds(domain)
        edge = _NoFlux(ds, 0, inf, g, G) if kind == "sliding" else Edge(kind, ds, g, G)
        self._plate, self._p = Plate(domain, 0, (edge,)), V.degree

    def __call__(self, u: Expr, v: Expr) -> ufl.Form:
        """B(u, v) less the terms in the boundary data, so that Δ²u = f is B(u, v) = ∫ f v."""
        _check_scalar(u, v)
        left = forms.bilinear_form(self._plate, Scheme(), u, v, self._p)
        data = forms.imposed_form(self._plate, Scheme(), v, self._p)
        return left if data.empty() else left - data

    def estimator(self, u: Expr, f: Expr, w: Expr) -> dict[str, ufl.Form]:
        """The squared terms of the estimator for Δ²u = f, against a DG0 test function w."""
        _check_scalar(u, f, w)
        terms = forms.residual_forms(replace(self._plate, load=f), Scheme(), u, w, self._p)
        return {name: form for name, form in terms.items() if not form.empty()}


@dataclass(frozen=True)
class _NoFlux(EdgeRestraint):
    """A given slope with n·∇Δu = 0.

    The twisting moments do not drop out, but are known: along the boundary, D²u n is the gradient
    of the given slope less (∇n)∇u. So they need no terms at the vertices.
    """

    def line(self, s: Setting) -> Rim:
        return _FluxRim(s)

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        return super().bilinear(s, u, v) + self._over(dot(dot(grad(s.n), grad(u)), grad(v)))

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        along_boundary = grad(v) - dot(grad(v), s.n) * s.n
        twist = gradient_of(dot(self.gradient, s.n), s.domain)
        return super().imposed(s, v) + self._over(dot(twist, along_boundary))


class _FluxRim(Rim):
    def force(self, u: Expr) -> Expr:
        return -dot(self.s.Q(u), self.s.n)


def _check_scalar(*expressions: Expr) -> None:
    if any(ufl.shape(each) != () for each in expressions):
        raise InputError(
            "biharmonic acts on one scalar field; take the fields apart with ufl.split"
        )
