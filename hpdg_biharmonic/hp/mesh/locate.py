"""Finds the cells that hold given points."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import EPS, Bools, Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.checks import as_points, typed_rounding
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.faces import placement_corners

if TYPE_CHECKING:
    from hpdg_biharmonic.hp.mesh.mesh import Mesh

# A point this far outside, as a share of the domain's size, counts as on the boundary.
BOUNDARY_SLACK = 1e-9
# A cell of high order magnifies the rounding of its nodes, which tells at survey coordinates.
_ROUNDINGS_ON_CURVES = 1000
_PAIRS_WITHOUT_TREE, _POINTS_WITHOUT_TREE = 20_000, 16


@dataclass(frozen=True)
class Hits:
    """Pairs of a point and a cell that holds it. A point on a face or a vertex has several.

    Attributes:
        points: The number of the point.
        cells: The cell.
        coordinates: The point in the cell's reference coordinates.
        on_faces: For each face of the cell, whether the point lies on it.
    """

    points: Ints
    cells: Ints
    coordinates: Floats
    on_faces: Bools

    @classmethod
    def single(cls, cells: Ints, coordinates: Floats) -> Hits:
        """Points that each count in one cell."""
        return cls(np.arange(len(cells)), cells, coordinates, np.empty((len(cells), 0), dtype=bool))

    @property
    def shares(self) -> Floats:
        """Weights that add up to one over the cells of each point."""
        return 1 / np.bincount(self.points)[self.points]

    def averaged(self, values: Floats) -> Floats:
        """The mean for each point of values that have a row for each pair."""
        if np.array_equal(self.points, np.arange(len(self.points))):
            return values
        means = np.zeros((self.points.max(initial=-1) + 1, *values.shape[1:]))
        np.add.at(means, self.points, (values.T * self.shares).T)
        return means


def points_inside(
    mesh: Mesh, points: npt.ArrayLike, what: str, slack: float = 0, given: Mesh | None = None
) -> Floats:
    """As `as_points`, with points that miss the domain by little taken onto its boundary.

    Little is the rounding of their digits, or the `slack` of the boundary itself. A point of the
    `given` mesh, which this one was rebuilt from, is never refused.
    """
    array = as_points(points, mesh.dim, what)
    for row in np.setdiff1d(np.arange(len(array)), search(mesh, array).points):
        foot, distance, *_ = _onto_boundary(mesh, array[row])
        is_far = distance > slack + typed_rounding(array[row], mesh.geometry.extent)
        if is_far and not (given and len(search(given, array[row, None]).points)):
            raise _outside(mesh, array[row], what, "plate")
        array[row] = foot
    return array


def locate(mesh: Mesh, points: Floats, what: str = "point", domain: str = "plate") -> Hits:
    """The cells that hold each point. `what` and `domain` are for the error if one is outside."""
    hits = search(mesh, points)
    for row in np.setdiff1d(np.arange(len(points)), hits.points):
        # Newton's method can miss a point near a vertex with an angle of 180° on a curved edge.
        _, distance, cell, at = _onto_boundary(mesh, points[row])
        if distance > _slack(mesh, points[row], _ROUNDINGS_ON_CURVES):
            raise _outside(mesh, points[row], what, domain)
        more = row, cell, at, mesh.reference.beyond_faces(at[None])[0] > -1e-12
        place = np.searchsorted(hits.points, row)
        pairs = zip(vars(hits).values(), more, strict=True)
        hits = Hits(*(np.insert(old, place, np.array(new), axis=0) for old, new in pairs))
    return hits


def _slack(mesh: Mesh, points: Floats, roundings: float = 8) -> float:
    """How far outside points may lie. Far from the origin, rounding sets it."""
    return float(
        BOUNDARY_SLACK * mesh.geometry.extent + roundings * EPS * abs(points).max(initial=0)
    )


def search(mesh: Mesh, points: Floats) -> Hits:
    """The cells that hold each point. A point outside has none."""
    reference, geometry = mesh.reference, mesh.geometry
    slack = _slack(mesh, points)
    point, cell = _candidates(mesh, points, slack)
    offsets = points[point] - mesh.cells.nodes[cell, 0]
    gradients = np.linalg.norm(reference.normals @ geometry.inverses, axis=2)[cell]
    if not geometry.is_affine.all():
        # Newton's method is dear, and a curved face strays little further than its nodes.
        beyond = reference.beyond_faces(geometry.in_frame(cell, offsets[:, None])[:, 0])
        reach = 2 * geometry.bulges[cell].max(axis=1, keepdims=True, initial=0) + 1e-3
        is_near = (beyond <= reach + 2 * slack * gradients).all(axis=1)
        point, cell = point[is_near], cell[is_near]
        offsets, gradients = offsets[is_near], gradients[is_near]
    coordinates, misses = pull_back(mesh, cell, offsets)

    beyond = reference.beyond_faces(coordinates) / gradients
    distance = np.maximum(beyond.max(axis=1, initial=0), misses)
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, point, distance)
    blur = 1e-10 * geometry.diameters[cell] + 4 * EPS * abs(points[point]).max(axis=1, initial=0)
    holds = (distance <= nearest[point] + blur) & (nearest[point] <= slack)
    on_faces = beyond >= -blur[:, None]
    return Hits(point[holds], cell[holds], coordinates[holds], on_faces[holds])


def _outside(mesh: Mesh, point: Floats, what: str, domain: str) -> InputError:
    distance = _onto_boundary(mesh, point)[1]
    return InputError(
        f"the {what} {format_point(point)} is outside the {domain}, by {distance:.3g}"
    )


def _onto_boundary(mesh: Mesh, point: Floats) -> tuple[Floats, float, int, Floats]:
    """The nearest point of the boundary, its distance, its cell and its coordinates there."""
    faces, geometry = mesh.boundary, mesh.geometry
    cells, corners = faces.cells[:, 0], placement_corners(faces.placements[:, 0], mesh.dim)
    edges, target = corners[:, 1:] - corners[:, :1], (point - mesh.cells.nodes[cells, :1])
    on_face = np.tile(mesh.reference.face_cell.centre, (len(cells), 1, 1))
    for _ in range(12):
        mapped = geometry.mapped(cells, corners[:, :1] + on_face @ edges, 1)
        tangents = edges @ np.moveaxis(mapped[1:, :, 0], 0, 1)
        on_face = mesh.reference.face_cell.clipped(
            on_face + (target - mapped[0]) @ np.linalg.pinv(tangents)
        )
    misses = (geometry.mapped(cells, corners[:, :1] + on_face @ edges)[0] - target)[:, 0]
    best = np.hypot.reduce(misses, axis=1).argmin()
    at = (corners[:, :1] + on_face @ edges)[best, 0]
    return point + misses[best], float(np.hypot.reduce(misses[best])), int(cells[best]), at


def _candidates(mesh: Mesh, points: Floats, slack: float) -> tuple[Ints, Ints]:
    """The pairs of a point and a cell whose bounding sphere holds it."""
    centres, radii = mesh.geometry.spheres
    radii = 1.2 * radii + slack
    if len(points) <= max(_PAIRS_WITHOUT_TREE / mesh.num_cells, _POINTS_WITHOUT_TREE):
        point, cell = np.nonzero(lengths_of(points[:, None] - centres) <= radii)
        return point, cell
    from scipy.spatial import KDTree

    near = KDTree(points).query_ball_point(centres, radii)
    counts = np.fromiter(map(len, near), dtype=np.int64)
    return np.fromiter(chain(*near), dtype=np.int64), np.repeat(np.arange(len(near)), counts)


def pull_back(mesh: Mesh, cells: Ints, offsets: Floats) -> tuple[Floats, Floats]:
    """Reference coordinates by Newton's method, and the distance by which they miss."""
    geometry = mesh.geometry
    coordinates = geometry.in_frame(cells, offsets[:, None])
    misses = np.zeros(len(cells))
    bent = np.flatnonzero(~geometry.is_affine[cells])
    for _ in range(40):
        if len(bent) == 0:
            break
        mapped = geometry.mapped(cells[bent], coordinates[bent], 1)
        residuals = offsets[bent, None] - mapped[0]
        misses[bent] = np.linalg.norm(residuals[:, 0], axis=1)
        tangents = np.moveaxis(mapped[1:, :, 0], 0, 1)
        is_folded = abs(np.linalg.det(tangents)) <= 1e-10 * abs(geometry.determinants[cells[bent]])
        tangents[is_folded] = geometry.jacobians[cells[bent[is_folded]]].mT
        # Far outside the cell its map may fold, so the iterate stays near it.
        before = coordinates[bent]
        coordinates[bent] = (before + residuals @ np.linalg.inv(tangents)).clip(-0.25, 1.25)
        moves = abs(coordinates[bent] - before).max(axis=(1, 2))
        is_stuck = (moves < 1e-3) & (abs(before - 0.5) == 0.75).any(axis=(1, 2))
        bent = bent[(misses[bent] > 1e-14 * geometry.diameters[cells[bent]]) & ~is_stuck]
    return coordinates[:, 0], misses
