"""The points of a 2D plate at which the solution is not smooth, and how rough it is there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, groups
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression
from hpdg_biharmonic.hp.mesh import INTERIOR, FaceEnds, Hits, Mesh
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.plate.model.markers import NOBODY, Line
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts import BeamSection
from hpdg_biharmonic.plate.singularities.junctions import has_quadratic
from hpdg_biharmonic.plate.singularities.wedges import SMOOTH, Sector, Wedge, solve_wedge

# Up to this exponent, moments at the point have no limit, or none that any mesh can reach.
NO_LIMIT = 1.15
_STRAIGHT = 2e-5
# A smaller step in the curvature, as a share of it, may come from the mesh of one smooth curve.
_SAME_CURVATURE = 0.05


@dataclass(frozen=True, eq=False)
class Singularity:
    """A point where w goes like r^(1+λ).

    Attributes:
        point: Where it is.
        vertex: Its number on the first mesh, or −1.
        exponent: The least λ, as far as the supports and the material tell.
        is_certain: False where data change, which can make the solution rougher still.
        wedge: Its modes, if they are known.
        start: The angle of that wedge's first ray.
        is_pure: Whether no spring, beam or curve meets there, which add to the modes.
        has_rough_data: Whether data jump there, which adds to the modes.
        spot: Its number among the points at which forces act, or −1.
        is_on_beam: Whether a beam that bends passes through it, or ends there.
        is_bounded: Whether its moments are bounded whatever the data, though they may have no
            limit. So it is between rays that all clamp the plate and are less than straight apart.
    """

    point: Floats
    vertex: int
    exponent: float
    is_certain: bool = True
    wedge: Wedge | None = None
    start: float = 0
    is_pure: bool = True
    has_rough_data: bool = False
    spot: int = -1
    is_on_beam: bool = False
    is_bounded: bool = False


@lru_cache(maxsize=8)
def singularities(model: Model) -> list[Singularity]:
    """Corners, ends of walls, point forces, and points where the data of an edge change."""
    mesh, markers = model.roots, model.markers
    if mesh.dim == 3 or model.exact is not None:
        return [
            Singularity(point, -1, 1, is_certain=False)
            for point in model.problem_data.singular_points
        ]
    hits, spots, inside = mesh.locate(markers.points), {}, []
    for spot, rows in groups(hits.points):
        if markers.under[spot] == NOBODY:
            weights = mesh.reference.vertex_weights(hits.coordinates[rows[0]])
            if weights.max() > 1 - 1e-9:
                spots[int(mesh.cells.vertices[hits.cells[rows[0]], weights.argmax()])] = spot
            else:
                inside.append(Singularity(markers.points[spot], -1, 1, spot=spot))
    found = {each.vertex: each for each in _at_vertices(model, list(spots))}
    for vertex, spot in spots.items():
        each = found[vertex]
        found[vertex] = replace(
            each,
            point=markers.points[spot],
            # A beam takes the force, and hands the plate a jump in its shear.
            exponent=min(each.exponent, 2 if each.is_on_beam else 1),
            spot=-1 if each.is_on_beam else spot,
        )
    return [*(each for each in found.values() if each.exponent < SMOOTH), *inside]


def patch_radius(model: Model, point: Floats) -> float:
    """How far around a vertex of the first mesh all its faces are rays from that vertex."""
    geometry, cells = model.roots.geometry, model.roots.locate(point[None]).cells
    return float((abs(geometry.determinants[cells]) / geometry.diameters[cells]).min())


@lru_cache(maxsize=8)
def suspects(model: Model) -> list[Singularity]:
    """The same, or for a manufactured solution the corners that would be singular under a load."""
    if model.roots.dim == 2 and model.exact is not None:
        return list(_at_vertices(model, []))
    return singularities(model)


def _at_vertices(model: Model, loaded: list[int]) -> Iterator[Singularity]:
    mesh, lines = model.roots, model.markers.lines
    (outer,), points = FaceEnds.of(mesh, mesh.boundary, mesh.boundary.tags >= 0), mesh.vertex_points
    special = FaceEnds.joined(
        [outer, FaceEnds.of(mesh, mesh.interior, mesh.interior.tags != INTERIOR)[0]]
    )
    counts, tangents = np.bincount(special.vertices), special.tangents(mesh)
    pull = np.hypot(*(np.bincount(special.vertices, each) for each in tangents.T))
    tags = np.bincount(special.vertices, special.tags)[special.vertices]
    is_straight = ((counts == 2) & (pull < _STRAIGHT))[special.vertices]
    bends = _curvatures(mesh, special)
    steps, sizes = (
        np.bincount(special.vertices, each, len(points)) for each in (bends, abs(bends))
    )
    is_smooth = abs(steps) <= _SAME_CURVATURE * sizes
    is_plain = is_straight & (tags == 2 * special.tags) & is_smooth[special.vertices]
    corners = np.union1d(special.vertices[~is_plain], np.array(loaded, dtype=np.int64))

    touches = np.isin(mesh.cells.vertices, corners).any(axis=1)
    plus, minus = FaceEnds.of(mesh, mesh.interior, touches[mesh.interior.cells].all(axis=1))
    ends = FaceEnds.joined([plus, minus, outer])
    across = np.concatenate([minus.cells, plus.cells, np.full(len(outer), -1)])
    is_kept = np.isin(ends.vertices, corners)
    ends, across = ends[is_kept], across[is_kept]
    tangents, matrices = ends.tangents(mesh), _matrices(model, ends)
    curvatures = _curvatures(mesh, ends) * (ends.tags != INTERIOR)
    for vertex, rows in groups(ends.vertices):
        here = [lines[tag] for tag in np.unique(ends.tags[rows]) if tag != INTERIOR]
        rays = tangents[rows][ends.tags[rows] != INTERIOR]
        is_collinear = abs(cross(rays, rays[:1])).max(initial=0) < _STRAIGHT
        beams = [line.beam for line in here if line.beam]
        has_springs = any(0 < k < inf for line in here for k in line.grip)
        is_pure = not (beams or has_springs or curvatures[rows].any())
        for fan in _fans(ends[rows], across[rows]):
            leaving, arriving = rows[fan].T
            start = float(np.arctan2(*tangents[leaving[0], ::-1]))
            angles = np.arctan2(
                cross(tangents[leaving], tangents[arriving]),
                (tangents[leaving] * tangents[arriving]).sum(axis=1),
            )
            sectors = _sectors(
                model, (angles + 1) % (2 * np.pi) - 1, matrices[leaving], ends.tags[leaving]
            )
            last = None if across[arriving[-1]] >= 0 else _holds(lines[ends.tags[arriving[-1]]])
            wedge = solve_wedge(0 if model.sections.is_isotropic else start, sectors, last)
            is_rough = _data_change(here, bool(is_collinear))
            if not is_pure and not is_rough:
                rays = np.append(leaving, arriving[-1]) if last else leaving
                is_rough = not has_quadratic(
                    [lines.get(tag) for tag in ends.tags[rays]],
                    np.arctan2(*tangents[rays].T[::-1]),
                    curvatures[rays] * (not (is_collinear and is_smooth[vertex])),
                    matrices[leaving] / abs(matrices[leaving]).max(),
                )
            # Where a line load or a beam ends, the shear force has a logarithm.
            is_loaded = beams or any(part.is_loading for line in here for part in line.others)
            exponent = min(wedge.exponent, 1 if is_rough else 2 if is_loaded else SMOOTH)
            has_data = any(line.support.is_loading for line in here)
            is_certain = not (has_data and len(here) > 1)
            yield Singularity(
                points[vertex],
                vertex,
                exponent,
                is_certain,
                wedge,
                start,
                is_pure=is_pure,
                has_rough_data=is_rough or not is_certain,
                is_on_beam=any(beam.bending for beam in beams),
                is_bounded=all(last or ())
                and all(all(each.holds) and each.angle < np.pi - _STRAIGHT for each in sectors),
            )


def _curvatures(mesh: Mesh, ends: FaceEnds) -> Floats:
    """Those of the faces, with no round-off on straight ones."""
    curvatures = ends.curvatures(mesh)
    return curvatures * (abs(curvatures) * mesh.geometry.diameters[ends.cells] > _STRAIGHT)


def _data_change(lines: list[Line], is_collinear: bool) -> bool:
    """Whether the moment that the lines at a vertex are given differs between them."""
    if len(lines) > 1 and any(line.support.roughens_moments for line in lines):
        return True
    has_moments = any(part.roughens_moments for line in lines for part in line.others)
    return has_moments and (len(lines) > 1 or not is_collinear)


def _holds(line: Line) -> tuple[bool, bool]:
    """Seen from close by, a beam is rigid."""
    bending, torsion, _ = line.beam or BeamSection()
    return line.grip.deflection == inf or bending > 0, line.grip.rotation == inf or torsion > 0


def _fans(ends: FaceEnds, across: Ints) -> Iterator[Ints]:
    """The cells around a vertex, anticlockwise, as the rows of their first and their last ray."""
    rays = {
        (cell, sense): row
        for row, (cell, sense) in enumerate(zip(ends.cells, ends.directions, strict=True))
    }
    leaving = np.flatnonzero(ends.directions < 0)
    firsts = leaving[across[leaving] < 0]
    if len(firsts) == 0:
        firsts = leaving[[(ends.tags[leaving] != INTERIOR).argmax()]]
    for first in ends.cells[firsts]:
        cell = first
        fan: list = []
        while cell >= 0 and (cell != first or not fan):
            fan.append((rays[cell, -1], rays[cell, 1]))
            cell = across[fan[-1][1]]
        yield np.array(fan)


def _sectors(model: Model, angles: Floats, matrices: Floats, tags: Ints) -> tuple[Sector, ...]:
    starts = np.union1d([0], np.flatnonzero(tags != INTERIOR))
    matrices = (matrices / abs(matrices).max()).reshape(-1, 9)
    return tuple(
        Sector(
            round(angle, 10),
            tuple(float(f"{x:.12g}") for x in matrices[row]),
            _holds(model.markers.lines[tags[row]]) if tags[row] != INTERIOR else (False, False),
        )
        for row, angle in zip(starts, np.add.reduceat(angles, starts).tolist(), strict=True)
    )


def _matrices(model: Model, ends: FaceEnds) -> Floats:
    """The matrix from curvatures to moments at each end."""
    mesh = model.roots
    hits = Hits.single(ends.cells, ends.coordinates)
    space = HpSpace(mesh, np.zeros(mesh.num_cells, dtype=np.int64))
    lowered = LoweredExpression(model.sections.matrix, model.domain)
    return lowered.at(space, Data(model.root_fields(mesh)), hits)
