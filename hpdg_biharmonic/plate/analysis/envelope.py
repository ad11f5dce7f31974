"""The largest or the smallest response over all patterns of some load cases."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis.extremum import largest_deflection
from hpdg_biharmonic.plate.analysis.fields import Fields
from hpdg_biharmonic.plate.analysis.solution import Extremum, Solution

ENDS = {"max": 1, "min": -1}


class Envelope:
    """One side of an envelope. Each case takes whichever of its two factors is worse.

    Args:
        cases: The solution of each load case.
        factors: The lower and the upper factor of those that take part.
        sign: 1 for the largest response, and −1 for the smallest.

    Attributes:
        members: The solutions that take part.
        lower: Their lower factors.
        upper: Their upper ones.
        fields: The bound of each component of the fields.
        stack: The fields of all members, along a first axis.
    """

    def __init__(
        self, cases: Mapping[str, Solution], factors: Mapping[str, Sequence[float]], sign: int
    ) -> None:
        self.members, self.sign = [cases[name] for name in factors], sign
        self.lower, self.upper = np.array(list(factors.values()), dtype=float).T
        first = self.members[0]
        self.discrete, self.mesh, self.problem = first.discrete, first.mesh, first.problem
        self.degrees, self.exponents = first.degrees, first.exponents
        self.stack = FieldStack(self.members)
        self.fields = _BoundFields(self)

    def bound(self, values: Floats, sign: int | None = None) -> Floats:
        """That of numbers which are linear in the load, from the members' along the first axis."""
        middle, spread = (self.upper + self.lower) / 2, (self.upper - self.lower) / 2
        varied = np.tensordot(spread, abs(values), 1)
        return np.tensordot(middle, values, 1) + (sign or self.sign) * varied

    def of(self, linear: Callable[[Solution], Floats]) -> Floats:
        """The bound of some numbers that are linear in the solution."""
        return self.bound(np.array([linear(member) for member in self.members]))

    def pattern(self, values: Floats) -> Solution:
        """The combination that makes a number largest, from its value in each member."""
        factors = self.lower + (values > 0) * (self.upper - self.lower)
        return Solution.combined(zip(factors.tolist(), self.members, strict=True))

    def largest_deflection(self) -> Extremum:
        """The bound on the deflection where its magnitude is largest. Collective."""
        return Extremum(*largest_deflection(self.fields))


class FieldStack(Fields):
    """The fields of several solutions on one space, along a new first axis."""

    def __init__(self, solutions: Sequence[Solution]) -> None:
        super().__init__(solutions[0].discrete, solutions[0].fields.data)
        self._datas = [each.fields.data for each in solutions]

    def at(self, name: str, hits: Hits) -> Floats:
        """A field at located points."""
        return self._discrete.discretisation.field(name).each_at(self.space, self._datas, hits)

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        """A field at reference points of some cells."""
        field = self._discrete.discretisation.field(name)
        return field.each_on_cells(self.space, self._datas, cells, points)


class _BoundFields(FieldStack):
    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope.members)
        self._bound = envelope.bound

    def at(self, name: str, hits: Hits) -> Floats:
        return self._bound(super().at(name, hits))

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        return self._bound(super().on_cells(name, cells, points))


# What results are read from.
type Response = Solution | Envelope
