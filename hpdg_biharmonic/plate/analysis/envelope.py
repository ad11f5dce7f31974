"""The largest or the smallest response over all patterns of some load cases."""

from collections.abc import Sequence

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.analysis.fields import Fields
from hpdg_biharmonic.plate.analysis.solution import Extremum, Solution


class Envelope:
    """One side of an envelope. Each case takes whichever of its two factors is worse.

    Attributes:
        members: The solution of each load case.
        fields: The bound of each component of the fields.
        sign: 1 for the largest response, and −1 for the smallest.
    """

    def __init__(self, members: Sequence[Solution], fields: Fields) -> None:
        self.members, self.fields, self.sign = members, fields, fields.loading.sign
        first = members[0]
        self.discrete, self.mesh, self.problem = first.discrete, first.mesh, first.problem
        self.degrees, self.exponents = first.degrees, first.exponents

    def pattern(self, values: Floats) -> Solution:
        """The combination that makes a number largest, from its value in each load case."""
        factors = self.fields.loading.pattern(values).tolist()
        return Solution.combined(zip(factors, self.members, strict=True))

    def largest_deflection(self) -> Extremum:
        """The bound on the deflection where its magnitude is largest. Collective."""
        return Extremum(*self.fields.largest_deflection())


# What results are read from.
type Response = Solution | Envelope
