"""Gathers every quantity of a set of solutions, and measures the bars against an accuracy."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.comparison import (
    ACCIDENT,
    Comparison,
    Spots,
    named_field,
)
from hpdg_biharmonic.plate.results.extremes import extremes
from hpdg_biharmonic.plate.results.goals import Functional, integrated
from hpdg_biharmonic.plate.results.modes import mode_records
from hpdg_biharmonic.plate.results.probes import probes
from hpdg_biharmonic.plate.results.reaction_recovery import Balance
from hpdg_biharmonic.plate.results.reactions import distributions, reactions, stations
from hpdg_biharmonic.plate.results.readings import Path, Reading, plain, readings_in
from hpdg_biharmonic.plate.results.records import Case, Located, ModeRecord
from hpdg_biharmonic.plate.results.scales import Scales
from hpdg_biharmonic.plate.results.sections import section

# The kinds whose bars do not hold up a run.
_ASIDE = (
    "slope",
    "shear force",
    "line reaction",
    "section shear",
    "stress",
    "pressure",
    "lesser peak",
    "frequency",
)


@dataclass(frozen=True)
class Requests:
    """What a user asks for, beyond what every run reports."""

    probes: Floats
    sections: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    goals: Mapping[str, Functional] = field(default_factory=dict)
    accuracy: float | None = None


class Shortfall(NamedTuple):
    """A reading that holds up a run, the keys to it, and its bar as a share of its scale."""

    path: Path
    reading: Reading
    share: float


class Findings(Mapping[str, Any]):
    """The results. As a mapping it has the keys of summary.json, with a `Reading` for each number.

    Creating one is collective, and so is the first look at its records.

    Attributes:
        solutions: The solutions that the values come from.
        requests: What was asked for.
        doubt: The share of each scale that the bars allow for the geometry and the data.
        check: The poorer solutions that they were compared with, if any.
        has_bars: Whether there are such.
        modes: The modes, if they are what was sought.
    """

    def __init__(
        self,
        solutions: SolutionSet,
        check: SolutionSet | None,
        requests: Requests,
        doubt: float = 0,
    ) -> None:
        self.solutions, self.doubt, self.requests = solutions, doubt, requests
        self.check, self.has_bars = check, check is not None
        is_static = not solutions.analysis.modes
        balances = {
            each.discrete: Balance(each) for each in (solutions, check) if each and is_static
        }
        # The key None is for the sum of the cases. A single case is that, and needs no other.
        self._pairs: dict[str | None, Comparison] = {}
        self._pairs[None] = Comparison(
            solutions.principal, check.principal if check else None, balances
        )
        for name, each in solutions.cases.items() if len(solutions.cases) > 1 else ():
            self._pairs[name] = Comparison(each, check.cases[name] if check else None, balances)
        self._scales = {
            name: Scales(solutions.discrete, doubt, requests.accuracy) for name in self._pairs
        }
        self.modes: list[ModeRecord] = []
        self._quick: dict[str | None, Case] = {}
        if solutions.analysis.modes:
            self.modes = mode_records(solutions, check, requests.probes, self._scales[None])
        else:
            self._quick = {name: self._quantities(name) for name in self._pairs}

    @property
    def principal(self) -> Case:
        """The results of the sum of the load cases."""
        return self._whole[None]

    @property
    def cases(self) -> dict[str, Case]:
        """Those of each load case and combination."""
        if self.modes:
            return {}
        return {name: self._whole.get(name, self.principal) for name in self.solutions.cases}

    @property
    def accuracy(self) -> float | None:
        """The largest bar of a reading that holds up a run, as a share of its scale."""
        return max((each.share for each in self.shortfalls()), default=0) if self.has_bars else None

    @property
    def num_outside(self) -> int:
        """How many readings have a bar that is wider than the accuracy."""
        records = [self.modes, *self._whole.values()]
        return sum(reading.is_outside for _, reading in readings_in(records))

    def __getitem__(self, key: str) -> Any:
        return self._by_key[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_key)

    def __len__(self) -> int:
        return len(self._by_key)

    def plain(self) -> dict[str, Any]:
        """The same as plain data, with the bars beside the numbers."""
        return plain(self._by_key)

    def shortfalls(self, accuracy: float = np.inf) -> list[Shortfall]:
        """The readings that hold up a run, the worst first.

        Extremes take long to find, and are left out while others miss the given accuracy.
        """
        if self.modes:
            return self._shortfalls({None: self._by_key})
        found = self._shortfalls(self._quick)
        return self._shortfalls(self._whole) if not found or found[0].share <= accuracy else found

    def _shortfalls(self, records: Mapping[str | None, object]) -> list[Shortfall]:
        found = [
            Shortfall(path, reading, self._scales[name].share(reading))
            for name, record in records.items()
            for path, reading in readings_in(record, () if name is None else ("cases", name))
            if reading.error is not None and reading.kind not in _ASIDE
        ]
        return sorted(found, key=lambda each: -each.share)

    @cached_property
    def _by_key(self) -> dict[str, Any]:
        if self.modes:
            return {"modes": self.modes, "rigid_modes": self.solutions.rigid_modes}
        return {**self.principal, "cases": self.cases}

    @cached_property
    def _whole(self) -> dict[str | None, Case]:
        model, cases = self.solutions.discrete.model, deepcopy(self._quick)
        if cases and model.roots.dim == 2:
            lines = stations(model)
            points = np.vstack([np.empty((0, 2)), *(points for points, _ in lines.values())])
            spots = Spots(self._pairs[None], points)
            for name, case in cases.items():
                pair, scales = self._pairs[name], self._scales[name]
                case["extremes"] = scales.finished(extremes(pair))
                for key, along in scales.finished(distributions(pair, lines, spots)).items():
                    case["reactions"][key]["along"] = along
        return {name: self._scales[name].judged(case) for name, case in cases.items()}

    def _quantities(self, name: str | None) -> Case:
        """All that is quick to find."""
        pair, requests, scales = self._pairs[name], self.requests, self._scales[name]
        scales.start_from(pair.root_mean_square("deflection"), pair.root_mean_square("moments"))
        form = self.solutions.discrete.discretisation.integral
        integral, scales["integral"] = integrated(pair, "integral", lambda w: w.integrate(form)[0])
        forces, total_load = reactions(pair)
        case = Case(
            largest_deflection=_largest_deflection(pair),
            integral=integral,
            probes=probes(pair, self._probes),
            reactions=forces,
            total_load=total_load,
            sections={key: section(pair, sides) for key, sides in requests.sections.items()},
        )
        longest = max((each["length"] for each in case["sections"].values()), default=0)
        scales["section moment"] = scales["moment"] * longest
        for key, goal in requests.goals.items():
            reading, scales[f"goal {key}"] = integrated(pair, f"goal {key}", goal)
            case.setdefault("goals", {})[key] = {"value": reading}
        return scales.finished(case)

    @cached_property
    def _probes(self) -> Spots:
        return Spots(self._pairs[None], self.requests.probes)


def _largest_deflection(pair: Comparison) -> Located:
    value, point = pair.fine.largest_deflection()
    _, gaps = Spots(pair, point[None]).compare(pair, named_field("deflection"))
    gap = None if gaps is None else max(gaps[0], ACCIDENT * pair.change * abs(value))
    return Located(point=point, value=pair.reading("deflection", value, gap))
