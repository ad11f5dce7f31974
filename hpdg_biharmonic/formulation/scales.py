"""The size h and degree p of a face, and the penalties that follow from them."""

from functools import reduce

import ufl
from ufl import max_value, min_value

from hpdg_biharmonic.formulation.material import Section
from hpdg_biharmonic.formulation.operators import Expr, restricted, squared


class FaceScales:
    """The weights on faces with one side or two, and at the vertices between faces.

    Means lean toward the softer side, and penalties take the harmonic mean of the stiffnesses, so
    that no constant depends on their contrast. With one material these are the paper's.

    Attributes:
        h: The diameter of the face. At a hanging node the face is the small one.
        p: The larger degree.
        sigma: The penalty on the value.
        tau: The penalty on the gradient.
        kappa: The penalty on the value at a vertex.
        softer: The harmonic mean of the stiffnesses, which weights jumps of the deflection.
        against_moments: Their arithmetic mean, with which the face resists a moment.
        against_forces: The same, with what in-plane forces add against a force.
    """

    def __init__(
        self,
        domain: ufl.Mesh,
        section: Section,
        degree: Expr,
        c_sigma: float,
        c_tau: float,
        shape_guard: bool,
        *,
        two_sided: bool,
    ) -> None:
        def sides(quantity: Expr) -> list[Expr]:
            return [restricted(quantity, side) for side in "+-"] if two_sided else [quantity]

        diameter = _face_diameter(domain)
        guarded = min_value(diameter, _widest_face(domain)) if shape_guard else diameter
        self.h = sides(diameter)[0]
        self.p = reduce(max_value, sides(degree))
        h, tension = reduce(min_value, sides(guarded)), reduce(max_value, sides(section.tension))

        self.h = h if section.is_taut else self.h

        plus, minus = sides(section.stiffness)[0], sides(section.stiffness)[-1]
        self._weights = minus / (plus + minus), plus / (plus + minus)
        self.softer, self.against_moments = 2 * plus * self._weights[0], (plus + minus) / 2
        self.against_forces = self.against_moments + tension * (self.h / self.p) ** 2
        boost = (
            reduce(max_value, sides(section.boost))
            if isinstance(section.boost, ufl.Coefficient)
            else 1
        )
        c_sigma, c_tau = c_sigma * boost, c_tau * boost
        self.sigma = c_sigma * self.p**6 / h**3 * self.softer + c_tau * self.p**2 / h * tension
        self.tau = c_tau * self.p**2 / h * self.softer
        self.kappa = c_tau * self.p**4 / h**2 * self.softer

    def mean(self, force: Expr) -> Expr:
        """{·}, for moments and forces."""
        return self._weights[0] * restricted(force, "+") + self._weights[1] * restricted(force, "-")

    def dual_mean(self, trace: Expr) -> Expr:
        """The mean of a deflection for which [a b] = {a}[b] + [a] times this of b."""
        return self._weights[1] * restricted(trace, "+") + self._weights[0] * restricted(trace, "-")


def _face_diameter(domain: ufl.Mesh) -> Expr:
    edges = ufl.classes.FacetJacobian(domain)
    if domain.geometric_dimension == 2:
        return ufl.sqrt(squared(edges))
    a, b = edges[:, 0], edges[:, 1]
    chords = [a, b, a - b] if domain.ufl_cell().is_simplex else [a + b, a - b]
    return ufl.sqrt(reduce(max_value, map(squared, chords)))


def _widest_face(domain: ufl.Mesh) -> Expr:
    """The widest face that counts as well shaped, from the height of the cell over it.

    Trace inequalities scale with that height, so on wider faces the diameter makes the penalties
    too weak. The factors just admit halved squares and the six tetrahedra of a cube.
    """
    rises = list(ufl.dot(ufl.FacetNormal(domain), ufl.Jacobian(domain)))
    if not domain.ufl_cell().is_simplex:
        return 2 * sum(map(abs, rises))
    height = reduce(max_value, rises, 0) - reduce(min_value, rises, 0)
    return (2 if len(rises) == 2 else 2.5) * height
