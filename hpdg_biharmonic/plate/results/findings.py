"""Gathers every quantity of a set of solutions, and measures the bars against an accuracy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.beam_forces import beams, diagrams
from hpdg_biharmonic.plate.results.comparison import (
    ACCIDENT,
    Comparison,
    Spots,
    named_field,
)
from hpdg_biharmonic.plate.results.envelopes import bounded, bounded_section
from hpdg_biharmonic.plate.results.extremes import extremes
from hpdg_biharmonic.plate.results.goals import Functional, integrated
from hpdg_biharmonic.plate.results.modes import mode_records
from hpdg_biharmonic.plate.results.probes import probes
from hpdg_biharmonic.plate.results.punching import punching
from hpdg_biharmonic.plate.results.reaction_recovery import Balance
from hpdg_biharmonic.plate.results.reactions import distributions, reactions, stations
from hpdg_biharmonic.plate.results.readings import Path, Reading, mapped, plain, readings_in
from hpdg_biharmonic.plate.results.records import Case, Located, ModeRecord
from hpdg_biharmonic.plate.results.scales import Scales
from hpdg_biharmonic.plate.results.sections import sections
from hpdg_biharmonic.plate.results.strip_means import strip_means

# A search for an extreme may fall short by this share of the accuracy, and by rounding.
_PRECISION, _ROUNDING = 3e-3, 1e-10
# The kinds whose bars do not hold up a run.
_ASIDE = (
    "slope",
    "shear force",
    "line reaction",
    "section shear",
    "beam shear",
    "stress",
    "pressure",
    "frequency",
)


@dataclass(frozen=True)
class Requests:
    """What a user asks for, beyond what every run reports."""

    probes: Floats
    sections: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    goals: Mapping[str, Functional] = field(default_factory=dict)
    accuracy: float | None = None
    strip_width: float | None = None
    punching: float | None = None


# A load case or a combination, a side of an envelope, or None for the sum of the cases.
type Key = str | tuple[str, str] | None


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
        precision = _PRECISION * (requests.accuracy or 0) + _ROUNDING
        responses, others = _responses(solutions), _responses(check) if check else {}
        self._pairs: dict[Key, Comparison] = {
            key: Comparison(each, others.get(key), balances, precision)
            for key, each in responses.items()
        }
        # An envelope speaks for its load cases, so no run waits for their own bars.
        spoken_for = {
            case for each in solutions.principal.problem.envelopes.values() for case in each
        }
        self._governing = [key for key in self._pairs if key not in spoken_for]
        self._searches: dict[Key, Case] = {}
        self._scales = {
            name: Scales(solutions.discrete, doubt, requests.accuracy) for name in self._pairs
        }
        self.modes: list[ModeRecord] = []
        self._quick: dict[Key, Case] = {}
        if solutions.analysis.modes:
            self.modes = mode_records(solutions, check, requests.probes, self._scales[None])
        else:
            for key in self._pairs:
                self._quick[key] = self._quantities(key)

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
    def envelopes(self) -> dict[str, dict[str, Case]]:
        """Those of the "max" and the "min" of each envelope."""
        envelopes = self.solutions.envelopes.items()
        return {name: {end: self._whole[name, end] for end in ends} for name, ends in envelopes}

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
        found = self._shortfalls({key: self._quick[key] for key in self._governing})
        if found and found[0].share > accuracy:
            return found
        return self._shortfalls({key: self._searched(key) for key in self._governing})

    def _shortfalls(self, records: Mapping[Key, object]) -> list[Shortfall]:
        found = [
            Shortfall(path, reading, self._scales[name].share(reading))
            for name, record in records.items()
            for path, reading in readings_in(record, _path_to(name))
            if reading.error is not None and reading.governs and reading.kind not in _ASIDE
        ]
        return sorted(found, key=lambda each: -each.share)

    @cached_property
    def _by_key(self) -> dict[str, Any]:
        if self.modes:
            return {"modes": self.modes, "rigid_modes": self.solutions.rigid_modes}
        envelopes = {"envelopes": self.envelopes} if self.envelopes else {}
        return {**self.principal, "cases": self.cases, **envelopes}

    def _searched(self, key: Key) -> Case:
        """With the extremes as well, which is all that can hold up a run."""
        if key not in self._searches:
            model, width = self.solutions.discrete.model, self.requests.strip_width
            pair, finished = self._pairs[key], self._scales[key].finished
            self._searches[key] = case = self._quick[key].copy()
            if model.roots.dim == 2:
                case["extremes"] = finished(extremes(pair))
            if model.markers.members:
                case["beams"] = finished(beams(pair))
            if width is not None:
                case["strip_means"] = finished(strip_means(pair, width))
        return self._searches[key]

    @cached_property
    def _whole(self) -> dict[Key, Case]:
        """With the values along lines and around columns."""
        model, distance = self.solutions.discrete.model, self.requests.punching
        cases = {key: mapped(self._searched(key), lambda reading: reading) for key in self._quick}
        if cases and model.roots.dim == 2:
            lines = stations(model)
            points = np.vstack([np.empty((0, 2)), *(points for points, _ in lines.values())])
            spots = Spots(self._pairs[None], points)
            for key, case in cases.items():
                pair, finished = self._pairs[key], self._scales[key].finished
                for name, along in finished(distributions(pair, lines, spots)).items():
                    case["reactions"][name]["along"] = along
                for name, diagram in finished(diagrams(pair)).items():
                    case["beams"][name]["along"] = diagram
                if distance is not None and isinstance(key, tuple):
                    members = [each["punching"] for each in self._members(key[0], cases)]
                    envelope = self.solutions.envelopes[key[0]][key[1]]
                    case["punching"] = finished(bounded(envelope, members))
                elif distance is not None:
                    case["punching"] = finished(punching(pair, distance))
        return {key: self._scales[key].judged(case) for key, case in cases.items()}

    def _quantities(self, key: Key) -> Case:
        """All that is quick to find."""
        pair, scales = self._pairs[key], self._scales[key]
        scales.start_from(pair.root_mean_square("deflection"), pair.root_mean_square("moments"))
        totals = self._bounded_totals(*key) if isinstance(key, tuple) else self._totals(key)
        largest, at_probes = _largest_deflection(pair), probes(pair, self._probes)
        case = cast(Case, {"largest_deflection": largest, "probes": at_probes} | totals)
        longest = max((each["length"] for each in case["sections"].values()), default=0)
        scales["section moment"] = scales["moment"] * longest
        return scales.finished(case)

    def _totals(self, key: str | None) -> dict[str, Any]:
        """The integrals and the forces of a load case or a combination."""
        pair, scales = self._pairs[key], self._scales[key]
        form, goals = self.solutions.discrete.discretisation.integral, {}
        integral, scales["integral"] = integrated(pair, "integral", lambda w: w.integrate(form)[0])
        for name, goal in self.requests.goals.items():
            reading, scales[f"goal {name}"] = integrated(pair, f"goal {name}", goal)
            goals[name] = {"value": reading}
        forces, total_load = reactions(pair)
        totals = {"integral": integral, "reactions": forces, "total_load": total_load}
        totals["sections"] = sections(pair, self.requests.sections)
        return totals | ({"goals": goals} if goals else {})

    def _bounded_totals(self, name: str, end: str) -> dict[str, Any]:
        """The same of a side of an envelope."""
        envelope, scales = self.solutions.envelopes[name][end], self._scales[name, end]
        members: list[Any] = self._members(name, self._quick)
        factors = np.maximum(abs(envelope.lower), abs(envelope.upper))
        for kind in ("integral", *(f"goal {each}" for each in self.requests.goals)):
            scales[kind] = factors @ [each[kind] for each in self._members(name, self._scales)]
        keys = [key for key in ("integral", "reactions", "goals") if key in members[0]]
        totals = {key: bounded(envelope, [each[key] for each in members]) for key in keys}
        totals["total_load"] = float(envelope.bound(np.array([m["total_load"] for m in members])))
        totals["sections"] = {
            line: bounded_section(envelope, [each["sections"][line] for each in members])
            for line in self.requests.sections
        }
        return totals

    def _members[T](self, envelope: str, by_key: Mapping[Key, T]) -> list[T]:
        """What belongs to each load case of an envelope."""
        names = self.solutions.principal.problem.envelopes[envelope]
        return [by_key.get(name, by_key[None]) for name in names]

    @cached_property
    def _probes(self) -> Spots:
        return Spots(self._pairs[None], self.requests.probes)


def _largest_deflection(pair: Comparison) -> Located:
    value, point = pair.fine.largest_deflection()
    _, gaps = Spots(pair, point[None]).compare(pair, named_field("deflection"))
    gap = None if gaps is None else max(gaps[0], ACCIDENT * pair.change * abs(value))
    return Located(point=point, value=pair.reading("deflection", value, gap))


def _responses(solutions: SolutionSet) -> dict[Key, Response]:
    """A single case is the sum of all, and needs no key of its own."""
    found: dict[Key, Response] = {None: solutions.principal}
    found.update(solutions.cases.items() if len(solutions.cases) > 1 else ())
    for name, ends in solutions.envelopes.items():
        found.update(((name, end), bound) for end, bound in ends.items())
    return found


def _path_to(key: Key) -> Path:
    if key is None:
        return ()
    return ("envelopes", *key) if isinstance(key, tuple) else ("cases", key)
