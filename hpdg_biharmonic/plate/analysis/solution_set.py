"""The solutions that one mesh serves: load cases, or modes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from hpdg_biharmonic.errors import IndefiniteError, InputError
from hpdg_biharmonic.formulation import Plate
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response
from hpdg_biharmonic.plate.analysis.fields import CaseFields, Fields
from hpdg_biharmonic.plate.analysis.loading import ENDS, Loading
from hpdg_biharmonic.plate.analysis.solution import Solution
from hpdg_biharmonic.plate.model.model import Model

# A load case or a combination, a side of an envelope, or None for the sum of the cases.
type Key = str | tuple[str, str] | None


@dataclass(frozen=True)
class SolutionSet:
    """Solutions on one space.

    Attributes:
        analysis: What gave them.
        members: Each load case, or each mode up to the end of the last cluster.
        rigid_modes: The number of rigid motions, which are not among the members.
    """

    analysis: "Analysis"
    members: list[Solution]
    rigid_modes: int = 0

    @property
    def discrete(self) -> DiscreteProblem:
        """Their forms and their space."""
        return self.members[0].discrete

    @cached_property
    def principal(self) -> Solution:
        """The sum of the load cases, or the first mode."""
        return self.members[0] if self.analysis.modes else self.combination(None)

    @cached_property
    def cases(self) -> dict[str, Solution]:
        """Each load case and each combination, by name."""
        if self.analysis.modes:
            return {}
        problem = self.members[0].problem
        combined = {name: self.combination(each) for name, each in problem.combinations.items()}
        return dict(zip(problem.cases, self.members, strict=True)) | combined

    @cached_property
    def envelopes(self) -> dict[str, dict[str, Envelope]]:
        """The "max" and the "min" of each envelope, by name."""
        found: dict[str, dict[str, Envelope]] = {}
        for key, loading in self.loadings.items():
            if isinstance(key, tuple):
                envelope = Envelope(self.members, Fields(self.fields, loading))
                found.setdefault(key[0], {})[key[1]] = envelope
        return found

    @cached_property
    def fields(self) -> CaseFields:
        """The fields of all members."""
        return CaseFields(self.discrete, [member.data for member in self.members])

    @cached_property
    def loadings(self) -> dict[Key, Loading]:
        """All that has results. A single case is the sum of all, and needs no key of its own."""
        problem = self.members[0].problem
        if self.analysis.modes:
            return {}
        cases = list(problem.cases)
        found: dict[Key, Loading] = {None: Loading.of_factors([1] * len(cases))}
        if len(self.cases) > 1:
            for name, factors in (
                {case: {case: 1} for case in cases} | problem.combinations
            ).items():
                found[name] = Loading.of_factors([factors.get(case, 0) for case in cases])
        for name, ranges in problem.envelopes.items():
            for end, sign in ENDS.items():
                found[name, end] = Loading.of_envelope(
                    cases, ranges, sign, problem.exclusive_cases[name]
                )
        return found

    def response(self, key: Key) -> Response:
        """The solution or the envelope of one of the `loadings`."""
        if isinstance(key, tuple):
            return self.envelopes[key[0]][key[1]]
        return self.principal if key is None else self.cases[key]

    def combination(self, factors: Mapping[str, float] | None) -> Solution:
        """A sum of the load cases, by default of all."""
        cases = zip(self.members[0].problem.cases, self.members, strict=True)
        return Solution.combined((1 if factors is None else factors.get(n, 0), s) for n, s in cases)


class Analysis(ABC):
    """Gives solutions on a discrete problem.

    Attributes:
        name: Its name in problem files.
        modes: How many modes it is asked for, or zero.
    """

    name: ClassVar[str]
    modes: int = 0

    @abstractmethod
    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """Its plate, after making sure that the model can be analysed so. Collective."""

    @abstractmethod
    def solve(self, discrete: DiscreteProblem, *, polish: bool = False) -> SolutionSet:
        """Its solutions. With `polish` their reactions need no further solve. Collective."""


@contextmanager
def blaming_compression(model: Model) -> Iterator[None]:
    """Name the cause of an indefinite matrix, if in-plane forces compress the plate."""
    try:
        yield
    except IndefiniteError:
        if not model.is_compressed:
            raise
        raise InputError(
            "the in-plane compression is above the plate's first buckling load, so it has no stable"
            ' state; analysis = "buckling" gives the factor that it can take'
        ) from None
