"""The forces in a beam at any distance along it."""

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, groups, lengths_of
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.mesh.faces import placement_corners, root_faces
from hpdg_biharmonic.hp.mesh.locate import pull_back
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response

_CLEARANCE = 1e-4


class Track:
    """The faces of a beam on one mesh, by the distance along it.

    Attributes:
        breaks: The distances at which its faces start, and its length.
    """

    def __init__(self, discrete: DiscreteProblem, item: int) -> None:
        mesh, markers = discrete.mesh, discrete.model.markers
        self._mesh, self._curves = mesh, markers.items[item].place.curves
        self._offsets = np.cumsum([0, *(curve.length for curve in self._curves)])
        cells, ends, tags = [], [], []
        for faces in (mesh.boundary, mesh.interior):
            rows = np.flatnonzero(faces.tags != INTERIOR)
            leaves, placements = mesh.cells[faces.cells[rows, 0]], faces.placements[rows, 0]
            is_own = markers.masks[item][leaves.root, root_faces(leaves, placements)]
            corners = placement_corners(placements[is_own], 2)
            stations = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
            ends.append(leaves[is_own].points(stations))
            cells.append(faces.cells[rows[is_own]][:, [0, -1]])
            tags.append(faces.tags[rows[is_own]])
        points = np.concatenate(ends)
        on_curves = [curve.nearest(points.reshape(-1, 2)) for curve in self._curves]
        t, ways = np.moveaxis(np.reshape(on_curves, (len(on_curves), 2, -1, 3)), 1, 0)
        own = ways[..., 2].argmin(axis=0)
        starts = t[own, np.arange(len(own))].min(axis=1)
        order = np.lexsort([starts, own])
        self._curve_of, self._cells = own[order], np.concatenate(cells)[order]
        distances = self._offsets[own] + starts * np.diff(self._offsets)[own]
        self.breaks = np.append(distances[order], self._offsets[-1])
        sections = [markers.lines[tag].beam for tag in np.concatenate(tags)[order]]
        self._stiffnesses, every = np.array(sections)[:, :2], np.arange(len(order)).repeat(2)
        ways = lengths_of(
            self.frame(every, self.breaks.repeat(2)[1:-1])[0][:, None] - discrete.poles
        )
        self._is_pole = (ways < 1e-9 * mesh.geometry.extent).any(axis=1).reshape(-1, 2)

    def faces_at(self, distances: Floats, side: Floats | int = 1) -> Ints:
        """The face just after each of some distances, or with a side of −1 just before."""
        nudged = distances + 1e-10 * self.breaks[-1] * side
        return (np.searchsorted(self.breaks, nudged) - 1).clip(0, len(self._cells) - 1)

    def frame(self, faces: Ints, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """The point, the tangent and the curvature to the left at distances on some faces."""
        points, tangents, bends = *np.zeros((2, len(faces), 2)), np.zeros(len(faces))
        for number, rows in groups(self._curve_of[faces]):
            curve = self._curves[number]
            t = (distances[rows] - self._offsets[number]) / curve.length
            velocity = curve.shape(t, 1)
            points[rows], tangents[rows] = curve.at(t), velocity / lengths_of(velocity)[:, None]
            bends[rows] = cross(velocity, curve.shape(t, 2)) / lengths_of(velocity) ** 3
        return points, tangents, bends

    def forces(self, response: Response, faces: Ints, distances: Floats) -> Floats:
        """The moment, the shear and the torque, along a last axis."""
        # On its own vertex a singular function has no derivatives.
        low, high = self.breaks[faces], self.breaks[faces + 1]
        margins = _CLEARANCE * (high - low) * self._is_pole[faces].T
        points, t, bends = self.frame(faces, distances.clip(low + margins[0], high - margins[1]))
        cells = self._cells[faces].T.ravel()
        offsets = np.tile(points, (2, 1)) - self._mesh.cells.nodes[cells, 0]
        coordinates = pull_back(self._mesh, cells, offsets)[0]
        fields = response.stack if isinstance(response, Envelope) else response.fields
        second, third = (
            fields.within(name, cells, coordinates).reshape(-1, 2, len(t), *shape).mean(axis=1)
            for name, shape in (("curvatures", (2, 2)), ("curvature_slopes", (2, 2, 2)))
        )
        forces = beam_forces(self._stiffnesses[faces], t, bends, second, third)
        return response.bound(forces) if isinstance(response, Envelope) else forces[0]


track_of = kept_with_space(Track)


def beam_forces(
    stiffnesses: Floats, t: Floats, bends: Floats | float, second: Floats, third: Floats
) -> Floats:
    """The same three from EI and GJ, the tangent, its curvature, and the derivatives of w."""
    (bending, torsion), right = stiffnesses.T, t[:, ::-1] * [1, -1]
    curvature = np.einsum("...cij,ci,cj->...c", second, t, t)
    twist = np.einsum("...cij,ci,cj->...c", second, t, right)
    rise = np.einsum("...cijk,ci,cj,ck->...c", third, t, t, t) - 2 * bends * twist
    shear = -bending * rise - bends * torsion * twist
    return np.stack([-bending * curvature, shear, torsion * twist], axis=-1) + 0.0
