"""A solution beside a poorer one. Their difference is what every error bar is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, Values, lengths_of
from hpdg_biharmonic.hp.assembly.quadrature.rules import gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import Hits, locate, search
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response
from hpdg_biharmonic.plate.results.reaction_recovery import Balance
from hpdg_biharmonic.plate.results.readings import Reading, Rivals

SAFETY = 3
# Two solutions can agree on one number by accident, but not on all that is like it. So no
# difference counts for less than this share of those around it.
ACCIDENT = 0.3
_SAMPLED_CELLS, _NEARER = 300, 0.3

type Field = Callable[[Response, Hits], Floats]


@dataclass(frozen=True)
class RootHits(Hits):
    """Hits that give each cell of the first mesh the same weight, however it was refined."""

    roots: Ints

    @property
    def shares(self) -> Floats:
        """Weights that add up to one over the cells of each point."""
        keys = self.points * (self.roots.max(initial=0) + 1) + self.roots
        _, first, which, counts = np.unique(keys, True, True, True)
        return 1 / (counts[which] * np.bincount(self.points[first])[self.points])


def hits_on(mesh: Mesh, points: Floats) -> Hits:
    """Located points, at which a field that jumps has a mean that converges."""
    hits = locate(mesh, points, "probe")
    return RootHits(**vars(hits), roots=mesh.cells.root[hits.cells])


class Spots:
    """Points with a few more around each, located in both solutions of a comparison."""

    def __init__(self, pair: "Comparison", points: Floats) -> None:
        self.points, self.hits = points, hits_on(pair.fine.mesh, points)
        self._around: list[Hits] = []
        if pair.coarse is not None and len(points):
            mesh, hits = pair.coarse.mesh, locate(pair.coarse.mesh, points, "probe")
            stencil = np.indices((3,) * mesh.dim).reshape(mesh.dim, -1).T - 1.0
            steps = 0.5 / pair.coarse.degrees[hits.cells]
            # Closer to a singular function's vertex, any difference would be magnified.
            ways = lengths_of(points[hits.points, None] - pair.coarse.discrete.poles)
            ways = np.where(ways > 1e-9 * mesh.geometry.extent, ways, np.inf).min(1, initial=np.inf)
            steps = np.minimum(steps, _NEARER * ways / mesh.geometry.diameters[hits.cells])
            nearby = mesh.cells[hits.cells].points(
                mesh.reference.clipped(hits.coordinates[:, None] + steps[:, None, None] * stencil)
            )
            self._owners = hits.points.repeat(len(stencil))
            self._around = [
                hits_on(each.mesh, nearby.reshape(-1, mesh.dim))
                for each in (pair.fine, pair.coarse)
            ]

    def compare(self, pair: "Comparison", of: Field) -> tuple[Floats, Floats | None]:
        """A field at the points, and the largest difference of the two solutions around each."""
        values = of(pair.fine, self.hits)
        if pair.coarse is None:
            return values, None
        differences = np.zeros_like(values)
        if self._around:
            gaps = abs(of(pair.fine, self._around[0]) - of(pair.coarse, self._around[1]))
            np.maximum.at(differences, self._owners, gaps)
        return values, differences


def named_field(name: str) -> Field:
    """One of the fields that solutions have."""
    return lambda solution, hits: solution.fields.at(name, hits)


@dataclass(frozen=True)
class Comparison[R: Response]:
    """The solution that is reported, and the one that it is checked against, if any.

    Attributes:
        fine: The first.
        coarse: The second.
        balances: The fluxes on the space of each, if forces are wanted.
        precision: The share of an extreme by which the search for it may fall short.
    """

    fine: R
    coarse: R | None
    balances: Mapping[DiscreteProblem, Balance] = field(default_factory=dict)
    precision: float = 1e-9

    def reading(
        self,
        kind: str,
        value: Values,
        difference: Values | None,
        *,
        has_limit: bool = True,
        point: Floats | None = None,
        rivals: Rivals = (),
    ) -> Reading:
        """A value with the bar that a difference between the two solutions calls for."""
        error = SAFETY * np.abs(difference) if difference is not None and has_limit else None
        return Reading(value, error, kind, bool(has_limit), point, rivals=rivals)

    def is_idle(self, sign: int) -> bool:
        """Whether extremes of a sign decide nothing, as the hollows of an upper bound do."""
        return isinstance(self.fine, Envelope) and sign != self.fine.sign

    def support_forces(self, solution: Solution) -> Floats:
        """The reactions of either solution, as `Balance.reactions` lists them."""
        return self.balances[solution.discrete].reactions(solution.state.factors)

    def both[T](self, of: Callable[[R], T]) -> tuple[T, T | None]:
        """Something of each solution."""
        return of(self.fine), None if self.coarse is None else of(self.coarse)

    def root_mean_square(self, name: str) -> float:
        """That of the components of a field over the plate."""
        if name not in self._means:
            cells, points, weights = self._samples
            values = self.fine.fields.on_cells(name, cells, points).reshape(*weights.shape, -1)
            largest = abs(values).max() or 1
            squares = ((values / largest) ** 2).mean(axis=2)
            self._means[name] = float(largest * np.sqrt((squares * weights).sum()))
        return self._means[name]

    @cached_property
    def _means(self) -> dict[str, float]:
        return {}

    @cached_property
    def change(self) -> float:
        """The mean difference of the deflections, as a share of the mean deflection."""
        if self.coarse is None:
            return 0
        cells, points, weights = self._samples
        cells, weights = cells[:_SAMPLED_CELLS], weights[:_SAMPLED_CELLS].ravel()
        places = self.fine.mesh.cells[cells].points(points).reshape(len(weights), -1)
        fine = self.fine.fields.on_cells("deflection", cells, points).ravel()
        coarse = self.coarse.fields.at("deflection", search(self.coarse.mesh, places))
        return float(abs(fine - coarse) @ weights / (abs(fine) @ weights or 1))

    @cached_property
    def _samples(self) -> tuple[Ints, Floats, Floats]:
        """The cells from the largest down, points in them, and their shares of the plate."""
        mesh = self.fine.mesh
        rule, sizes = gauss_rule(mesh.reference, 5), abs(mesh.geometry.determinants)
        cells = np.argsort(-(sizes / sizes.max()).round(9), kind="stable")
        cells = cells[sizes[cells] > 1e-8 * sizes.max()]
        weights = np.outer(sizes[cells], rule.weights)
        return cells, rule.points, weights / weights.sum()
