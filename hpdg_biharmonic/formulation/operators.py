"""The differential operators of plates, for unit rigidity."""

import ufl
from ufl import div, dot, grad

from hpdg_biharmonic.formulation.plate import Edge, Expr


def hessian(u: Expr) -> Expr:
    """D²u."""
    return grad(grad(u))


def bilaplacian(u: Expr) -> Expr:
    """Δ²u."""
    return div(grad(div(grad(u))))


def moment(u: Expr, nu: float) -> Expr:
    """M = (1 − ν) D²u + ν Δu I, which is the paper's D²u when ν = 0."""
    curvature = hessian(u)
    if nu == 0:
        return curvature
    return (1 - nu) * curvature + nu * div(grad(u)) * ufl.Identity(curvature.ufl_shape[0])


def shear(u: Expr) -> Expr:
    """∇Δu, which is div M for every ν."""
    return grad(div(grad(u)))


def tangent(n: Expr) -> Expr:
    """The tangent in 2D that has the domain on its left."""
    return ufl.as_vector([-n[1], n[0]])


def tangential(matrix: Expr, n: Expr) -> Expr:
    """The paper's "matrix times t": a product with the tangent in 2D, and rows × n in 3D."""
    if n.ufl_shape == (2,):
        return dot(matrix, tangent(n))
    return ufl.as_tensor([ufl.cross(matrix[row, :], n) for row in range(3)])


def normal_moment(u: Expr, n: Expr, nu: float) -> Expr:
    """n·Mn."""
    return dot(dot(moment(u, nu), n), n)


def twisting_moment(u: Expr, n: Expr, nu: float) -> Expr:
    """T = t·Mn, in 2D."""
    return dot(dot(moment(u, nu), n), tangent(n))


def kirchhoff_shear(u: Expr, n: Expr, nu: float) -> Expr:
    """V = n·∇Δu + ∂T/∂t, in 2D."""
    return dot(shear(u), n) + dot(grad(twisting_moment(u, n, nu)), tangent(n))


def imposed(slope: Expr, edge: Edge, n: Expr) -> Expr:
    """The part of a gradient that a support imposes: a simple one leaves the normal part open."""
    return slope if edge.kind == "clamped" else slope - dot(slope, n) * n


def squared(quantity: Expr) -> Expr:
    """The squared Euclidean or Frobenius norm."""
    return ufl.inner(quantity, quantity)
