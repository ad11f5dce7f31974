"""The size h and degree p of a face, and the penalties that follow from them."""

from functools import reduce

import ufl
from ufl import max_value, min_value

from hpdg_biharmonic.formulation.operators import squared
from hpdg_biharmonic.formulation.plate import Expr, Scheme


class FaceScales:
    """The weights on faces with one side or two, and at vertices between boundary faces.

    Attributes:
        h: The diameter of the face. At a hanging node the face is the small one.
        p: The larger degree.
        sigma: The penalty on the value.
        tau: The penalty on the gradient.
        kappa: The penalty on the value at a vertex of a free edge.
    """

    def __init__(self, domain: ufl.Mesh, degree: Expr, scheme: Scheme, *, two_sided: bool) -> None:
        def sides(quantity: Expr) -> list[Expr]:
            return [quantity("+"), quantity("-")] if two_sided else [quantity]

        diameter = _face_diameter(domain)
        guarded = min_value(diameter, _widest_face(domain)) if scheme.shape_guard else diameter
        self.h = sides(diameter)[0]
        self.p = reduce(max_value, sides(ufl.as_ufl(degree)))
        h = reduce(min_value, sides(guarded))
        self.sigma = scheme.c_sigma * self.p**6 / h**3
        self.tau = scheme.c_tau * self.p**2 / h
        self.kappa = scheme.c_tau * self.p**4 / h**2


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
