"""The round-off in a plate's indicators, and how small it lets its cells become."""

import numpy as np

from hpdg_biharmonic.arrays import EPS, Floats, Ints
from hpdg_biharmonic.hp.adaptivity import levels_left as levels_above_round_off
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.solution import ORDER
from hpdg_biharmonic.plate.model.model import Model

# Measured on reproduced polynomials, whose indicators are pure round-off, with a margin.
_NOISE = 40
# On a shorter face, as a share of the plate, rounding shows in the third digit of a beam's moment.
_LEAST_BEAM = 1e-5


def levels_left(model: Model, mesh: Mesh, spectra: Floats | None = None) -> Ints:
    """How many more times each cell can be halved, given the norms of a solution's coefficients."""
    is_conforming = mesh.num_cells > model.roots.num_cells and not len(mesh.ancestors)
    # A cell knows its shape apart from its place. Coordinates matter only to data that are
    # evaluated with a penalty or near a singular point, to forces at points, and to DOLFINx.
    needs_place = np.full(mesh.num_cells, model.exact is not None or is_conforming)
    needs_place |= model.has_varying_edges & mesh.cells.on_boundary.any(axis=1)
    if len(model.markers.points):
        needs_place[mesh.locate(model.markers.points).cells] = True
    levels = levels_above_round_off(mesh, ORDER, spectra, needs_place)
    beams = [tag for tag, line in model.markers.lines.items() if line.beam]
    on_beams = mesh.cells.vertices[:, mesh.reference.faces][np.isin(mesh.cells.face_tags, beams)]
    beside = np.isin(mesh.cells.vertices, on_beams).any(axis=1)
    sizes = mesh.geometry.diameters[beside] / (_LEAST_BEAM * mesh.geometry.extent)
    levels[beside] = np.minimum(levels[beside], np.log2(sizes).astype(np.int64).clip(0))
    return levels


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
