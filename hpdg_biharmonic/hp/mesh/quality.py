"""Refuses meshes on which any answer would be wrong."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point
from hpdg_biharmonic.checks import within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.mesh import Mesh

# The least volume of a cell, as a share of its diameter to the power d.
_FLATTEST = 1e-12
# Where two edges of a quadrilateral follow one smooth curve, its Jacobian is zero give or take.
_SLIGHT_FOLD = 1e-3
# Heights may differ by this share of the plate's size, as they do after rounding to six digits.
_FLAT = 1e-6
_LARGEST = 1e20


def check_cells(mesh: Mesh, cells_per_face: Ints) -> None:
    """Raise an InputError for a degenerate, folded, repeated or overlapping cell."""
    reference, geometry = mesh.reference, mesh.geometry
    volumes = geometry.determinants
    least = _FLATTEST * geometry.diameters**mesh.dim
    _reject(mesh, abs(volumes) <= least, "is degenerate: it has no area or volume")

    is_folded = least_volumes(mesh) < -_SLIGHT_FOLD
    _reject(mesh, is_folded, "is degenerate: it is not convex, or folds over itself")

    _reject(mesh, (cells_per_face > 2).any(axis=1), "shares a face with two or more other cells")
    faces = mesh.interior
    corners = placement_corners(faces.placements.ravel(), mesh.dim)
    handedness = np.linalg.det(corners - reference.centre).reshape(-1, 2) * np.sign(
        volumes[faces.cells]
    )
    overlapping = np.zeros(mesh.num_cells, dtype=bool)
    overlapping[faces.cells[handedness.prod(axis=1) > 0]] = True
    _reject(mesh, overlapping, "overlaps its neighbour: one of them is inverted or repeated")


def least_volumes(mesh: Mesh) -> Floats:
    """The least Jacobian determinant of each cell, as a share of that of its frame."""
    geometry, least = mesh.geometry, np.ones(mesh.num_cells)
    bent = np.flatnonzero(~geometry.is_affine)
    samples = mesh.reference.lattice(2 * mesh.cells.order)
    local_volumes = np.linalg.det(geometry.true_jacobians(bent, samples[None]))
    least[bent] = (local_volumes / geometry.determinants[bent, None]).min(axis=1)
    return least


def check_coordinates(points: Floats) -> None:
    """Raise an InputError unless some points are finite, and span a size that floats can solve."""
    if not np.isfinite(points).all():
        raise InputError("the mesh has coordinates that are NaN or infinite")
    within_limit("the largest coordinate of the mesh", abs(points).max(), _LARGEST)
    if 0 < np.ptp(points) < 1 / _LARGEST:
        raise InputError(
            f"the mesh is smaller than the limit of {1 / _LARGEST:g}; change its units"
        )


def normal_of(points: Floats) -> int:
    """The axis across which some points in space are flat, and z if there is none."""
    spans = np.ptp(points, axis=0)
    return next((axis for axis in (2, 1, 0) if spans[axis] <= _FLAT * spans.max()), 2)


def height_of(points: Floats, dim: int) -> float:
    """The z of a plate, which must be flat."""
    check_coordinates(points)
    if points.shape[1] == dim:
        return 0
    low, high = points[:, 2].min(), points[:, 2].max()
    if high - low > _FLAT * np.ptp(points, axis=0).max():
        raise InputError(
            f"the surface is not flat in a plane z = constant: z runs from {low:.6g} to {high:.6g};"
            " a plate must be parallel to a coordinate plane, and a solid needs volume cells"
        )
    return float(low)


def _reject(mesh: Mesh, bad: Bools, complaint: str) -> None:
    if bad.any():
        centre = mesh.cells.nodes[bad.argmax()].mean(axis=0)
        raise InputError(f"the cell at {format_point(centre)} {complaint}; repair the mesh")
