"""The mesh and the degrees of the first step."""

import warnings
from math import log2, log10

import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints
from hpdg_biharmonic.checks import check_first_dofs
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.hp.adaptivity.marking import smooth_degrees
from hpdg_biharmonic.hp.adaptivity.marks import Marks
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import cell_degrees
from hpdg_biharmonic.hp.space.basis import basis_sizes
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex, graded_marks
from hpdg_biharmonic.plate.adaptivity.layers import with_layers
from hpdg_biharmonic.plate.adaptivity.settings import Settings
from hpdg_biharmonic.plate.analysis.corner_springs import LEAST_DEPTH
from hpdg_biharmonic.plate.analysis.discretisation import Discretisation
from hpdg_biharmonic.plate.analysis.solution import LOWEST_DEGREE
from hpdg_biharmonic.plate.model.data_oscillation import data_oscillation
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.singularities.points import singularities

# Cells are split for the sake of rough data up to this many, or twice the first number.
_MOST_CELLS_FOR_DATA = 12_000
# The share of the tolerance that those data may use up.
DATA_SHARE = 0.3
_DOFS_PER_MODE = 50
# A first degree above the lowest is chosen only as far as this many unknowns allow.
_CHEAP_DOFS = {2: 60_000, 3: 6_000}
_LEAST_RING_DEGREE, _WORTH_GRADING_AT_ONCE, _SPARED_BITS = 4, 1.3, 4.5


def first_mesh(
    discretisation: Discretisation, settings: Settings, hanging_nodes: bool
) -> tuple[Mesh, Ints]:
    """The model's mesh, refined where that is known to be needed before any solve. Collective."""
    model, mesher = discretisation.model, discretisation.problem.mesher
    mesh, is_tensor = model.roots, discretisation.scheme.polynomials == "Q"
    is_tailored = settings.chooses_mesh and model.exact is None

    def dofs(degrees: Ints) -> int:
        return int(
            basis_sizes(mesh.dim, is_tensor and not mesh.reference.is_simplex, degrees).sum()
        )

    def split(marked: Bools) -> tuple[Mesh, Ints]:
        return refine(
            mesh, Marks(marked, degrees), round_off.levels_left(model, mesh), hanging_nodes
        )[:2]

    if is_tailored and discretisation.plate.section and discretisation.plate.section.is_taut:
        mesh = with_layers(model)
    degree = settings.degree
    if degree is None:
        degree = _first_degree(settings, mesh.dim) if is_tailored else LOWEST_DEGREE
        budget = min(_CHEAP_DOFS[mesh.dim], settings.most_dofs)
        while degree > LOWEST_DEGREE and dofs(np.full(mesh.num_cells, degree)) > budget:
            degree -= 1
    degrees = smooth_degrees(cell_degrees(mesh, degree, LOWEST_DEGREE), mesh.interior.cells)
    check_first_dofs(dofs(degrees), settings.most_dofs)

    while dofs(degrees) < _DOFS_PER_MODE * (settings.analysis.modes + 3) * bool(
        settings.analysis.modes
    ):
        mesh, degrees = split(np.ones(mesh.num_cells, dtype=bool))
    if is_tailored:
        graded = _graded(discretisation, mesh, degrees, settings.accuracy or 1)
        mesh, degrees = graded if dofs(graded[1]) <= settings.most_dofs else (mesh, degrees)

    allowed = DATA_SHARE * (settings.accuracy or settings.rtol or 1e-4)
    most_cells = max(_MOST_CELLS_FOR_DATA, 2 * mesh.num_cells)
    for _ in range(50):
        unseen, miscounted = data_oscillation(mesher, model, mesh)
        doubts = unseen + miscounted * (settings.accuracy is not None)
        if doubts.sum() <= allowed:
            break
        finer = split(doubts >= 0.2 * doubts.max())
        if finer[0].num_cells > most_cells or dofs(finer[1]) > settings.most_dofs:
            break
        mesh, degrees = finer
    if dofs(degrees) > settings.most_dofs:
        message = f"the first mesh has {dofs(degrees)} unknowns, more than max_dofs"
        message += f" = {settings.most_dofs:g}"
        warnings.warn(f"{message}; it is solved, but not refined", PlateWarning, stacklevel=2)
    return mesh, degrees


def _first_degree(settings: Settings, dim: int) -> int:
    """For the accuracy. Moments and reactions need one more, which in 2D costs less than a step."""
    has_moments = dim == 2 and not settings.analysis.modes
    return round(2.2 - 0.7 * log10(settings.accuracy or 1)) + has_moments


def _graded(
    discretisation: Discretisation, mesh: Mesh, degrees: Ints, accuracy: float
) -> tuple[Mesh, Ints]:
    """With about the levels that each singular vertex will need, since h^(2λ) is its error."""
    model = discretisation.model
    decays = decays_by_vertex(PointData(model, mesh))
    decays[decays > _WORTH_GRADING_AT_ONCE] = 0
    if not decays.any():
        return mesh, degrees
    levels = np.zeros(len(decays), dtype=np.int64)
    levels[decays > 0] = np.ceil(
        max(log2(1 / accuracy) - _SPARED_BITS, 2) / (2 * decays[decays > 0])
    ).clip(2, 30)
    for each in singularities(model):
        if each.wedge is not None:
            levels[each.vertex] = max(levels[each.vertex], LEAST_DEPTH + 3)
    # A cell can be graded toward one vertex only.
    is_crowded = (levels[mesh.cells.vertices] > 0).sum(axis=1) > 1
    mesh, degrees, _ = refine(
        mesh, Marks(is_crowded, degrees), round_off.levels_left(model, mesh), True
    )
    levels = np.pad(levels, (0, mesh.cells.vertices.max() + 1 - len(levels)))

    def ring_degree(outer: Ints, share: Ints) -> Ints:
        return np.rint(outer + share * (np.minimum(outer, _LEAST_RING_DEGREE) - outer)).astype(
            np.int64
        )

    marks = graded_marks(mesh.cells.vertices, levels, degrees, ring_degree)
    return refine(mesh, marks, round_off.levels_left(model, mesh), True)[:2]
