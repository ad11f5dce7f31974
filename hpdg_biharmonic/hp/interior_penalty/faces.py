"""The terms of a face with one side or two, in the fluxes of a conforming form.

| Purpose             | Term                                                              |
|---------------------|-------------------------------------------------------------------|
| Consistency         | −{(f₁ − div f₂)n}·[v] − {f₂n}:[∇v]                                |
| Adjoint consistency | The same with g, against [u]. It covers b·∇u v and q div u        |
| Penalty             | The form's own principal part on the jumps                        |
| Convection          | Upwinding by (∂f₀/∂∇u − ∂f₁/∂u)·n                                 |
| A multiplier        | A jump of the traction, which makes equal degrees stable          |

Means lean toward the softer side, and the penalty is the harmonic mean of the two sides, so that no
constant depends on their contrast. For ∇²u:∇²v this is the scheme of Dong, Mascotto and Sutton.
"""

from functools import reduce
from math import sqrt
from operator import add
from typing import NamedTuple

import ufl
from ufl import as_vector, diag, dot, inner, outer

from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes, sign
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, gradients

# The paper's C_σ and C_τ.
_PENALTY = 10
# Two sides that have no stiffness at all count alike.
TINY = 1e-100


class Jumps(NamedTuple):
    """The jump of a function and of its gradient. On the boundary they are the misfits."""

    value: Expr
    gradient: Expr


class Face:
    """The faces between cells, or the facets of the boundary.

    Attributes:
        n: The normal that leaves the first side.
        p: The larger degree.
        width: The size of the face.
        gamma: C p²/height, the scale of the penalty on [u] for second order.
        sigma: C p⁶/h³, the same for fourth order.
        tau: C p²/h, the scale of the penalty on [∇u].
        test_weights: For each side, the weight of each component in the mean of the fluxes f.
        trial_weights: The same for the fluxes g.
    """

    def __init__(self, fluxes: Fluxes, penalty_floor: Expr, *, two_sided: bool) -> None:
        self._fluxes, self._is_two_sided, V = fluxes, two_sided, fluxes.V
        self.n, self.p = self.sides(fluxes.n)[0], reduce(ufl.max_value, self.sides(V.degree))
        height = reduce(ufl.min_value, self.sides(V.height))
        self.width = ufl.FacetArea(V.mesh) if fluxes.dim == 2 else ufl.MinFacetEdgeLength(V.mesh)
        # Trace inequalities scale with the height, so the width alone is too weak on flat cells.
        h = ufl.min_value(self.width, 2 * height)
        self.gamma = _PENALTY * self.p**2 / height
        self.sigma, self.tau = _PENALTY * self.p**6 / h**3, _PENALTY * self.p**2 / h

        second, fourth = fluxes.across
        second += diag(as_vector([self._extra(row, penalty_floor) for row in range(fluxes.count)]))
        self._stiffnesses = [
            self.gamma * lower + self.sigma * higher
            for lower, higher in zip(self.sides(second), self.sides(fourth), strict=True)
        ]
        self.test_weights = self._leaning(self._stiffnesses)
        self.trial_weights = self._leaning([each.T for each in self._stiffnesses])

    def sides(self, quantity: Expr) -> list[Expr]:
        """A quantity on each side."""
        quantity = ufl.as_ufl(quantity)
        return [quantity("+"), quantity("-")] if self._is_two_sided else [quantity]

    def average(self, quantity: Expr) -> Expr:
        """The plain mean over the sides."""
        sides = self.sides(quantity)
        return sum(sides[1:], sides[0]) / len(sides)

    def mean(self, weights: list[Expr], flux: Expr) -> Expr:
        """{·} of a flux that holds the outward normal of its own side, along the first normal."""
        first, *second = (dot(diag(w), f) for w, f in zip(weights, self.sides(flux), strict=True))
        return first - second[0] if second else first

    def terms(self, u: Jumps, v: Jumps) -> Expr:
        """The integrand of the face, from the jumps of the trial and of the test function."""
        fluxes = self._fluxes
        consistency = self.work(self.test_weights, fluxes.f, v)
        adjoint_consistency = self.work(self.trial_weights, fluxes.g, u)
        return self._penalty(u, v) - consistency - adjoint_consistency

    def work(self, weights: list[Expr], flux: list[Expr], jumps: Jumps) -> Expr:
        """{(f₁ − div f₂)n}·[w] + {f₂n}:[∇w], for any fluxes."""
        force, moment = self._fluxes.force(flux), self._fluxes.moment(flux)
        return dot(self.mean(weights, force), jumps.value) + inner(
            self.mean(weights, moment), jumps.gradient
        )

    def traction_jumps(self) -> Expr:
        """What makes a multiplier of the same degree stable, between two cells.

        A jump of the pressure itself would be inconsistent where the viscosity jumps.
        """
        fluxes = self._fluxes
        of_u, of_v = (add(*self.sides(fluxes.force(each))) for each in (fluxes.f, fluxes.g))
        plus, minus = self._stiffnesses
        return -sum(2 * of_u[k] * of_v[k] / (plus + minus)[k, k] for k in fluxes.stiff)

    def upwinding(self, row: int) -> Expr:
        """The factor on [u][v] that turns the leaning means of convection into upwind fluxes."""
        advective, conservative = self._fluxes.outflows(row)
        direction = sign(self._stiffnesses[0][row, row])
        leaning = zip(self.test_weights, self.sides(advective + conservative), strict=True)
        centring = sum(weight[row] * outflow for weight, outflow in leaning)
        return (centring + direction * self.average(abs(advective - conservative))) / 2

    def curvature_of(self, slopes: Expr) -> Expr:
        """The Hessian that a jump of the gradient stands for, times the width of its layer.

        With √2 on the tangential part, the penalty of ∇²u:∇²v is τ|[∇u]|² in all directions.
        """
        n = self.n
        return outer(sqrt(2) * slopes + (1 - sqrt(2)) * outer(dot(slopes, n), n), n)

    def _penalty(self, u: Jumps, v: Jumps) -> Expr:
        fluxes, count = self._fluxes, len(self._stiffnesses)
        lefts, rights = (list(map(diag, each)) for each in (self.test_weights, self.trial_weights))
        on_value = diag(as_vector([self.upwinding(row) for row in range(fluxes.count)]))
        for left, stiffness, right in zip(lefts, self._stiffnesses, rights, strict=True):
            on_value += count * left * stiffness * right
        penalty = dot(dot(v.value, on_value), u.value)
        if not fluxes.bending:
            return penalty
        i, j, a, b, c, d = ufl.indices(6)
        moments = ufl.zero(*u.gradient.ufl_shape)
        for left, rigidity, right in zip(
            lefts, self.sides(fluxes.on_face(fluxes.fourth)), rights, strict=True
        ):
            bent = self.curvature_of(dot(left, v.gradient))
            work = ufl.as_tensor(bent[i, a, b] * rigidity[i, a, b, j, c, d] * self.n[d], (j, c))
            moments += count * self.tau * dot(right, dot(self.curvature_of(work), self.n))
        return penalty + inner(moments, u.gradient)

    def _extra(self, row: int, floor: Expr) -> Expr:
        """What a component's coefficient of second order gains in the penalty."""
        fluxes = self._fluxes
        second, fourth = (each[row, row] for each in fluxes.across)
        if row in fluxes.bending:
            # A compression must not weaken the penalty.
            return sign(fourth) * (abs(second) + floor) - second
        return sign(second) * floor if row in fluxes.stiff else 0

    def _leaning(self, stiffnesses: list[Expr]) -> list[Expr]:
        """Weights that add up to one, and are the larger on the softer side, for each equation."""
        rows = range(self._fluxes.count)
        if not self._is_two_sided:
            return [as_vector([1 for _ in rows])]
        plus, minus = ([sum(abs(M[r, k]) for k in rows) + TINY for r in rows] for M in stiffnesses)
        return [as_vector([own[r] / (plus[r] + minus[r]) for r in rows]) for own in (minus, plus)]


def jumps_of(function: Expr) -> Jumps:
    """The jumps of a function between two cells."""
    return Jumps(*(each("+") - each("-") for each in gradients(function, 1)))
