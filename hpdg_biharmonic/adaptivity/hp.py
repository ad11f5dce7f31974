"""The default strategy: the cheapest change that is expected to cut the error by a set factor."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.adaptivity import smoothness
from hpdg_biharmonic.adaptivity.marking import TIE
from hpdg_biharmonic.adaptivity.marks import CellState, Grading, Marks
from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.checks import checked_number, count

# Above this factor per degree, splitting buys more than a higher degree. From a high degree on,
# the blocks of 3D cells are so large that less will do.
_ROUGH, _HIGH_DEGREE, _ROUGH_HIGH_3D = 0.6, 8, 0.5
_UNKNOWN_P_RATE, _SPLIT_RATE = 0.45, 0.4
# The factor per degree on a cell that is its own size away from a singular point.
_RING_RATE = 0.3
# A vertex at which a level leaves more than this has infinite energy, as where data jump.
_NO_DECAY = 0.97
# Error at a singular vertex spreads over the domain, and η overstates it less than that of cells
# of a high degree. So levels there, which are cheap anyway, are taken sooner.
_VERTEX_PRIORITY = 10
# Children of a rough cell lose a degree from p = 6, two from p = 9, and so on.
_DEGREES_PER_DROP = 3
# The last step aims at this share of the tolerance, lest it fall just short.
_MARGIN = 0.85


@dataclass(frozen=True)
class HpGrading:
    """The strategy "hp". It sees only the discrete solution and the estimator.

    Smooth cells may gain several degrees, rough ones are split, and those at a vertex that has
    proved singular are graded toward it by several levels.

    Attributes:
        reduction: The factor by which a step aims to cut η.
        max_raise: The most degrees that a cell gains in one step.
        max_levels: The most levels toward a vertex in one step.
    """

    reduction: float = 8
    max_raise: int = 3
    max_levels: int = 14

    def __post_init__(self) -> None:
        checked_number("reduction", self.reduction, "above 1", lambda factor: factor > 1)
        count("max_raise", self.max_raise)
        count("max_levels", self.max_levels)

    def mark(self, cells: CellState) -> Marks:
        """Decide how the mesh and the degrees change."""
        before, p = smoothness.read_notes(cells), cells.degrees
        observed, spectral = (
            smoothness.observed_rates(cells, before),
            smoothness.spectral_rates(cells),
        )
        vertices, h_rates = smoothness.singular_vertices(cells, before)
        is_singular = vertices >= 0
        is_rough = ~is_singular & _is_rough(cells, before, observed, spectral)
        p_rates = np.nan_to_num(np.fmax(spectral, observed), nan=_UNKNOWN_P_RATE).clip(0.15, 0.5)
        eta2, level_rates = _shared_around_vertices(cells, vertices), h_rates
        if (h_rates > _NO_DECAY).any():
            # η cannot converge, but weighted by the size of the cells it can, and point values do.
            eta2, level_rates = eta2 * (cells.diameters / cells.diameters.max()) ** 2, h_rates / 2

        kinds, raises = [is_singular, is_rough], np.minimum(self.max_raise, cells.max_degrees - p)
        rates = np.select(kinds, [level_rates.clip(0.1, 0.9), _SPLIT_RATE], p_rates)
        most, splits = np.select(kinds, [self.max_levels, 1], raises), is_singular | is_rough
        child_degrees = p - is_rough * (p // _DEGREES_PER_DROP - 1).clip(0)
        target = self._target(cells, eta2.sum())
        steps, price = _cheapest_steps(
            cells,
            eta2,
            rates,
            most,
            splits * child_degrees,
            np.where(is_singular, _VERTEX_PRIORITY, 1),
            target,
        )

        split, levels = splits & (steps > 0), steps * is_singular
        grading = Grading(levels, vertices, _ring_degrees(cells, eta2, rates, levels, price))
        notes = np.column_stack(smoothness.Notes(cells.indicators, p, observed, h_rates, vertices))
        return Marks(split, np.where(split, child_degrees, p + steps), grading=grading, notes=notes)

    def _target(self, cells: CellState, total: float) -> float:
        """The η² to aim at. The way to the tolerance is cut into equal steps, none overshooting."""
        goal = (_MARGIN * cells.tolerance) ** 2
        if not 0 < goal < total:
            return total / self.reduction**2
        steps = np.ceil(np.log(total / goal) / np.log(self.reduction**2) - 0.3).clip(1)
        return float(total * (goal / total) ** (1 / steps))


def _is_rough(
    cells: CellState, before: smoothness.Notes, observed: Floats, spectral: Floats
) -> Bools:
    """Whether a higher degree has failed or is bound to, for reasons inside the cell."""
    p = cells.degrees
    limit = np.where((cells.dim == 3) & (p >= _HIGH_DEGREE), _ROUGH_HIGH_3D, _ROUGH)
    has_failed = (observed > limit) & ((spectral > 0.6 * limit) | smoothness.stands_out(cells, 2))
    is_slow = np.isnan(observed) & (spectral > 1.3 * limit)
    # At a low degree a cell may only seem rough, for the jumps that it shares with a rough one.
    is_own = smoothness.stands_out(cells, 0.3) | (p >= _HIGH_DEGREE)
    is_rough = (has_failed | is_slow) & is_own | smoothness.resists_splitting(cells, before)
    return is_rough & (p >= 4) | (p >= cells.max_degrees)


def _shared_around_vertices(cells: CellState, vertices: Ints) -> Floats:
    """η_K², averaged around each singular vertex so that its cells are graded alike."""
    eta2, rows = cells.indicators.copy(), np.flatnonzero(vertices >= 0)
    patch = cells.vertices[rows, vertices[rows]]
    eta2[rows] = np.bincount(patch, eta2[rows])[patch] / np.bincount(patch)[patch]
    return eta2


def _costs(cells: CellState) -> Ints:
    """The work of a cell of each degree: its dense blocks, and a part per unknown."""
    return cells.sizes * (cells.sizes + 30)


def _cheapest_steps(
    cells: CellState,
    eta2: Floats,
    rates: Floats,
    most: Ints,
    children: Ints,
    priorities: Floats,
    target: float,
) -> tuple[Ints, float]:
    """Take steps in the order of η² gained per work added, until the target is expected.

    Returns:
        The degrees or levels for each cell, and the least gain per work that was taken.
    """
    step, p = np.arange(most.max()), cells.degrees[:, None]
    gains = (eta2 * (1 - rates**2))[:, None] * rates[:, None] ** (2 * step) * (step < most[:, None])
    added = np.diff(_costs(cells))[(p + step).clip(max=len(cells.sizes) - 2)]
    of_split = 2**cells.dim * _costs(cells)[children[:, None]] - _costs(cells)[p]
    worth = gains / np.where(children[:, None] > 0, of_split, added)
    worth *= priorities[:, None]
    order = np.argsort(-worth, axis=None)
    left = eta2.sum() - np.cumsum(gains.ravel()[order])
    # Where one step cannot reach the target, the other cells do not make up for it.
    price = worth.ravel()[order[(left <= max(target, 1.5 * left[-1], TIE * eta2.sum())).argmax()]]
    return ((worth >= (1 - TIE) * price) & (worth > 0)).sum(axis=1), float(price)


def _ring_degrees(
    cells: CellState, eta2: Floats, rates: Floats, levels: Ints, price: float
) -> Ints:
    """The degree of each new ring: as far as raising it is worth the same price.

    For u ~ r^α a level multiplies η_K by 2^(2 − d/2 − α), and a ring's error falls from degree α.
    """
    degrees = np.zeros((len(levels), levels.max()), dtype=np.int64)
    rows, p = np.flatnonzero(levels), np.arange(len(cells.sizes) - 1)
    alpha = 2 - cells.dim / 2 - np.log2(rates[rows, None, None])
    depths = np.arange(1, levels.max() + 1)[:, None]
    errors = eta2[rows, None, None] * rates[rows, None, None] ** (2 * depths)
    worth = errors * _RING_RATE ** (2 * (p - alpha)) / np.diff(_costs(cells))
    degrees[rows] = np.maximum((worth >= price).sum(axis=2), cells.degrees[rows, None] - 1)
    return degrees.clip(2)
