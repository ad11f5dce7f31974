"""The terms of a plate's members, and the ends of their faces on any mesh."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from math import inf

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, cross, find, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Terms
from hpdg_biharmonic.formulation.beams import (
    BeamEnd,
    BeamJoints,
    BeamLaw,
    Bending,
    HeldBeamEnds,
    HeldBeamSlopes,
)
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.formulation.restraints import Restraint
from hpdg_biharmonic.hp.assembly import Entities
from hpdg_biharmonic.hp.mesh import FaceEnds, Mesh
from hpdg_biharmonic.plate.model.markers import MeshMarkers
from hpdg_biharmonic.plate.model.point_sets import (
    BEAM_ENDS,
    BEAM_JOINTS,
    BEAM_SLOPES,
    BEARER,
    VERTEX,
    of_line,
)

_VECTORS = ("axis", "dual", "normal")
FIELDS = (
    *("bending", "torsion", "value_share", "slope_share", "through", "free_xx", "free_xy"),
    *("free_yy", *(f"{name}_{x}" for name in _VECTORS for x in "xy")),
)
# Directions whose angle is below this are one.
PARALLEL = 1e-4

type Fields = Mapping[str, ufl.Coefficient]


def with_beams(
    markers: MeshMarkers, by_line: Mapping[int, list[Terms]], field: Fields, inertia: Expr
) -> list[Terms]:
    """The terms of all lines, with those of their members, which vibrate at some ω²."""
    if not markers.members:
        return [each for listed in by_line.values() for each in listed]
    domain, terms = markers.roots.domain, []
    dP, end = ufl.dP(domain=domain), BeamEnd(_law(field), field["direction"])
    axis, dual, normal = (ufl.as_vector([field[f"{v}_x"], field[f"{v}_y"]]) for v in _VECTORS)
    for number, (tag, line) in enumerate(markers.lines.items()):
        restraint, *others = by_line[tag]
        if not isinstance(restraint, Restraint):
            if line.beam or inf in line.grip:
                raise InputError(f"{line.support.title} must yield a Restraint to carry beams")
        elif line.beam:
            bending, torsion, mass = line.beam
            beam = Bending(line.measure(domain), BeamLaw(bending, torsion), inertia * mass)
            restraint, others = replace(restraint, beam=beam), [*others, beam]
        if isinstance(restraint, Restraint) and inf in line.grip:
            gradient = ufl.replace(restraint.gradient, {ufl.FacetNormal(domain): normal})
            slopes = dP(of_line(BEAM_SLOPES, number))
            others.append(HeldBeamSlopes(slopes, end, axis, dual, ufl.dot(gradient, axis)))
            others.append(HeldBeamEnds(dP(of_line(BEAM_ENDS, number)), end, restraint.value))
        terms += [restraint, *others]
    free = ufl.as_matrix(
        [[field[f"free_{x}"] for x in row] for row in (("xx", "xy"), ("xy", "yy"))]
    )
    shares = field["value_share"], field["slope_share"]
    return [*terms, BeamJoints(dP(BEAM_JOINTS), end, *shares, free, field["through"])]


def _law(field: Fields) -> BeamLaw:
    return BeamLaw(field["bending"], field["torsion"])


class BeamEnds:
    """The ends of the faces with a beam, from each side, and what they are tied to.

    Args:
        markers: The lines.
        mesh: Any refinement of their mesh.
        stiffness: The rigidity of each cell, by which two sides share a beam.
        field: The coefficients that the sets give values to.

    Attributes:
        ends: The ends.
        stiffnesses: Their shares of EI and GJ.
    """

    def __init__(self, markers: MeshMarkers, mesh: Mesh, stiffness: Floats, field: Fields) -> None:
        self._markers, self._mesh, self._field = markers, mesh, field
        sections = {tag: line.beam[:2] for tag, line in markers.lines.items() if line.beam}
        sections = {tag: each for tag, each in sections.items() if any(each)}
        (outer,), (plus, minus) = (
            FaceEnds.of(mesh, faces, np.isin(faces.tags, list(sections)))
            for faces in (mesh.boundary, mesh.interior)
        )
        share = stiffness[plus.cells] / (stiffness[plus.cells] + stiffness[minus.cells])
        self.ends = FaceEnds.joined([plus, minus, outer])
        self._whole = np.reshape([sections[tag] for tag in self.ends.tags], (-1, 2))
        self._shares = np.concatenate([share, 1 - share, np.ones(len(outer))])
        self.stiffnesses = self._whole * self._shares[:, None]
        self._tangents = self.ends.tangents(mesh)
        self._held = self._held_slopes()

    def joints(self, loose: FaceEnds, shares: Floats, loaded: Ints) -> Entities:
        """Each end, paired with the others at its vertex.

        Args:
            loose: The ends that make up the mean deflection at the vertices that nothing holds.
            shares: Their weights in it.
            loaded: The vertices with a point force or a column.
        """
        ends, count = self.ends, len(self.ends)
        partners = FaceEnds.joined([ends, loose])
        at_vertex = dict(groups(partners.vertices))
        pairs = [(a, b) for a, vertex in enumerate(ends.vertices) for b in at_vertex[vertex]]
        a, b = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        a, b = (each[ends.cells[a] != partners.cells[b]] for each in (a, b))

        sizes, vertices = self.stiffnesses.sum(axis=1), ends.vertices[a]
        slope_shares = sizes / np.bincount(ends.vertices, sizes)[ends.vertices]
        free = np.tile(np.eye(2), (len(a), 1, 1))
        for row, vertex in enumerate(vertices.tolist()):
            for _, axis, dual, _ in self._held.get(vertex, ()):
                free[row] -= np.outer(dual, axis)
        # Two faces in line, with one section, and nothing else that could take a force.
        other = b.clip(max=count - 1)
        through = (b < count) & (self._whole[a] == self._whole[other]).all(axis=1)
        through &= (self._tangents[a] * self._tangents[other]).sum(axis=1) < PARALLEL**2 - 1
        through &= np.bincount(ends.vertices, self._shares)[vertices] < 2.5
        through &= ~np.isin(vertices, [*loaded, *self._held])
        columns = {
            "value_share": np.append(np.zeros(count), shares)[b],
            "slope_share": np.append(slope_shares, 0 * shares)[b],
            "through": through * self._shares[other],
            "free_xx": free[:, 0, 0],
            "free_xy": free[:, 0, 1],
            "free_yy": free[:, 1, 1],
        }
        cells = np.column_stack([ends.cells[a], partners.cells[b]])
        placements = np.column_stack([ends.placements[a], partners.placements[b]])
        return Entities(cells, placements, fields=self._fields(a, columns))

    def held(self, rigid: FaceEnds, bearers: Ints) -> Iterator[tuple[int, Entities]]:
        """The sets of the ends on each rigid line, from the ends of its faces and their items."""
        holder = find(self.ends.vertices, rigid.vertices)
        (on_line,) = np.nonzero(holder >= 0)
        slopes = [
            (row, tag, *axis, *dual, *normal)
            for row, vertex in enumerate(self.ends.vertices.tolist())
            for tag, axis, dual, normal in self._held.get(vertex, ())
        ]
        table = np.reshape(slopes, (-1, 8))
        for number, tag in enumerate(self._markers.lines):
            rows = on_line[rigid.tags[holder[on_line]] == tag]
            marks = {BEARER: bearers[holder[rows]], VERTEX: self.ends.vertices[rows]}
            yield of_line(BEAM_ENDS, number), self._alone(rows, {}).including(marks)
            own = table[table[:, 1] == tag]
            columns = dict(zip(FIELDS[-6:], own[:, 2:].T.copy(), strict=True))
            yield of_line(BEAM_SLOPES, number), self._alone(own[:, 0].astype(np.int64), columns)

    def _alone(self, rows: Ints, columns: Mapping[str, Floats]) -> Entities:
        ends = self.ends[rows]
        fields = self._fields(rows, columns)
        return Entities(ends.cells[:, None], ends.placements[:, None], fields=fields)

    def _fields(self, rows: Ints, columns: Mapping[str, Floats]) -> dict[Hashable, Floats]:
        own = dict(zip(("bending", "torsion"), self.stiffnesses[rows].T.copy(), strict=True))
        own["direction"] = self.ends.directions[rows]
        return {self._field[name]: values for name, values in {**own, **columns}.items()}

    def _held_slopes(self) -> dict[int, list[tuple[int, Floats, Floats, Floats]]]:
        """By vertex, for up to two directions: the line's tag, the axis, its dual, the normal."""
        mesh, lines, held = self._mesh, self._markers.lines, {}
        tags = [tag for tag, line in lines.items() if inf in line.grip]
        kinds = mesh.boundary, mesh.interior
        ends = FaceEnds.joined([FaceEnds.of(mesh, f, np.isin(f.tags, tags))[0] for f in kinds])
        ends = ends[np.isin(ends.vertices, self.ends.vertices)]
        tangents = ends.tangents(mesh)
        normals = -ends.directions[:, None] * tangents[:, ::-1] * [1, -1]
        for vertex, rows in groups(ends.vertices):
            found = [
                (int(ends.tags[row]), axis[row], normals[row])
                for row in rows
                for axis, grip in zip((tangents, normals), lines[ends.tags[row]].grip, strict=True)
                if grip == inf
            ]
            sines = [abs(cross(found[0][1], axis)) for _, axis, _ in found]
            found = [found[0], found[np.argmax(sines)]] if max(sines) > PARALLEL else found[:1]
            duals = np.linalg.pinv([axis for _, axis, _ in found]).T
            held[vertex] = [
                (tag, axis, dual, n) for (tag, axis, n), dual in zip(found, duals, strict=True)
            ]
        return held
