"""The fluxes and the stiffnesses of a conforming form, from its cell integrand."""

from functools import cached_property
from math import prod

import dolfinx
import numpy as np
import ufl
from ufl import as_tensor, div, dot
from ufl.corealg.traversal import unique_post_traversal

from hpdg_biharmonic.arrays import EPS
from hpdg_biharmonic.hp.assembly.symbolic.forms import markers_of
from hpdg_biharmonic.hp.assembly.symbolic.identities import vanishes
from hpdg_biharmonic.hp.assembly.symbolic.lowering import Lowering
from hpdg_biharmonic.hp.function import FunctionSpace
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, Integrand, containing
from hpdg_biharmonic.hp.mesh.markers import root_tags
from hpdg_biharmonic.hp.space.symbols import CellCentre

i, j, a, b, c, d = ufl.indices(6)

# On a face, a condition on x is tested this share of the way to the cell's centre.
_INSIDE = 1e-8


class Fluxes:
    """What the cells of a form F(u; v) mean for their faces.

    Attributes:
        u: The trial function, or the unknown of a nonlinear form.
        v: The test function.
        count: The number of their components.
        f: The fluxes ∂I/∂v, ∂I/∂∇v and ∂I/∂∇²v of the cell integrand I.
        g: Those of the adjoint, ∂I/∂u, ∂I/∂∇u and ∂I/∂∇²u.
        second: The principal part of second order, ∂f₁/∂∇u.
        fourth: That of fourth order, ∂f₂/∂∇²u.
        advective: ∂f₀/∂∇u, as of b·∇u v.
        conservative: ∂f₁/∂u, as of −u b·∇v, or of a pressure in −p div v.
    """

    def __init__(self, form: ufl.Form, u: Expr, V: FunctionSpace) -> None:
        self.V, self.u, self.v = V, u, ufl.TestFunction(V)
        self.count, self.dim = prod(u.ufl_shape), V.mesh.geometry.dim
        self.n, self._centre = ufl.FacetNormal(V.mesh), CellCentre(V.ufl_domain())
        self.integrand = integrand = Integrand(cell_integrand(form, V), u, self.v)
        self.f = [integrand.partial((self.v, order)) for order in range(3)]
        self.g = [integrand.partial((u, order)) for order in range(3)]
        self.second = integrand.partial((self.v, 1), (u, 1))
        self.fourth = integrand.partial((self.v, 2), (u, 2))
        self.advective = integrand.partial((self.v, 0), (u, 1))
        self.conservative = integrand.partial((self.v, 1), (u, 0))
        self.lowering = Lowering(V.ufl_domain(), "exterior_facet")

    def vanishes(self, expression: Expr) -> bool:
        """Whether an expression on a facet is zero for all data, solutions and normals."""
        return vanishes(list(self.lowering(expression).flat), self.dim)

    def rows(self, tensor: Expr) -> list[int]:
        """The components in which a tensor with a leading axis of components does not vanish."""
        nodes = self.lowering(tensor).reshape(self.count, -1)
        return [row for row in range(self.count) if not vanishes(list(nodes[row]), self.dim)]

    @cached_property
    def bending(self) -> list[int]:
        """The components whose equation is of fourth order."""
        return self.rows(self.fourth)

    @cached_property
    def stiff(self) -> list[int]:
        """The components whose equation is of second or of fourth order."""
        return sorted({*self.rows(self.second), *self.bending})

    @cached_property
    def multipliers(self) -> list[int]:
        """The other components that act in the fluxes, as a pressure does."""
        acting = self.rows(as_tensor(self.conservative[i, a, j], (j, i, a)))
        return [row for row in acting if row not in self.stiff]

    def force(self, fluxes: list[Expr]) -> Expr:
        """(f₁ − div f₂) n, which works on the value."""
        return self.on_face(dot(fluxes[1] - div(fluxes[2]), self.n))

    def moment(self, fluxes: list[Expr]) -> Expr:
        """f₂ n, which works on the gradient."""
        return self.on_face(dot(fluxes[2], self.n))

    @cached_property
    def across(self) -> tuple[Expr, Expr]:
        """The principal parts of second and of fourth order along the normal, as matrices."""
        n = self.n
        second = as_tensor(self.second[i, a, j, b] * n[a] * n[b], (i, j))
        fourth = as_tensor(self.fourth[i, a, b, j, c, d] * n[a] * n[b] * n[c] * n[d], (i, j))
        return self.on_face(second), self.on_face(fourth)

    def outflows(self, row: int) -> tuple[Expr, Expr]:
        """The advective and the conservative part of a component's own convection, times n."""
        parts = self.advective[row, row, :], self.conservative[row, :, row]
        return self.on_face(dot(parts[0], self.n)), self.on_face(dot(parts[1], self.n))

    def moduli(self, row: int) -> tuple[Expr, Expr, Expr]:
        """The size of an equation's coefficients of order zero, two and four, in all directions.

        Each is one for u v, ∇u·∇v and ∇²u:∇²v. A reaction that does not resist counts as none.
        """
        columns, dim = range(self.count), self.dim
        second = sum(abs(self.second[row, a, k, a]) for k in columns) / dim
        fourth = sum(abs(self.fourth[row, a, b, k, a, b]) for k in columns) * 2 / (dim * (dim + 1))
        reaction = self.integrand.partial((self.v, 0), (self.u, 0))[row, row]
        if row not in self.stiff:
            return abs(reaction), second, fourth
        own = (
            self.fourth[row, a, b, row, a, b]
            if row in self.bending
            else self.second[row, a, row, a]
        )
        return ufl.max_value(sign(own) * reaction, 0), second, fourth

    def on_face(self, expression: Expr) -> Expr:
        """An expression of the cell, on its face.

        There x is the same from both sides, so each condition on x has to look into its own cell.
        """
        x, height = ufl.SpatialCoordinate(self.V.mesh), self.V.height
        with_x = containing(expression, [x])
        tests = [
            node
            for node in unique_post_traversal(expression)
            if isinstance(node, ufl.classes.Condition) and node in with_x
        ]
        if not tests:
            return expression
        rounding = 16 * EPS * ufl.sqrt(dot(self._centre, self._centre)) / height
        inside = {x: x + ufl.max_value(_INSIDE, rounding) * (self._centre - x)}
        return ufl.replace(expression, {test: ufl.replace(test, inside) for test in tests})


def sign(value: Expr) -> Expr:
    """−1 below zero, and else 1. A form may be written with either sign."""
    return ufl.conditional(ufl.lt(value, 0), -1, 1)


def cell_integrand(form: ufl.Form, V: FunctionSpace) -> Expr:
    """The sum of a form's cell integrands, each switched off outside its subdomain."""
    total = ufl.zero()
    for integral in form.integrals_by_type("cell"):
        tag = integral.subdomain_id()
        share = 1 if tag == "everywhere" else _indicator(V, markers_of(integral, form), tag)
        total += share * integral.integrand()
    return total


def _indicator(V: FunctionSpace, markers: object, tag: int) -> dolfinx.fem.Function:
    mesh = V.current.mesh
    assert mesh.source is not None
    is_inside = root_tags(mesh, markers, mesh.dim, tag).values[mesh.source.roots, 0] == tag
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(V.mesh, ("DG", 0)))
    function.x.array[np.ravel(function.function_space.dofmap.list)] = is_inside
    return function
