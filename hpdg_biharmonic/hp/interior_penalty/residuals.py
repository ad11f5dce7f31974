"""The residual estimator that the fluxes of a form give. For ∇²u:∇²v it is the paper's.

Each residual is weighted by the stiffness with which its equation resists a bubble of the size
h/p. So η estimates the error in the energy norm.
"""

from collections.abc import Iterator

import ufl
from ufl import div, dot, grad, inner, outer, sqrt

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.interior_penalty.conditions import BoundaryPart
from hpdg_biharmonic.hp.interior_penalty.faces import TINY, Face, Jumps, jumps_of
from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, Integrand, gradients
from hpdg_biharmonic.hp.interior_penalty.scheme import InteriorPenalty
from hpdg_biharmonic.hp.space.symbols import piecewise_constants

type Terms = Iterator[tuple[str, Expr]]


# The square of a singular load may have no integral, so no rule is graded toward its pole.
_PLAIN = {"plain": True}


def residual_estimator(scheme: InteriorPenalty, solution: Expr) -> dict[str, ufl.Form]:
    """The squared terms "eta_1" to "eta_6" for a solution, against a DG0 test function."""
    if scheme.conforming.integrals_by_type("vertex"):
        raise InputError("a form with a value at a point has no residual estimator; give a goal")
    fluxes, domain = scheme.fluxes, scheme.fluxes.V.ufl_domain()
    w = ufl.TestFunction(piecewise_constants(domain))
    terms = {"eta_1": _cell_residual(scheme) * w * ufl.dx(domain, metadata=_PLAIN)}

    def add(found: Terms, share: Expr, measure: ufl.Measure) -> None:
        for name, square in found:
            terms[name] = terms.get(name, ufl.Form([])) + square * share * measure(metadata=_PLAIN)

    add(_between_cells(scheme), ufl.avg(w), ufl.dS(domain))
    for part in scheme.parts:
        add(_on_boundary(scheme, part), w, part.ds)
    return {name: _at(form, fluxes, solution) for name, form in terms.items() if not form.empty()}


def energy_form(scheme: InteriorPenalty, solution: Expr) -> ufl.Form:
    """The square of the norm in which the estimator measures the error, for a solution."""
    fluxes, derivatives = scheme.fluxes, gradients(solution, 2)
    density = sum(
        modulus * _squared(each[row, ...])
        for row in range(fluxes.count)
        for modulus, each in zip(fluxes.moduli(row), derivatives, strict=True)
    )
    return _at(density * ufl.dx(fluxes.V.ufl_domain()), fluxes, solution)


def _cell_residual(scheme: InteriorPenalty) -> Expr:
    fluxes, f = scheme.fluxes, scheme.fluxes.f
    residual = f[0] - div(f[1] - div(f[2]))
    size = ufl.CellDiameter(fluxes.V.mesh) / fluxes.V.degree
    moduli = [fluxes.moduli(row) for row in range(fluxes.count)]
    stiffnesses = [
        reaction
        + (second + scheme.penalty_floor * (row in fluxes.stiff)) / size**2
        + fourth / size**4
        + TINY
        for row, (reaction, second, fourth) in enumerate(moduli)
    ]
    for row in fluxes.multipliers:
        # A pressure is resisted through the fields that it pushes.
        for k in fluxes.stiff:
            stiffnesses[row] += _squared(fluxes.conservative[k, :, row]) / (
                stiffnesses[k] * size**2
            )
    return sum(_energy(residual[row], each) for row, each in enumerate(stiffnesses))


def _between_cells(scheme: InteriorPenalty) -> Terms:
    fluxes, face = scheme.fluxes, scheme.inside
    hessians = gradients(fluxes.u, 2)[2]
    force, moment = (sum(face.sides(of(fluxes.f))) for of in (fluxes.force, fluxes.moment))
    return _of_face(scheme, face, force, moment, jumps_of(fluxes.u), hessians("+") - hessians("-"))


def _on_boundary(scheme: InteriorPenalty, part: BoundaryPart) -> Terms:
    fluxes, n, v = scheme.fluxes, scheme.fluxes.n, scheme.fluxes.v
    natural = Integrand(sum(each.integrand() for each in part.integrals), v)
    force = dot(part.value.free, fluxes.force(fluxes.f) + natural.partial((v, 0)))
    moment = dot(part.slope.free, dot(fluxes.moment(fluxes.f) + natural.partial((v, 1)), n))
    misfits = part.misfits(fluxes.u)
    kink = grad(misfits.gradient) if part.is_held else ufl.zero(fluxes.count, len(n), len(n))
    return _of_face(scheme, scheme.outside, force, moment, misfits, kink)


def _of_face(
    scheme: InteriorPenalty, face: Face, force: Expr, moment: Expr, jumps: Jumps, kink: Expr
) -> Terms:
    """The terms of a face, from what is out of balance on it and from the solution's jumps."""
    fluxes, p, n = scheme.fluxes, face.p, face.n
    size, tangential = face.width / p, ufl.Identity(fluxes.dim) - outer(n, n)
    for row in fluxes.stiff:
        reaction, second, fourth = (face.average(fluxes.on_face(m)) for m in fluxes.moduli(row))
        second += scheme.penalty_floor
        advective, conservative = fluxes.outflows(row)
        # A jump may hide a boundary layer, whose energy does not depend on the mesh.
        layer = sqrt(reaction * second) + face.average(abs(advective - conservative))
        yield (
            "eta_2",
            _energy(force[row], second / size + fourth / size**3 + sqrt(reaction * second) + TINY),
        )
        yield (
            "eta_6",
            (p * face.gamma * second + face.sigma * fourth + layer) * jumps.value[row] ** 2,
        )
        if row in fluxes.bending:
            yield "eta_3", _energy(moment[row, ...], fourth / size + sqrt(second * fourth) + TINY)
            yield "eta_4", size * fourth * _squared(dot(kink[row, :, :], tangential))
            yield (
                "eta_5",
                (p * face.tau * fourth + sqrt(second * fourth)) * _squared(jumps.gradient[row, :]),
            )


def _at(form: ufl.Form, fluxes: Fluxes, solution: Expr) -> ufl.Form:
    return form if fluxes.u is solution else ufl.replace(form, {fluxes.u: solution})


def _squared(quantity: Expr) -> Expr:
    return inner(quantity, quantity)


def _energy(force: Expr, stiffness: Expr) -> Expr:
    """|force|² / stiffness, in an order that cannot overflow."""
    return _squared(force / sqrt(stiffness))
