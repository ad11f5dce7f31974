"""Gathers every quantity of a set of solutions, and measures the bars against an accuracy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.plate.analysis.solution_set import Key, SolutionSet
from hpdg_biharmonic.plate.results.balance import Balance
from hpdg_biharmonic.plate.results.beams import BeamResults
from hpdg_biharmonic.plate.results.design_strips import DesignStrip, StripOnPlate
from hpdg_biharmonic.plate.results.error_bars import (
    LEAST_SHARE,
    Comparison,
    Neighbourhoods,
    Scales,
    Solves,
    bounded,
)
from hpdg_biharmonic.plate.results.extremes import extremes, in_chunks
from hpdg_biharmonic.plate.results.goals import Functional, integrated
from hpdg_biharmonic.plate.results.modes import mode_records
from hpdg_biharmonic.plate.results.probes import probes
from hpdg_biharmonic.plate.results.punching import bounded_punching, punching
from hpdg_biharmonic.plate.results.quantities import kind_named
from hpdg_biharmonic.plate.results.reactions import distributions, reactions, stations
from hpdg_biharmonic.plate.results.readings import (
    Case,
    Located,
    ModeRecord,
    Path,
    Reading,
    mapped,
    plain,
    readings_in,
)
from hpdg_biharmonic.plate.results.sections import bounded_section, sections
from hpdg_biharmonic.plate.results.strips import strip_means

# A search for an extreme may fall short by this share of the accuracy.
_PRECISION = 3e-3
# It may also fall short by this share of its value, which is rounding.
_ROUNDING = 1e-10
# The entries of a record that need a search.
_SEARCHES = ("extremes", "beams", "strip_means", "strips")


@dataclass(frozen=True)
class Requests:
    """What a user asks for, beyond what every run reports."""

    probes: Floats
    sections: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    goals: Mapping[str, Functional] = field(default_factory=dict)
    accuracy: float | None = None
    strip_width: float | None = None
    punching: float | None = None
    results: str = "all"
    strips: Mapping[str, DesignStrip] = field(default_factory=dict)

    @property
    def waits_for_peaks(self) -> bool:
        """Whether peak moments hold up a run. They do not if strips are designed with instead."""
        return self.results == "all" or not (self.strip_width or self.strips)


class Shortfall(NamedTuple):
    """A reading that holds up a run, the keys to it, and its bar as a share of its scale."""

    path: Path
    reading: Reading
    share: float


class Findings(Mapping[str, Any]):
    """The results. As a mapping it has the keys of summary.json, with a `Reading` for each number.

    A record is computed when it is first needed. So creating one is collective, and so is the
    first look at its records.

    Attributes:
        solutions: The solutions that the values come from.
        problem: What they solve.
        model: That problem on its first mesh.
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
        self.problem, self.model = solutions.members[0].problem, solutions.discrete.model
        keys = [None] if solutions.analysis.modes else list(solutions.loadings)
        self._scales = {key: Scales(solutions.discrete, doubt, requests.accuracy) for key in keys}
        self.modes: list[ModeRecord] = []
        self._pairs: dict[Key, Comparison] = {}
        self._quick: dict[Key, Case] = {}
        self._peaks: dict[Key, dict[str, Any]] = {key: {} for key in keys}
        if solutions.analysis.modes:
            self.modes = mode_records(solutions, check, requests.probes, self._scales[None])
            return

        balances = {each.discrete: Balance(each) for each in (solutions, check) if each}
        precision = _PRECISION * (requests.accuracy or 0) + _ROUNDING
        self._solves = Solves(
            solutions.fields, check.fields if check else None, balances, precision
        )
        rows = [
            (loading, solutions.response(key), check.response(key) if check else None)
            for key, loading in solutions.loadings.items()
        ]
        self._pairs = dict(zip(keys, Comparison.of_each(self._solves, rows), strict=True))
        at_probes = Neighbourhoods(self._solves, requests.probes)
        for key, largest in zip(keys, self._largest_deflections(), strict=True):
            self._quick[key] = self._quick_results(key, largest, at_probes)

    @property
    def principal(self) -> Case:
        """The results of the sum of the load cases."""
        return self._whole[None]

    @property
    def cases(self) -> dict[str, Case]:
        """The results of each load case and combination."""
        return self._by_case(self._whole)

    @property
    def forces_by_case(self) -> dict[str, Case]:
        """The `cases` without their extremes and their punching, which take longer to find."""
        return self._by_case(self._with_distributions)

    @property
    def envelopes(self) -> dict[str, dict[str, Case]]:
        """The results of the "max" and the "min" of each envelope."""
        envelopes = self.solutions.envelopes.items()
        return {name: {end: self._whole[name, end] for end in ends} for name, ends in envelopes}

    @property
    def accuracy(self) -> float | None:
        """The largest bar of a reading that holds up a run, as a share of its scale."""
        return max((each.share for each in self.shortfalls()), default=0) if self.has_bars else None

    @cached_property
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
        # The sum of the cases always has its extremes, and costs least in the same search.
        for entry in _SEARCHES:
            self._search(entry, list(dict.fromkeys([None, *self._governing])))
        return self._shortfalls(
            {key: {**self._quick[key], **self._peaks[key]} for key in self._governing}
        )

    @cached_property
    def _governing(self) -> list[Key]:
        """The loadings that a run waits for. An envelope speaks for its load cases."""
        spoken_for: set[Key] = {case for each in self.problem.envelopes.values() for case in each}
        if self._is_for_design and self._feeding:
            spoken_for = {None, *self._feeding}
        return [key for key in self._pairs if key not in spoken_for]

    @property
    def _is_for_design(self) -> bool:
        return self.requests.results == "design"

    @cached_property
    def _feeding(self) -> set[Key]:
        """The load cases that an envelope or a combination takes up."""
        users: list[Mapping[str, Any]] = [
            *self.problem.envelopes.values(),
            *self.problem.combinations.values(),
        ]
        return {case for factors in users for case in factors}

    def _shortfalls(self, records: Mapping[Key, object]) -> list[Shortfall]:
        found = [
            Shortfall(path, reading, self._scales[name].share(reading))
            for name, record in records.items()
            for path, reading in readings_in(record, _path_to(name))
            if reading.error is not None and reading.governs and self._holds_up_run(reading.kind)
        ]
        return sorted(found, key=lambda each: -each.share)

    def _holds_up_run(self, kind: str) -> bool:
        is_waited_for = kind != "peak moment" or self.requests.waits_for_peaks
        return is_waited_for and kind_named(kind).holds_up_run

    @cached_property
    def _by_key(self) -> dict[str, Any]:
        if self.modes:
            return {"modes": self.modes, "rigid_modes": self.solutions.rigid_modes}
        envelopes = {"envelopes": self.envelopes} if self.envelopes else {}
        return {**self.principal, "cases": self.cases, **envelopes}

    def _by_case(self, records: Mapping[Key, Case]) -> dict[str, Case]:
        return {name: records.get(name, records[None]) for name in self.solutions.cases}

    def _of_load_cases[T](self, by_key: Mapping[Key, T]) -> list[T]:
        """What belongs to each load case, in the order of their axis."""
        return [by_key.get(name, by_key[None]) for name in self.problem.cases]

    def _search(self, entry: str, keys: Sequence[Key]) -> None:
        """Find one entry of `_SEARCHES` for the loadings that lack it, all at once."""
        is_design, width = self._is_for_design, self.requests.strip_width
        keys = [
            key
            for key in keys
            if entry not in self._peaks[key] and not (is_design and key in self._feeding)
        ]
        pairs = [self._pairs[key] for key in keys]
        records: Sequence[Any] = []
        if pairs and entry == "extremes" and self.model.roots.dim == 2:
            records = extremes(pairs, only_governing=is_design)
        elif pairs and entry == "beams" and self.model.markers.members:
            by_beam = {
                name: beam.extremes(only_governing=is_design) for name, beam in self._beams(pairs)
            }
            records = [{name: each[i] for name, each in by_beam.items()} for i in range(len(pairs))]
        elif pairs and entry == "strip_means" and width is not None:
            records = strip_means(pairs, width, only_governing=is_design)
        elif pairs and entry == "strips" and (strips := self.requests.strips):
            by_strip = {name: StripOnPlate(pairs, each).results() for name, each in strips.items()}
            records = [
                {name: each[i] for name, each in by_strip.items()} for i in range(len(pairs))
            ]
        for key, record in zip(keys, records, strict=False):
            self._peaks[key][entry] = self._scales[key].finished(record)

    def _beams(self, pairs: Sequence[Comparison]) -> Iterator[tuple[str, BeamResults]]:
        for item, part in self.model.markers.members.items():
            yield str(part.name), BeamResults(pairs, item)

    @cached_property
    def _with_distributions(self) -> dict[Key, Case]:
        """The quick results, with the reactions along lines."""
        cases = mapped(self._quick, lambda reading: reading)
        if cases and self.model.roots.dim == 2:
            lines = stations(self.model)
            points = np.vstack([np.empty((0, 2)), *(points for points, _ in lines.values())])
            around = Neighbourhoods(self._solves, points)
            for key, case in cases.items():
                found = distributions(self._pairs[key], lines, around)
                for name, along in self._scales[key].finished(found).items():
                    case["reactions"][name]["along"] = along
        return cases

    @cached_property
    def _whole(self) -> dict[Key, Case]:
        """All results, each judged against the accuracy."""
        for entry in _SEARCHES:
            self._search(entry, list(self._pairs))
        cases: dict[Key, Any] = {
            key: {**case, **mapped(self._peaks[key], lambda reading: reading)}
            for key, case in self._with_distributions.items()
        }
        if keys := [key for key, case in cases.items() if "beams" in case]:
            for name, beam in self._beams([self._pairs[key] for key in keys]):
                for key, diagram in zip(keys, beam.stations(), strict=True):
                    cases[key]["beams"][name]["along"] = self._scales[key].finished(diagram)
        for key, case in cases.items() if (distance := self.requests.punching or 0) else ():
            pair = self._pairs[key]
            if pair.loading.is_envelope:
                by_case = [each["punching"] for each in self._of_load_cases(cases)]
                found = bounded_punching(pair.loading, self.problem.cases, by_case)
            else:
                found = punching(pair, distance)
            case["punching"] = self._scales[key].finished(found)
        return {key: self._scales[key].judged(case) for key, case in cases.items()}

    def _largest_deflections(self) -> Iterator[Located]:
        fine = self._solves.fine
        for pairs in in_chunks(list(self._pairs.values()), 2 * fine.discrete.space.num_dofs):
            values, points = fine.largest_deflections([pair.loading for pair in pairs])
            around = Neighbourhoods(self._solves, points)
            for row, (pair, value) in enumerate(zip(pairs, values.tolist(), strict=True)):
                gaps = around.differences_in("deflection", pair.loading)
                gap, floor = (
                    None if gaps is None else gaps[row],
                    LEAST_SHARE * pair.change * abs(value),
                )
                yield Located(
                    point=points[row], value=pair.reading("deflection", value, gap, floor)
                )

    def _quick_results(self, key: Key, largest: Located, at_probes: Neighbourhoods) -> Case:
        pair, scales = self._pairs[key], self._scales[key]
        scales.start_from(pair.usual_deflection, pair.usual_moment)
        totals = self._bounded_totals(key) if pair.loading.is_envelope else self._totals(key)
        case = cast(
            Case, {"largest_deflection": largest, "probes": probes(pair, at_probes)} | totals
        )
        longest = max((each["length"] for each in case["sections"].values()), default=0)
        scales["section moment"] = scales["moment"] * longest
        return scales.finished(case)

    def _totals(self, key: Key) -> dict[str, Any]:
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

    def _bounded_totals(self, key: Key) -> dict[str, Any]:
        """The integrals and the forces of a side of an envelope, from those of its load cases."""
        loading, scales = self._pairs[key].loading, self._scales[key]
        members: list[Any] = self._of_load_cases(self._quick)
        for kind in ("integral", *(f"goal {each}" for each in self.requests.goals)):
            sizes = [each[kind] for each in self._of_load_cases(self._scales)]
            scales[kind] = float(loading.largest_factors @ sizes)
        entries = [entry for entry in ("integral", "reactions", "goals") if entry in members[0]]
        totals = {entry: bounded(loading, [each[entry] for each in members]) for entry in entries}
        totals["total_load"] = float(loading.of(np.array([each["total_load"] for each in members])))
        totals["sections"] = {
            line: bounded_section(loading, [each["sections"][line] for each in members])
            for line in self.requests.sections
        }
        return totals


def _path_to(key: Key) -> Path:
    if key is None:
        return ()
    return ("envelopes", *key) if isinstance(key, tuple) else ("cases", key)
