"""Where double precision leaves nothing to gain by refining."""

import numpy as np

from hpdg_biharmonic.arrays import EPS, Floats, Ints
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.cells import INTERIOR
from hpdg_biharmonic.space.space import MAX_DEGREE

# The smallest cell: in floats between its coordinates, and as a share of the domain, which keeps
# the squares of fourth derivatives clear of overflow.
_LEAST_FLOATS, _LEAST_SHARE = 2**8, 1e-30
_DISTORTION_BUDGET = 3.5
# Measured on reproduced polynomials, whose indicators are pure round-off, with a margin.
_NOISE = 40


def levels_left(mesh: Mesh) -> Ints:
    """How many more times each cell can be halved."""
    spacing = EPS * abs(mesh.cells.nodes).max(axis=(1, 2))
    # A cell at the origin can shrink without end, as its coordinates shrink with it.
    spacing *= mesh.cells.nodes.any(axis=2).all(axis=1)
    smallest = np.maximum(_LEAST_FLOATS * spacing, _LEAST_SHARE * mesh.geometry.extent)
    return np.log2(mesh.geometry.diameters / smallest).astype(np.int64).clip(0)


def highest_degrees(mesh: Mesh) -> Ints:
    """The highest useful degree of each cell.

    The basis is orthonormal on the frame. On a cell that misses it by δ, it loses digits like
    exp(p √δ).
    """
    limits = _DISTORTION_BUDGET / np.sqrt(mesh.geometry.distortions + EPS)
    return limits.clip(6, MAX_DEGREE[mesh.dim]).astype(np.int64)


def noise(mesh: Mesh, degrees: Ints, spectra: Floats, has_edge_data: bool) -> Floats:
    """The η_K² that comes of rounding the solution, and the points where edge data are taken."""
    h = mesh.geometry.diameters
    heights = abs(mesh.geometry.determinants) / h ** (mesh.dim - 1)
    blur = (spectra**2).sum(axis=1)
    if has_edge_data:
        is_on_edge = (mesh.cells.face_tags != INTERIOR).any(axis=1)
        blur += is_on_edge * (spectra[:, 1] / h * abs(mesh.cells.nodes).max(axis=(1, 2))) ** 2
    return _NOISE * EPS**2 * blur * degrees**8 * h ** (mesh.dim - 1) / heights**3
