"""Beams on faces, with the energy ½ ∫ EI w_ss² + GJ w_sn² ds.

Each side of a face carries a share of the beam, by the weights with which the plate's scheme tests
a force on that face. Along a line this is the interior penalty method in one dimension: its faces
are the cells, and their ends are tied to all others at the same vertex.
"""

from dataclasses import dataclass

import ufl
from ufl import avg, dot, grad, jump, outer

from hpdg_biharmonic.formulation.lines import InnerLine, Rim
from hpdg_biharmonic.formulation.operators import Expr, hessian, restricted, tangent
from hpdg_biharmonic.formulation.setting import Residuals, Setting, Terms

type Tensor = ufl.core.expr.Expr


@dataclass(frozen=True)
class BeamLaw:
    """The forces in a beam, along the tangent t of a face.

    Attributes:
        bending: EI.
        torsion: GJ.
    """

    bending: Expr
    torsion: Expr

    def matrix(self, s: Setting) -> Tensor:
        """K = EI t⊗t + GJ n⊗n."""
        t, n = tangent(s.n), s.n
        return self.bending * outer(t, t) + self.torsion * outer(n, n)

    def moment(self, s: Setting, u: Expr) -> Expr:
        """M = K ∂ₛ∇u, which holds the bending moment and the torque."""
        return dot(self.matrix(s), _along(s, grad(u)))

    def shear(self, s: Setting, u: Expr) -> Tensor:
        """V = t·∂ₛm."""
        return dot(_along(s, self.moment(s, u)), tangent(s.n))

    def force(self, s: Setting, u: Expr) -> Expr:
        """∂ₛV, on a face whose curvature is constant."""
        t, curvature = tangent(s.n), dot(_along(s, s.n), tangent(s.n))
        rise, twist = dot(dot(_along(s, hessian(u)), t), t), dot(dot(hessian(u), t), s.n)
        coupling = curvature * (self.torsion - 2 * self.bending)
        return self.bending * _along(s, rise) + coupling * _along(s, twist)


@dataclass(frozen=True)
class Bending(Terms):
    """A beam on the faces of a measure, with a mass per length times ω² as its `inertia`."""

    measure: ufl.Measure
    law: BeamLaw
    inertia: Expr = 0

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """∫ m(u)·∂ₛ∇v − ω² μ u v."""
        energy = dot(self.law.moment(s, u), dot(hessian(v), tangent(s.n)))
        return ufl.as_ufl(self._line(s).value(energy - self.inertia * u * v)) * self.measure

    def force(self, s: Setting, u: Expr) -> Expr:
        """The force per length, along the load, that keeps it in balance."""
        return self._line(s).value(self.law.force(s, u) - self.inertia * u)

    def couple(self, s: Setting, u: Expr) -> Expr:
        """The moment per length, along the slope across it, that does so."""
        return -self._line(s).slope(_along(s, self.law.moment(s, u)))

    def _line(self, s: Setting) -> Rim:
        return Rim(s) if self.measure.integral_type() == "exterior_facet" else InnerLine(s)


@dataclass(frozen=True)
class BeamEnd:
    """The end of a face with a share of a beam.

    Attributes:
        law: Its share of the stiffnesses, on the "+" side of a pair.
        direction: 1 where the face arrives, and −1 where it leaves.
    """

    law: BeamLaw
    direction: Expr

    def moment(self, s: Setting, u: Expr) -> Tensor:
        """m, along the outward tangent."""
        return self.direction * self.law.moment(s, u)

    def shear(self, s: Setting, u: Expr) -> Tensor:
        """V, likewise."""
        return self.direction * self.law.shear(s, u)

    def sigma(self, s: Setting) -> Tensor:
        """The penalty on the deflection."""
        return s.side.sigma / s.side.softer * self.law.bending

    def tau(self, s: Setting) -> Tensor:
        """The penalty on the gradient, as a matrix."""
        return s.side.tau / s.side.softer * self.law.matrix(s)


@dataclass(frozen=True)
class BeamJoints(Terms):
    """Ends of beams, each paired with another end at its vertex.

    Attributes:
        dP: The measure of the pairs.
        end: The first of a pair.
        value_share: The weight of the second in the mean deflection, or zero on a rigid support.
        slope_share: Its weight in the mean gradient.
        free: The projection onto the slopes that no support holds.
        through: One if the second continues the first, with no force between them.
    """

    dP: ufl.Measure
    end: BeamEnd
    value_share: Expr
    slope_share: Expr
    free: Expr
    through: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """V(u)[v] + V(v)[u] + σ[u][v], and −m(u)·[∇v] − m(v)·[∇u] + [∇u]·τ[∇v]."""
        end, kink_u, kink_v = self.end, self._kink(u), self._kink(v)
        values = end.shear(s, u)("+") * jump(v) + end.shear(s, v)("+") * jump(u)
        values += jump(u) * (end.sigma(s)("+") * jump(v))
        slopes = -dot(end.moment(s, u)("+"), kink_v) - dot(end.moment(s, v)("+"), kink_u)
        slopes += dot(kink_u, end.tau(s)("+") * kink_v)
        return (s.broken * self.value_share * values + self.slope_share * slopes) * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The jumps of the deflection and the gradient, and along a beam those of its forces."""
        end, kink, h_p, t = self.end, self._kink(u), s.face.h / s.face.p, tangent(s.n("+"))
        bends = dot(jump(hessian(u)), t)
        third = dot(dot(dot(jump(grad(hessian(u))), t), t), t)
        forces = h_p * dot(bends, end.law.matrix(s)("+") * bends)
        forces += h_p**3 * restricted(end.law.bending, "+") * third**2
        jumps = self.value_share * end.sigma(s)("+") * jump(u) ** 2
        jumps += self.slope_share * dot(kink, end.tau(s)("+") * kink)
        yield "beam", (jumps + self.through * forces) * avg(w) * self.dP

    def _kink(self, u: Expr) -> Expr:
        return dot(self.free, jump(grad(u)))


@dataclass(frozen=True)
class HeldBeamEnds(Terms):
    """Ends of beams on a rigid support, which holds them at its value."""

    dP: ufl.Measure
    end: BeamEnd
    value: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """V(u) v + V(v) u + σ u v."""
        return s.broken * (self.end.shear(s, u) * v + u * self._against(s, v)) * self.dP

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The terms of the value."""
        return s.broken * self.value * self._against(s, v) * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The misfit."""
        yield "beam", self.end.sigma(s) * (u - self.value) ** 2 * w * self.dP

    def _against(self, s: Setting, v: Expr) -> Expr:
        return self.end.sigma(s) * v + self.end.shear(s, v)


@dataclass(frozen=True)
class HeldBeamSlopes(Terms):
    """Ends of beams whose slope in some direction a support holds.

    Attributes:
        dP: The measure of the ends.
        end: The end.
        axis: That direction.
        dual: The gradient that has a unit slope along it, and none along another that is held.
        slope: The slope of the support.
    """

    dP: ufl.Measure
    end: BeamEnd
    axis: Expr
    dual: Expr
    slope: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """−m(u)·∇v − m(v)·∇u + ∇u·τ∇v, in that direction."""
        consistency = -dot(self.end.moment(s, u), self.dual) * dot(grad(v), self.axis)
        return (consistency + dot(grad(u), self.axis) * self._against(s, v)) * self.dP

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The terms of the slope."""
        return self.slope * self._against(s, v) * self.dP

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The misfit."""
        yield "beam", self._tau(s) * (dot(grad(u), self.axis) - self.slope) ** 2 * w * self.dP

    def _tau(self, s: Setting) -> Expr:
        return dot(self.end.tau(s) * self.dual, self.dual)

    def _against(self, s: Setting, v: Expr) -> Expr:
        return self._tau(s) * dot(grad(v), self.axis) - dot(self.end.moment(s, v), self.dual)


def _along(s: Setting, quantity: Expr) -> Expr:
    """∂ₛ."""
    if isinstance(quantity, ufl.classes.Zero):
        return quantity
    return dot(grad(quantity), tangent(s.n))
