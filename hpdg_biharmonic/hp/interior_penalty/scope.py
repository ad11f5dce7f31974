"""Refuses, by name, the forms that the derived terms would solve wrongly."""

import dolfinx
import ufl
from ufl import as_tensor, dot, outer

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.data import PointSet
from hpdg_biharmonic.hp.assembly.symbolic.graph import Node, in_order
from hpdg_biharmonic.hp.interior_penalty.conditions import BoundaryPart
from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes
from hpdg_biharmonic.hp.interior_penalty.integrand import (
    Expr,
    Integrand,
    gradient_of,
    gradients,
)

_BY_HAND = "or write the face terms by hand and pass no bcs"
# The leaves of an expression that do not jump between cells, at least for the exact solution.
_CONTINUOUS = ("spatial_coordinate", "facet_normal", "constant", "trial", "function")


def check_measures(form: ufl.Form) -> None:
    """A conforming form has integrals over cells and the boundary, and values at points."""
    at_points = form.integrals_by_type("vertex")
    if form.integrals_by_type("interior_facet") or not all(
        isinstance(each.subdomain_data(), PointSet) for each in at_points
    ):
        raise InputError(
            "with bcs the form is taken as conforming, so it can have no dS or dP terms; leave"
            f" them out, {_BY_HAND}"
        )


def check_cells(fluxes: Fluxes) -> None:
    """Each field that is differentiated needs a principal part, of second or of fourth order."""
    if max(map(fluxes.integrand.order, (fluxes.u, fluxes.v))) > 2:
        raise InputError(f"the form has third derivatives; integrate by parts, {_BY_HAND}")
    if not {*fluxes.rows(fluxes.f[2]), *fluxes.rows(fluxes.g[2])} <= set(fluxes.bending):
        raise InputError(
            "the form has second derivatives of only u or only v, as in a non-divergence form or in"
            f" SUPG; integrate by parts and leave out the stabilisation, {_BY_HAND}"
        )
    differentiated = {*fluxes.rows(fluxes.f[1]), *fluxes.rows(fluxes.g[1])}
    if loose := sorted(differentiated - set(fluxes.stiff)):
        what = f"component {loose[0]}" if fluxes.count > 1 else "the unknown"
        raise InputError(
            f"{what} is differentiated but has no term of second order, as in pure transport, an"
            " explicit time step, the mixed form of Poisson's equation, or dot(grad(p), v); write"
            f" the primal form, with -p * div(v) for a pressure, {_BY_HAND}"
        )
    lowest, first = 2 if fluxes.bending else 1, int(fluxes.V.degrees.min())
    if first < lowest:
        raise InputError(f"this form needs a degree of at least {lowest}, not {first}")
    if any(map(_may_jump, in_order(fluxes.lowering(_twist(fluxes)).flat))) and _twisted(fluxes):
        raise InputError(
            "the rigidity in the terms of fourth order may jump, which needs terms at the"
            " vertices; give a continuous one, or solve the plate with hpdg_biharmonic.Problem"
        )


def check_boundary(fluxes: Fluxes, part: BoundaryPart) -> None:
    """Terms on a facet must not couple it to the next one, since the functions jump there."""
    v, tangential = fluxes.v, _tangential(fluxes)
    for integral in part.integrals:
        natural = Integrand(integral.integrand(), v)
        along = dot(dot(part.value.free, natural.partial((v, 1))), tangential)
        if natural.order(v) > 1 or not fluxes.vanishes(along):
            raise InputError(
                "a term on ds has tangential or second derivatives of the test function; give"
                f" values by bcs, {_BY_HAND}"
            )
    if fluxes.bending and not fluxes.vanishes(dot(part.value.free, _edge_twist(fluxes, part))):
        raise InputError(
            "an edge on which the value is free needs terms at its vertices in a form of fourth"
            " order; give the value on the whole boundary, or solve the plate with"
            " hpdg_biharmonic.Problem. A constant slope on straight edges needs none"
        )


def _tangential(fluxes: Fluxes) -> Expr:
    return ufl.Identity(fluxes.dim) - outer(fluxes.n, fluxes.n)


def _twist(fluxes: Fluxes) -> Expr:
    """The twisting moments. Where they jump or end, they leave forces at the vertices."""
    return dot(dot(fluxes.f[2], fluxes.n), _tangential(fluxes))


def _twisted(fluxes: Fluxes) -> bool:
    return not fluxes.vanishes(_twist(fluxes))


def _edge_twist(fluxes: Fluxes, part: BoundaryPart) -> Expr:
    """The twisting moments of a solution on a part of the boundary.

    Where a straight edge has a constant slope, the solution has no mixed second derivative.
    """
    mesh, u, n = fluxes.V.roots, fluxes.u, fluxes.n
    is_flat = mesh.cells.order == 1 and (mesh.dim == 2 or mesh.geometry.is_affine.all())
    if not (is_flat and fluxes.vanishes(gradient_of(part.slope.data, mesh.dim))):
        return _twist(fluxes)
    i, a, b = ufl.indices(3)
    value, slopes, hessians = gradients(u, 2)
    mixed = dot(dot(part.slope.projector, dot(hessians, n)), _tangential(fluxes))
    hessians -= as_tensor(mixed[i, a] * n[b] + mixed[i, b] * n[a], (i, a, b))
    twist = _twist(fluxes)
    rows = [
        [
            Integrand(twist[row, k], u).with_gradients({u: [value, slopes, hessians]})
            for k in range(mesh.dim)
        ]
        for row in range(fluxes.count)
    ]
    return as_tensor(rows)


def _may_jump(node: Node) -> bool:
    if node.operation != "leaf":
        return node.operation in ("conditional", "sign") and any(
            each.operation == "leaf" and each.value.kind == "spatial_coordinate"
            for each in in_order(node.operands[:1])
        )
    source = node.value.source
    if isinstance(source, dolfinx.fem.Function):
        return source.ufl_element() not in ufl.H1
    return node.value.kind not in _CONTINUOUS
