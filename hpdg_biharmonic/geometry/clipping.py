"""Integrates over a figure that cuts through the cells of a mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, lengths_of
from hpdg_biharmonic.geometry.curves import Curve, area_moments
from hpdg_biharmonic.hp.assembly import gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.reference import reference_cell

# A curve becomes a polygon with so many sides in a full turn, and a bent face one with so many.
_SIDES_PER_TURN, _SIDES_PER_FACE = 64, 32
# A figure that comes closer than this share of its width to a line would need slivers of cells.
_CLEARANCE = 0.1
# Curves run along each other if the sine of their angle is below this.
_PARALLEL = 0.3
_NEGLIGIBLE = 1e-9


def polygon_like(loop: Sequence[Curve]) -> Floats:
    """The corners of a polygon that follows a closed loop, and has its area."""
    counts = [max(int(np.ceil(curve.turning / (2 * np.pi) * _SIDES_PER_TURN)), 1) for curve in loop]
    corners = np.vstack([curve.at(np.arange(n) / n) for curve, n in zip(loop, counts, strict=True)])
    if len(corners) == len(loop):
        return corners
    offsets = corners - corners.mean(axis=0)
    area = abs(cross(offsets, np.roll(offsets, -1, axis=0)).sum()) / 2
    return corners.mean(axis=0) + offsets * np.sqrt(area_moments(loop)[0] / area)


def width_of(loop: Sequence[Curve]) -> float:
    """The side of the square with the area of a closed loop."""
    return float(np.sqrt(area_moments(loop)[0]))


def nearly_meets(
    loop: Sequence[Curve], lines: Sequence[Curve], points: Floats, slack: float
) -> bool:
    """Whether a figure just misses some lines or points, or touches a line at a tangent."""
    reach, corners = _CLEARANCE * width_of(loop), np.array([curve.at(0) for curve in loop])
    centre = corners.mean(axis=0, keepdims=True)
    radius = 1.5 * lengths_of(corners - centre).max() + reach
    near = [line for line in lines if line.nearest(centre)[1][0] < radius]
    ends = np.vstack([points, *(line.at(np.array([0, 1])) for line in near)])
    gaps = [line.nearest(corners)[1] for line in near] + [side.nearest(ends)[1] for side in loop]
    if any(((each > slack) & (each < reach)).any() for each in gaps):
        return True
    t = np.linspace(0, 1, 17)
    for side, line in ((s, k) for s in loop for k in near if s.turning or k.turning):
        feet, distances = line.nearest(side.at(t))
        a, b = side.shape(t, 1), line.shape(feet, 1)
        is_parallel = abs(cross(a, b)) < _PARALLEL * lengths_of(a) * lengths_of(b)
        if (is_parallel & (distances > slack) & (distances < reach)).any():
            return True
    return False


class Clipped:
    """The part of each cell that a closed loop covers.

    Attributes:
        cells: The cells that it reaches into.
        shares: The share of each that it covers.
    """

    def __init__(self, mesh: Mesh, loop: Sequence[Curve]) -> None:
        import shapely

        corners, (centres, radii) = polygon_like(loop), mesh.geometry.spheres
        # Survey coordinates would cost the intersections their digits.
        self._mesh, self._origin = mesh, corners.mean(axis=0)
        reach = lengths_of(corners - self._origin).max() + 1.2 * radii
        (near,) = np.nonzero(lengths_of(centres - self._origin) < reach)
        ring = mesh.reference.vertices[[0, 1, 2] if mesh.reference.is_simplex else [0, 1, 3, 2]]
        cells = np.array(
            [self._polygon(cell, np.vstack([ring, ring[:1]])) for cell in near.tolist()]
        )
        parts = shapely.intersection(cells, shapely.Polygon(corners - self._origin))
        is_reached = shapely.area(parts) > _NEGLIGIBLE * shapely.area(parts).sum()
        self.cells: Ints = near[is_reached]
        self.shares: Floats = (shapely.area(parts) / shapely.area(cells))[is_reached]
        self._parts = parts[is_reached]

    def rule(self, degree: int) -> tuple[Ints, Floats, Floats]:
        """The cell, the reference coordinates and the weight of each point of a rule on it."""
        rules = [self._rule_on(part, degree) for part in self._parts]
        cells = self.cells.repeat([len(weights) for _, weights in rules])
        points, weights = map(np.concatenate, zip(*rules, strict=True))
        return cells, self._mesh.coordinates_in(cells, self._origin + points), weights

    def rule_within(self, cell: int, ring: Floats) -> tuple[Floats, Floats]:
        """Points and weights for quadratics, on what it covers of a polygon in a cell.

        The polygon is closed and in reference coordinates, and the points are relative to the
        cell's first node.
        """
        part = self._parts[self.cells == cell][0] & self._polygon(cell, ring)
        points, weights = self._rule_on(part, 2)
        return points + (self._origin - self._mesh.cells.nodes[cell, 0]), weights

    def _polygon(self, cell: int, ring: Floats) -> Any:
        import shapely

        mesh = self._mesh
        steps = 1 if mesh.geometry.is_affine[cell] else _SIDES_PER_FACE
        fine = ring[:-1, None] + np.arange(steps)[:, None] / steps * np.diff(ring, axis=0)[:, None]
        offsets = mesh.geometry.mapped(np.array([cell]), fine.reshape(1, -1, 2))[0, 0]
        if len(offsets) < 3:
            return shapely.Polygon()
        polygon = shapely.Polygon(offsets + (mesh.cells.nodes[cell, 0] - self._origin))
        polygon = shapely.simplify(polygon, 1e-7 * mesh.geometry.diameters[cell])
        return shapely.make_valid(polygon, method="structure", keep_collapsed=False)

    def _rule_on(self, area: Any, degree: int) -> tuple[Floats, Floats]:
        """A rule on a fan of triangles, whose weights have signs where the area is not convex."""
        import shapely

        base = gauss_rule(reference_cell("triangle"), degree)
        points, weights = [np.empty((0, 2))], [np.empty(0)]
        for polygon in shapely.get_parts(area):
            if polygon.area > 0:
                corners = shapely.get_coordinates(polygon.exterior)
                edges = np.stack([corners[1:-2], corners[2:-1]], axis=1) - corners[0]
                areas = cross(edges[:, 0], edges[:, 1])
                points.append((corners[0] + base.points @ edges).reshape(-1, 2))
                weights.append(np.outer(areas * np.sign(areas.sum()), base.weights).ravel())
        return np.concatenate(points), np.concatenate(weights)
