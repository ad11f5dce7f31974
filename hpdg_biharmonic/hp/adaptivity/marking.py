"""Marking and the smoothing of degrees, as pure functions on arrays."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints

# Indicators that agree to this share are tied. Were round-off to split a tie, the mesh would lose
# its symmetry and depend on the number of ranks.
TIE = 1e-6


def at_least(values: Floats, threshold: Floats | float) -> Bools:
    """A comparison that counts ties in."""
    return values >= (1 - TIE) * threshold


def maximum_marking(indicators: Floats, share: float) -> Bools:
    """The cells with η_K² ≥ share × max η_K²."""
    return at_least(indicators, share * indicators.max())


def dorfler_marking(indicators: Floats, share: float) -> Bools:
    """The fewest cells that hold a share of Σ η_K², and those tied with the last of them."""
    descending = np.sort(indicators)[::-1]
    sums = np.cumsum(descending)
    return at_least(indicators, descending[at_least(sums, share * sums[-1]).argmax()])


def smooth_degrees(degrees: Ints, neighbours: Ints) -> Ints:
    """Raise degrees until they differ by at most one across each face."""
    degrees, (first, second) = degrees.copy(), neighbours.T
    while (abs(degrees[first] - degrees[second]) > 1).any():
        np.maximum.at(degrees, first, degrees[second] - 1)
        np.maximum.at(degrees, second, degrees[first] - 1)
    return degrees
