"""The interior penalty form of a conforming form."""

from collections.abc import Sequence
from functools import cached_property

import ufl

from hpdg_biharmonic.checks import not_negative
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.function import FunctionSpace
from hpdg_biharmonic.hp.interior_penalty import scope
from hpdg_biharmonic.hp.interior_penalty.conditions import Equations, boundary_parts, equations_of
from hpdg_biharmonic.hp.interior_penalty.faces import TINY, Face, jumps_of
from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, Integrand


class InteriorPenalty:
    """A conforming form F(u; v) with its boundary conditions, as a form on a broken space.

    Attributes:
        conforming: F.
        fluxes: Its fluxes.
        conditions: The boundary conditions.
        inside: The faces between cells.
        outside: The facets of the boundary.
        parts: The parts of the boundary.
    """

    def __init__(
        self, form: ufl.Form, fluxes: Fluxes, conditions: Sequence[Equations], penalty_floor: Expr
    ) -> None:
        self.conforming, self.fluxes, self.conditions = form, fluxes, conditions
        self.penalty_floor = penalty_floor
        self.inside = Face(fluxes, penalty_floor, two_sided=True)
        self.outside = Face(fluxes, penalty_floor, two_sided=False)
        self.parts = list(boundary_parts(form, conditions, fluxes.V))

    @cached_property
    def form(self) -> ufl.Form:
        """The terms of F on cells and points, the terms of the faces, and the natural terms."""
        fluxes, own = self.fluxes, self.conforming.integrals_by_type
        u, v = fluxes.u, fluxes.v
        between = self.inside.terms(jumps_of(u), jumps_of(v))
        if fluxes.multipliers:
            between += self.inside.traction_jumps()
        form = ufl.Form([*own("cell"), *own("vertex")]) + between * ufl.dS(fluxes.V.ufl_domain())
        for part in self.parts:
            if part.is_held:
                misfits = part.misfits(u), part.misfits(v, with_data=False)
                form += self.outside.terms(*misfits) * part.ds
            for integral in part.integrals:
                natural = integral.integrand()
                if part.is_held:
                    # A conforming test function vanishes where the solution is given.
                    traces = {u: part.conforming(u), v: part.conforming(v, with_data=False)}
                    natural = Integrand(natural, u, v).with_gradients(traces)
                form += natural * part.ds(metadata=integral.metadata())
        return form

    def homogeneous(self, form: ufl.Form, penalty_floor: Expr = 0) -> "InteriorPenalty":
        """Another bilinear form, such as a Jacobian, under the same conditions with zero data."""
        scope.check_measures(form)
        V = self.fluxes.V
        conditions = [each.homogeneous() for each in self.conditions]
        return InteriorPenalty(
            form, Fluxes(form, ufl.TrialFunction(V), V), conditions, penalty_floor
        )

    def pencil(self, mass: ufl.Form) -> list[ufl.Form]:
        """The forms a and b of an eigenvalue problem, where this scheme is that of a."""
        data = [each.data for part in self.parts for each in (part.value, part.slope)]
        if any(
            node.operation == "number" and node.value
            for each in data
            for node in self.fluxes.lowering(each).flat
        ):
            raise InputError("the boundary values of an EigenProblem must be zero")
        left, right = self.homogeneous(self.conforming, self.penalty_floor), self.homogeneous(mass)
        if right.fluxes.bending or not set(right.fluxes.stiff) <= set(left.fluxes.bending):
            raise InputError(
                "with bcs, the form b of an EigenProblem must be of a lower order than a"
            )
        return [left.form, right.form]

    def lost_conditions(self, solution: Expr) -> ufl.Form:
        """The squared misfit of a solution on the facets where no coefficient holds it."""
        fluxes, form = self.fluxes, ufl.Form([])
        for row in fluxes.stiff:
            _, second, fourth = map(fluxes.on_face, fluxes.moduli(row))
            advective, conservative = fluxes.outflows(row)
            grip = second + fourth + abs(advective - conservative) + self.penalty_floor
            for part in self.parts:
                misfit = part.misfits(solution).value[row]
                form += ufl.conditional(ufl.lt(grip, TINY), misfit**2, 0) * part.ds
        return form


def derive(
    form: ufl.Form, u: Expr, V: FunctionSpace, bcs: object, penalty_floor: object
) -> InteriorPenalty:
    """The scheme of a user's form, or an InputError that says why there is none. Collective.

    Args:
        form: F(u; v), which for a linear problem is a − L.
        u: The trial function, or the unknown of a nonlinear form.
        V: Their space.
        bcs: The user's boundary conditions.
        penalty_floor: What is added to the coefficient of second order in the penalty.
    """
    scope.check_measures(form)
    fluxes = Fluxes(form, u, V)
    scope.check_cells(fluxes)
    if not isinstance(penalty_floor, ufl.core.expr.Expr):
        penalty_floor = not_negative("penalty_floor", penalty_floor)
    scheme = InteriorPenalty(form, fluxes, equations_of(bcs, fluxes), penalty_floor)
    for part in scheme.parts:
        scope.check_boundary(fluxes, part)
    return scheme
