"""The terms at points: forces there, and what twisting moments leave at the ends of faces.

Where T is not continuous across a face, as on a free edge or between two materials, integrating
T ∂v/∂t by parts leaves −T v at the end where the face arrives and +T v where it leaves. Those do
not cancel between faces, because v jumps.
"""

from dataclasses import dataclass

import ufl
from ufl import avg, jump

from hpdg_biharmonic.formulation.operators import Expr, energy, squared
from hpdg_biharmonic.formulation.setting import Residuals, Setting, Terms

# A tie is this many times κ up to the degree below, and doubles with every two degrees beyond it.
# What it yields would else be the same at all degrees, and no comparison of two could show it.
_TIE, _TIE_DEGREE = 300, 8


@dataclass(frozen=True)
class Joints(Terms):
    """Pairs of such ends at a vertex that nothing holds.

    Attributes:
        dP: The measure of the pairs.
        plus: The weight of T on the "+" side. Between two free faces it is −1/2.
        minus: The same on the "−" side.
        balance: 1 or −1 if the pair is all that meets at the vertex, so that balance × [T] is the
            force there, and else 0.
        force: That force, for the residual.
    """

    dP: ufl.Measure
    plus: Expr
    minus: Expr
    balance: Expr
    force: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """−{T(u)}[v] − {T(v)}[u] + κ[u][v]."""

        def T(w: Expr) -> Expr:
            return self.plus * s.twisting_moment(w)("+") + self.minus * s.twisting_moment(w)("-")

        terms = T(u) * jump(v) + T(v) * jump(u) + s.face.kappa * jump(u) * jump(v)
        return s.broken * terms * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The balance of forces at the vertex, and the jump."""
        excess = self.balance * jump(s.twisting_moment(u)) - abs(self.balance) * self.force
        balance = (avg(s.side.h) / s.face.p) ** 2 * energy(excess, s.face.against_moments)
        yield "corner", (balance + s.face.kappa * squared(jump(u))) * avg(w) * self.dP


@dataclass(frozen=True)
class Ends(Terms):
    """Such ends on a rigid support, which holds them at its value.

    Attributes:
        dP: The measure of the ends.
        direction: 1 where the face arrives, and −1 where it leaves.
        value: The deflection of the support.
    """

    dP: ufl.Measure
    direction: Expr
    value: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """∓T(u) v ∓ T(v) u + κ u v."""
        consistency = -self.direction * s.twisting_moment(u) * v
        return s.broken * (consistency + u * self._against(s, v)) * self.dP

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The terms of the value."""
        return s.broken * self.value * self._against(s, v) * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The misfit."""
        yield "corner", s.side.kappa * squared(u - self.value) * w * self.dP

    def _against(self, s: Setting, v: Expr) -> Expr:
        return s.side.kappa * v - self.direction * s.twisting_moment(v)


@dataclass(frozen=True)
class Ties(Terms):
    """Stiff springs between the cells at a vertex with singular functions, or to its support.

    The shear forces of those functions leave forces at the vertex. With the springs it does not
    matter how the cells share them.

    Attributes:
        dP: The measure of the pairs of cells, or of single ones.
        value: For single ones, the deflection of the support.
    """

    dP: ufl.Measure
    value: Expr | None = None

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """κ[u][v], with a much larger κ."""
        if self.value is None:
            return _tie(s.face.p) * s.face.kappa * jump(u) * jump(v) * self.dP
        return u * (_tie(s.p) * s.side.kappa * v) * self.dP

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The term of the value."""
        if self.value is None:
            return ufl.Form([])
        return self.value * (_tie(s.p) * s.side.kappa * v) * self.dP


def _tie(p: Expr) -> Expr:
    return _TIE * 2 ** (ufl.max_value(p - _TIE_DEGREE, 0) / 2)


@dataclass(frozen=True)
class PointForces(Terms):
    """Forces at points, shared among the cells that hold them.

    Attributes:
        dP: The measure of the shares.
        force: The share of the load.
        unbalanced: The share of the load less the reaction there, unless a joint balances it.
    """

    dP: ufl.Measure
    force: Expr
    unbalanced: Expr

    def loads(self, s: Setting, v: Expr) -> ufl.Form:
        """P v."""
        return self.force * v * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """(h/p)² P²."""
        square = energy(self.unbalanced, s.section.stiffness)
        yield "point_load", (s.h / s.p) ** 2 * square * w * self.dP
