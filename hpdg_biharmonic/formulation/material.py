"""The laws that give the moments M(w) and the shear forces Q(w) = div M(w)."""

from dataclasses import dataclass
from typing import Protocol

import ufl
from ufl import div, dot, grad

from hpdg_biharmonic.formulation.operators import Expr, gradient_of, hessian, laplacian


class Law(Protocol):
    """How a plate answers to bending. The sign is that of D²w, opposite to the engineers'."""

    def moment(self, u: Expr) -> Expr:
        """M(u)."""

    def shear(self, u: Expr) -> Expr:
        """Q(u), the transverse force whose divergence balances the load."""


@dataclass(frozen=True)
class Isotropic:
    """M = D((1 − ν) D²u + ν Δu I), which is the paper's D²u when D = 1 and ν = 0.

    D may vary, and ν may change from cell to cell.
    """

    rigidity: Expr = 1
    poisson_ratio: Expr = 0

    def moment(self, u: Expr) -> Expr:
        """M(u)."""
        return self.rigidity * self._unit_moment(u)

    def shear(self, u: Expr) -> Expr:
        """D ∇Δu for every ν, and a term in ∇D."""
        slope = gradient_of(self.rigidity, ufl.domain.extract_unique_domain(u))
        return self.rigidity * grad(laplacian(u)) + dot(self._unit_moment(u), slope)

    def _unit_moment(self, u: ufl.core.expr.Expr) -> Expr:
        nu, identity = self.poisson_ratio, ufl.Identity(ufl.shape(grad(u))[0])
        return (1 - nu) * hessian(u) + nu * laplacian(u) * identity


@dataclass(frozen=True)
class Anisotropic:
    """(Mxx, Myy, Mxy) = matrix · (u_xx, u_yy, 2 u_xy), in 2D."""

    matrix: Expr

    def moment(self, u: Expr) -> Expr:
        """M(u)."""
        H = ufl.as_ufl(hessian(u))
        # The solver is chosen by a proof of symmetry, which the matrix's round-off would spoil.
        xx, yy, xy = dot(ufl.sym(self.matrix), ufl.as_vector([H[0, 0], H[1, 1], 2 * H[0, 1]]))
        return ufl.as_matrix([[xx, xy], [xy, yy]])

    def shear(self, u: Expr) -> Expr:
        """Q(u)."""
        return div(self.moment(u))


@dataclass(frozen=True)
class Prestressed:
    """A law under in-plane forces N, tension positive, which carry the transverse force −N∇u."""

    bending: Law
    forces: Expr

    def moment(self, u: Expr) -> Expr:
        """M(u), which N leaves alone."""
        return self.bending.moment(u)

    def shear(self, u: Expr) -> Expr:
        """Q(u) = div M(u) − N∇u."""
        return self.bending.shear(u) - dot(self.forces, grad(u))


@dataclass(frozen=True)
class Section:
    """A law, with the bounds on it that weight the means, the penalties and the residuals.

    Attributes:
        law: Gives M and Q.
        stiffness: A bound d on the rigidity, constant on each cell.
        tension: A bound on the in-plane forces, constant on each cell.
        boost: A factor on the penalties around each cell.
    """

    law: Law
    stiffness: Expr = 1
    tension: Expr = 0
    boost: Expr = 1

    @property
    def is_taut(self) -> bool:
        """Whether it may have boundary layers. On the thin cells of those, h is the thickness."""
        return isinstance(self.tension, ufl.core.expr.Expr)
