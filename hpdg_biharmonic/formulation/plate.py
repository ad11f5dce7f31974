"""A plate as the forms see it: a domain, a section, a pressure and the terms of its parts."""

from dataclasses import dataclass
from math import inf

import ufl

from hpdg_biharmonic.formulation.material import Isotropic, Section
from hpdg_biharmonic.formulation.operators import Expr, gradient_of
from hpdg_biharmonic.formulation.restraints import EdgeRestraint
from hpdg_biharmonic.formulation.setting import Scheme, Setting, Terms

_SPRINGS = {
    "clamped": (inf, inf),
    "simply supported": (inf, 0),
    "sliding": (0, inf),
    "free": (0, 0),
}


@dataclass(frozen=True)
class Plate:
    """The problem div Q(u) = f.

    Attributes:
        domain: The UFL mesh.
        load: The pressure f.
        edges: The terms of the boundary, and those of any other parts.
        poisson_ratio: The ratio ν of a plate of unit rigidity.
        section: Any other material, in place of that.
        plain: The interior faces on which no part acts, by default all.
    """

    domain: ufl.Mesh
    load: Expr
    edges: tuple[Terms, ...]
    poisson_ratio: float = 0
    section: Section | None = None
    plain: ufl.Measure | None = None

    @classmethod
    def clamped(cls, domain: ufl.Mesh, load: Expr, data: Expr, poisson_ratio: float = 0) -> "Plate":
        """The paper's problem, with the value and the gradient of `data` on the whole boundary."""
        edge = Edge("clamped", ufl.ds(domain), data, gradient_of(data, domain))
        return cls(domain, load, (edge,), poisson_ratio)

    def setting(self, scheme: Scheme, p: Expr) -> Setting:
        """The symbols in which its forms are written."""
        section = self.section or Section(Isotropic(1, self.poisson_ratio))
        return Setting(self.domain, section, scheme, p)


class Edge(EdgeRestraint):
    """An edge by the name of its condition, with the data g, G, n·Mn and the Kirchhoff shear."""

    def __init__(
        self,
        kind: str,
        ds: ufl.Measure,
        value: Expr,
        gradient: Expr,
        moment: Expr = 0,
        shear: Expr = 0,
    ) -> None:
        super().__init__(ds, *_SPRINGS[kind], value, gradient, -shear, moment)
