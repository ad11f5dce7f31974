"""The traces of a deflection on a line, and the forces that the plate hands to it there."""

import ufl
from ufl import avg, dot, grad, jump

from hpdg_biharmonic.formulation.operators import Expr, restricted
from hpdg_biharmonic.formulation.setting import Setting


class Rim:
    """A part of the boundary.

    Attributes:
        scales: The size and the degree of its faces.
        sigma: The penalty on the deflection.
        tau: The penalty on the slope.
    """

    def __init__(self, s: Setting) -> None:
        self.s, self.scales = s, s.side
        self.sigma, self.tau = s.side.sigma, s.side.tau

    def datum(self, given: Expr) -> Expr:
        """Data that are the same from every side."""
        return given

    def value(self, u: Expr) -> Expr:
        """The deflection."""
        return u

    def slope(self, gradient: Expr) -> Expr:
        """The part of a gradient across the line."""
        return dot(gradient, self.s.n)

    def force(self, u: Expr) -> Expr:
        """The force per length, along the load, that keeps u in balance."""
        return -self.s.kirchhoff_shear(u)

    def couple(self, u: Expr) -> Expr:
        """The moment per length, along the slope, that does so."""
        return self.s.normal_moment(u)

    def share(self, w: Expr) -> Expr:
        """How a residual is shared among the cells."""
        return w

    def turn(self, u: Expr) -> Expr:
        """The slope of u across the line."""
        return self.slope(grad(u))


class InnerLine(Rim):
    """Faces inside the plate. The stiffer side speaks for the deflection."""

    def __init__(self, s: Setting) -> None:
        self.s, self.scales = s, s.face
        # The forces of both sides add up, and so must their penalties.
        gain = 2 * s.face.against_moments / s.face.softer
        self.sigma, self.tau = gain * s.face.sigma, gain * s.face.tau

    def datum(self, given: Expr) -> Expr:
        """Data that are the same from every side."""
        return restricted(given, "+")

    def value(self, u: Expr) -> Expr:
        """The deflection."""
        return self.scales.dual_mean(u)

    def slope(self, gradient: Expr) -> Expr:
        """The part of a gradient across the line."""
        return dot(self.scales.dual_mean(gradient), self.s.n("+"))

    def force(self, u: Expr) -> Expr:
        """The force per length, along the load, that keeps u in balance."""
        return -2 * avg(ufl.as_ufl(self.s.kirchhoff_shear(u)))

    def couple(self, u: Expr) -> Expr:
        """The moment per length, along the slope, that does so."""
        return jump(self.s.normal_moment(u))

    def share(self, w: Expr) -> Expr:
        """How a residual is shared among the cells."""
        return avg(w)
