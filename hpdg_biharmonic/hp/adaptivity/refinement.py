"""Carries out marks: splits, closes and merges cells, and hands their data down."""

from dataclasses import fields

import numpy as np

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marking import smooth_degrees
from hpdg_biharmonic.hp.adaptivity.marks import Lineage, Marks
from hpdg_biharmonic.hp.mesh import Mesh, conforming, forest


def refine(mesh: Mesh, marks: Marks, room: Ints, hanging_nodes: bool) -> tuple[Mesh, Ints, Lineage]:
    """The next mesh, its degrees and its lineage. No cell is graded more levels than `room`."""
    grading, blank = marks.grading, Lineage.first(mesh.num_cells)
    wanted = np.maximum(marks.split, 0 if grading is None else grading.levels).clip(max=room)
    corners = _names(mesh, hanging_nodes)
    apexes = corners[blank.origins, 0 if grading is None else grading.vertices]

    fine, origins = mesh, blank.origins
    for level in range(wanted.max()):
        marked = wanted[origins] > level
        if level > 0:
            marked &= _holds(_names(fine, hanging_nodes), apexes[origins])
        fine, parents = (forest.split if hanging_nodes else conforming.refine)(fine, marked)
        origins = origins[parents]
    if hanging_nodes and wanted.any():
        fine, parents = forest.balance(fine)
        origins = origins[parents]

    brood = np.bincount(origins)[origins]
    levels = np.log2(_volumes(mesh)[origins] / _volumes(fine)) / mesh.dim * (brood > 1)
    degrees = marks.degrees[origins].astype(np.int64)
    if grading is not None:
        rings = np.flatnonzero(
            (grading.levels[origins] > 0) & ~_holds(_names(fine, hanging_nodes), apexes[origins])
        )
        depths = np.rint(levels[rings]).astype(int).clip(1, grading.levels[origins[rings]])
        degrees[rings] = grading.ring_degrees[origins[rings], depths - 1]
    shared = _names(fine, hanging_nodes)[:, :, None] == corners[origins, None]
    shared = shared.all(axis=3).any(axis=2) & (brood > 1)[:, None]
    predictions = blank.predictions if marks.predictions is None else marks.predictions
    lineage = Lineage(
        origins,
        levels,
        kept_vertices=np.where(shared.any(axis=1), shared.argmax(axis=1), -1),
        predictions=predictions[origins] / brood,
        notes=(blank.notes if marks.notes is None else marks.notes)[origins],
    )
    if hanging_nodes and marks.coarsen is not None:
        fine, degrees, lineage = _coarsen(
            fine, marks.coarsen[origins] & (brood == 1), degrees, lineage
        )
    return fine, smooth_degrees(degrees, fine.interior.cells), lineage


def _coarsen(
    mesh: Mesh, marked: Bools, degrees: Ints, lineage: Lineage
) -> tuple[Mesh, Ints, Lineage]:
    coarse, targets = forest.merge(mesh, marked)
    first = np.flatnonzero(np.diff(targets, prepend=-1))
    columns = {field.name: getattr(lineage, field.name)[first] for field in fields(Lineage)}
    columns["predictions"] = np.add.reduceat(lineage.predictions, first)
    return coarse, np.maximum.reduceat(degrees, first), Lineage(**columns)


def _names(mesh: Mesh, hanging_nodes: bool) -> Array:
    """What each cell's vertices are known by: the forest keeps numbers, and DOLFINx coordinates."""
    vertices = mesh.cells.vertices
    return vertices[..., None] if hanging_nodes else mesh.cells.nodes[:, : vertices.shape[1]]


def _holds(vertices: Array, apexes: Array) -> Bools:
    return (vertices == apexes[:, None]).all(axis=2).any(axis=1)


def _volumes(mesh: Mesh) -> Floats:
    return abs(mesh.geometry.determinants)
