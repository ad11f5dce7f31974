"""The points that the vertex terms of a plate sum over, on any refinement of its mesh."""

from dataclasses import replace

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.assembly import Entities
from hpdg_biharmonic.formulation.operators import twisting_moment
from hpdg_biharmonic.formulation.plate import Forces, Plate
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.cells import INTERIOR
from hpdg_biharmonic.meshes.corners import Corners, boundary_corners
from hpdg_biharmonic.meshes.locate import Hits, locate
from hpdg_biharmonic.problem import Problem

# The numbers of the point sets. The ends on edge i are set _ENDS + i.
_POINT_LOADS, JOINTS, _ENDS = 0, 1, 2


class PlatePoints:
    """Point loads, and the vertices of free edges."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._force = problem._symbols.new_constant_field()
        self._direction = problem._symbols.new_constant_field()
        self._is_free = np.array([edge.kind == "free" for edge in problem._edges])

    def added_to(self, plate: Plate) -> Plate:
        """The plate with the measures and symbols that `on` gives values to."""
        dP, exact = ufl.dP(domain=plate.domain), self._problem.exact
        if len(self._problem._forces):
            plate = replace(plate, point_loads=Forces(dP(_POINT_LOADS), self._force))
        if not self._is_free.any():
            return plate
        force = self._force
        if exact is not None:
            n = ufl.FacetNormal(plate.domain)
            force = ufl.jump(twisting_moment(exact, n, plate.poisson_ratio))
        edges = tuple(
            edge if edge.kind == "free" else replace(edge, ends=dP(_ENDS + number))
            for number, edge in enumerate(plate.edges)
        )
        return replace(
            plate, edges=edges, joints=Forces(dP(JOINTS), force), direction=self._direction
        )

    def on(self, mesh: Mesh) -> dict[int, Entities]:
        """The point sets on a mesh."""
        if not (len(self._problem._forces) or self._is_free.any()):
            return {}
        hits = locate(mesh, self._problem._load_points)
        forces = self._problem._forces / self._problem.rigidity
        # A force on a support goes straight into it.
        tags = mesh.cells.face_tags[hits.cells]
        on_support = (hits.on_faces & (tags != INTERIOR) & ~self._is_free[tags]).any(axis=1)
        forces[hits.points[on_support]] = 0
        sets = {}
        if self._is_free.any():
            corners = boundary_corners(mesh)
            sets = self._ends(corners)
            joints = self._is_free[corners.tags].all(axis=1)
            loads, at = _loads_at_joints(mesh, corners, joints, hits)
            on_joints = np.bincount(at, forces[loads], minlength=len(joints))
            forces[loads] = 0
            everywhere = Entities(corners.cells, corners.placements, None, {self._force: on_joints})
            sets[JOINTS] = everywhere[np.flatnonzero(joints)]
        shares: Floats = forces[hits.points] * hits.shares
        sets[_POINT_LOADS] = Entities(
            hits.cells[:, None], None, hits.coordinates, {self._force: shares}
        )
        return sets

    def _ends(self, corners: Corners) -> dict[int, Entities]:
        """Where free edges meet each support, seen from the free face."""
        is_free = self._is_free[corners.tags]
        corner, side = np.nonzero(is_free & ~is_free[:, ::-1])
        ends = Entities(
            corners.cells[corner, side, None],
            corners.placements[corner, side, None],
            fields={self._direction: 1.0 - 2 * side},
        )
        supports = corners.tags[corner, 1 - side]
        return {_ENDS + i: ends[np.flatnonzero(supports == i)] for i in range(len(self._is_free))}


def _loads_at_joints(mesh: Mesh, corners: Corners, joints: Bools, hits: Hits) -> tuple[Ints, Ints]:
    """The point loads that are corner forces, and the corner of each."""
    at_vertex = np.flatnonzero(hits.on_faces.sum(axis=1) >= 2)
    local = mesh.reference.vertex_weights(hits.coordinates[at_vertex]).argmax(axis=1)
    vertices = mesh.cells.vertices[hits.cells[at_vertex], local]
    hit, corner = np.nonzero((vertices[:, None] == corners.vertices) & joints)
    loads, first = np.unique(hits.points[at_vertex[hit]], return_index=True)
    return loads, corner[first]
