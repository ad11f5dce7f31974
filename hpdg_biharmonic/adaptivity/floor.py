"""Where double precision leaves nothing to gain by refining."""

import numpy as np

from hpdg_biharmonic.arrays import EPS, Floats, Ints
from hpdg_biharmonic.meshes import Mesh

# The smallest cell: in floats between its coordinates, and as a share of the domain, which keeps
# the squares of fourth derivatives clear of overflow.
_LEAST_FLOATS, _LEAST_SHARE = 2**8, 1e-30
# Measured on reproduced polynomials, whose indicators are pure round-off, with a margin.
_NOISE = 3e3


def levels_left(mesh: Mesh) -> Ints:
    """How many more times each cell can be halved."""
    spacing = EPS * abs(mesh.cells.nodes).max(axis=(1, 2))
    # A cell at the origin can shrink without end, as its coordinates shrink with it.
    spacing *= mesh.cells.nodes.any(axis=2).all(axis=1)
    smallest = np.maximum(_LEAST_FLOATS * spacing, _LEAST_SHARE * mesh.geometry.extent)
    return np.log2(mesh.geometry.diameters / smallest).astype(np.int64).clip(0)


def noise(mesh: Mesh, degrees: Ints, spectra: Floats) -> Floats:
    """The η_K² that rounding the coefficients causes, mostly through the penalty p⁶/h³."""
    squares, h = (spectra**2).sum(axis=1), mesh.geometry.diameters
    return _NOISE * EPS**2 * squares * degrees**6 * h ** (mesh.dim - 4.0)
