"""Where double precision leaves nothing to gain by refining."""

import numpy as np

from hpdg_biharmonic.arrays import EPS, Floats, Ints
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.hp.space.space import MAX_DEGREE
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.model.model import Model

# The smallest cell: in floats between its coordinates, and as a share of the domain, which keeps
# the squares of fourth derivatives clear of overflow.
_LEAST_FLOATS, _LEAST_SHARE = 2**8, 1e-30
# Where the deflection is not zero, its rounding in cells smaller than this share moves the plate.
_LEAST_LOOSE_SHARE = 1e-8
_DISTORTION_BUDGET = 3.5
# Measured on reproduced polynomials, whose indicators are pure round-off, with a margin.
_NOISE = 40


def levels_left(model: Model, mesh: Mesh, spectra: Floats | None = None) -> Ints:
    """How many more times each cell can be halved, given the norms of a solution's coefficients."""
    nodes, diameters = mesh.cells.nodes, mesh.geometry.diameters
    smallest = np.full(mesh.num_cells, _LEAST_SHARE)
    if spectra is not None:
        smallest = np.maximum(
            smallest, _LEAST_LOOSE_SHARE * spectra[:, 0] / (spectra[:, 0].max() or 1)
        )
    is_conforming = mesh.num_cells > model.roots.num_cells and not len(mesh.ancestors)
    # A cell knows its shape apart from its place. Coordinates matter only to data that are
    # evaluated with a penalty or near a singular point, to forces at points, and to DOLFINx.
    needs_place = np.full(mesh.num_cells, model.exact is not None or is_conforming)
    needs_place |= model.has_varying_edges & mesh.cells.on_boundary.any(axis=1)
    if len(model.markers.points):
        needs_place[locate(mesh, model.markers.points).cells] = True
    # A cell at the origin can shrink without end, as its coordinates shrink with it.
    spacing = EPS * abs(nodes).max(axis=(1, 2)) * nodes.any(axis=2).all(axis=1) * needs_place
    smallest = np.maximum(_LEAST_FLOATS * spacing, smallest * mesh.geometry.extent)
    return np.log2(diameters / smallest).astype(np.int64).clip(0)


def highest_degrees(mesh: Mesh) -> Ints:
    """The highest useful degree of each cell.

    The basis is orthonormal on the frame. On a cell that misses it by δ, it loses digits like
    exp(p √δ).
    """
    limits = _DISTORTION_BUDGET / np.sqrt(mesh.geometry.distortions + EPS)
    return limits.clip(6, MAX_DEGREE[mesh.dim]).astype(np.int64)


def noise(discrete: DiscreteProblem, spectra: Floats) -> Floats:
    """The η_K² that comes of rounding the solution, and the points where edge data are taken."""
    mesh, degrees, h = discrete.mesh, discrete.space.degrees, discrete.mesh.geometry.diameters
    heights = abs(mesh.geometry.determinants) / h ** (mesh.dim - 1)
    blur = (spectra**2).sum(axis=1)
    if discrete.model.has_varying_edges:
        is_on_edge = mesh.cells.on_boundary.any(axis=1)
        blur += is_on_edge * (spectra[:, 1] / h * abs(mesh.cells.nodes).max(axis=(1, 2))) ** 2
    blur *= discrete.point_data.stiffness / discrete.model.rigidity
    return _NOISE * EPS**2 * blur * degrees**8 * h ** (mesh.dim - 1) / heights**3
