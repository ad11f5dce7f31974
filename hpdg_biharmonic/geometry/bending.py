"""Builds cells of high order from the shapes of their faces."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import ARC_ORDER
from hpdg_biharmonic.hp.mesh.export import ufl_domain

STATIONS = np.linspace(0, 1, ARC_ORDER + 1)


def off_chord(points: Floats) -> Floats:
    """How far evenly spaced points, along the last axis but one, lie from those of their chord."""
    t = np.linspace(0, 1, points.shape[-2])[:, None]
    offsets = points - points[..., :1, :]
    return offsets - t * offsets[..., -1:, :]


def deviation(curve: Curve, start: float, end: float) -> Floats:
    """How a part of a curve deviates from its chord, at the `STATIONS`."""
    return off_chord(curve.shape(start + (end - start) * STATIONS))


def bent(mesh: Mesh, deviations: Floats) -> Mesh:
    """The cells with the same vertices whose faces deviate so, with axes as `face_points` has."""
    reference, cells = mesh.reference, mesh.cells
    weights = reference.vertex_weights(reference.nodes(ARC_ORDER))
    offsets = weights @ cells.offsets[:, : weights.shape[1]]
    inner = STATIONS[1:-1]
    # A deviation is s (1 − s) times a kernel. Blended so, a smooth face makes a smooth cell.
    to_kernel = np.linalg.inv(np.vander(2 * inner - 1)) / (inner * (1 - inner))
    for face, (a, b) in enumerate(weights[:, reference.faces].transpose(1, 2, 0)):
        depth = np.ones(len(a)) if reference.is_simplex else np.maximum(a + b, 1e-300)
        blend = (a * b / depth)[:, None] * np.vander((b - a) / depth, len(inner)) @ to_kernel
        offsets += blend @ deviations[:, face, 1:-1]
    nodes = cells.nodes[:, :1] + offsets
    nodes[:, : weights.shape[1]] = cells.nodes[:, : weights.shape[1]]
    cells = replace(cells, order=ARC_ORDER, nodes=nodes, offsets=offsets)
    # Data refer to the old domain, which serves as long as it says that cells may be curved.
    domain = mesh.domain if mesh.cells.order > 1 else ufl_domain(reference.name, ARC_ORDER)
    return replace(mesh, domain=domain, cells=cells, ancestors=cells[:0])
