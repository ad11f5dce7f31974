"""Finds the jumps, kinks and narrow peaks of an expression, so that no mesh steps over them."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.geometry.crossings import COINCIDENT, network
from hpdg_biharmonic.geometry.curves import Arc, Curve, Segment, encloses, polyline, size_of
from hpdg_biharmonic.hp.assembly import Formula
from hpdg_biharmonic.hp.mesh import Mesh

_MOST_CURVES = 200


class VaryingDatum(Formula):
    """A datum that varies.

    Args:
        expression: The datum.
        domain: Its domain.
        rim: Gives the plate's boundary, in 2D.
        is_material: Whether it is a property of the material.
    """

    def __init__(
        self,
        expression: Expr,
        domain: ufl.Mesh,
        rim: Callable[[], Sequence[Curve]] | None,
        is_material: bool,
    ) -> None:
        super().__init__(expression, domain)
        self._rim, self.is_material = rim, is_material

    @property
    def breaks(self) -> list[Curve]:
        """The lines and arcs across which it jumps or kinks."""
        return self._traced[0]

    def doubts(self, mesh: Mesh, *, follows_breaks: bool) -> tuple[Floats, Floats, Floats]:
        """The `quadrature_errors` on cells whose faces may lie on the `breaks`."""
        return self.quadrature_errors(mesh, self._traced[1] if follows_breaks else ())

    @cached_property
    def _traced(self) -> tuple[list[Curve], set[object]]:
        """The breaks, and the switches that they account for."""
        if not (self.has_switches and self._rim):
            return [], set()
        rim = self._rim()
        centre, size = polyline(rim).mean(axis=(0, 1)), size_of(rim)
        curves, known = [], set[object]()
        for node, conics in self.conics(centre, size).items():
            found = [_curves(conic, centre, size) for conic in conics]
            if all(each is not None for each in found):
                curves += [curve for each in found for curve in each or ()]
                known.add(node)
        if not 0 < len(curves) <= 10 * _MOST_CURVES:
            return [], known if not curves else set()
        marks = (
            np.array(
                [curve.at(np.array([0, 0.5])).ravel() - np.tile(centre, 2) for curve in curves]
            )
            / size
        )
        curves = [curves[i] for i in np.unique(marks.round(11), axis=0, return_index=True)[1]]
        gaps = np.diff(np.unique(marks.round(11), axis=0), axis=0)
        if len(curves) > _MOST_CURVES or (abs(gaps).max(axis=1) < 20 * COINCIDENT).any():
            return [], set()
        links = network([*rim, *curves], np.empty((0, 2)), COINCIDENT * size)[1]
        pieces = [link.curve for link in links if link.source >= len(rim)]
        is_inside = encloses(rim, np.array([each.at(0.5) for each in pieces]).reshape(-1, 2))
        return [
            c
            for c, inside in zip(pieces, is_inside, strict=True)
            if inside and self._breaks_at(c, size)
        ], known

    def _breaks_at(self, curve: Curve, size: float) -> bool:
        """Whether a fourth difference across a curve stands out of the round-off."""
        t = np.linspace(0.03, 0.97, 13)
        normals = curve.shape(t, 1)[:, ::-1] * [1, -1]
        steps = 4 * COINCIDENT * size * normals / lengths_of(normals)[:, None]
        values = self.values(curve.at(t)[:, None] + np.arange(-1.5, 3)[:, None] * steps[:, None])
        return bool((abs(values @ [1, -4, 6, -4, 1]) > 1e-9 * abs(values).max(axis=1)).any())


def _curves(conic: Floats, centre: Floats, size: float) -> list[Curve] | None:
    """The curves on which (1, ξ) · conic (1, ξ) vanishes, with ξ = (x − centre) / size."""
    conic = conic / (abs(conic).max() or 1)
    values, vectors = np.linalg.eigh(conic)
    if abs(conic[1:, 1:]).max() < 1e-14:
        lines = [np.array([conic[0, 0], *(2 * conic[0, 1:])])]
    elif abs(values).min() < 1e-13 and np.linalg.det(conic[1:, 1:]) < 1e-13:
        roots = vectors[:, [0, 2]] * np.sqrt(abs(values[[0, 2]]))
        is_real = values[0] < -1e-13 and values[2] > 1e-13
        lines = [roots @ [1, 1], roots @ [1, -1]] if is_real else []
    elif np.linalg.det(conic[1:, 1:]) > 1e-13:
        middle = -np.linalg.solve(conic[1:, 1:], conic[0, 1:])
        squares, axes = np.linalg.eigh(conic[1:, 1:])
        squares = -(conic[0, 0] + middle @ conic[0, 1:]) / squares
        if squares.min() < (20 * COINCIDENT) ** 2:
            return [] if squares.max() <= 0 else None
        axes = size * (axes * np.sqrt(squares)).T
        return [Arc(centre + size * middle, axes, i * np.pi / 2, np.pi / 2) for i in range(4)]
    else:
        return None
    segments: list[Curve] = []
    for offset, *normal in lines:
        if abs(offset) < (length := np.hypot(*normal)):
            along = np.array([-normal[1], normal[0]]) / length
            along *= np.sign(along @ [1, np.pi / 7])
            foot = -offset * np.array(normal) / length**2
            segments.append(Segment(centre + size * (foot - along), 2 * size * along))
    return segments
