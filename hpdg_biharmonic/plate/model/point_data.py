"""The points and fields that the terms of a model need, on any refinement of its mesh."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, find, groups, lengths_of
from hpdg_biharmonic.hp.assembly import Data, Entities, Stencil
from hpdg_biharmonic.hp.mesh import FaceEnds, Mesh
from hpdg_biharmonic.plate.model.anchors import Anchors
from hpdg_biharmonic.plate.model.beams import BeamEnds
from hpdg_biharmonic.plate.model.markers import NOBODY
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.point_sets import (
    BEAM_JOINTS,
    BEARER,
    ENDS,
    HELD_TIES,
    JOINTS,
    POINTS,
    TIES,
    VERTEX,
    of_line,
)
from hpdg_biharmonic.plate.parts.data import varies

# Where the rigidity varies in a cell, trace inequalities need its largest value times its spread.
_MOST_SPREAD = 16
# Around a vertex with singular functions the penalties grow by this factor, plus 1/λ.
_BOOST = 3


class PointData:
    """A model on a refined mesh. Creating one is collective.

    Args:
        model: The model.
        mesh: The mesh.
        exponents: By vertex of the first mesh that has singular functions, their least λ.
        carried: Those of these vertices that have a function for their force.

    Attributes:
        model: The model.
        mesh: The mesh.
        stiffness: A bound on the rigidity of each cell.
        joint_stiffness: The same, with what beams add against a force at a point.
        anchors: The springs of the columns.
        couplings: The pairs of cells that terms couple, although they may share no face.
    """

    def __init__(
        self,
        model: Model,
        mesh: Mesh,
        exponents: Mapping[int, float] | None = None,
        carried: Sequence[int] = (),
    ) -> None:
        self.model, self.mesh, markers = model, mesh, model.markers
        self._fields: dict[Hashable, Floats | float] = model.root_fields(mesh)
        self.stiffness = np.full(mesh.num_cells, model.rigidity)
        if varies(model.sections.rigidity):
            sampled = model.sample(model.sections.rigidity, mesh)
            spread = sampled.max(axis=1) / sampled.min(axis=1).clip(1e-300)
            self.stiffness = sampled.max(axis=1) * spread.clip(max=_MOST_SPREAD)
        self._fields[model.fields["stiffness"]] = self.stiffness
        if model.in_plane is not None:
            forces = abs(np.linalg.eigvalsh(np.nan_to_num(model.sample(model.in_plane, mesh))))
            self._fields[model.fields["tension"]] = forces.max(axis=(1, 2)).astype(float)

        self._sets: dict[int, Entities] = {}
        self._joint_vertices = np.empty(0, dtype=np.int64)
        self._loose: tuple[FaceEnds, Floats] | None = None
        self._carried = self.first_vertices[list(carried)] if carried else np.empty(0, np.int64)
        if model.has_seams:
            self._add_seams()
        if exponents:
            self._add_ties(exponents)
        self._points, self._at_joint = self._point_shares()
        places = mesh.vertex_points[self._carried, None] if carried else np.empty((0, 1, mesh.dim))
        self._is_carried = (lengths_of(places - markers.points) < 1e-6 * mesh.geometry.extent).any(
            axis=0
        )
        self.anchors = Anchors(markers, mesh, self._points)
        self.joint_stiffness = self.stiffness.copy()
        if markers.members:
            self._add_beams()
        held = self.anchors.stencil(np.zeros(mesh.num_cells, dtype=np.int64))
        joints = [self._sets[key].cells for key in (JOINTS, BEAM_JOINTS) if key in self._sets]
        self.couplings = np.concatenate([*joints, held.couplings])

    def data(self, factors: Floats, anchor_forces: Floats | None = None) -> Data:
        """The data of the forms, for a factor on each load case and the forces on the anchors."""
        model, field, markers = self.model, self.model.fields, self.model.markers
        loads = self.point_loads(factors) * (markers.under == NOBODY)
        net, anchor_forces = loads.copy(), np.empty(0) if anchor_forces is None else anchor_forces
        for item, force in zip(self.anchors.items, anchor_forces, strict=False):
            if item in markers.spots:
                net[markers.spots[item]] -= force
        names = field["bearing"], field["bearing_x"], field["bearing_y"]
        bearing = dict(zip(names, self.anchors.bearing(anchor_forces).T.copy(), strict=False))
        spots, shares, sets = self._points.sums, self._points.weights, dict(self._sets)
        forces = {
            field["force"]: loads[spots] * shares,
            field["unbalanced"]: (net * (self._at_joint < 0) * ~self._is_carried)[spots] * shares,
        }
        sets[POINTS] = Entities(self._points.cells[:, None], None, self._points.coordinates, forces)
        if JOINTS in sets:
            at_joints = np.append(net, 0)[find(self._joint_vertices, self._at_joint)]
            sets[JOINTS] = sets[JOINTS].including({field["force"]: at_joints})
        scalars = dict(zip(model.factors.values(), factors.tolist(), strict=True))
        return Data(
            {**self._fields, **bearing, **scalars},
            sets,
            model.problem_data.singular_points,
        )

    def point_loads(self, factors: Floats) -> Floats:
        """The force at each point of the markers."""
        markers, by_case = self.model.markers, dict(zip(self.model.factors, factors, strict=True))
        loads = np.zeros(len(markers.points))
        for item, load in markers.loads.items():
            if item in markers.spots:
                loads[markers.spots[item]] += by_case[load.case] * load.point_force
        return loads

    def bearers_of(self, cells: Ints, placements: Ints) -> Ints:
        """The item that supports each of some faces."""
        leaves = self.mesh.cells[cells]
        return self.model.markers.bearers[leaves.root, self.mesh.root_faces(cells, placements)]

    @cached_property
    def first_vertices(self) -> Ints:
        """The number on this mesh of each vertex of the model's mesh."""
        roots, cells = self.model.roots, self.mesh.cells
        before = roots.vertex_points
        if np.array_equal(self.mesh.vertex_points[: len(before)], before):
            return np.arange(len(before))
        # Conforming refinement numbers all vertices anew.
        cell, own, local = np.nonzero(
            (cells.in_root[:, :, None] == roots.reference.vertices).all(axis=3)
        )
        numbers = np.zeros(len(before), dtype=np.int64)
        numbers[roots.cells.vertices[cells.root[cell], local]] = cells.vertices[cell, own]
        return numbers

    @cached_property
    def rigid_ends(self) -> FaceEnds:
        """The ends of the faces that are held against deflection, each from its first side."""
        mesh, is_rigid = self.mesh, self.model.markers.is_rigid
        kinds = (mesh.boundary, mesh.interior)
        return FaceEnds.joined(
            [FaceEnds.of(mesh, faces, is_rigid(faces.tags))[0] for faces in kinds]
        )

    def _add_beams(self) -> None:
        mesh, markers, field, rigid = (
            self.mesh,
            self.model.markers,
            self.model.fields,
            self.rigid_ends,
        )
        beams = BeamEnds(markers, mesh, self.stiffness, field)
        loose = self._loose or (rigid[np.empty(0, dtype=np.int64)], np.empty(0))
        ways = lengths_of(mesh.vertex_points[beams.ends.vertices, None] - markers.points)
        ends, spots = np.nonzero(ways < 1e-6 * mesh.geometry.extent)
        self._sets[BEAM_JOINTS] = beams.joints(*loose, beams.ends.vertices[ends])
        self._sets |= beams.held(rigid, self.bearers_of(rigid.cells, rigid.placements))
        cells, bending = beams.ends.cells, beams.stiffnesses[:, 0]
        np.add.at(self.joint_stiffness, cells, bending / mesh.geometry.diameters[cells])
        # A beam takes the force at its vertices, so the plate has none to balance there.
        self._is_carried[spots[bending[ends] > 0]] = True
        if (joints := self._sets.get(JOINTS)) is not None:
            is_free = ~np.isin(self._joint_vertices, beams.ends.vertices)
            balance = {field["balance"]: joints.fields[field["balance"]] * is_free}
            self._sets[JOINTS] = joints.including(balance)

    def _add_seams(self) -> None:
        mesh, markers, field = self.mesh, self.model.markers, self.model.fields
        (outer,) = FaceEnds.of(mesh, mesh.boundary, markers.is_seam(mesh.boundary.tags))
        plus, minus = FaceEnds.of(mesh, mesh.interior, markers.is_seam(mesh.interior.tags))
        ends, rigid = FaceEnds.joined([plus, minus, outer]), self.rigid_ends
        holder = find(ends.vertices, rigid.vertices)
        held, holder, stiffness = ends[holder >= 0], holder[holder >= 0], self.stiffness[ends.cells]
        bearers = self.bearers_of(rigid.cells[holder], rigid.placements[holder])
        columns = {field["direction"]: held.directions, BEARER: bearers, VERTEX: held.vertices}
        on_supports = Entities(held.cells[:, None], held.placements[:, None], fields=columns)
        for number, tag in enumerate(markers.lines):
            self._sets[of_line(ENDS, number)] = on_supports[
                np.flatnonzero(rigid.tags[holder] == tag)
            ]

        # The ends at a loose vertex act against their mean deflection, weighted by stiffness.
        loose = np.flatnonzero(~np.isin(ends.vertices, rigid.vertices))
        shares = stiffness / np.bincount(ends.vertices, stiffness)[ends.vertices]
        self._loose = ends[loose], shares[loose]
        pairs = [
            pair
            for _, rows in groups(ends.vertices[loose])
            for pair in combinations(loose[rows].tolist(), 2)
        ]
        a, b = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        sense, is_alone = ends.directions, np.bincount(ends.vertices)[ends.vertices[a]] == 2
        weights = np.array([-shares[b] * sense[a], shares[a] * sense[b], is_alone * sense[a]])
        # Across an inner face the paper's terms have taken care of {T}[v] already.
        first, second = np.arange(2 * len(plus)).reshape(2, -1)
        means = stiffness[[second, first]] / (stiffness[first] + stiffness[second])
        weights = np.hstack([weights, np.vstack([sense[first] * means, 0 * first])])
        sides = np.column_stack([np.append(a, first), np.append(b, second)])
        self._joint_vertices = np.where(weights[2] != 0, ends.vertices[sides[:, 0]], -2)
        # A force that has its own function leaves no residual.
        weights[2] *= ~np.isin(self._joint_vertices, self._carried)
        columns = dict(zip((field["plus"], field["minus"], field["balance"]), weights, strict=True))
        self._sets[JOINTS] = Entities(ends.cells[sides], ends.placements[sides], fields=columns)

    def _add_ties(self, exponents: Mapping[int, float]) -> None:
        mesh, vertices = self.mesh, self.first_vertices[list(exponents)]
        boosts = np.ones(mesh.cells.vertices.max() + 1)
        boosts[vertices] = _BOOST + 1 / np.array(list(exponents.values()))
        self._fields[self.model.fields["boost"]] = boosts[mesh.cells.vertices].max(axis=1)
        is_near = np.isin(mesh.cells.vertices, vertices).any(axis=1)
        sides = FaceEnds.of(mesh, mesh.interior, is_near[mesh.interior.cells].all(axis=1))
        cells, placements = (
            np.column_stack([vars(each)[key] for each in sides]) for key in ("cells", "placements")
        )
        self._sets[TIES] = Entities(cells, placements)[
            np.flatnonzero(np.isin(sides[0].vertices, vertices))
        ]
        held = self.rigid_ends[np.isin(self.rigid_ends.vertices, vertices)]
        columns = {BEARER: self.bearers_of(held.cells, held.placements), VERTEX: held.vertices}
        on_supports = Entities(held.cells[:, None], held.placements[:, None]).including(columns)
        for number, tag in enumerate(self.model.markers.lines):
            self._sets[of_line(HELD_TIES, number)] = on_supports[np.flatnonzero(held.tags == tag)]

    def _point_shares(self) -> tuple[Stencil, Ints]:
        """How each point is shared among cells, and its vertex if a joint balances it, or −1."""
        mesh, points = self.mesh, self.model.markers.points
        hits, vertices = mesh.locate(points), np.full(len(points), -1)
        stencil = Stencil.of_values(hits.points, hits.cells, hits.coordinates, hits.shares)
        if self._loose is None or len(points) == 0:
            return stencil, vertices
        at_vertex = np.flatnonzero(hits.on_faces.sum(axis=1) >= 2)
        local = mesh.reference.vertex_weights(hits.coordinates[at_vertex]).argmax(axis=1)
        vertices[hits.points[at_vertex]] = mesh.cells.vertices[hits.cells[at_vertex], local]
        ends, shares = self._loose
        spots = find(ends.vertices, vertices)
        on_seams = Stencil.of_values(
            spots[spots >= 0],
            ends.cells[spots >= 0],
            ends.coordinates[spots >= 0],
            shares[spots >= 0],
        )
        elsewhere = stencil[~np.isin(hits.points, spots)]
        return Stencil.joined([on_seams, elsewhere]), np.where(
            np.isin(vertices, self._joint_vertices), vertices, -1
        )
