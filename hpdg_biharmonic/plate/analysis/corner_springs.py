"""Springs that give a nearly straight corner its true stiffness, on a mesh of any depth.

There w goes like r^(1+λ) with a tiny λ, and its energy lies at all scales, down to far below any
cell. So the smallest cells act as a rotational spring of the wrong stiffness, and stir up the mode
r^(1−λ). One more spring among them, tuned until that mode is gone, makes up for the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.functionals import Functionals, Springs, Stencil
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.singularities.points import Singularity, singularities

# The modes are told apart at one and two thirds of the depth, which needs this many levels.
LEAST_DEPTH = 9


@dataclass(frozen=True)
class CornerSprings(Springs):
    """The springs, with the response of the plate without them to a unit moment in each.

    Attributes:
        responses: Those responses, a row each.
        flexibility: What each spring feels of each.
    """

    responses: Floats
    flexibility: Floats

    def moments(self, unsprung: Floats) -> Floats:
        """The moments that the springs add, given the solution without them."""
        matrix = np.eye(len(self.stiffnesses)) + self.stiffnesses[:, None] * self.flexibility
        return -np.linalg.solve(matrix, self.forces(unsprung))


def flat_corners(point_data: PointData) -> list[tuple[Singularity, Ints, int]]:
    """Each nearly straight corner, the roots around it, and the depth to which it is graded."""
    mesh, roots, found = point_data.mesh, point_data.model.roots, []
    for corner in singularities(point_data.model):
        if corner.has_spring:
            cells = np.flatnonzero(
                (mesh.cells.vertices == point_data.first_vertices[corner.vertex]).any(axis=1)
            )
            shrinkage = (
                roots.geometry.determinants[mesh.cells.root[cells]]
                / mesh.geometry.determinants[cells]
            )
            found.append(
                (
                    corner,
                    np.unique(mesh.cells.root[cells]),
                    round(np.log2(abs(shrinkage).min()) / 2),
                )
            )
    return found


def calibrated_springs(
    discrete: DiscreteProblem, inverse: Callable[[Floats], Floats]
) -> CornerSprings | None:
    """The springs of the corners that are graded deeply enough, if any are. Collective."""
    corners = [each for each in flat_corners(discrete.point_data) if each[2] >= LEAST_DEPTH]
    if not corners:
        return None
    depths = np.array([depth for *_, depth in corners])
    rings = [np.ones_like(depths), 1 + depths // 3, 2 * depths // 3, depths]
    near = [
        _about(discrete.mesh, discrete.model.roots, corner.vertex, roots)
        for corner, roots, _ in corners
    ]
    source, outer, inner, core = (
        Functionals(
            discrete.space,
            Stencil.joined([_slope(i, c[0], *near[i], ring[i]) for i, c in enumerate(corners)]),
            len(corners),
        )
        for ring in rings
    )
    decay = 2 ** (np.array([corner.exponent for corner, *_ in corners]) * (rings[2] - rings[1]))
    responses, stiffnesses = (
        np.zeros((len(corners), discrete.space.num_owned)),
        np.zeros(len(corners)),
    )
    for i, unit in enumerate(np.eye(len(corners))):
        loaded, responses[i] = inverse(source.spread(unit)), inverse(core.spread(unit))
        unwanted = [(outer(x) - decay * inner(x))[i] for x in (loaded, responses[i])]
        moment = -unwanted[0] / unwanted[1]
        stiffnesses[i] = -moment / core(loaded + moment * responses[i])[i]
    flexibility = np.array([core(response) for response in responses]).T
    return CornerSprings(core, stiffnesses, responses, flexibility)


def _about(mesh: Mesh, first: Mesh, vertex: int, roots: Ints) -> tuple[Mesh, Ints, float]:
    """The cells of some roots with a vertex for their origin, their numbers, and a safe radius."""
    rows = np.flatnonzero(np.isin(mesh.cells.root, roots))
    cells, geometry = mesh.cells[rows], first.geometry
    apexes = first.cells.offsets[
        cells.root, (first.cells.vertices[cells.root] == vertex).argmax(axis=1)
    ]
    starts = geometry.mapped(cells.root, cells.in_root[:, :1])[0] - apexes[:, None]
    radius = 0.25 * (abs(geometry.determinants[roots]) / geometry.diameters[roots]).min()
    return replace(mesh, cells=replace(cells, nodes=starts + cells.offsets)), rows, float(radius)


def _slope(
    number: int, corner: Singularity, near: Mesh, rows: Ints, radius: float, ring: int
) -> Stencil:
    """The radial slope on a circle, weighted by the mode's shape so that other modes cancel."""
    assert corner.wedge is not None
    angles = corner.start + corner.wedge.angles
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    hits = locate(near, radius / 2.0**ring * rays)
    weights = (hits.shares * corner.wedge.shape[hits.points])[:, None] * np.pad(
        rays[hits.points], ((0, 0), (1, 0))
    )
    return Stencil(np.full(len(weights), number), rows[hits.cells], hits.coordinates, weights)
