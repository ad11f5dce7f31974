"""Gives a 2D mesh the edges that it stands for: straight lines, exact arcs and smooth curves."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hpdg_biharmonic.arrays import EPS, Bools, Floats, cross, find, format_point, lengths_of
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.geometry.bending import STATIONS, bent, deviation, off_chord
from hpdg_biharmonic.geometry.chains import Chain, chains_of, looks_curved
from hpdg_biharmonic.geometry.curves import Curve, onto, piece
from hpdg_biharmonic.geometry.fitting import Run, runs_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import ARC_ORDER
from hpdg_biharmonic.hp.mesh.faces import face_keys
from hpdg_biharmonic.hp.mesh.quality import least_volumes

# Nodes are never moved by more than this share of the plate, whatever their digits.
_MOST_ROUNDING = 2e-5
# An edge whose direction is wrong by some angle changed the deflection of discs by up to a tenth
# of that. Here the angle is itself a guess, hence more.
_DOUBT_PER_ANGLE = 0.3


@dataclass(frozen=True)
class Repair:
    """A mesh with its true edges.

    Attributes:
        mesh: The same cells, perhaps of a higher order.
        doubt: The relative error of results that the shape of its curves may still cause.
        slack: How far its edges may lie from the true ones.
        notes: What was done, in words.
    """

    mesh: Mesh
    doubt: float = 0
    slack: float = 0
    notes: tuple[str, ...] = ()


def repaired(mesh: Mesh, curved: bool | None) -> Repair:
    """Rebuild a mesh. Straight cells stand for curves if `curved`, and none do if it is False."""
    if mesh.dim == 3 or (curved is False and mesh.cells.order > 1):
        return Repair(mesh)
    rounding = _rounding(mesh)
    slack = 3 * rounding or _noise(mesh)
    shapes = off_chord(mesh.face_points(STATIONS))
    chords = np.diff(mesh.cells.offsets[:, mesh.reference.faces], axis=2)
    is_bent = abs(cross(shapes, chords)).max(axis=2) > slack * lengths_of(chords[:, :, 0])
    runs: list = []
    for chain in chains_of(mesh, mesh.cells.on_boundary | is_bent):
        bent_faces = is_bent.ravel()[chain.faces]
        if curved and mesh.cells.order == 1:
            bent_faces = looks_curved(chain, slack, 52, 2)
        elif curved is None and mesh.cells.order == 1:
            _warn_if_curved(chain, slack, mesh.geometry.extent)
        runs += runs_of(chain, bent_faces, slack)

    fitted = _with_vertices_on(runs, mesh) if rounding else mesh
    curves = [run for run in runs if run.curve.turning]
    if curves:
        fitted = bent(fitted, _deviations(curves, mesh))
    if (
        fitted is not mesh
        and least_volumes(fitted).min() < min(least_volumes(mesh).min(), 0) - 0.02
    ):
        return as_given(mesh)
    doubt = max((run.doubt for run in curves), default=0)
    reach = max((run.doubt * lengths_of(run.chain.chords).max() for run in curves), default=0)
    return Repair(fitted, _DOUBT_PER_ANGLE * doubt, reach + 3 * rounding, _notes(curves))


def as_given(mesh: Mesh) -> Repair:
    """A mesh that is left alone, with the doubt that the kinks between its curved faces raise."""
    if mesh.dim == 3 or mesh.cells.order == 1:
        return Repair(mesh)
    kinks = abs(np.concatenate([each.kinks for each in chains_of(mesh, mesh.cells.on_boundary)]))
    return Repair(mesh, _DOUBT_PER_ANGLE * float(kinks[kinks < 0.1].max(initial=0)))


def curves_of(mesh: Mesh, chosen: Bools) -> list[Curve]:
    """The curves that some faces of a repaired mesh lie on."""
    slack = _noise(mesh)
    chains = chains_of(mesh, chosen)
    runs = [run for chain in chains for run in runs_of(chain, chain.bulges() > slack, slack)]
    # No piece turns so far that it could close.
    cuts = [[0, len(run.chain) // 2, -1] if run.curve.turning > 4 else [0, -1] for run in runs]
    return [
        piece(run.curve, *span)
        for run, at in zip(runs, cuts, strict=True)
        for span in pairwise(run.cuts[at])
    ]


def _noise(mesh: Mesh) -> float:
    return 1e-8 * mesh.geometry.extent + 32 * EPS * float(abs(mesh.cells.nodes).max())


def _rounding(mesh: Mesh) -> float:
    """The error of coordinates that were saved with five to twelve digits, or as float32."""
    values = np.unique(abs(mesh.cells.nodes[:, : len(mesh.reference.vertices)]))
    values = values[values > 1e-9 * values[-1]]
    units = 10 ** np.floor(np.log10(values))
    for digits in range(1, 13):
        scaled = values / units * 10 ** (digits - 1)
        if (abs(scaled - scaled.round()) <= 4 * EPS * scaled).all():
            error = 0.7 * units[-1] / 10 ** (digits - 1) * (digits >= 5)
            break
    else:
        error = 1e-7 * values[-1] * (values.astype(np.float32) == values).all()
    return min(float(error), _MOST_ROUNDING / 3 * mesh.geometry.extent)


def _with_vertices_on(runs: list[Run], mesh: Mesh) -> Mesh:
    cells, points, before = mesh.cells, mesh.vertex_points.copy(), mesh.vertex_points
    for run in runs:
        moved = slice(0 if run.curve.turning else 1, -1)
        points[run.chain.ends[moved.start :, 0]] = run.curve.at(run.cuts[moved])
        if run.curve.turning:
            points[run.chain.ends[-1, 1]] = run.curve.at(1)
    if abs(points - before).max() <= 32 * EPS * abs(points).max():
        return mesh
    weights = mesh.reference.vertex_weights(mesh.reference.nodes(cells.order))
    corners = points[cells.vertices]
    offsets = weights @ (corners - corners[:, :1])
    return replace(mesh, cells=replace(cells, nodes=weights @ corners, offsets=offsets))


def _deviations(curves: list[Run], mesh: Mesh) -> Floats:
    """Those of every face of every cell: from its curve, and none if it is on no curve."""
    ends = mesh.cells.face_vertices
    listed = np.concatenate([run.chain.ends for run in curves])
    spans = [(run.curve, *run.cuts[i : i + 2]) for run in curves for i in range(len(run.chain))]
    keys = face_keys(np.concatenate([listed, ends]))
    match = find(keys[len(listed) :], keys[: len(listed)])
    deviations = np.zeros((len(ends), len(STATIONS), 2))
    for face in np.flatnonzero(match >= 0):
        sense = 1 if ends[face, 0] == listed[match[face], 0] else -1
        deviations[face] = deviation(*spans[match[face]])[::sense]
    return deviations.reshape(mesh.num_cells, -1, len(STATIONS), 2)


def _notes(curves: list[Run]) -> tuple[str, ...]:
    notes = []
    if exact := [run for run in curves if not run.doubt]:
        faces = sum(len(run.chain) for run in exact)
        notes.append(f"{faces} faces lie on arcs, and were rebuilt to follow them at order 8")
    if smooth := [run for run in curves if run.doubt]:
        faces, doubt = sum(len(run.chain) for run in smooth), max(run.doubt for run in smooth)
        notes.append(
            f"{faces} curved faces were smoothed; the doubt about their shape adds"
            f" {_DOUBT_PER_ANGLE * doubt:.0e} to the bars, and a finer mesh there would lower it"
        )
    return tuple(notes)


def _warn_if_curved(chain: Chain, slack: float, extent: float) -> None:
    # Meshers give a small hole as few as seven sides.
    is_hole = cross(chain.nodes[:, 0] - chain.points[0], chain.chords).sum() < 0
    is_small = is_hole and lengths_of(chain.chords).max() < 0.2 * extent
    seems_curved = looks_curved(chain, slack, 52 if is_small else 32, 3)
    if seems_curved.any():
        warnings.warn(
            f"the edge at {format_point(chain.nodes[seems_curved.argmax(), 0], 5)} looks like a"
            " curve, but its cells are straight, so it is solved as a polygon. Moments along it"
            " then differ from the curve's, and on simple supports the deflection does too, however"
            " many the sides (Babuška's paradox). To treat it as a curve give --curved, or"
            " curved = true in [mesh]; curved = false says that the polygon is meant",
            PlateWarning,
            stacklevel=2,
        )


def doubt_of(mesh: Mesh, rim: Sequence[Curve]) -> float:
    """The relative error that comes of how the faces of a mesh miss the splines of its rim."""
    splines = [curve for curve in rim if curve.is_spline]
    if not splines:
        return 0
    between_nodes = (np.arange(ARC_ORDER) + 0.5) / ARC_ORDER
    points = (mesh.cells.nodes[:, None, :1] + mesh.face_points(between_nodes))[
        mesh.cells.on_boundary
    ]
    misses = onto(rim, points.reshape(-1, 2))[1].reshape(len(points), -1).max(axis=1)
    # Between two nodes a face leaves its curve and comes back.
    angles = 4 * misses / lengths_of(points[:, 1] - points[:, 0])
    return _DOUBT_PER_ANGLE * float(angles.max())
