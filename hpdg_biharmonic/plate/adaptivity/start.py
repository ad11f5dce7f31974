"""The mesh and the degrees of the first step."""

import warnings
from math import log2, log10

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.checks import check_first_dofs
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.hp.adaptivity import Marks, refine
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import MAX_DEGREE, HpSpace, cell_degrees
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex
from hpdg_biharmonic.plate.adaptivity.layers import with_layers
from hpdg_biharmonic.plate.adaptivity.settings import DEFAULT_RTOL, Settings
from hpdg_biharmonic.plate.analysis.discretisation import Discretisation
from hpdg_biharmonic.plate.analysis.solution import LOWEST_DEGREE
from hpdg_biharmonic.plate.model.data_oscillation import data_oscillation
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.results import Requests
from hpdg_biharmonic.plate.results.sections import open_points
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

# Cells are split for the sake of rough data up to this many, or twice the first number, in at most
# so many rounds. Each splits the cells with this share of the largest oscillation.
_MOST_CELLS_FOR_DATA, _MOST_ROUNDS, _WORST_SHARE = 12_000, 50, 0.2
# The share of the tolerance that those data may use up.
DATA_SHARE = 0.3
# The eigensolver needs room for the modes that are sought, and for a few beyond them.
_DOFS_PER_MODE, _SPARE_MODES = 50, 3
# A first degree above the lowest is chosen only as far as this many unknowns allow.
_CHEAP_DOFS = {2: 60_000, 3: 6_000}
# The next ones only save steps, and no bar rests on them. All were measured on the plates of
# benchmarks/. The degree with which runs end is about the first, plus the second for each digit.
_BASE_DEGREE, _DEGREES_PER_DIGIT = 2.2, 0.7
# Vertices up to this exponent are graded at once, until h^(2λ) is the accuracy times 2^bits.
_WORTH_GRADING_AT_ONCE, _SPARED_BITS = 1.3, 4.5
# A cell loses a degree below the first share of the usual size, and gains one above each other.
_SIZES = (0.15, 0.4, 0.8)
# A failed check costs a second round of solves and searches. Up to so many unknowns a degree costs
# far less than that, since most of a round's time does not depend on it.
_DOFS_AT_NO_COST = 25_000
# So a small space starts with the degrees that the check would add: it then measures the error of
# the solution that the usual first space would have reported.
_SPARE_DEGREES = 2
# A head of at most so many cells is spanned by each of them. One of more is resolved by its mesh.
_CELLS_ACROSS_HEAD = 4
# A moment at a point converges more slowly than the energy, and needs so many more degrees.
_MORE_AT_PEAKS = 3
_LEAST_RING_DEGREE, _LEAST_LEVELS, _MOST_LEVELS = 4, 2, 30


def first_mesh(
    discretisation: Discretisation,
    settings: Settings,
    requests: Requests,
    hanging_nodes: bool | None,
) -> tuple[Mesh, Ints]:
    """The model's mesh, refined where that is known to be needed before any solve. Collective."""
    model, mesher = discretisation.model, discretisation.problem.mesher
    is_tailored, section = (
        settings.chooses_mesh and model.exact is None,
        discretisation.plate.section,
    )
    mesh = with_layers(model) if is_tailored and section and section.is_taut else model.roots
    if hanging_nodes is None:
        hanging_nodes = mesh.needs_hanging_nodes or not settings.keeps_space

    def dofs(degrees: Ints) -> int:
        return HpSpace.count_dofs(mesh, degrees, discretisation.scheme.polynomials)

    def split(marked: Bools) -> tuple[Mesh, Ints]:
        return _refined(model, mesh, Marks(marked, degrees), hanging_nodes)

    degree = settings.degree
    if degree is None:
        degree = _first_degree(settings, mesh.dim) if is_tailored else LOWEST_DEGREE
        budget = min(_CHEAP_DOFS[mesh.dim], settings.most_dofs)
        while degree > LOWEST_DEGREE and dofs(np.full(mesh.num_cells, degree)) > budget:
            degree -= 1
    degrees = _smoothed(mesh, cell_degrees(mesh, degree, LOWEST_DEGREE))
    check_first_dofs(dofs(degrees), settings.most_dofs)

    modes = settings.analysis.modes
    while modes and dofs(degrees) < _DOFS_PER_MODE * (modes + _SPARE_MODES):
        mesh, degrees = split(np.ones(mesh.num_cells, dtype=bool))
    if is_tailored:
        graded_mesh, graded_degrees = _graded(discretisation, mesh, degrees, settings.accuracy or 1)
        graded_mesh, graded_degrees = _apart(discretisation, graded_mesh, graded_degrees, requests)
        if settings.degree is None and mesh.dim == 2 and not modes:
            graded_degrees = _for_moments(model, graded_mesh, graded_degrees, requests.probes)
            spare = min(_DOFS_AT_NO_COST, settings.most_dofs)
            for _ in range(_SPARE_DEGREES):
                richer = np.minimum(graded_degrees + 1, MAX_DEGREE[2] // 2)
                if (
                    HpSpace.count_dofs(graded_mesh, richer, discretisation.scheme.polynomials)
                    <= spare
                ):
                    graded_degrees = np.maximum(graded_degrees, richer)
        if (
            HpSpace.count_dofs(graded_mesh, graded_degrees, discretisation.scheme.polynomials)
            <= settings.most_dofs
        ):
            mesh, degrees = graded_mesh, graded_degrees

    allowed = DATA_SHARE * (settings.accuracy or settings.rtol or DEFAULT_RTOL)
    most_cells = max(_MOST_CELLS_FOR_DATA, 2 * mesh.num_cells)
    for _ in range(_MOST_ROUNDS):
        unseen, miscounted = data_oscillation(mesher, model, mesh)
        oscillation = unseen if settings.accuracy is None else unseen + miscounted
        if oscillation.sum() <= allowed:
            break
        finer_mesh, finer_degrees = split(oscillation >= _WORST_SHARE * oscillation.max())
        if finer_mesh.num_cells > most_cells or dofs(finer_degrees) > settings.most_dofs:
            break
        mesh, degrees = finer_mesh, finer_degrees
    if dofs(degrees) > settings.most_dofs:
        message = f"the first mesh has {dofs(degrees)} unknowns, more than max_dofs"
        message += f" = {settings.most_dofs:g}"
        warnings.warn(f"{message}; it is solved, but not refined", PlateWarning, stacklevel=2)
    return mesh, degrees


def _first_degree(settings: Settings, dim: int) -> int:
    """For the accuracy. Moments and reactions need one more, which in 2D costs less than a step."""
    degree = round(_BASE_DEGREE - _DEGREES_PER_DIGIT * log10(settings.accuracy or 1))
    return degree + 1 if dim == 2 and not settings.analysis.modes else degree


def _graded(forms: Discretisation, mesh: Mesh, degrees: Ints, accuracy: float) -> tuple[Mesh, Ints]:
    """With about the levels that each singular vertex will need, since h^(2λ) is its error."""
    model = forms.model
    decays = decays_by_vertex(forms, PointData(model, mesh))
    is_graded = (decays > 0) & (decays <= _WORTH_GRADING_AT_ONCE)
    if not is_graded.any():
        return mesh, degrees
    levels, bits = np.zeros(len(decays), dtype=np.int64), max(-log2(accuracy) - _SPARED_BITS, 2)
    levels[is_graded] = np.ceil(bits / (2 * decays[is_graded])).clip(_LEAST_LEVELS, _MOST_LEVELS)
    # A cell can be graded toward one vertex only.
    is_crowded = (levels[mesh.cells.vertices] > 0).sum(axis=1) > 1
    mesh, degrees = _refined(model, mesh, Marks(is_crowded, degrees), hanging_nodes=True)
    levels = np.pad(levels, (0, int(mesh.cells.vertices.max()) + 1 - len(levels)))

    def ring_degree(outer: Ints, share: Floats) -> Ints:
        inner = np.minimum(outer, _LEAST_RING_DEGREE)
        return np.rint(outer + share * (inner - outer)).astype(np.int64)

    marks = Marks.graded(mesh.cells.vertices, levels, degrees, ring_degree)
    return _refined(model, mesh, marks, hanging_nodes=True)


def _for_moments(model: Model, mesh: Mesh, degrees: Ints, probes: Floats) -> Ints:
    """Degrees that suit moments at points, which err most in large cells.

    Small cells are there for the geometry's sake, and can do with less. But a head carries the load
    of whole bays, so the moments peak on it, and its cells count as those of a probe do.
    """
    order, highest = np.argsort(mesh.geometry.diameters), degrees.max()
    areas = np.cumsum(abs(mesh.geometry.determinants[order]))
    usual = mesh.geometry.diameters[order[np.searchsorted(areas, areas[-1] / 2)]]
    gains = np.searchsorted(_SIZES, mesh.geometry.diameters / usual) - 1
    degrees = degrees + gains * (degrees == highest)
    is_head = np.zeros(mesh.num_cells, dtype=bool)
    for item in model.markers.springs.keys() & model.markers.masks.keys():
        cells = model.markers.masks[item][mesh.cells.root]
        is_head |= cells & (cells.sum() <= _CELLS_ACROSS_HEAD)
    touches_head = np.isin(mesh.cells.vertices, mesh.cells.vertices[is_head]).any(axis=1)
    degrees[touches_head] = np.maximum(degrees[touches_head], highest + 1)
    degrees[is_head] = degrees[mesh.search(probes).cells] = highest + _MORE_AT_PEAKS
    return _smoothed(mesh, degrees.clip(LOWEST_DEGREE))


def _apart(
    forms: Discretisation, mesh: Mesh, degrees: Ints, requests: Requests
) -> tuple[Mesh, Ints]:
    """With no cell that holds both a singular point and an open point of a section."""
    model, places = forms.model, [np.empty((0, mesh.dim))]
    points = np.vstack(places + [open_points(model, sides) for sides in requests.sections.values()])
    rough = [each.vertex for each in singularities(model) if each.exponent <= NO_LIMIT]
    for _ in range(_MOST_LEVELS if len(points) else 0):
        cells, is_marked = mesh.search(points).cells, np.zeros(mesh.num_cells, dtype=bool)
        is_marked[cells] = np.isin(mesh.cells.vertices[cells], rough).any(axis=1)
        if not is_marked.any():
            break
        mesh, degrees = _refined(model, mesh, Marks(is_marked, degrees), hanging_nodes=True)
    return mesh, degrees


def _refined(model: Model, mesh: Mesh, marks: Marks, hanging_nodes: bool) -> tuple[Mesh, Ints]:
    fine, degrees, _ = refine(mesh, marks, round_off.levels_left(model, mesh), hanging_nodes)
    return fine, degrees


def _smoothed(mesh: Mesh, degrees: Ints) -> Ints:
    """Degrees that differ by at most one across a face, as those of every later step do."""
    none = np.zeros(mesh.num_cells, dtype=np.int64)
    return refine(mesh, Marks(none > 0, degrees), none, hanging_nodes=False)[1]
