"""Finds the cells and faces of an unrefined mesh on which each part acts."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point, groups, lengths_of
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.geometry.crossings import COINCIDENT
from hpdg_biharmonic.hp.mesh import INTERIOR, Mesh
from hpdg_biharmonic.plate.parts import Free, Load, Material, MaterialRegion, Member, Part, Support
from hpdg_biharmonic.plate.parts.part import BeamSection, SupportStiffness
from hpdg_biharmonic.plate.parts.places import (
    AREA,
    LINE,
    POINT,
    Footprint,
    OtherEdges,
    Path,
    Place,
    off_plate,
)
from hpdg_biharmonic.plate.parts.supports import EdgeSupport

NOBODY = -1
_UNHELD = EdgeSupport(OtherEdges(), Free())


class Item(NamedTuple):
    """A part at one of its places."""

    part: Part
    place: Place


@dataclass(frozen=True)
class Line:
    """The faces on which the same things act.

    Attributes:
        tag: Their tag.
        support: The part that gives their condition.
        others: The other parts on them.
        is_seam: Whether the twisting moment is out of balance across them.
    """

    tag: int
    support: Support
    others: tuple[Part, ...]
    is_seam: bool

    @property
    def grip(self) -> SupportStiffness:
        """The stiffnesses of the support."""
        return self.support.grip

    def measure(self, domain: ufl.Mesh) -> ufl.Measure:
        """That of its faces."""
        return (ufl.ds(self.tag) if self.tag >= 0 else ufl.dS(INTERIOR - self.tag))(domain=domain)

    @property
    def beam(self) -> BeamSection | None:
        """The section of its member, without the stiffnesses that a rigid support makes idle."""
        for part in self.others:
            if isinstance(part, Member):
                bending, torsion, mass = part.section
                can_bend, can_twist = (stiffness < inf for stiffness in self.grip)
                return BeamSection(bending * can_bend, torsion * can_twist, mass * can_bend)
        return None


class MeshMarkers:
    """Parts on a mesh. Arrays of faces have the axes (cell, face).

    Attributes:
        roots: The mesh, with the tags of the lines.
        items: The parts at their places.
        supports: By item, those that are supports.
        loads: Likewise.
        regions: Likewise.
        members: Likewise.
        springs: By item, the anchors of the supports that have one.
        masks: By item, the cells of an area or the faces of a line.
        cut_heads: The items whose areas cut through cells. Their masks hold all that they reach.
        lines: The lines, by their tags.
        bearers: The item that supports each face, or `NOBODY`.
        materials: The distinct materials.
        zones: The material of each cell.
        points: The distinct points at which parts act.
        spots: By item, the number of its point.
        under: For each point, the item that holds a rigid line through it, or `NOBODY`.
    """

    def __init__(self, mesh: Mesh, items: Sequence[Item], material: Material) -> None:
        self.items = items
        parts = dict(enumerate(item.part for item in items))
        self.supports = {i: part for i, part in parts.items() if isinstance(part, Support)}
        self.loads = {i: part for i, part in parts.items() if isinstance(part, Load)}
        self.regions = {i: part for i, part in parts.items() if isinstance(part, MaterialRegion)}
        self.members = {i: part for i, part in parts.items() if isinstance(part, Member)}
        self.springs = {i: part.anchor for i, part in self.supports.items() if part.anchor}
        self.masks: dict[int, Bools] = {}
        self.bearers = np.full(mesh.cells.face_tags.shape, NOBODY)
        for number, (_, place) in enumerate(items):
            if place.extent != POINT:
                self.masks[number] = place.select(mesh, self.bearers != NOBODY)
            if place.extent == LINE and number in self.supports:
                self._hold(mesh, number)
        heads = {i: place for i, (_, place) in enumerate(items) if isinstance(place, Footprint)}
        self.cut_heads = {i for i, place in heads.items() if not place.is_followed(mesh)}
        self._check_members(mesh)
        self.materials, self.zones = self._zones(mesh, material)
        self.lines, tags = self._lines(mesh)
        cells = replace(mesh.cells, face_tags=tags)
        self.roots = replace(mesh, cells=cells, ancestors=cells[:0])
        self.points, self.spots = self._points()
        self.under = self._lines_under_points()

    def numbers(self, extent: int) -> list[int]:
        """The items on points, on lines or on areas."""
        return [i for i, item in enumerate(self.items) if item.place.extent == extent]

    def is_rigid(self, tags: Ints) -> Bools:
        """Whether faces with some tags are held against deflection."""
        return np.isin(
            tags, [tag for tag, line in self.lines.items() if line.grip.deflection == inf]
        )

    def is_seam(self, tags: Ints) -> Bools:
        """Whether faces with some tags need terms at their ends."""
        return np.isin(tags, [tag for tag, line in self.lines.items() if line.is_seam])

    def _hold(self, mesh: Mesh, number: int) -> None:
        part, faces = self.supports[number], self.masks[number]
        for rival in np.unique(self.bearers[faces & (self.bearers != NOBODY)]):
            other = self.supports[rival]
            if other.line_key == part.line_key:
                faces = faces & (self.bearers != rival)
            elif any(other.grip) or other.noun == part.noun:
                where = _first_of(mesh, faces & (self.bearers == rival))
                raise InputError(
                    f"{other.title} and {part.title} overlap at {where}, which is given two"
                    " different conditions"
                )
        self.bearers[faces] = number

    def _check_members(self, mesh: Mesh) -> None:
        owners = np.full(self.bearers.shape, NOBODY)
        for number, member in self.members.items():
            faces, curves = self.masks[number], self.items[number].place.curves
            if mesh.dim != 2:
                raise InputError(f"{member.title} is supported in 2D only")
            is_typed = isinstance(self.items[number].place, Path)
            for point, length in off_plate(mesh, curves)[:1] if is_typed else ():
                raise InputError(
                    f"{member.title} runs outside the plate or through an opening for {length:.3g}"
                    f" at {format_point(point, 5)}, which would cut it; leave that opening out, or"
                    " end the beam there"
                )
            for rival in owners[faces & (owners != NOBODY)][:1]:
                where = _first_of(mesh, faces & (owners == rival))
                raise InputError(
                    f"{self.members[rival].title} and {member.title} overlap at {where}"
                )
            owners[faces] = number
            for bearer in np.unique(self.bearers[faces & (self.bearers != NOBODY)]):
                support, shared = self.supports[bearer], faces & (self.bearers == bearer)
                is_bent = any(curve.turning for curve in curves)
                if inf in support.grip and (is_bent or _has_varying_data(support)):
                    raise InputError(
                        f"{member.title} lies on {support.title} at {_first_of(mesh, shared)}; on a"
                        " rigid support it must be straight, and any settlement uniform"
                    )

    def _zones(self, mesh: Mesh, base: Material) -> tuple[list[Material], Ints]:
        materials, zones = [base], np.zeros(mesh.num_cells, dtype=np.int64)
        for number in sorted(self.regions.keys() & self.numbers(AREA)):
            for zone in np.unique(zones[self.masks[number]]):
                changed = self.regions[number].changed(materials[zone])
                if changed not in materials:
                    materials.append(changed)
                zones[self.masks[number] & (zones == zone)] = materials.index(changed)
        used, zones = np.unique(zones, return_inverse=True)
        return [materials[zone] for zone in used], zones

    def _lines(self, mesh: Mesh) -> tuple[dict[int, Line], Ints]:
        is_edge = mesh.cells.on_boundary
        others = [number for number in self.numbers(LINE) if number not in self.supports]
        is_joint = mesh.borders(self.zones) if len(self.materials) > 1 else np.zeros_like(is_edge)
        columns = np.stack([self.bearers, is_edge, is_joint, *(self.masks[i] for i in others)], -1)
        is_special = is_edge | (columns != [NOBODY] + [0] * (len(others) + 2)).any(axis=-1)
        kinds, kind_of = np.unique(columns[is_special], axis=0, return_inverse=True)

        lines: dict[int, Line] = {}
        keys: list[Hashable] = []
        special_tags = np.zeros(len(kind_of), dtype=np.int64)
        for kind, faces in groups(kind_of):
            bearer, on_edge, on_joint, *acting = kinds[kind].tolist()
            support = self.supports.get(bearer, _UNHELD)
            parts = tuple(
                self.items[i].part for i, acts in zip(others, acting, strict=True) if acts
            )
            is_seam = bool(on_joint) or any(part.is_seam for part in (support, *parts))
            if on_edge:
                is_seam = support.grip.deflection < inf
            key = (on_edge, is_seam, support.line_key, *(part.line_key for part in parts))
            if key not in keys:
                keys.append(key)
                tag = len(keys) - 1 if on_edge else INTERIOR - len(keys)
                lines[tag] = Line(tag, support, parts, is_seam and mesh.dim == 2)
            special_tags[faces] = list(lines)[keys.index(key)]
        tags = np.full(is_edge.shape, INTERIOR)
        tags[is_special] = special_tags
        return lines, tags

    def _points(self) -> tuple[Floats, dict[int, int]]:
        numbers, slack = self.numbers(POINT), COINCIDENT * self.roots.geometry.extent
        points = np.array([self.items[i].place.points[0] for i in numbers]).reshape(
            -1, self.roots.dim
        )
        first = [int((lengths_of(points - point) <= slack).argmax()) for point in points]
        kept, spots = np.unique(first, return_inverse=True)
        return points[kept.astype(np.int64)], dict(zip(numbers, spots.tolist(), strict=True))

    def _lines_under_points(self) -> Ints:
        hits = self.roots.locate(self.points, "column or point load at")
        hit, face = np.nonzero(
            hits.on_faces & self.is_rigid(self.roots.cells.face_tags[hits.cells])
        )
        under = np.full(len(self.points), NOBODY)
        under[hits.points[hit]] = self.bearers[hits.cells[hit], face]
        for number, spot in self.spots.items():
            part = self.items[number].part
            if number in self.springs and under[spot] != NOBODY:
                line = self.items[under[spot]].part
                message = (
                    f"{part.title} at {format_point(self.points[spot])} stands on {line.title}"
                )
                if part.is_loading or line.is_loading:
                    raise InputError(f"{message}, which is rigid, so neither can settle on its own")
                warnings.warn(
                    f"{message}, which is rigid and takes its force", PlateWarning, stacklevel=1
                )
        return under


def _first_of(mesh: Mesh, faces: Bools) -> str:
    cell, face = np.argwhere(faces)[0]
    return format_point(mesh.cells.nodes[cell, mesh.reference.faces[face]].mean(axis=0))


def _has_varying_data(support: Support) -> bool:
    return any(callable(value) for _, value in support.identity())
