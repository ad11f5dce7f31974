"""Error bars: each is made of the difference between two solves, and measured against a scale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, Values, lengths_of
from hpdg_biharmonic.hp.assembly import gauss_rule
from hpdg_biharmonic.hp.mesh import Hits, Mesh
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.results.balance import Balance
from hpdg_biharmonic.plate.results.quantities import KINDS, kind_named
from hpdg_biharmonic.plate.results.readings import Reading, WeakPoints, mapped, readings_in

# A bar is this many times the difference of the two solves.
SAFETY = 3
# Two solutions can agree on one number by chance, but not on all that is like it. So no difference
# counts for less than this share of those around it.
LEAST_SHARE = 0.3
# A peak within this share of the highest may be the true one, if its own error is large enough.
PEAK_MARGIN = 0.04
# The change of the deflection is averaged over so many of the largest cells.
_SAMPLED_CELLS = 300
# A neighbourhood reaches at most this share of the way to a vertex with singular functions.
_TOWARD_SINGULAR = 0.3
# What round-off leaves in a result, as a share of its scale.
_ROUND_OFF = 2e-12
# The same of a rigid motion, as a share of the result that bending of that size would give.
_RIGID_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class Solves:
    """The load cases on the space that is reported, and on a poorer one if there is a check.

    Attributes:
        fine: The fields of the first.
        coarse: The fields of the second.
        balances: The fluxes on the space of each, if forces are wanted.
        precision: The share of an extreme by which the search for it may fall short.
    """

    fine: CaseFields
    coarse: CaseFields | None = None
    balances: Mapping[DiscreteProblem, Balance] = field(default_factory=dict)
    precision: float = 1e-9

    def root_mean_squares(self, name: str, loadings: Sequence[Loading]) -> Floats:
        """For each loading, the root mean square of the components of a field over the plate."""
        cells, points, weights = self._rule
        norms = np.zeros(len(loadings))
        for rows in self.fine.chunks(len(cells), len(points)):
            by_case = self.fine.on_cells(name, cells[rows], points)
            for number, loading in enumerate(loadings):
                values = loading.of(by_case).reshape(*weights[rows].shape, -1)
                largest = abs(values).max() or 1
                squares = ((values / largest) ** 2).mean(axis=2) * weights[rows]
                norms[number] = np.hypot(norms[number], largest * np.sqrt(squares.sum()))
        return norms

    def change(self, loading: Loading) -> float:
        """The mean difference of the deflections, as a share of the mean deflection."""
        if self.coarse is None:
            return 0
        fine, coarse = map(loading.of, self._deflections)
        weights = self._rule[2][:_SAMPLED_CELLS].ravel()
        return float(abs(fine - coarse) @ weights / (abs(fine) @ weights or 1))

    @cached_property
    def _deflections(self) -> tuple[Floats, Floats]:
        assert self.coarse is not None
        mesh, cells, points = self.fine.mesh, self._rule[0][:_SAMPLED_CELLS], self._rule[1]
        hits = self.coarse.mesh.search(mesh.cells[cells].points(points).reshape(-1, mesh.dim))
        fine = self.fine.on_cells("deflection", cells, points)
        return fine.reshape(len(fine), -1), self.coarse.at("deflection", hits)

    @cached_property
    def _rule(self) -> tuple[Ints, Floats, Floats]:
        """The cells from the largest down, points in them, and their shares of the plate."""
        mesh = self.fine.mesh
        rule, sizes = gauss_rule(mesh.reference, 5), abs(mesh.geometry.determinants)
        cells = np.argsort(-(sizes / sizes.max()).round(9), kind="stable")
        cells = cells[sizes[cells] > 1e-8 * sizes.max()]
        weights = np.outer(sizes[cells], rule.weights)
        return cells, rule.points, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Comparison[R: Response]:
    """One loading in both solves.

    Attributes:
        solves: All load cases.
        loading: What makes one value of those.
        fine: Its response in the solve that is reported.
        coarse: Its response in the other, if there is one.
        usual_deflection: The root mean square of its deflection.
        usual_moment: The root mean square of its moments.
    """

    solves: Solves
    loading: Loading
    fine: R
    coarse: R | None
    usual_deflection: float
    usual_moment: float

    @staticmethod
    def of_each(
        solves: Solves, rows: Sequence[tuple[Loading, Response, Response | None]]
    ) -> list["Comparison"]:
        """The comparisons of some loadings, each given with its two responses."""
        loadings = [loading for loading, *_ in rows]
        sizes = (solves.root_mean_squares(name, loadings) for name in ("deflection", "moments"))
        return [Comparison(solves, *row, *usual) for row, *usual in zip(rows, *sizes, strict=True)]

    @cached_property
    def change(self) -> float:
        """The mean difference of the deflections, as a share of the mean deflection."""
        return self.solves.change(self.loading)

    def reading(
        self,
        kind: str,
        value: Values,
        difference: Values | None,
        floor: Values = 0,
        *,
        has_limit: bool = True,
        point: Floats | None = None,
        weak_points: WeakPoints = (),
    ) -> Reading:
        """A value with its error bar.

        Args:
            kind: What it is measured against.
            value: The value.
            difference: What the two solves differ by in it, or None if there is only one.
            floor: The least that this difference counts for, since they can agree by chance.
            has_limit: Whether the value converges.
            point: Where refining would improve it most.
            weak_points: Several such points, each with its share of the bar.
        """
        error = None
        if difference is not None and has_limit:
            error = SAFETY * np.maximum(np.abs(difference), floor)
        return Reading(value, error, kind, bool(has_limit), point, rivals=weak_points)

    def peak_reading(
        self, kind: str, sign: int, heights: Floats, differences: Floats | None, points: Floats
    ) -> Reading:
        """The highest of some peaks, which come first to last from the highest down.

        A lower peak may be the true one, as far as its own bar reaches. So may a point beside a
        peak, which `differences` must allow for.
        """
        value = sign * float(heights[0]) + 0.0
        if differences is None:
            return self.reading(kind, value, None, point=points[0])
        reaches = differences - (heights[0] - heights) / SAFETY
        floor = self.solves.precision * abs(value)
        shares = reaches / (max(reaches.max(), floor) or 1)
        weak = tuple(zip(points[shares > 0], shares[shares > 0], strict=True))
        is_of_points = kind_named(kind).force and kind_named(kind).holds_up_run
        return self.reading(
            kind,
            value,
            reaches.max(),
            floor,
            point=points[0],
            weak_points=weak if is_of_points else (),
        )

    def support_forces(self, solution: Solution) -> Floats:
        """The reactions of either solution, as `Balance.reactions` lists them."""
        return self.solves.balances[solution.discrete].reactions(solution.state.factors)

    def both[T](self, of: Callable[[R], T]) -> tuple[T, T | None]:
        """Something of each solution."""
        return of(self.fine), None if self.coarse is None else of(self.coarse)


@dataclass(frozen=True)
class RootHits(Hits):
    """Located points that give each cell of the first mesh one weight, however it was refined."""

    roots: Ints

    @property
    def shares(self) -> Floats:
        """Weights that add up to one over the cells of each point."""
        keys = self.points * (self.roots.max(initial=0) + 1) + self.roots
        _, first, which, counts = np.unique(keys, True, True, True)
        return 1 / (counts[which] * np.bincount(self.points[first])[self.points])


def hits_on(mesh: Mesh, points: Floats) -> Hits:
    """Located points, at which a field that jumps has a mean that converges."""
    hits = mesh.locate(points, "probe")
    return RootHits(**vars(hits), roots=mesh.cells.root[hits.cells])


# Gives a field of the solution by its name, with axes (load case, point, ...).
type Sampler = Callable[[str], Floats]


class Neighbourhoods:
    """Points with a few more around each, at which the fields of both solves are sampled once."""

    def __init__(self, solves: Solves, points: Floats) -> None:
        self.points, self._solves, self._around = points, solves, []
        self._known: dict[tuple[int, object], Floats] = {}
        if solves.coarse is None or len(points) == 0:
            return
        mesh, discrete = solves.coarse.mesh, solves.coarse.discrete
        hits = mesh.locate(points, "probe")
        stencil = np.indices((3,) * mesh.dim).reshape(mesh.dim, -1).T - 1.0
        steps = 0.5 / discrete.space.degrees[hits.cells]
        # Closer to a singular function's vertex, any difference would be magnified.
        ways = lengths_of(points[hits.points, None] - discrete.poles)
        ways = np.where(ways > 1e-9 * mesh.geometry.extent, ways, np.inf).min(1, initial=np.inf)
        steps = np.minimum(steps, _TOWARD_SINGULAR * ways / mesh.geometry.diameters[hits.cells])
        shifted = hits.coordinates[:, None] + steps[:, None, None] * stencil
        nearby = (
            mesh.cells[hits.cells].points(mesh.reference.clipped(shifted)).reshape(-1, mesh.dim)
        )
        self._owners = hits.points.repeat(len(stencil))
        self._around = [(each, hits_on(each.mesh, nearby)) for each in (solves.fine, solves.coarse)]

    def values[T](self, of: Callable[[Sampler], T]) -> T:
        """Something of the reported solve at the points themselves."""
        return of(self._sampler(self._solves.fine, self._hits))

    def differences(self, of: Callable[[Sampler, Ints], Floats]) -> Floats | None:
        """The largest difference of the two solves in something around each point.

        It is given the samples, and the number of the point that each belongs to.
        """
        if self._solves.coarse is None:
            return None
        if not self._around:
            return np.zeros(0)
        fine, coarse = (of(self._sampler(*each), self._owners) for each in self._around)
        largest = np.zeros((len(self.points), *fine.shape[1:]))
        np.maximum.at(largest, self._owners, abs(fine - coarse))
        return largest

    def differences_in(self, name: str, loading: Loading) -> Floats | None:
        """The `differences` in a field of the solution."""
        return self.differences(lambda sample, _: loading.of(sample(name)))

    def kept(self, of: Callable[[CaseFields, Floats], Floats], cases: CaseFields) -> Floats:
        """Something of one solve at the points, which is computed once for all loadings."""
        if (id(cases), of) not in self._known:
            self._known[id(cases), of] = of(cases, self.points)
        return self._known[id(cases), of]

    @cached_property
    def _hits(self) -> Hits:
        return hits_on(self._solves.fine.mesh, self.points)

    def _sampler(self, cases: CaseFields, hits: Hits) -> Sampler:
        def sample(name: str) -> Floats:
            if (id(hits), name) not in self._known:
                self._known[id(hits), name] = cases.at(name, hits)
            return self._known[id(hits), name]

        return sample


def bounded[Record](loading: Loading, records: Sequence[Record]) -> Record:
    """The record of a loading, from that of each load case, for results that are linear in it."""
    first: Any = records[0]
    members: Sequence[Any] = records
    if isinstance(first, dict):
        return cast(Record, {key: bounded(loading, [m[key] for m in members]) for key in first})
    if isinstance(first, list):
        return cast(Record, [bounded(loading, each) for each in zip(*members, strict=True)])
    if not isinstance(first, Reading):
        return first
    value = np.asarray(loading.of(np.array([each.value for each in members])))[()]
    factors = loading.largest_factors
    used = [each for each, factor in zip(members, factors, strict=True) if factor] or [first]
    if any(each.error is None for each in used):
        has_limit = all(each.has_limit for each in used)
        return cast(Record, replace(first, value=value, error=None, has_limit=has_limit))
    errors = np.array([each.error for each in used])
    errors = (errors.T * (factors[factors > 0] if factors.any() else 0)).T
    worst = used[int(errors.reshape(len(errors), -1).max(axis=1).argmax())]
    return cast(Record, replace(worst, value=value, error=errors.sum(axis=0)))


class Scales(dict[str, float]):
    """By kind, the largest number of one loading, or the usual size of its field if that is more.

    Args:
        discrete: The space of the solution.
        doubt: The share of each scale that the bars allow for the geometry and the data.
        accuracy: The share of each scale that a bar should not pass, if any.
    """

    def __init__(self, discrete: DiscreteProblem, doubt: float, accuracy: float | None) -> None:
        super().__init__()
        self._discrete, self._doubt, self._accuracy = discrete, doubt, accuracy

    def start_from(self, deflection: float, moment: float) -> None:
        """Take the least scales from the root mean squares of two fields."""
        extent = self._discrete.mesh.geometry.extent
        for name, kind in KINDS.items():
            usual = moment if kind.force else deflection / extent
            self[name] = kind.least_scale * usual * extent**kind.length

    def finished[Record](self, record: Record) -> Record:
        """A record whose bars allow for round-off and doubt, after noting its sizes."""
        for _, reading in readings_in(record):
            counts = reading.has_limit and reading.governs
            size = _largest(reading.value) if counts else 0
            self[reading.kind] = max(self.get(reading.kind, 0), size)
        return mapped(record, self._widened)

    def share(self, reading: Reading) -> float:
        """A reading's bar as a share of its scale."""
        excess = (0 if reading.error is None else _largest(reading.error)) - self._noise(
            reading.kind
        )
        return max(excess, 0) / (self[reading.kind] or 1)

    def judged[Record](self, record: Record) -> Record:
        """A record whose readings know whether they meet the accuracy, once all sizes are noted."""
        if (accuracy := self._accuracy) is None:
            return record

        def judge(reading: Reading) -> Reading:
            # One that does not govern has no part in the scale, and may exceed it.
            scale = max(self[reading.kind], _largest(reading.value))
            return replace(reading, allowed=accuracy * (scale or 1) + self._noise(reading.kind))

        return mapped(record, judge)

    def _widened(self, reading: Reading) -> Reading:
        floor = (self._doubt + _ROUND_OFF) * self[reading.kind] + self._noise(reading.kind)
        return reading if reading.error is None else replace(reading, error=reading.error + floor)

    def _noise(self, name: str) -> float:
        """The round-off in the forces of a plate that moves without bending."""
        kind, mesh = kind_named(name), self._discrete.mesh
        if kind.stiffness is None:
            return 0
        # The reaction of a solid acts on one more dimension.
        order = kind.order - (mesh.dim - 2) * (name == "reaction")
        bending = self.get("deflection", 0) / mesh.geometry.extent**order
        return _RIGID_ROUND_OFF * self._stiffnesses[kind.stiffness] * bending

    @cached_property
    def _stiffnesses(self) -> dict[str, float]:
        beams = self._discrete.model.markers.members.values()
        return {
            "none": 1,
            "plate": float(self._discrete.point_data.stiffness.min()),
            "beam": max((max(each.section[:2]) for each in beams), default=0),
        }


def _largest(value: Values) -> float:
    return abs(value) if isinstance(value, float) else float(np.max(np.abs(value)))
