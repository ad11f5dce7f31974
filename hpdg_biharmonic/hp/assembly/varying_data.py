"""A datum that is a formula in the coordinates: its values, switches and bounds on cells."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.assembly.symbolic.conics import SWITCHES, zero_conics
from hpdg_biharmonic.hp.assembly.symbolic.graph import Leaf, in_order
from hpdg_biharmonic.hp.assembly.symbolic.intervals import bounds_of, is_unresolved, switches_within
from hpdg_biharmonic.hp.assembly.symbolic.lowering import Lowering
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.mesh import Mesh

# A Gauss rule that sees a jump or a kink in its cell misses about this share of the range.
_MISSED_SHARE = 0.03


class Formula:
    """A scalar UFL expression, as far as it is made of coordinates and constants."""

    def __init__(self, expression: Any, domain: ufl.Mesh) -> None:
        self._root = Lowering(domain, "exterior_facet")(expression).item()
        self._program, self._nodes = Program([self._root]), in_order([self._root])
        self._is_plain = all(
            leaf.kind in ("spatial_coordinate", "constant") for leaf in self._program.leaves
        )

    @property
    def has_switches(self) -> bool:
        """Whether it has conditions, absolute values or the like, and can be evaluated anywhere."""
        return self._is_plain and any(node.operation in SWITCHES for node in self._nodes)

    def conics(self, centre: Floats, size: float) -> dict[Any, list[Floats]]:
        """For each switch that allows it, forms in (1, (x − centre) / size) that vanish at it."""
        return zero_conics(self._nodes, centre, size)

    @property
    def may_hide(self) -> bool:
        """Whether it is more than a polynomial of low degree, and can be bounded."""
        return self._is_plain and any(is_unresolved(node, None) is not None for node in self._nodes)

    def values(self, points: Floats) -> Floats:
        """Its values at points, along their last axis."""
        (values,) = self._program(lambda leaf: _value(leaf, points))
        return np.broadcast_to(values, points.shape[:-1])

    def quadrature_errors(
        self, mesh: Mesh, followed: Collection[Hashable] = ()
    ) -> tuple[Floats, Floats, Floats]:
        """By cell, its integral's magnitude, how much of it may be unseen, and how much miscounted.

        Args:
            mesh: The cells.
            followed: The switches of `conics` that their faces lie on.
        """
        nodes, sizes = mesh.cells.nodes, abs(mesh.geometry.determinants)
        margin = 1e-7 * np.ptp(nodes, axis=1)
        low, high = nodes.min(axis=1) + margin, nodes.max(axis=1) - margin
        bounds = bounds_of(self._nodes, lambda leaf: (_value(leaf, low), _value(leaf, high)))
        is_steep, is_cut = np.zeros((2, mesh.num_cells), dtype=bool)
        for node in self._nodes:
            if node.operation not in SWITCHES:
                is_steep |= (found := is_unresolved(node, bounds)) is not None and found
            elif node not in followed:
                is_cut |= switches_within(node, bounds)

        grid = np.indices((5,) * mesh.dim).reshape(mesh.dim, -1).T / 4
        with np.errstate(all="ignore"):
            sampled = np.nan_to_num(
                self.values(low[:, None] + grid * (high - low)[:, None]), posinf=0, neginf=0
            )
            seen, width = np.ptp(sampled, axis=1), bounds[self._root][1] - bounds[self._root][0]
        width = np.where(np.isfinite(width), width, 10 * abs(sampled).max(axis=1))
        unseen = np.select([is_steep, is_cut & (width > 4 * seen)], [width, width])
        return (
            sizes * abs(sampled).mean(axis=1),
            sizes * unseen,
            sizes * _MISSED_SHARE * seen * is_cut,
        )


def _value(leaf: Leaf, points: Floats) -> Floats | float:
    if leaf.kind == "constant":
        return float(leaf.source.value.flat[leaf.component])
    return points[..., leaf.axes[0]]
