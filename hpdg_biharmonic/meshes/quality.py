"""Refuses meshes on which any answer would be wrong."""

import basix
import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes.faces import placement_corners
from hpdg_biharmonic.meshes.mesh import Mesh

# The least volume of a cell, as a share of its diameter to the power d.
_FLATTEST = 1e-12
# Where two edges of a quadrilateral follow one smooth curve, its Jacobian is zero give or take.
_SLIGHT_FOLD = 1e-3


def check_cells(mesh: Mesh, cells_per_face: Ints) -> None:
    """Raise an InputError for a degenerate, folded, repeated or overlapping cell."""
    reference, geometry = mesh.reference, mesh.geometry
    volumes = geometry.determinants
    least = _FLATTEST * geometry.diameters**mesh.dim
    _reject(mesh, abs(volumes) <= least, "is degenerate: it has no area or volume")

    bent = np.flatnonzero(~geometry.is_affine)
    samples = basix.create_lattice(
        reference.basix_type, 2 * mesh.cells.order, basix.LatticeType.equispaced, True
    )
    local_volumes = np.linalg.det(geometry.true_jacobians(bent, samples[None]))
    folded = np.zeros(mesh.num_cells, dtype=bool)
    folded[bent] = (local_volumes / volumes[bent, None]).min(axis=1) < -_SLIGHT_FOLD
    _reject(mesh, folded, "is degenerate: it is not convex, or folds over itself")

    _reject(mesh, (cells_per_face > 2).any(axis=1), "shares a face with two or more other cells")
    faces = mesh.interior
    corners = placement_corners(faces.placements.ravel(), mesh.dim)
    handedness = np.linalg.det(corners - reference.centre).reshape(-1, 2) * np.sign(
        volumes[faces.cells]
    )
    overlapping = np.zeros(mesh.num_cells, dtype=bool)
    overlapping[faces.cells[handedness.prod(axis=1) > 0]] = True
    _reject(mesh, overlapping, "overlaps its neighbour: one of them is inverted or repeated")


def _reject(mesh: Mesh, bad: Bools, complaint: str) -> None:
    if bad.any():
        centre = mesh.cells.nodes[bad.argmax()].mean(axis=0)
        raise InputError(f"the cell at {format_point(centre)} {complaint}; repair the mesh")
