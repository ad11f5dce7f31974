"""Where double precision leaves nothing to gain by refining."""

import numpy as np

from hpdg_biharmonic.arrays import EPS, Bools, Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import lowest_degree
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space.space import MAX_DEGREE

# The smallest cell: in floats between its coordinates, and as a share of the domain, which keeps
# the squares of fourth derivatives clear of overflow.
_LEAST_FLOATS, _LEAST_SHARE = 2**8, 1e-30
# The rounding of a solution of size one has the energy of this over h^m, to the power two.
_ROUNDING = 1e-16
_DISTORTION_BUDGET = 3.5


def levels_left(
    mesh: Mesh, order: int, spectra: Floats | None = None, needs_place: Bools | bool = True
) -> Ints:
    """How many more times each cell can be halved.

    Args:
        mesh: The cells.
        order: That of the equation.
        spectra: The norms of a solution's coefficients, if there is one yet.
        needs_place: Whether the coordinates of each cell matter, and not only its shape.
    """
    nodes, smallest = mesh.cells.nodes, np.full(mesh.num_cells, _LEAST_SHARE)
    if spectra is not None:
        sizes = spectra[:, 0] / (spectra[:, 0].max() or 1)
        smallest = np.maximum(smallest, _ROUNDING ** (1 / lowest_degree(order)) * sizes)
    # A cell at the origin can shrink without end, as its coordinates shrink with it.
    spacing = EPS * abs(nodes).max(axis=(1, 2)) * nodes.any(axis=2).all(axis=1) * needs_place
    smallest = np.maximum(_LEAST_FLOATS * spacing, smallest * mesh.geometry.extent)
    return np.log2(mesh.geometry.diameters / smallest).astype(np.int64).clip(0)


def highest_degrees(mesh: Mesh) -> Ints:
    """The highest useful degree of each cell.

    The basis is orthonormal on the frame. On a cell that misses it by δ, it loses digits like
    exp(p √δ).
    """
    limits = _DISTORTION_BUDGET / np.sqrt(mesh.geometry.distortions + EPS)
    return limits.clip(6, MAX_DEGREE[mesh.dim]).astype(np.int64)
