"""The loads that make a given function the solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import ufl
from ufl import avg, dot, grad, jump

from hpdg_biharmonic.formulation import Setting, Terms
from hpdg_biharmonic.formulation.lines import Rim
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.plate.parts.part import SupportStiffness


def differentiable(exact: Expr, domain: ufl.Mesh) -> Expr:
    """An exact solution that belongs to a mesh, as UFL needs it to."""
    x = ufl.SpatialCoordinate(domain)[0]
    return exact if ufl.domain.extract_domains(exact) else exact + ufl.conditional(x > x, x, 0)


def edge_loads(s: Setting, exact: Expr, grip: SupportStiffness) -> tuple[Expr, Expr]:
    """The force and the moment on an edge, where it is not rigid."""
    force = Rim(s).force(exact) if grip.deflection < inf else 0
    return force, Rim(s).couple(exact) if grip.rotation < inf else 0


def twists(s: Setting, exact: Expr, grip: SupportStiffness, ds: ufl.Measure) -> Iterator[Terms]:
    """In 3D, the twisting moments on a face that deflects."""
    if s.domain.geometric_dimension == 3 and grip.deflection < inf:
        yield _Twists(ds, dot(s.M(exact), s.n) - s.normal_moment(exact) * s.n)


def corner_force(s: Setting, exact: Expr, balance: Expr) -> Expr:
    """The force at a joint of two free faces."""
    return balance * jump(s.twisting_moment(exact))


@dataclass(frozen=True)
class CornerForces(Terms):
    """Forces at the joints."""

    dP: ufl.Measure
    force: Expr

    def loads(self, s: Setting, v: Expr) -> ufl.Form:
        """P {v}."""
        return self.force * avg(v) * self.dP


@dataclass(frozen=True)
class _Twists(Terms):
    ds: ufl.Measure
    twist: Expr

    def loads(self, s: Setting, v: Expr) -> ufl.Form:
        return dot(self.twist, grad(v)) * self.ds
