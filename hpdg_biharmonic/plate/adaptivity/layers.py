"""Thin cells along the lines of a plate under high tension, where it bends only within √(D/N)."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints, lengths_of
from hpdg_biharmonic.geometry.bending import off_chord
from hpdg_biharmonic.geometry.curves import onto
from hpdg_biharmonic.geometry.repair import curves_of
from hpdg_biharmonic.hp.mesh import INTERIOR, Mesh, cut_edges
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import AREA

# Where the cuts lie, in widths of the layer. Beyond the first it has decayed to 1e-7.
_DEPTHS = (16, 6, 2)
# The factor by which cells shrink toward the ends of lines, down to so many widths.
_SHRINKAGE, _SMALLEST = 0.3, 4


def with_layers(model: Model) -> Mesh:
    """The model's mesh, with thin cells if it has boundary layers. Collective."""
    mesh, width = model.roots, model.layer_width
    if width is None or not mesh.reference.is_simplex:
        return mesh
    curves = curves_of(mesh, _lines(model, mesh))
    ends = np.array([curve.at(t) for curve in curves for t in (0, 1)])
    is_end = (
        lengths_of(mesh.vertex_points[:, None] - ends).min(axis=1) < 1e-6 * mesh.geometry.extent
    )
    while True:
        # A polynomial follows a layer only along a face that bends by no more than its width.
        bulges = lengths_of(off_chord(mesh.face_points(np.linspace(0, 1, 3)))[:, :, 1])
        bent = mesh.cells.face_vertices[(_lines(model, mesh) & (bulges > width / 2)).ravel()]
        if len(bent) == 0:
            break
        mesh = cut_edges(mesh, bent, np.full(len(bent), 0.5))
    mesh = _apart(mesh, np.flatnonzero(is_end), np.zeros(mesh.cells.face_tags.shape, dtype=bool))
    while True:
        edges, points = _outward(mesh, np.flatnonzero(is_end)), mesh.vertex_points
        edges = edges[
            _SHRINKAGE * lengths_of(np.diff(points[edges], axis=1)[:, 0]) > _SMALLEST * width
        ]
        if len(edges) == 0:
            break
        mesh = cut_edges(mesh, edges, np.full(len(edges), _SHRINKAGE))
    lines = _lines(model, mesh)
    on_lines = np.unique(mesh.cells.face_vertices[lines.ravel()])
    mesh = _apart(mesh, on_lines, lines)
    for depth in _DEPTHS:
        edges = _outward(mesh, on_lines)
        shares = depth * width / (onto(curves, mesh.vertex_points[edges[:, 1]])[1] + 1e-300)
        mesh = cut_edges(mesh, edges[shares < 0.6], shares[shares < 0.6])
    return mesh


def _lines(model: Model, mesh: Mesh) -> Bools:
    """The faces on edges and other lines, and on the borders of areas."""
    lines = mesh.cells.face_tags != INTERIOR
    for number in model.markers.numbers(AREA):
        lines |= mesh.borders(model.markers.masks[number][mesh.cells.root] * 1)
    return lines


def _outward(mesh: Mesh, vertices: Ints) -> Ints:
    """The edges from some vertices to the others."""
    edges = mesh.cells.face_vertices
    edges = np.concatenate([edges, edges[:, ::-1]])
    return edges[(np.isin(edges, vertices) == [True, False]).all(axis=1)]


def _apart(mesh: Mesh, vertices: Ints, but: Bools) -> Mesh:
    """The mesh with the edges between some vertices halved, but for some faces."""
    edges = mesh.cells.face_vertices
    edges = edges[np.isin(edges, vertices).all(axis=1) & ~but.ravel()]
    return cut_edges(mesh, edges, np.full(len(edges), 0.5))
