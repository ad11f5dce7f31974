"""Spends work on the cells where it is expected to lower the estimate most."""

from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marking import TIE
from hpdg_biharmonic.hp.adaptivity.marks import CellState

# The factor per degree on a cell that is its own size away from a singular point.
_RING_RATE = 0.3


class Options(NamedTuple):
    """The steps that each cell can take, each of them one degree or one level.

    Attributes:
        eta2: Its η_K² now.
        rates: The factor on η_K of a step.
        most: The most steps.
        child_degrees: The degree of the children if a step is a level, and else zero.
        priorities: A weight on its gains.
    """

    eta2: Floats
    rates: Floats
    most: Ints
    child_degrees: Ints
    priorities: Floats


def cheapest_steps(cells: CellState, options: Options, target: float) -> tuple[Ints, float]:
    """Take steps in the order of η² gained per work added, until the target η² is expected.

    Returns:
        The steps of each cell, and the price: the least gain per work that was taken.
    """
    eta2, rates, priorities = (
        c[:, None] for c in (options.eta2, options.rates, options.priorities)
    )
    most, children = options.most[:, None], options.child_degrees[:, None]
    step, p, costs = np.arange(most.max()), cells.degrees[:, None], _costs(cells)
    gains = eta2 * (1 - rates**2) * rates ** (2 * step) * (step < most)
    of_degree = np.diff(costs)[(p + step).clip(max=len(costs) - 2)]
    of_level = 2**cells.dim * costs[children] - costs[p]
    worth = priorities * gains / np.where(children > 0, of_level, of_degree)
    order = np.argsort(-worth, axis=None)
    left = eta2.sum() - np.cumsum(gains.ravel()[order])
    # Where one step cannot reach the target, the other cells do not make up for it.
    price = worth.ravel()[order[(left <= max(target, 1.5 * left[-1], TIE * eta2.sum())).argmax()]]
    return ((worth >= (1 - TIE) * price) & (worth > 0)).sum(axis=1), float(price)


def ring_degrees(cells: CellState, options: Options, levels: Ints, price: float) -> Ints:
    """The degree of each new ring around a vertex: as far as raising it is worth the price.

    For u ~ r^α a level multiplies η_K by 2^(m − d/2 − α), and a ring's error falls from degree α.
    """
    degrees = np.zeros((len(levels), levels.max()), dtype=np.int64)
    rows, p = np.flatnonzero(levels), np.arange(len(cells.sizes) - 1)
    rates, depths = options.rates[rows, None, None], np.arange(1, levels.max() + 1)[:, None]
    alpha = cells.lowest_degree - cells.dim / 2 - np.log2(rates)
    errors = options.eta2[rows, None, None] * rates ** (2 * depths)
    worth = errors * _RING_RATE ** (2 * (p - alpha)) / np.diff(_costs(cells))
    degrees[rows] = np.maximum((worth >= price).sum(axis=2), cells.degrees[rows, None] - 1)
    return degrees.clip(cells.lowest_degree + (cells.decays is not None))


def _costs(cells: CellState) -> Ints:
    """The work of a cell of each degree: its dense blocks, and a part per unknown."""
    return cells.sizes * (cells.sizes + 30)
