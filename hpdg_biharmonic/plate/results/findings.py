"""Gathers every quantity of a set of solutions, and measures the bars against an accuracy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import pi
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.comparison import (
    ACCIDENT,
    SAFETY,
    Comparison,
    Spots,
    named_field,
)
from hpdg_biharmonic.plate.results.extremes import extremes
from hpdg_biharmonic.plate.results.goals import Functional, integrated
from hpdg_biharmonic.plate.results.probes import probes
from hpdg_biharmonic.plate.results.reaction_recovery import reactions_by_case
from hpdg_biharmonic.plate.results.reactions import distributions, reactions, stations
from hpdg_biharmonic.plate.results.readings import Reading, Tree, mapped, plain, readings_in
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
# What round-off leaves in a result, as a share of its scale, and of the scale that a deflection
# of the same size would give it if the plate bent.
_ROUND_OFF, _RIGID_ROUND_OFF = 2e-12, 1e-9


@dataclass(frozen=True)
class Requests:
    """What a user asks for, beyond what every run reports."""

    probes: Floats
    sections: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    goals: Mapping[str, Functional] = field(default_factory=dict)


class Shortfall(NamedTuple):
    """A reading that holds up a run, the keys to it, and its bar as a share of its scale."""

    path: tuple[str | int, ...]
    reading: Reading
    share: float


class Findings(Mapping[str, Tree]):
    """The results, with the keys of summary.json and a `Reading` for each number.

    Creating one is collective, and so is the first look at its keys.

    Attributes:
        solutions: The solutions that the values come from.
        requests: What was asked for.
        doubt: The share of each scale that the bars allow for the geometry and the data.
    """

    def __init__(
        self,
        solutions: SolutionSet,
        check: SolutionSet | None,
        requests: Requests,
        doubt: float = 0,
    ) -> None:
        self.solutions, self.doubt, self._check, self.requests = solutions, doubt, check, requests
        self.has_bars = check is not None
        by_case = cache(
            lambda is_fine: reactions_by_case(solutions if is_fine or not check else check)
        )

        def support_forces(solution: Solution) -> Floats:
            return solution.state.factors @ by_case(solution.discrete is solutions.discrete)

        cases = {
            name: (each, check.cases[name] if check else None)
            for name, each in solutions.cases.items()
        }
        # A single case is the top level, and needs no list.
        cases = cases if len(cases) > 1 else {}
        pairs: dict[str | None, tuple[Solution, Solution | None]]
        pairs = {None: (solutions.principal, check.principal if check else None)}
        pairs |= cases.items()
        self._pairs = {name: Comparison(*pair, support_forces) for name, pair in pairs.items()}
        self._scales: dict[str | None, dict[str, float]] = {}
        self._main = {name: self._with_floors(name, self._quantities(name)) for name in self._pairs}

    def __getitem__(self, key: str) -> Tree:
        return self._tree[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tree)

    def __len__(self) -> int:
        return len(self._tree)

    def plain(self) -> dict[str, Tree]:
        """The same as plain data, with the bars beside the numbers."""
        return plain(self._tree)

    def shortfalls(self, accuracy: float = np.inf) -> list[Shortfall]:
        """The readings that hold up a run, the worst first.

        Extremes take long to find, and are left out while others miss the given accuracy.
        """
        found = self._shortfalls(self._main)
        return self._shortfalls(self._whole) if not found or found[0].share <= accuracy else found

    @property
    def accuracy(self) -> float | None:
        """The largest bar of a reading that holds up a run, as a share of its scale."""
        return max((each.share for each in self.shortfalls()), default=0) if self.has_bars else None

    def _shortfalls(self, trees: dict[str | None, Tree]) -> list[Shortfall]:
        found = []
        for name, tree in trees.items():
            for path, reading in readings_in(tree, () if name is None else ("cases", name)):
                if reading.error is not None and reading.kind not in _ASIDE:
                    excess = np.max(reading.error) - self._noise(name, reading.kind)
                    found.append(
                        Shortfall(
                            path,
                            reading,
                            max(float(excess), 0) / (self._scales[name][reading.kind] or 1),
                        )
                    )
        return sorted(found, key=lambda each: -each.share)

    @cached_property
    def _tree(self) -> dict[str, Tree]:
        cases = {name: tree for name, tree in self._whole.items() if name is not None}
        if self.solutions.analysis.modes:
            return self._whole[None]
        return self._whole[None] | {
            "cases": cases or dict.fromkeys(self.solutions.cases, self._whole[None])
        }

    @cached_property
    def _whole(self) -> dict[str | None, Tree]:
        model = self.solutions.discrete.model
        if model.roots.dim != 2 or self.solutions.analysis.modes:
            return self._main
        lines, trees = stations(model), {}
        spots = Spots(
            self._pairs[None],
            np.vstack([np.empty((0, 2)), *(points for points, _ in lines.values())]),
        )
        for name, pair in self._pairs.items():
            more = self._with_floors(
                name, {"extremes": extremes(pair), "along": distributions(pair, lines, spots)}
            )
            records = {
                key: record | ({"along": more["along"][key]} if key in lines else {})
                for key, record in self._main[name]["reactions"].items()
            }
            trees[name] = self._main[name] | {"reactions": records, "extremes": more["extremes"]}
        return trees

    def _quantities(self, name: str | None) -> Tree:
        pair, requests, solutions = self._pairs[name], self.requests, self.solutions
        scales = self._scales[name] = {}
        if solutions.analysis.modes:
            return self._modes()
        scales |= {
            "deflection": pair.root_mean_square("deflection"),
            "moment": pair.root_mean_square("moments"),
        }
        scales |= dict.fromkeys(("peak moment", "design moment"), scales["moment"])
        scales["reaction"] = 0.1 * scales["moment"]
        largest = pair.fine.largest_deflection()
        _, gaps = Spots(pair, largest.point[None]).compare(pair, named_field("deflection"))
        gap = None if gaps is None else max(gaps[0], ACCIDENT * pair.change * abs(largest.value))
        form = solutions.discrete.discretisation.integral
        integral, scales["integral"] = integrated(
            pair, "integral", lambda each: each.integrate(form)[0]
        )
        tree = {
            "largest_deflection": {
                "point": largest.point,
                "value": pair.reading("deflection", largest.value, gap),
            },
            "integral": integral,
            "probes": probes(pair, self._probes),
            **reactions(pair),
            "sections": {key: section(pair, sides) for key, sides in requests.sections.items()},
        }
        scales["section moment"] = scales["moment"] * max(
            (each["length"] for each in tree["sections"].values()), default=0
        )
        for key, goal in requests.goals.items():
            reading, scales[f"goal {key}"] = integrated(pair, f"goal {key}", goal)
            tree.setdefault("goals", {})[key] = {"value": reading}
        return tree

    @cached_property
    def _probes(self) -> Spots:
        return Spots(self._pairs[None], self.requests.probes)

    def _modes(self) -> Tree:
        solutions, wanted, pair = self.solutions, self.solutions.analysis.modes, self._pairs[None]
        values = np.array([mode.eigenvalue for mode in solutions.members])
        gaps = [None] * wanted
        if self._check:
            shares = abs(
                1 - [mode.eigenvalue for mode in self._check.members[:wanted]] / values[:wanted]
            )
            gaps = (
                np.maximum(shares, ACCIDENT**2 * np.maximum.accumulate(shares)) * values[:wanted]
            ).tolist()
        records = []
        for number, (value, gap, mode) in enumerate(
            zip(values, gaps, solutions.members, strict=False), 1
        ):
            record: Tree = {"eigenvalue": pair.reading(f"eigenvalue {number}", value, gap)}
            record["multiplicity"] = int(
                (abs(values - value) <= 2 * SAFETY * (gap or 0) + 1e-8 * value).sum()
            )
            if len(self.requests.probes):
                record["probes"] = mode.evaluate(self.requests.probes)
            records.append(record)
        return {"modes": records, "rigid_modes": solutions.rigid_modes}

    def _with_floors(self, name: str | None, tree: Tree) -> Tree:
        """A tree whose bars allow for round-off and doubt, after noting the scale of each kind."""
        scales = self._scales[name]
        for _, reading in readings_in(tree):
            size = float(np.max(np.abs(reading.value))) * reading.has_limit
            scales[reading.kind] = max(scales.get(reading.kind, 0), size)

        def widened(reading: Reading) -> Reading:
            floor = (self.doubt + _ROUND_OFF) * scales[reading.kind] + self._noise(
                name, reading.kind
            )
            return (
                reading if reading.error is None else replace(reading, error=reading.error + floor)
            )

        tree = mapped(tree, widened)
        for record in tree.get("modes", []) if self.solutions.analysis.name == "vibration" else ():
            record["frequency"] = _frequency(record["eigenvalue"])
        return tree

    def _noise(self, name: str | None, kind: str) -> float:
        """The round-off in the forces of a plate that moves without bending."""
        mesh, deflection = self.solutions.discrete.mesh, self._scales[name].get("deflection", 0)
        powers = {
            "slope": 1,
            "shear force": 3,
            "line reaction": 3,
            "section moment": 1,
            "reaction": 4 - mesh.dim,
        }
        if "moment" not in kind and kind not in (*powers, "lesser peak", "section shear"):
            return 0
        rigidity = (
            1 if kind == "slope" else float(self.solutions.discrete.point_data.stiffness.min())
        )
        return (
            _RIGID_ROUND_OFF * rigidity * deflection / mesh.geometry.extent ** powers.get(kind, 2)
        )


def _frequency(eigenvalue: Reading) -> Reading:
    """The cycles per time of an ω². Its bar holds whenever that one does, so it holds up no run."""
    value = float(eigenvalue.value) ** 0.5 / (2 * pi)
    if eigenvalue.error is None:
        return Reading(value, None, "frequency")
    lowest = max(float(eigenvalue.value - eigenvalue.error), 0) ** 0.5 / (2 * pi)
    return Reading(value, value - lowest, "frequency")
