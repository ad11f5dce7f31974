"""Lines that are held by springs of any stiffness from 0 to ∞, against deflection and rotation.

A spring follows Juntunen and Stenberg, "Nitsche's method for general boundary conditions". On the
boundary an infinite one is left to the paper's terms.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

import ufl
from ufl import dot, grad

from hpdg_biharmonic.formulation import estimator, scheme
from hpdg_biharmonic.formulation.beams import Bending
from hpdg_biharmonic.formulation.lines import InnerLine, Rim
from hpdg_biharmonic.formulation.operators import PLAIN, Expr, energy, squared
from hpdg_biharmonic.formulation.setting import Residuals, Setting, Terms


class _Spring(NamedTuple):
    """The condition flux(u) = given − stiffness (trace(u) − rest)."""

    name: str
    stiffness: float
    penalty: Expr
    trace: Callable[[Expr], Expr]
    flux: Callable[[Expr], Expr]
    rest: Expr
    given: Expr
    soft_weight: Expr
    rigid_weight: Expr

    @property
    def compliance(self) -> Expr:
        return 0 if self.stiffness == inf else 1 / (self.stiffness + self.penalty)

    @property
    def grip(self) -> Expr:
        """From 0 without a spring to 1 with a rigid one."""
        return 1 if self.stiffness == inf else self.stiffness * self.compliance

    def terms(self, trace: Expr, flux: Expr, v: Expr) -> Expr:
        """Those of u in B, and those of the data in F."""
        against_trace = self.grip * (self.penalty * self.trace(v) - self.flux(v))
        against_flux = self.grip * self.trace(v) + self.compliance * self.flux(v)
        return trace * against_trace - flux * against_flux

    def residual(self, u: Expr) -> Expr:
        """From the natural condition's residual to the paper's misfit, as the spring stiffens."""
        gap = self.grip * (self.trace(u) - self.rest) + self.compliance * (
            self.flux(u) - self.given
        )
        soft = self.penalty * self.compliance * (self.penalty * self.soft_weight)
        return self.penalty * (self.grip * self.rigid_weight + soft) * squared(gap)


class _PlainSpring(_Spring):
    """A finite one beside a beam, whose forces are of too high an order for Nitsche's terms."""

    def terms(self, trace: Expr, flux: Expr, v: Expr) -> Expr:
        return self.stiffness * trace * self.trace(v)

    def residual(self, u: Expr) -> Expr:
        gap = self.stiffness * (self.trace(u) - self.rest) + self.flux(u) - self.given
        return energy(gap, 1 / self.soft_weight + self.stiffness)


@dataclass(frozen=True)
class Restraint(Terms):
    """A line inside the plate, with its springs and its loads. All are per length.

    Attributes:
        measure: The measure of its faces.
        stiffness: The spring against deflection.
        rotational_stiffness: The spring against the slope across the line.
        value: The deflection g at which the first rests.
        gradient: The gradient G: the slope at which the second rests, and that of g along the line.
        force: The load on the line.
        couple: The moment on it, with the sign of n·Mn.
        beam: The beam on it, which shares those loads with the plate.
    """

    measure: ufl.Measure
    stiffness: float
    rotational_stiffness: float
    value: Expr
    gradient: Expr
    force: Expr = 0
    couple: Expr = 0
    beam: Bending | None = None

    def line(self, s: Setting) -> Rim:
        """Its traces and forces."""
        return InnerLine(s)

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """The terms of its springs."""
        springs = [spring for spring in self._springs(s) if spring.stiffness]
        return self._over(sum(k.terms(k.trace(u), k.flux(u), v) for k in springs))

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The same terms of the data."""
        springs = [spring for spring in self._springs(s) if spring.stiffness]
        return self._over(sum(k.terms(k.rest, k.given, v) for k in springs))

    def loads(self, s: Setting, v: Expr) -> ufl.Form:
        """The work of the force and the moment."""
        return self._over(sum(k.given * k.trace(v) for k in self._both(s)))

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """Those of the balance of forces and of moments."""
        for spring in self._springs(s):
            share = self.line(s).share(w)
            yield spring.name, spring.residual(u) * share * self.measure(metadata=PLAIN)

    def held(self) -> Iterator[tuple[ufl.Measure, Expr]]:
        """Its line, if it is rigid."""
        if self.stiffness == inf:
            yield self.measure, self.value

    def _springs(self, s: Setting) -> list[_Spring]:
        return self._both(s)

    def _both(self, s: Setting) -> list[_Spring]:
        line = self.line(s)
        scales, h_p = line.scales, line.scales.h / line.scales.p
        deflection = _Spring(
            *("shear", self.stiffness, line.sigma, line.value, line.force),
            *(line.datum(self.value), line.datum(self.force), h_p**3 / scales.against_forces, 1),
        )
        rotation = _Spring(
            *("moment", self.rotational_stiffness, line.tau, line.turn, line.couple),
            *(line.slope(self.gradient), line.datum(self.couple), h_p / scales.against_moments),
            scales.p,
        )
        if (beam := self.beam) is None:
            return [deflection, rotation]
        return [
            _beside_beam(deflection, partial(beam.force, s), beam.law.bending / h_p**4),
            _beside_beam(rotation, partial(beam.couple, s), beam.law.torsion / h_p**2),
        ]

    def _over(self, integrand: Expr) -> ufl.Form:
        return ufl.as_ufl(integrand) * self.measure


def _beside_beam(spring: _Spring, flux: Callable[[Expr], Expr], stiffness: Expr) -> _Spring:
    """A spring on a line whose beam adds a flux, and a stiffness at the scale of its faces."""
    if spring.stiffness == inf:
        return spring
    return _PlainSpring(*spring)._replace(
        flux=lambda u: spring.flux(u) + flux(u),
        soft_weight=1 / (1 / spring.soft_weight + stiffness),
    )


@dataclass(frozen=True)
class EdgeRestraint(Restraint):
    """A part of the boundary. With two infinite springs its terms are the paper's, exactly."""

    def line(self, s: Setting) -> Rim:
        """Its traces and forces."""
        return Rim(s)

    def bilinear(self, s: Setting, u: Expr, v: Expr) -> ufl.Form:
        """The paper's terms in what is held, and springs for the rest."""
        held_u, held_v = (self._held(s, w, grad(w), s.broken) for w in (u, v))
        rigid = scheme.consistency(s, u, *held_v) + scheme.imposing(s, *held_u, v)
        return self._over(rigid) + super().bilinear(s, u, v)

    def imposed(self, s: Setting, v: Expr) -> ufl.Form:
        """The same terms of the data. What is held takes its load straight off the plate."""
        rigid = scheme.imposing(s, *self._held(s, self.value, self.gradient, s.broken), v)
        taken = sum(k.given * k.trace(v) for k in self._both(s) if k.stiffness == inf)
        return self._over(rigid - taken) + super().imposed(s, v)

    def residuals(self, s: Setting, u: Expr, w: Expr) -> Residuals:
        """The paper's misfits in what is held, and the springs' residuals."""
        if inf in (self.stiffness, self.rotational_stiffness):
            misfits = self._held(s, u - self.value, grad(u) - self.gradient)
            yield from estimator.boundary_residuals(s, *misfits, w, self.measure)
        yield from super().residuals(s, u, w)

    def norm(self, s: Setting, error: Expr) -> ufl.Form:
        """The penalties on what is held."""
        value, slope = self._held(s, error, grad(error))
        return self._over(s.side.tau * squared(slope) + s.side.sigma * squared(value))

    def _springs(self, s: Setting) -> list[_Spring]:
        return [spring for spring in self._both(s) if spring.stiffness < inf]

    def _held(self, s: Setting, value: Expr, gradient: Expr, weight: int = 1) -> tuple[Expr, Expr]:
        """What the infinite springs hold. Holding the value holds its slope along the edge too."""
        along, across = weight * (self.stiffness == inf), int(self.rotational_stiffness == inf)
        return along * value, along * gradient + (across - along) * dot(gradient, s.n) * s.n
