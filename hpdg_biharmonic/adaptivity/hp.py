"""The default strategy: the cheapest change that is expected to cut the error by a set factor."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.adaptivity import smoothness
from hpdg_biharmonic.adaptivity.marking import TIE
from hpdg_biharmonic.adaptivity.marks import CellState, Grading, Marks
from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.checks import checked_number, count

# Above this factor per degree, splitting buys more than a higher degree, by dimension.
_ROUGH = {2: 0.6, 3: 0.75}
_UNKNOWN_P_RATE, _SPLIT_RATE = 0.45, 0.4
# The factor per degree on a cell that is its own size away from a singular point.
_RING_RATE = 0.3
# A vertex at which a level leaves more than this has infinite energy, as where data jump.
_NO_DECAY, _LEVELS_WITHOUT_DECAY = 0.97, 3
# The last step aims at this share of the tolerance, lest it fall just short.
_MARGIN = 0.7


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
        observed, spectral = smoothness.observed_rates(cells, before), smoothness.spectral_rates(cells)
        vertices, h_rates = smoothness.singular_vertices(cells, before)
        is_singular, is_hopeless = vertices >= 0, h_rates > _NO_DECAY
        is_rough = ~is_singular & _is_rough(cells, observed, spectral)
        p_rates = np.nan_to_num(np.fmax(spectral, observed), nan=_UNKNOWN_P_RATE).clip(0.15, 0.5)
        eta2 = _shared_around_vertices(cells, vertices)

        rates = np.select([is_singular, is_rough], [h_rates.clip(0.1, 0.9), _SPLIT_RATE], p_rates)
        most = np.minimum(self.max_raise, cells.max_degree - p)
        most = np.select([is_singular, is_rough], [self.max_levels, 1], most)
        target = self._target(cells, eta2[~is_hopeless].sum())
        if is_hopeless.any():
            # The rings around such a vertex never settle, so η alone would not drive the rest.
            target = np.fmin(target, before.targets[0] / self.reduction**2)
        wanted = np.where(is_hopeless, 0, eta2)
        steps, price = _cheapest_steps(cells, wanted, rates, most, is_singular | is_rough, target)
        steps[is_hopeless] = _LEVELS_WITHOUT_DECAY

        split, levels = (is_singular | is_rough) & (steps > 0), steps * is_singular
        grading = Grading(levels, vertices, _ring_degrees(cells, eta2, rates, levels, price))
        notes = (cells.indicators, p, observed, h_rates, vertices, np.full(len(p), target))
        return Marks(split, p + steps * ~split, grading=grading, notes=np.column_stack(notes))

    def _target(self, cells: CellState, total: float) -> float:
        """The η² to aim at. The way to the tolerance is cut into equal steps, none overshooting."""
        goal = (_MARGIN * cells.tolerance) ** 2
        if not 0 < goal < total:
            return total / self.reduction**2
        steps = np.ceil(np.log(total / goal) / np.log(self.reduction**2) - 0.3).clip(1)
        return float(total * (goal / total) ** (1 / steps))


def _is_rough(cells: CellState, observed: Floats, spectral: Floats) -> Bools:
    """Whether a higher degree has failed or is bound to, for reasons inside the cell."""
    limit = _ROUGH[cells.dim]
    has_failed = (observed > limit) & (spectral > 0.6 * limit)
    is_slow = np.isnan(observed) & (spectral > 1.3 * limit)
    is_rough = (has_failed | is_slow) & smoothness.stands_out(cells, 0.3)
    return is_rough | (cells.degrees == cells.max_degree)


def _shared_around_vertices(cells: CellState, vertices: Ints) -> Floats:
    """η_K², averaged around each singular vertex so that its cells are graded alike."""
    eta2, rows = cells.indicators.copy(), np.flatnonzero(vertices >= 0)
    patch = cells.vertices[rows, vertices[rows]]
    eta2[rows] = np.bincount(patch, eta2[rows])[patch] / np.bincount(patch)[patch]
    return eta2


def _cheapest_steps(
    cells: CellState, eta2: Floats, rates: Floats, most: Ints, splits: Bools, target: float
) -> tuple[Ints, float]:
    """Take steps in the order of η² gained per unknown added, until the target is expected.

    Returns:
        The degrees or levels for each cell, and the least gain per unknown that was taken.
    """
    step, p = np.arange(most.max()), cells.degrees[:, None]
    gains = (eta2 * (1 - rates**2))[:, None] * rates[:, None] ** (2 * step) * (step < most[:, None])
    added = np.diff(cells.sizes)[(p + step).clip(max=cells.max_degree - 1)]
    worth = gains / np.where(splits[:, None], (2**cells.dim - 1) * cells.sizes[p], added)
    order = np.argsort(-worth, axis=None)
    left = eta2.sum() - np.cumsum(gains.ravel()[order])
    # Where one step cannot reach the target, the other cells do not make up for it.
    price = worth.ravel()[order[(left <= max(target, 1.5 * left[-1], TIE * eta2.sum())).argmax()]]
    return ((worth >= (1 - TIE) * price) & (worth > 0)).sum(axis=1), float(price)


def _ring_degrees(cells: CellState, eta2: Floats, rates: Floats, levels: Ints, price: float) -> Ints:
    """The degree of each new ring: as far as raising it is worth the same price.

    For u ~ r^α a level multiplies η_K by 2^(2 − d/2 − α), and a ring's error falls from degree α.
    """
    degrees = np.zeros((len(levels), levels.max()), dtype=np.int64)
    rows, p = np.flatnonzero(levels), np.arange(cells.max_degree)
    alpha = 2 - cells.dim / 2 - np.log2(rates[rows, None, None])
    depths = np.arange(1, levels.max() + 1)[:, None]
    errors = eta2[rows, None, None] * rates[rows, None, None] ** (2 * depths)
    worth = errors * _RING_RATE ** (2 * (p - alpha)) / np.diff(cells.sizes)
    degrees[rows] = np.maximum((worth >= price).sum(axis=2), cells.degrees[rows, None] - 1)
    return degrees.clip(2)
