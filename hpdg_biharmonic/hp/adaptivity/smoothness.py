"""Judges from the solution and the estimator how each cell will answer to h and to p."""

from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Array, Bools, Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Lineage

_TINY, _SIGNATURE = 1e-300, -np.inf
# The share of a family's η² at one of the parent's vertices that points to a singularity there.
_CONCENTRATED = 0.6
# The share of the η² at a singular vertex that every cell around it has at least.
_SHARED = 0.02
# A suspected corner is confirmed if a level there gains at most this much more than expected.
_AS_EXPECTED = 0.7
# A vertex at which a level leaves more than this has infinite energy, as where data jump. A few
# levels can seem so by chance, so for that verdict the rate seen before counts as this many more.
NO_DECAY, _MEMORY = 0.97, 2
# Above this factor per degree, splitting buys more than a higher degree: by dimension, below and
# from a high degree. In 3D a needless split costs eightfold, but so do the blocks of high degrees.
_ROUGH, _HIGH_DEGREE = {2: (0.6, 0.6), 3: (0.85, 0.5)}, 8


class Notes(NamedTuple):
    """What each cell hands down to the next step. A rate is NaN until it has been seen.

    Attributes:
        indicators: η_K².
        degrees: p_K.
        p_rates: The factor on η_K of each degree that was last added.
        h_rates: The factor on η_K of each level toward the cell's singular vertex.
        vertices: That local vertex, or -1.
    """

    indicators: Floats
    degrees: Array
    p_rates: Floats
    h_rates: Floats
    vertices: Array

    def table(self) -> Floats:
        """As `Marks.notes`, after a column that tells them from those of any other strategy."""
        return np.column_stack([np.full(len(self.degrees), _SIGNATURE), *self])

    @classmethod
    def of(cls, lineage: Lineage) -> "Notes | None":
        """Those that a lineage holds, if it does."""
        table = lineage.notes
        is_ours = table.shape[1:] == (1 + len(cls._fields),) and (table[:, 0] == _SIGNATURE).all()
        return cls(*table.T[1:]) if is_ours else None


def read_notes(cells: CellState) -> Notes:
    """The notes of the step before, or blank ones."""
    unseen = np.full(len(cells.degrees), np.nan)
    blank = Notes(unseen, cells.degrees, unseen, unseen, np.full(len(unseen), -1))
    return Notes.of(cells.lineage) or blank


def noted_decays(lineage: Lineage, vertices: Ints) -> Floats:
    """By vertex, the power of h at which η fell if the step before found it singular, else zero."""
    decays, notes = np.zeros(vertices.max() + 1), Notes.of(lineage)
    if notes is not None:
        local = notes.vertices.astype(int)
        has_it = (lineage.levels == 0) | (lineage.kept_vertices == local)
        rows = np.flatnonzero((local >= 0) & has_it)
        rates = notes.h_rates[rows].clip(0.1, NO_DECAY)
        decays[vertices[rows, local[rows]]] = -np.log2(rates)
    return decays


def spectral_rates(cells: CellState) -> Floats:
    """The factor on η_K per degree that the decay of the coefficients suggests, from p = m + 2."""
    p, m = cells.degrees, cells.lowest_degree
    degrees = np.arange(cells.spectra.shape[1])
    # The estimator weighs degree k by about k^(2m), and is blind to what has no energy.
    weighted = cells.spectra * degrees ** (2 * m) * (degrees >= m)
    top = np.take_along_axis(weighted, (p[:, None] - np.arange(4)).clip(0), axis=1)
    # Symmetry often empties every other degree, so two are taken together.
    upper = np.where(p == m + 2, top[:, 0], np.hypot(top[:, 0], top[:, 1]))
    ratios = _ratio(upper, np.hypot(top[:, 2], top[:, 3]))
    return np.where(p >= m + 2, np.sqrt(ratios), np.nan)


def observed_rates(cells: CellState, before: Notes) -> Floats:
    """The factor on η_K per degree when its degree last rose. Splitting forgets it."""
    added = cells.degrees - before.degrees
    rates = _ratio(cells.indicators, before.indicators) ** (0.5 / added.clip(1))
    return np.select([cells.lineage.levels > 0, added > 0], [np.nan, rates], before.p_rates)


def _stands_out(cells: CellState, share: float) -> Bools:
    """Whether a cell has a share of its worst neighbour's η_K², and so more than its spill-over."""
    worst = np.zeros(len(cells.degrees))
    np.maximum.at(worst, cells.neighbours, cells.indicators[cells.neighbours[:, ::-1]])
    return cells.indicators >= share * worst


def _resists_splitting(cells: CellState, before: Notes) -> Bools:
    """The new cells that kept much of their origin's error, as where a point load lies inside."""
    kept = np.sqrt(_ratio(cells.indicators, before.indicators))
    was_split_once = (abs(cells.lineage.levels - 1) < 0.5) & (before.vertices < 0)
    return (
        was_split_once & (kept > np.maximum(0.25, _twice_smooth(cells))) & _stands_out(cells, 0.9)
    )


def rough_cells(cells: CellState, before: Notes, observed: Floats, spectral: Floats) -> Bools:
    """Where a higher degree has failed or is bound to, for reasons inside the cell."""
    p = cells.degrees
    limit = np.where(p < _HIGH_DEGREE, *_ROUGH[cells.dim])
    has_failed = (observed > limit) & ((spectral > 0.6 * limit) | _stands_out(cells, 2))
    is_slow = np.isnan(observed) & (spectral > 1.3 * limit)
    # At a low degree a cell may only seem rough, for the jumps that it shares with a rough one.
    is_own = _stands_out(cells, 0.3) | (p >= _HIGH_DEGREE)
    is_rough = (has_failed | is_slow) & is_own | _resists_splitting(cells, before)
    return is_rough & (p >= cells.lowest_degree + 2) | (p >= cells.max_degrees)


def singular_vertices(cells: CellState, before: Notes) -> tuple[Ints, Floats]:
    """Each cell's singular local vertex or -1, and the factor on η_K of a level toward it.

    A vertex is singular if splitting left most of the error in the children there, and reduced it
    more slowly than for a smooth solution. It stays so while further levels do the same.
    """
    rows, vertices, rates = _slow_at_vertices(cells, before)
    kept = np.flatnonzero((cells.lineage.levels == 0) & (before.vertices >= 0))
    kept_vertices = cells.vertices[kept, before.vertices[kept].astype(int)]
    rows, vertices = np.append(rows, kept), np.append(vertices, kept_vertices)
    rates = np.append(rates, before.h_rates[kept])

    weights, count = cells.indicators[rows] + _TINY, cells.vertices.max() + 1
    strength = np.bincount(vertices, weights, count)
    by_vertex = np.bincount(vertices, weights * rates, count) / np.where(strength > 0, strength, 1)
    for decays in (cells.suspects if np.isnan(before.indicators).all() else None, cells.decays):
        if decays is not None:
            strength[decays > 0], by_vertex[decays > 0] = 1, 0.5 ** decays[decays > 0]
    # All cells around the vertex join in. One that touches two is left to be split first.
    touches = strength[cells.vertices] > 0
    is_singular = touches.sum(axis=1) == 1
    cell_rates = np.where(is_singular, by_vertex[cells.vertices].max(axis=1), np.nan)
    return np.where(is_singular, touches.argmax(axis=1), -1), cell_rates


def _slow_at_vertices(cells: CellState, before: Notes) -> tuple[Ints, Ints, Floats]:
    """The new cells that show a singularity at their origin's vertex, that vertex, and the rate."""
    lineage, eta2 = cells.lineage, cells.indicators
    fresh = np.flatnonzero(lineage.kept_vertices >= 0)
    vertex, origin = cells.vertices[fresh, lineage.kept_vertices[fresh]], lineage.origins[fresh]
    corner = np.unique(origin << 32 | vertex, return_inverse=True)[1]
    at_corner, levels = np.bincount(corner, eta2[fresh])[corner], lineage.levels[fresh]
    rates = _ratio(at_corner, before.indicators[fresh]) ** (0.5 / levels)
    is_concentrated = at_corner > _CONCENTRATED * np.bincount(lineage.origins, eta2)[origin]
    was_graded = (before.vertices[fresh] >= 0) & (levels > 1.5)
    is_slow = rates > _twice_smooth(cells)[fresh]
    # A singularity at a vertex shows in all cells around it, unlike one inside a cell.
    least = np.full(cells.vertices.max() + 1, np.inf)
    np.minimum.at(least, cells.vertices.ravel(), eta2.repeat(cells.vertices.shape[1]))
    is_shared = least[vertex] > _SHARED * eta2[fresh]
    found = (is_concentrated & is_shared | was_graded) & is_slow & _stands_out(cells, 0.3)[fresh]
    if cells.suspects is not None:
        expected = 0.5 ** cells.suspects[vertex]
        found |= (expected < 1) & (before.vertices[fresh] >= 0) & (rates > _AS_EXPECTED * expected)
    earlier = np.where(np.isnan(before.h_rates[fresh]), rates, before.h_rates[fresh])
    # One level is no evidence of that, since higher degrees around a vertex can make η rise there.
    seen = np.where((levels < _MEMORY) & (earlier <= NO_DECAY), earlier, rates)
    pooled = (seen**levels * earlier**_MEMORY) ** (1 / (levels + _MEMORY))
    return fresh[found], vertex[found], np.where(rates > NO_DECAY, pooled, rates)[found]


def _twice_smooth(cells: CellState) -> Floats:
    """Twice the factor on η_K by which a split helps a smooth solution."""
    return 2 * 0.5 ** (cells.degrees + 1 - cells.lowest_degree)


def _ratio(above: Floats, below: Floats) -> Floats:
    """A quotient that stays finite where `below` vanishes."""
    return above / (below + 1e-30 * above + _TINY)
