"""Differential operators, and the few products that the forms share."""

import ufl
from ufl import div, dot, grad

type Expr = ufl.core.expr.Expr | float

# At a singular point the boundary part of η₄ diverges, and a load derived from the solution is
# mostly round-off. A rule graded toward the point would blow up both.
PLAIN = {"plain": True}


def hessian(u: Expr) -> Expr:
    """D²u."""
    return grad(grad(u))


def laplacian(u: Expr) -> Expr:
    """Δu."""
    return div(grad(u))


def gradient_of(scalar: Expr, domain: ufl.Mesh) -> Expr:
    """The gradient, also of a number, which UFL refuses to differentiate."""
    scalar = ufl.as_ufl(scalar)
    if not ufl.domain.extract_domains(scalar):
        return ufl.zero(domain.geometric_dimension)
    return grad(scalar)


def restricted(quantity: Expr, side: str) -> Expr:
    """A quantity on one side of a face, also if it is a number."""
    return ufl.as_ufl(quantity)(side)


def tangent(n: ufl.core.expr.Expr) -> Expr:
    """The tangent in 2D that has the domain on its left."""
    return ufl.as_vector([-n[1], n[0]])


def tangential(matrix: ufl.core.expr.Expr, n: ufl.core.expr.Expr) -> Expr:
    """The paper's "matrix times t": a product with the tangent in 2D, and rows × n in 3D."""
    if n.ufl_shape == (2,):
        return dot(matrix, tangent(n))
    return ufl.as_tensor([ufl.cross(matrix[row, :], n) for row in range(3)])


def squared(quantity: Expr) -> Expr:
    """The squared Euclidean or Frobenius norm."""
    return ufl.inner(quantity, quantity)


def energy(force: Expr, stiffness: Expr) -> Expr:
    """|force|² / stiffness, in an order that cannot overflow."""
    return stiffness * squared(force / stiffness)
