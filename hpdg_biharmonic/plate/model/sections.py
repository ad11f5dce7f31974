"""The material of every cell, as expressions for the forms and as bounds cell by cell."""

from collections.abc import Callable, Hashable
from functools import reduce

import numpy as np
import ufl
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.formulation.material import Anisotropic, Isotropic, Law
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import Symbols
from hpdg_biharmonic.plate.model.markers import MeshMarkers
from hpdg_biharmonic.plate.parts import Material
from hpdg_biharmonic.plate.parts.data import Convert, Datum, varies


class Sections:
    """The properties of the materials on a first mesh.

    Attributes:
        law: Gives M and Q.
        rigidity: D, or the largest rigidity of an orthotropy.
        matrix: In 2D, the matrix from curvatures to moments.
        mass: The mass per area, if every material has one.
        thickness: The thickness, likewise.
        is_isotropic: Whether all materials are.
    """

    def __init__(self, markers: MeshMarkers, symbols: Symbols, convert: Convert) -> None:
        self._markers, self._zone = markers, symbols.new_constant_field()
        self._centre = [symbols.new_constant_field() for _ in range(markers.roots.dim)]
        x = ufl.SpatialCoordinate(markers.roots.domain)
        inward = _Inward(x, x + 1e-3 * (ufl.as_vector(self._centre) - x))

        def sided(name: str, datum: Datum) -> Expr:
            expression = convert(name, datum)
            return map_expr_dag(inward, expression) if varies(expression) else expression

        self.rigidity = self._by_zone(lambda material: material.stiffness(sided))
        self.matrix = self._by_zone(lambda material: material.matrix(sided))
        self.mass = self._by_zone(lambda material: material.mass_per_area(sided))
        self.thickness = self._by_zone(lambda material: material.depth(sided))
        self.is_isotropic = not any(material.orthotropy for material in markers.materials)
        ratio = self._by_zone(lambda material: material.poisson_ratio or 0)
        self.law: Law = (
            Isotropic(self.rigidity, ratio) if self.is_isotropic else Anisotropic(self.matrix)
        )

    def fields(self, mesh: Mesh) -> dict[Hashable, Floats]:
        """The values of the fields in those expressions, on a refinement of that mesh."""
        centres = mesh.cells.nodes[:, : len(mesh.reference.vertices)].mean(axis=1)
        zones = self._markers.zones[mesh.cells.root].astype(float)
        return {
            self._zone: zones,
            **dict(zip(self._centre, np.ascontiguousarray(centres.T), strict=True)),
        }

    def _by_zone(self, of: Callable[[Material], Expr | None]) -> Expr:
        values = [of(material) for material in self._markers.materials]
        if any(value is None for value in values):
            return None
        return reduce(
            lambda rest, zone: ufl.conditional(ufl.eq(self._zone, zone), values[zone], rest),
            range(1, len(values)),
            values[0],
        )


class _Inward(MultiFunction):
    """Decides each branch of an expression a little inside the cell, so that faces have sides."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, x: Expr, inside: Expr) -> None:
        super().__init__()
        self._moved = lambda operand: ufl.replace(operand, {x: inside})

    def conditional(self, _: Expr, condition: Expr, a: Expr, b: Expr) -> Expr:
        return ufl.conditional(self._moved(condition), a, b)

    def abs(self, original: Expr, a: Expr) -> Expr:
        return self.conditional(original, ufl.lt(a, 0), -a, a)

    def min_value(self, original: Expr, a: Expr, b: Expr) -> Expr:
        return self.conditional(original, ufl.lt(a, b), a, b)

    def max_value(self, original: Expr, a: Expr, b: Expr) -> Expr:
        return self.conditional(original, ufl.gt(a, b), a, b)
