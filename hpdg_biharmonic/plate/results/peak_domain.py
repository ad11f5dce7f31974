"""Where the extremes of fields are sought: the cells, and the rims of discs at singular points."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, lengths_of
from hpdg_biharmonic.hp.evaluate import Maximiser
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.results.unbounded import face_distance
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

# A peak of the moments belongs to a singular point within this share of the plate's width.
_REACH = 0.025
# It must also lie within this share of the way to the next such point.
_REACH_BETWEEN = 0.1
# Where the cells at such a point are large, it reaches further, up to this share of the width.
_WIDEST = 0.15
# The face of a beam of no stated width lies at this share of that reach.
_DEFAULT_FACE = 0.25
# At a corner with an exponent below this, moments have a cusp: they reach their limit only in cells
# so small that round-off comes first.
_CUSP = 1.6
# The samples along a side of a cell, less one. It exceeds the degree of most moments.
_DIVISIONS = 7
# A rim is cut into so many arcs, each of which is sampled like a side of a cell.
_ARCS = 12


class Discs:
    """Discs that a search leaves out. Their rims are patches of a search of their own."""

    def __init__(self, centres: Floats, radii: Floats) -> None:
        from scipy.spatial import KDTree

        self.centres, self.radii, self._tree = centres, radii, KDTree(centres)
        self.maximiser = Maximiser("interval", _DIVISIONS)
        self.num_arcs = _ARCS * len(centres)

    def cover(self, points: Floats) -> Bools:
        """Whether each point lies inside one."""
        distances, nearest = self._tree.query(
            points, distance_upper_bound=self.radii.max(initial=0)
        )
        return distances < (1 - 1e-7) * np.append(self.radii, 0)[nearest]

    def on_rims(self, arcs: Ints, coordinates: Floats) -> Floats:
        """The points at reference coordinates of some arcs."""
        discs, angles = arcs // _ARCS, 2 * np.pi / _ARCS * (arcs % _ARCS + coordinates[:, 0])
        offsets = np.column_stack([np.cos(angles), np.sin(angles)])
        return self.centres[discs] + self.radii[discs, None] * offsets


class PeakDomain:
    """The patches of a 2D space, and how their samples lie to the singular points.

    A patch is a cell. A cell at a cusp is a second patch too, whose points are drawn toward it.
    Get one from `peak_domain_of`. Arrays over samples have the axes (patch, sample).

    Attributes:
        maximiser: The search over those patches.
        cells: The cell of each patch.
        coordinates: The samples in their cells.
        rough: The points at which moments have no limit.
        radius: The radius of the discs around those.
        discs: Those discs.
        faces: Smaller discs around the joints of beams among them, out to the face of the beam.
        nearest: The nearest rough point to each sample.
        is_near: Whether a peak at a sample belongs to that point.
        is_void: Whether a sample says nothing: it is a rough point, or its cell touches one that
            has no singular functions.
        in_discs: Whether a sample lies in one of the `discs`.
        in_faces: Whether it lies in one of the `faces`.
    """

    def __init__(self, discrete: DiscreteProblem) -> None:
        from scipy.spatial import KDTree

        mesh, roots, points = discrete.mesh, discrete.model.roots, singularities(discrete.model)
        self._mesh, self.maximiser = mesh, Maximiser(mesh.reference.name, _DIVISIONS)
        self.rough = [each for each in points if each.exponent <= NO_LIMIT]
        centres = np.reshape([each.point for each in self.rough], (-1, 2))
        width = np.sqrt(roots.geometry.volumes(np.arange(roots.num_cells)).sum())
        self.radius = float(_REACH * width)
        self.discs = Discs(centres, np.full(len(centres), self.radius))
        self._cusps = np.reshape([each.point for each in points if each.exponent < _CUSP], (-1, 2))
        self._cusp_reach, self.blur = 1e-3 * width, 1e-9 * mesh.geometry.extent

        corners, sizes = (
            mesh.cells.nodes[:, : len(mesh.reference.vertices)],
            mesh.geometry.diameters,
        )
        far_away = corners[0, :1] + 1e3 * mesh.geometry.extent
        self._tree = tree = KDTree(np.vstack([centres, far_away]))
        reach = np.minimum(self.radius, _REACH_BETWEEN * tree.query(tree.data, 2)[0][:, 1])
        joints = [i for i, each in enumerate(self.rough) if each.is_on_beam]
        faces = [
            face_distance(discrete.model, centres[i]) or _DEFAULT_FACE * reach[i] for i in joints
        ]
        self.faces = Discs(centres[joints], np.minimum(faces, reach[joints]))

        # The tiny cells at a rough point add nothing to what the larger ones around them show.
        distances, nearest = tree.query(corners)
        closest = np.arange(mesh.num_cells), distances.argmin(axis=1)
        least = reach / 8
        least[joints] = np.minimum(least[joints], self.faces.radii)
        self._whole = np.flatnonzero(distances[closest] + sizes >= least[nearest[closest]])
        enriched = discrete.discretisation.enrichment.points
        cusps = [each.vertex for each in enriched if each.exponent < _CUSP]
        numbers = discrete.point_data.first_vertices[cusps] if cusps else np.empty(0)
        at_cusps, local = np.nonzero(np.isin(mesh.cells.vertices, numbers))
        self.cells, self._apexes = np.append(self._whole, at_cusps), mesh.reference.vertices[local]

        samples, patches = self.maximiser.samples, np.arange(len(self.cells))
        flat = self.in_cells(patches.repeat(len(samples)), np.tile(samples, (len(patches), 1)))
        self.coordinates = flat.reshape(len(patches), -1, 2)
        at = mesh.cells[self.cells].points(self.coordinates)

        # Without its functions, the cells that touch a singular point say nothing, and their
        # neighbours little.
        bare = np.flatnonzero([each not in enriched for each in self.rough])
        hits = mesh.search(centres[bare])
        np.maximum.at(reach, bare[hits.points], 2.5 * sizes[hits.cells])
        distances, self.nearest = tree.query(at)
        self.is_near = distances < reach.clip(max=_WIDEST * width)[self.nearest]
        self.is_void = (distances < self.blur) | np.isin(self.cells, hits.cells)[
            :, None
        ] & self.is_near
        self.in_discs, self.in_faces = self.discs.cover(at), self.faces.cover(at)

    def chunks(self, slices: list[slice]) -> list[tuple[Ints, Floats]]:
        """Some slices of the patches, as their numbers and samples. Whole cells share theirs."""
        found = []
        for rows in (np.arange(len(self.cells))[each] for each in slices):
            whole, drawn = rows[rows < len(self._whole)], rows[rows >= len(self._whole)]
            found += [(whole, self.maximiser.samples), (drawn, self.coordinates[drawn])]
        return [each for each in found if len(each[0])]

    def in_cells(self, patches: Ints, coordinates: Floats) -> Floats:
        """The coordinates in their cells of points of some patches."""
        (drawn,), coordinates = np.nonzero(patches >= len(self._whole)), coordinates.copy()
        apexes = self._apexes[patches[drawn] - len(self._whole)]
        offsets = coordinates[drawn] - apexes
        longest = lengths_of(self._mesh.reference.vertices - apexes[:, None]).max(axis=1, initial=0)
        coordinates[drawn] = (
            apexes + offsets * 0.5 * ((lengths_of(offsets) / longest) ** 2)[:, None]
        )
        return coordinates

    def points(self, patches: Ints, coordinates: Floats) -> Floats:
        """Where points of some patches lie."""
        in_cells = self.in_cells(patches, coordinates)[:, None]
        cells = self.cells[patches]
        return (
            self._mesh.cells.nodes[cells, 0] + self._mesh.geometry.mapped(cells, in_cells)[0, :, 0]
        )

    def way_to_rough(self, points: Floats) -> Floats:
        """The distance from each of some points to the nearest at which moments have no limit."""
        return self._tree.query(points)[0]

    def is_cusp(self, point: Floats) -> bool:
        """Whether a point is at a corner where moments have a cusp."""
        return bool((lengths_of(self._cusps - point) < self._cusp_reach).any())


peak_domain_of = kept_with_space(PeakDomain)
