"""The terms of lower order that act inside the cells."""

from dataclasses import dataclass

import ufl
from ufl import dot, grad

from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.formulation.setting import Setting, Terms


@dataclass(frozen=True)
class Bedding(Terms):
    """The pressure k (u − rest) of a foundation. With k = −ω² m it is that of inertia."""

    modulus: Expr
    rest: Expr = 0

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """∫ k u v."""
        return self.modulus * u * v * s.dx

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """∫ k rest v."""
        return self.modulus * self.rest * v * s.dx

    def resistance(self, u: Expr) -> Expr:
        """The pressure k (u − rest)."""
        return self.modulus * (u - self.rest)


@dataclass(frozen=True)
class Membrane(Terms):
    """The work of in-plane forces N. Their face terms and residuals come with Q."""

    forces: Expr

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """∫ N∇u·∇v."""
        return dot(dot(self.forces, grad(u)), grad(v)) * s.dx


@dataclass(frozen=True)
class Bearing(Terms):
    """The pressure of columns on their heads. The solver adds their terms, which are not local."""

    pressure: Expr

    def resistance(self, u: Expr) -> Expr:
        """The pressure."""
        return self.pressure
