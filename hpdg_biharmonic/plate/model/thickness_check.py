"""Warns where a plate is too thick for thin-plate theory."""

import warnings

import numpy as np

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.geometry.bending import face_points
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import LINE, POINT

LEAST_SLENDERNESS = 5


def warn_if_thick(model: Model) -> None:
    """Compare the thickness with each span: twice the way from its middle to a support."""
    mesh, markers = model.roots, model.markers
    if mesh.dim != 2 or model.sections.thickness is None:
        return
    from scipy.spatial import KDTree

    supports = [np.empty((0, 2))]
    on_faces = mesh.cells.nodes[:, None, :1] + face_points(mesh, np.linspace(0, 1, 9))
    for number, part in markers.supports.items():
        place = markers.items[number].place
        if place.extent == LINE and part.grip.deflection:
            supports.append(on_faces[markers.bearers == number].reshape(-1, 2))
        elif part.anchor:
            cells = None if place.extent == POINT else mesh.cells.nodes[markers.masks[number]]
            supports.append(np.array(place.points) if cells is None else cells.reshape(-1, 2))
    points = mesh.cells.points(mesh.reference.lattice(4)).reshape(-1, 2)
    thickness = model.sample(model.sections.thickness).ravel()
    held = np.concatenate(supports)
    reach = (
        KDTree(held).query(points)[0]
        if len(held)
        else np.full(len(points), mesh.geometry.extent / 2)
    )

    # The middle of a span is where no nearby point is further from the supports.
    tree, order = KDTree(points), np.flatnonzero(2 * reach < LEAST_SLENDERNESS * thickness)
    order = order[
        (reach[order] > 0)
        & (
            reach[tree.query(points[order], min(24, len(points)))[1]].max(axis=1)
            <= reach[order] * 1.001
        )
    ]
    # A short overhang at the edge of a longer span is no span of its own.
    rim = KDTree(on_faces[mesh.cells.on_boundary].reshape(-1, 2))
    is_on_rim = rim.query(points[order])[0] < 1e-9 * mesh.geometry.extent
    order = order[~is_on_rim | (reach[order] > 0.9 * reach.max())]
    for row in order[np.argsort(-reach[order])][:200]:
        if reach[tree.query_ball_point(points[row], 0.95 * reach[row])].max() <= 1.01 * reach[row]:
            warnings.warn(
                f"the span at {format_point(points[row], 5)} is about {2 * reach[row]:.3g}, under"
                f" {LEAST_SLENDERNESS} times the thickness of {thickness[row]:.3g};"
                " thin-plate theory"
                " leaves out shear deformation, and fails there",
                PlateWarning,
                stacklevel=2,
            )
            return
