"""The points at which peaks are sought, and how they lie to the singular points."""

from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, find, lengths_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.envelope import FieldStack
from hpdg_biharmonic.plate.analysis.fields import Fields
from hpdg_biharmonic.plate.results.discs import Discs
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, Singularity, singularities

# A peak of the moments belongs to a singular point if it is this close to it: as a share of the
# plate's width, and of the way to the next such point.
_REACH, _REACH_BETWEEN = 0.025, 0.1
# Where the cells at such a point are large, it reaches further, up to this share of the width.
_WIDEST = 0.15
# At a corner with an exponent below this, moments have a cusp: they reach their limit only in cells
# so small that round-off comes first.
_CUSP = 1.6
DIVISIONS, _NEIGHBOURS = 7, 14


class Lattice:
    """Samples in every cell of a 2D space. Get it from `lattice_of`.

    Attributes:
        cells: The cell of each row of samples.
        coordinates: Their reference coordinates, with axes (row, sample, x).
        points: Their places, in one list.
        on_edges: For each face on the plate's edge, the numbers of its samples.
        off_edges: Likewise the other samples of its cell.
        rough: The points at which moments have no limit.
        discs: The discs around those.
        nearest: The nearest of them to each sample.
        is_near: Whether a peak at a sample belongs to that point.
        is_void: Whether a sample says nothing, since its cell touches one that has no functions.
        is_vertex: By row, whether it is such a point.
        is_covered: By row, whether it lies in a disc.
        blur: Points this close are one.
    """

    def __init__(self, discrete: DiscreteProblem) -> None:
        from scipy.spatial import KDTree

        mesh, roots, points = discrete.mesh, discrete.model.roots, singularities(discrete.model)
        rough = [each for each in points if each.exponent <= NO_LIMIT]
        self.rough = np.reshape([each.point for each in rough], (-1, 2))
        self._cusps = np.reshape([each.point for each in points if each.exponent < _CUSP], (-1, 2))
        width = np.sqrt(roots.geometry.volumes(np.arange(roots.num_cells)).sum())
        self.discs = Discs(mesh, self.rough, _REACH * width)
        self._cusp_reach, self.blur = 1e-3 * width, 1e-9 * mesh.geometry.extent

        corners, sizes = (
            mesh.cells.nodes[:, : len(mesh.reference.vertices)],
            mesh.geometry.diameters,
        )
        far_away = corners[0, :1] + 1e3 * mesh.geometry.extent
        self._rough_tree = tree = KDTree(np.vstack([self.rough, far_away]))
        reach = np.minimum(_REACH * width, _REACH_BETWEEN * tree.query(tree.data, 2)[0][:, 1])
        distances, nearest = tree.query(corners)
        closest = np.arange(mesh.num_cells), distances.argmin(axis=1)
        self._regular = np.flatnonzero(distances[closest] + sizes >= reach[nearest[closest]] / 8)
        self._pattern, enriched = (
            mesh.reference.lattice(DIVISIONS),
            discrete.discretisation.enrichment.points,
        )
        cusps = [each for each in enriched if each.exponent < _CUSP]
        self._tips, self._in_tips = _toward_vertices(discrete, self._pattern, cusps)
        self.cells = np.append(self._regular, self._tips)
        shape = len(self._regular), *self._pattern.shape
        self.coordinates = np.vstack([np.broadcast_to(self._pattern, shape), self._in_tips])
        self.points = mesh.cells[self.cells].points(self.coordinates).reshape(-1, 2)
        self.on_edges, self.off_edges = _on_boundary(mesh, self._regular, self._pattern)

        # Without its functions, the cells that touch a singular point say nothing, and their
        # neighbours little.
        bare = np.flatnonzero([each not in enriched for each in rough])
        hits = search(mesh, self.rough[bare])
        np.maximum.at(reach, bare[hits.points], 2.5 * sizes[hits.cells])
        distances, self.nearest = tree.query(self.points)
        self.is_near = distances < reach.clip(max=_WIDEST * width)[self.nearest]
        self.is_void = np.isin(self.cells, hits.cells).repeat(len(self._pattern))
        self.is_vertex = (distances < self.blur).reshape(len(self.cells), -1)
        self.is_covered = (distances < self.discs.radius).reshape(len(self.cells), -1)
        self._tree = KDTree(self.points, 32, balanced_tree=False, compact_nodes=False)

    def sample(self, fields: Fields, name: str) -> Floats:
        """A field, with the axes (row, sample, ...) after that of a stack."""
        regular = fields.on_cells(name, self._regular, self._pattern)
        tips = fields.on_cells(name, self._tips, self._in_tips)
        return np.concatenate([regular, tips], axis=int(isinstance(fields, FieldStack)))

    def around(self, samples: Ints) -> Ints:
        """The samples that lie nearest to each of some."""
        if len(new := samples[self._around[samples, 0] < 0]):
            self._around[new] = self._tree.query(self.points[new], self._around.shape[1])[1]
        return self._around[samples]

    def within(self, sample: int, radius: float) -> Ints:
        """The samples within some distance of one."""
        return np.array(self._tree.query_ball_point(self.points[sample], radius))

    def way_to_rough(self, points: Floats) -> Floats:
        """The distance from each of some points to the nearest at which moments have no limit."""
        return self._rough_tree.query(points)[0]

    def is_cusp(self, point: Floats) -> np.bool_:
        """Whether a point is at a corner where moments have a cusp."""
        return (lengths_of(self._cusps - point) < self._cusp_reach).any()

    @cached_property
    def _around(self) -> Ints:
        return np.full((len(self.points), min(_NEIGHBOURS, len(self.points))), -1)


lattice_of = kept_with_space(Lattice)


def _on_boundary(mesh: Mesh, cells: Ints, pattern: Floats) -> tuple[Ints, Ints]:
    """The samples on and off each boundary face of some cells, which have a row each."""
    rows = find(mesh.boundary.cells[:, 0], cells)
    ends = placement_corners(mesh.boundary.placements[rows >= 0, 0], 2)
    is_on = abs(cross(pattern - ends[:, :1], ends[:, 1:] - ends[:, :1])) < 1e-12
    samples = rows[rows >= 0, None] * len(pattern) + np.argsort(~is_on, axis=1, kind="stable")
    return samples[:, : DIVISIONS + 1], samples[:, DIVISIONS + 1 :]


def _toward_vertices(
    discrete: DiscreteProblem, pattern: Floats, points: list[Singularity]
) -> tuple[Ints, Floats]:
    """The cells at some vertices, each with samples that are drawn toward its vertex."""
    mesh, vertices = discrete.mesh, [each.vertex for each in points]
    numbers = discrete.point_data.first_vertices[vertices] if points else np.empty(0)
    cells, local = np.nonzero(np.isin(mesh.cells.vertices, numbers))
    apexes = mesh.reference.vertices[local, None]
    ways = lengths_of(pattern - apexes)
    shrinkage = 0.5 * (ways / ways.max(axis=1, keepdims=True)) ** 2
    return cells, apexes + (pattern - apexes) * shrinkage[..., None]
