"""The face terms of a goal. Without them, a goal with a derivative converges at half the rate."""

import ufl
from ufl import as_vector, dot, outer

from hpdg_biharmonic.hp.interior_penalty.conditions import boundary_parts
from hpdg_biharmonic.hp.interior_penalty.faces import TINY, Face, Jumps, jumps_of
from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes, cell_integrand
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, Integrand, gradients
from hpdg_biharmonic.hp.interior_penalty.scheme import InteriorPenalty


def consistent_goal(scheme: InteriorPenalty, goal: ufl.Form, u: Expr) -> ufl.Form:
    """A goal with the same value for the exact solution u, whose dual the scheme solves too.

    Its derivatives in the cells get the adjoint's face terms, and its fluxes through facets become
    the scheme's numerical fluxes. Collective.
    """
    fluxes, V, own = scheme.fluxes, scheme.fluxes.V, goal.integrals_by_type
    form = ufl.Form([*own("cell"), *own("vertex")])
    cells = Integrand(cell_integrand(goal, V), u)
    slopes = [cells.partial((u, order)) for order in range(3)] if cells.order(u) in (1, 2) else []

    def face_terms(face: Face, jumps: Jumps) -> Expr:
        return -face.work(face.trial_weights, slopes, jumps) if slopes else ufl.zero()

    form += face_terms(scheme.inside, jumps_of(u)) * ufl.dS(V.ufl_domain())
    for integral in own("interior_facet"):
        traces = [
            gradients(u, 0)[0],
            *_numerical(fluxes, scheme.inside, u, jumps_of(u), ufl.zero(fluxes.count)),
        ]
        integrand = Integrand(integral.integrand(), u).with_gradients({u: traces})
        form += ufl.Form([integral.reconstruct(integrand=integrand)])
    for part in boundary_parts(goal, scheme.conditions, V):
        misfits = part.misfits(u)
        form += face_terms(scheme.outside, misfits) * part.ds
        for integral in part.integrals:
            integrand = integral.integrand()
            if part.is_held:
                inflow = _inflow(fluxes, scheme.outside, misfits)
                traces = [
                    part.conforming(u)[0],
                    *_numerical(fluxes, scheme.outside, u, misfits, inflow),
                ]
                integrand = Integrand(integrand, u).with_gradients({u: traces})
            form += integrand * part.ds(metadata=integral.metadata())
    return form


def _numerical(fluxes: Fluxes, face: Face, u: Expr, jumps: Jumps, inflow: Expr) -> list[Expr]:
    """The first three gradients of u, changed so that its fluxes include the penalties."""
    n, (_, first, second, third) = face.n, gradients(u)
    first -= outer(face.gamma * jumps.value + inflow, n)
    if fluxes.bending:
        i, a, b = ufl.indices(3)
        bent = face.curvature_of(jumps.gradient)
        second -= face.tau * ufl.as_tensor((bent[i, a, b] + bent[i, b, a]) / 2, (i, a, b))
        third += face.sigma * outer(jumps.value, outer(n, outer(n, n)))
    return [first, second, third]


def _inflow(fluxes: Fluxes, face: Face, misfits: Jumps) -> Expr:
    """The slope whose diffusive flux equals what upwinding adds on the boundary."""
    slopes = []
    for row in range(fluxes.count):
        diffusion = fluxes.across[0][row, row]
        convection = face.upwinding(row) - fluxes.outflows(row)[1]
        is_plain = row in fluxes.stiff and row not in fluxes.bending
        slopes.append(convection * diffusion / (diffusion**2 + TINY) if is_plain else 0)
    return dot(ufl.diag(as_vector(slopes)), misfits.value)
