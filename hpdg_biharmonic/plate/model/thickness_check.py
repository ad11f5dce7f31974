"""Warns where a plate is too thick for thin-plate theory."""

import warnings

import numpy as np

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import LINE

LEAST_SLENDERNESS = 5
_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)


def warn_if_thick(model: Model) -> None:
    """Compare the thickness with each span: twice the way from its middle to a support."""
    mesh, markers = model.roots, model.markers
    if mesh.dim != 2 or model.sections.thickness is None:
        return
    from scipy.spatial import KDTree

    supports = [np.empty((0, 2))]
    on_faces = mesh.cells.nodes[:, None, :1] + mesh.face_points(np.linspace(0, 1, 9))
    for number, part in markers.supports.items():
        place = markers.items[number].place
        if place.extent == LINE and part.grip.deflection:
            supports.append(on_faces[markers.bearers == number].reshape(-1, 2))
        elif part.anchor and not place.is_everywhere:
            # Spans run between the centres of columns, whatever their heads.
            supports.append(place.centre[None])
    held, extent = KDTree(np.concatenate(supports)), mesh.geometry.extent
    points = mesh.cells.points(mesh.reference.lattice(4)).reshape(-1, 2)
    thickness = model.sample(model.sections.thickness).ravel()
    reach = held.query(points)[0] if held.n else np.full(len(points), extent / 2)

    # The middle of a span is where no point around it is much further from the supports.
    rows = np.flatnonzero((2 * reach < LEAST_SLENDERNESS * thickness) & (reach > 1e-3 * extent))
    around = (points[rows, None] + 0.9 * reach[rows, None, None] * _CIRCLE).reshape(-1, 2)
    further = np.flatnonzero(held.query(around)[0] > 1.1 * reach[rows].repeat(len(_CIRCLE)))
    if held.n:
        rows = np.delete(rows, further[mesh.search(around[further]).points] // len(_CIRCLE))
    # A short overhang at the edge of a longer span is no span of its own.
    rim = KDTree(on_faces[mesh.cells.on_boundary].reshape(-1, 2))
    is_overhang = rim.query(points[rows])[0] < 0.9 * reach[rows]
    rows = rows[~is_overhang | (reach[rows] > 0.9 * reach.max())]
    for row in rows[np.argsort(-reach[rows])][:1]:
        warnings.warn(
            f"the span at {format_point(points[row], 5)} is about {2 * reach[row]:.3g}, under"
            f" {LEAST_SLENDERNESS} times the thickness of {thickness[row]:.3g}; thin-plate theory"
            " leaves out shear deformation, and fails there",
            PlateWarning,
            stacklevel=2,
        )
