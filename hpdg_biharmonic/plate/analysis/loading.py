"""Load cases are an axis of every array. A loading maps that axis to one value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints

# The two sides of an envelope, and the two extremes of a quantity, with their signs.
ENDS = {"max": 1, "min": -1}


@dataclass(frozen=True, eq=False)
class Loading:
    """A load case, a combination, or one side of an envelope.

    In an envelope each case takes whichever of its two factors is worse, for each number on its
    own. In a case or a combination the two factors are the same.

    Attributes:
        lower: The lower factor on each load case.
        upper: The upper one.
        sign: 1 for the largest response of an envelope, −1 for its smallest, and else zero.
        groups: The cases that exclude each other. Just one of each group acts.
    """

    lower: Floats
    upper: Floats
    sign: int = 0
    groups: tuple[Ints, ...] = ()

    @classmethod
    def of_factors(cls, factors: Sequence[float] | Floats) -> "Loading":
        """The combination with one factor on each load case."""
        return cls(np.array(factors, dtype=float), np.array(factors, dtype=float))

    @classmethod
    def of_envelope(
        cls,
        cases: Sequence[str],
        factors: Mapping[str, Sequence[float]],
        sign: int,
        exclusive: Sequence[Sequence[str]] = (),
    ) -> "Loading":
        """One side of the envelope that has a lower and an upper factor on some of the cases."""
        lower, upper = np.array([factors.get(case, (0, 0)) for case in cases], dtype=float).T
        groups = tuple(np.array([cases.index(case) for case in group]) for group in exclusive)
        return cls(lower, upper, sign, groups)

    @property
    def is_envelope(self) -> bool:
        """Whether different numbers may come from different patterns of load."""
        return self.sign != 0

    @cached_property
    def largest_factors(self) -> Floats:
        """The largest magnitude of the factor on each load case."""
        return np.maximum(abs(self.lower), abs(self.upper))

    def range(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the largest of numbers that are linear in the load, over all patterns."""
        if self.groups:
            least, largest = self._independent.range(values)
            for group in self.groups:
                acting = np.concatenate(
                    [(values[group].T * f[group]).T for f in (self.lower, self.upper)]
                )
                least, largest = least + acting.min(axis=0), largest + acting.max(axis=0)
            return least, largest
        middle = _weighted_sum((self.upper + self.lower) / 2, values)
        if not self.is_envelope:
            return middle, middle
        spread = _weighted_sum((self.upper - self.lower) / 2, abs(values))
        return middle - spread, middle + spread

    def of(self, values: Floats) -> Floats:
        """Its own value of numbers that are linear in the load."""
        return self.range(values)[self.sign > 0]

    def pattern(self, values: Floats) -> Floats:
        """The factor on each load case that makes one number largest."""
        factors = np.where(values > 0, self.upper, self.lower)
        for group in self.groups:
            factors[np.delete(group, (factors * values)[group].argmax())] = 0
        return factors

    def alternatives(self) -> Iterator["Loading"]:
        """The loadings without exclusive cases of which it is the envelope."""
        for chosen in map(list, product(*self.groups)):
            lower, upper = self._independent.lower.copy(), self._independent.upper.copy()
            lower[chosen], upper[chosen] = self.lower[chosen], self.upper[chosen]
            yield Loading(lower, upper, self.sign)

    @cached_property
    def _independent(self) -> "Loading":
        """The same without the cases of the groups."""
        is_free = ~np.isin(np.arange(len(self.lower)), [i for group in self.groups for i in group])
        return Loading(self.lower * is_free, self.upper * is_free, self.sign)

    def governs(self, sign: int) -> bool:
        """Whether maxima (1) or minima (−1) decide a design, as an upper bound's minima do not."""
        return self.sign != -sign


def _weighted_sum(factors: Floats, values: Floats) -> Floats:
    (used,) = np.nonzero(factors)
    if len(used) == 1:
        return factors[used[0]] * values[used[0]]
    return np.einsum("c,c...->...", factors, values)
