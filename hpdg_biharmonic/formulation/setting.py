"""What every term of a form is written in, and what a plate may add to the paper's forms."""

from collections.abc import Iterator
from dataclasses import dataclass

import ufl
from ufl import dot, grad

from hpdg_biharmonic.checks import positive
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.material import Section
from hpdg_biharmonic.formulation.operators import Expr, tangent
from hpdg_biharmonic.formulation.scales import FaceScales

type Residuals = Iterator[tuple[str, ufl.Form]]


@dataclass(frozen=True)
class Scheme:
    """The choices of the discretisation. The defaults are the paper's, with the shape guard.

    Attributes:
        c_sigma: Jumps of the value are penalised by σ = c_sigma p⁶/h³.
        c_tau: Jumps of the gradient are penalised by τ = c_tau p²/h.
        polynomials: "P" for total degree, or "Q" for the tensor space on squares and cubes.
        shape_guard: Raise the penalties on the long faces of stretched cells, where the paper's
            are too weak. Well-shaped cells are left alone.
        continuous: Use the C0 interior penalty method, for one degree on conforming simplices.
        trefftz: Keep on each cell only the polynomials that a uniform load can cause: 4p − 1 of
            them. This applies to static 2D plates whose rigidity and pressure are constant on
            each cell, with no foundation or in-plane force. Others keep the whole space.
        singular_functions: Add the modes of each straight corner, wall's end and point force to the
            cells near it, in 2D. A run to an accuracy does so unless it is given a scheme.
    """

    c_sigma: float = 10
    c_tau: float = 10
    polynomials: str = "P"
    shape_guard: bool = True
    continuous: bool = False
    trefftz: bool = False
    singular_functions: bool = False

    def __post_init__(self) -> None:
        positive("c_sigma", self.c_sigma)
        positive("c_tau", self.c_tau)
        if self.polynomials not in ("P", "Q"):
            raise InputError(f"polynomials must be 'P' or 'Q', not {self.polynomials!r}")
        chosen = [
            name for name in ("continuous", "trefftz", "singular_functions") if vars(self)[name]
        ]
        if len(chosen) > 1:
            raise InputError(f"a scheme cannot be both {chosen[0]} and {chosen[1]}")


class Setting:
    """The symbols of the paper on one domain.

    Attributes:
        p: The degree of the cell.
        h: Its diameter.
        n: The outward normal.
        M: The moments, as a function of the deflection.
        Q: The shear forces, likewise.
        face: The scales on faces with two sides.
        side: The scales on faces with one.
        broken: The factor on every term in a jump of the value: one, or zero in a space that is
            continuous and imposes the value on the edges itself.
    """

    def __init__(self, domain: ufl.Mesh, section: Section, scheme: Scheme, p: Expr) -> None:
        self.domain, self.section, self.p = domain, section, p
        self.dx, self.dS = ufl.dx(domain), ufl.dS(domain)
        self.n, self.h = ufl.FacetNormal(domain), ufl.CellDiameter(domain)
        if section.is_taut and domain.geometric_dimension == 2:
            self.h = ufl.min_value(self.h, 4 * ufl.CellVolume(domain) / self.h)
        self.M, self.Q = section.law.moment, section.law.shear
        constants = scheme.c_sigma, scheme.c_tau, scheme.shape_guard
        self.face = FaceScales(domain, section, p, *constants, two_sided=True)
        self.side = FaceScales(domain, section, p, *constants, two_sided=False)
        self.broken = int(not scheme.continuous)

    def normal_moment(self, u: Expr) -> Expr:
        """n·Mn."""
        return dot(dot(self.M(u), self.n), self.n)

    def twisting_moment(self, u: Expr) -> ufl.core.expr.Expr:
        """T = t·Mn, in 2D."""
        return dot(dot(self.M(u), self.n), tangent(self.n))

    def kirchhoff_shear(self, u: Expr) -> Expr:
        """V = n·Q + ∂T/∂t. In 3D only faces without twist may move, and there V = n·Q."""
        if self.domain.geometric_dimension == 3:
            return dot(self.Q(u), self.n)
        return dot(self.Q(u), self.n) + dot(grad(self.twisting_moment(u)), tangent(self.n))


class Terms:
    """What one part of a plate adds to the forms. By default nothing."""

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """Its terms in B(u, v)."""
        return ufl.Form([])

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """Its terms in F(v) that belong to those in B, such as the data of a support."""
        return ufl.Form([])

    def loads(self, s: Setting, v: Expr) -> ufl.Form:
        """Its terms in F(v) that are loads."""
        return ufl.Form([])

    def resistance(self, u: Expr) -> Expr:
        """The pressure with which it pushes back inside the cells, for the residual η₁."""
        return 0

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """Its other squared residuals against the DG0 function w, each with its term's name."""
        yield from ()

    def held(self) -> Iterator[tuple[ufl.Measure, Expr]]:
        """The lines on which it imposes the deflection, each with that deflection."""
        yield from ()

    def norm(self, s: Setting, error: Expr) -> ufl.Form:
        """Its terms in the squared dG norm."""
        return ufl.Form([])
