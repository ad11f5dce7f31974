"""The default strategy: the cheapest change that is expected to cut the error by a set factor."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.checks import checked_number, count
from hpdg_biharmonic.hp.adaptivity import budget, smoothness
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Grading, Marks

# The factors on η_K expected of a degree before any evidence, and of splitting a rough cell.
_UNKNOWN_P_RATE, _SPLIT_RATE = 0.45, 0.4
# Error at a singular vertex spreads over the domain, and η overstates it less than that of cells
# of a high degree. So levels there, which are cheap anyway, are taken sooner, unless
# the indicators come weighted for that.
_VERTEX_PRIORITY = 10
# Children of a rough cell lose a degree from p = 6, two from p = 9, and so on.
_DEGREES_PER_DROP = 3
# In 3D one degree too many doubles the time, so the rate of a degree is taken optimistically.
_OPTIMISM = {2: 1, 3: 0.75}
# A cell at a focus is split if it needs so many degrees, from the second degree on. Below the third
# it may gain one as well.
_STEPS_PER_ZOOM, _ZOOM, _ZOOM_DEGREE = 2, 6, 8
# The last step aims at this share of the tolerance, lest it fall just short.
_MARGIN = 0.85


@dataclass(frozen=True)
class HpGrading:
    """The strategy "hp". It never sees an exact solution.

    Smooth cells may gain several degrees, rough ones are split, and those at a vertex that has
    proved singular, or is likely to be, are graded toward it by several levels.

    Attributes:
        reduction: The factor by which a step aims to cut η.
        max_raise: The most degrees that a cell gains in one step.
        max_levels: The most levels toward a vertex in one step.
    """

    reduction: float = 8
    max_raise: int = 3
    max_levels: int = 20

    def __post_init__(self) -> None:
        checked_number("reduction", self.reduction, "above 1", lambda factor: factor > 1)
        count("max_raise", self.max_raise)
        count("max_levels", self.max_levels)

    def mark(self, cells: CellState) -> Marks:
        """Decide how the mesh and the degrees change."""
        before, p = smoothness.read_notes(cells), cells.degrees
        observed = smoothness.observed_rates(cells, before)
        spectral = smoothness.spectral_rates(cells)
        vertices, h_rates = smoothness.singular_vertices(cells, before)
        is_singular = vertices >= 0
        is_rough = ~is_singular & smoothness.rough_cells(cells, before, observed, spectral)
        p_rates = _OPTIMISM[cells.dim] * np.fmax(spectral, observed)
        p_rates = np.nan_to_num(p_rates, nan=_UNKNOWN_P_RATE).clip(0.15, 0.5)
        eta2, level_rates = _shared_around_vertices(cells, vertices), h_rates
        if (h_rates > smoothness.NO_DECAY).any() and not cells.is_of_goal:
            # η cannot converge, but weighted by the size of the cells it can, and point values do.
            eta2, level_rates = eta2 * (cells.diameters / cells.diameters.max()) ** 2, h_rates / 2

        kinds = [is_singular, is_rough]
        raises = np.minimum(self.max_raise, cells.max_degrees - p)
        splits = is_singular | is_rough
        drops = np.where(is_rough, p // _DEGREES_PER_DROP - 1, 0).clip(0)
        child_degrees = (p - drops).clip(cells.lowest_degree + 1)
        options = budget.Options(
            eta2,
            rates=np.select(kinds, [level_rates.clip(0.1, 0.9), _SPLIT_RATE], p_rates),
            most=np.select(kinds, [self.max_levels, 1], raises),
            child_degrees=splits * child_degrees,
            priorities=np.where(is_singular & (cells.decays is None), _VERTEX_PRIORITY, 1),
        )
        steps, price = budget.cheapest_steps(cells, options, self._target(cells, eta2.sum()))

        split, levels = splits & (steps > 0), steps * is_singular
        grading = Grading(levels, vertices, budget.ring_degrees(cells, options, levels, price))
        notes = smoothness.Notes(cells.indicators, p, observed, h_rates, vertices).table()
        degrees = np.where(split, child_degrees, p + steps)
        # Of a cell at a focus only one child counts, so a split gains more than several degrees.
        zooms = cells.at_focus & ~is_singular & (split | (steps >= _STEPS_PER_ZOOM)) & (p >= _ZOOM)
        zooms &= cells.dim == 2
        degrees = np.where(zooms, p + (p < _ZOOM_DEGREE) * (steps > _STEPS_PER_ZOOM), degrees)
        return Marks(split | zooms, degrees, grading=grading, notes=notes)

    def _target(self, cells: CellState, total: float) -> float:
        """The η² to aim at. The way to the tolerance is cut into equal steps, none overshooting."""
        goal = (_MARGIN * cells.tolerance) ** 2
        if not 0 < goal < total:
            return total / self.reduction**2
        steps = np.ceil(np.log(total / goal) / np.log(self.reduction**2) - 0.3).clip(1)
        return float(total * (goal / total) ** (1 / steps))


def _shared_around_vertices(cells: CellState, vertices: Ints) -> Floats:
    """The weighted η_K², averaged around each singular vertex to grade its cells alike."""
    eta2, rows = cells.weights * cells.indicators, np.flatnonzero(vertices >= 0)
    patch = cells.vertices[rows, vertices[rows]]
    eta2[rows] = np.bincount(patch, eta2[rows])[patch] / np.bincount(patch)[patch]
    return eta2
