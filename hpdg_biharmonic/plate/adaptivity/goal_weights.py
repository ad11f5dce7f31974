"""Weights the indicators by what the reported numbers need, and tells when they may be met.

A deflection or a reaction errs like the square of the error in energy. A moment at a point errs
like the error on its own cell over the cell's size. So the weighted η is that of the whole
plate, with more for the cells at each focus. Each check that fails corrects both.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, lengths_of
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.analysis import Estimate
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.extremes import PeakSearch
from hpdg_biharmonic.plate.results.findings import Shortfall
from hpdg_biharmonic.plate.results.free_corners import corner_moments
from hpdg_biharmonic.plate.results.reaction_recovery import shared_points
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

# These constants only steer, and no bar rests on them. They were measured on the plates of
# benchmarks/, for the least time to an accuracy.
# The first guess: the relative error in energy is this many roots of the accuracy when a check
# passes, and the bar of a moment is this many times p_K / h_K times the error on its cell.
# In 3D one degree too many costs more than a check that fails.
_ENERGY, _MOMENT = 0.55, {2: 3, 3: 0.9}
# η_K² overstates the squared error by this factor at this degree, and by its fifth power of the
# degree from the third number up. In the Trefftz space it is the first power.
_OVERSTATEMENT, _AT_DEGREE, _FROM_DEGREE = 10, 3, 2.7
# The foci count for at most this many times the rest, or the tolerance, so that both make headway.
_MOST_OVER_REST, _MOST_OVER_TOLERANCE = 2, 20
# A cell counts mostly for its focus if that raises its weight this many times.
_MOSTLY = 4
# The most that another cell's indicator counts for at a focus, and that cell's radius against its
# diameter.
_SPILL, _RADIUS = 0.15, {2: 0.6, 3: 0.4}
# After a check that fails, the next aims this much lower than it seems to need, within two limits.
_MARGIN, _SHORTEST_LEAP, _LONGEST_LEAP = 1.5, 1.3, 300
# After a check with no bars it aims this much lower.
_BLIND_LEAP = 4
# A focus that fails in a second check counts this many times more.
_INSISTENCE = 3
_LOCAL = ("moment", "section moment", "design moment", "peak moment", "reaction")


class GoalTolerance(NamedTuple):
    """When to check a step.

    Attributes:
        accuracy: The accuracy that it is meant for.
        tolerance: The relative weighted η at which a check is likely to pass.
        foci: Rows of a point and a gain on `_MOMENT`, for the places that a check found wanting.
    """

    accuracy: float
    tolerance: float
    foci: Floats

    @classmethod
    def first(cls, accuracy: float, dim: int) -> "GoalTolerance":
        """The guess before any check."""
        return cls(accuracy, _ENERGY * accuracy**0.5, np.empty((0, dim + 1)))


class GoalWeights:
    """The indicators of a step against a goal tolerance. Creating one is collective.

    Attributes:
        weights: The factor on each η_K².
        tolerance: The weighted η, in the estimate's unit, at which to check.
        score: About how many times too wide the bars are.
    """

    def __init__(
        self,
        goal_tolerance: GoalTolerance,
        solutions: SolutionSet,
        estimate: Estimate,
        probes: Floats,
    ) -> None:
        self._goal_tolerance, mesh = goal_tolerance, solutions.discrete.mesh
        self._mesh, self._degrees = mesh, solutions.discrete.space.degrees
        self._plain = error_weights(solutions)
        self._squares = self._plain * estimate.by_cell / (estimate.size or 1) ** 2
        points = _first_foci(solutions, probes)
        foci = np.vstack([goal_tolerance.foci, np.column_stack([points, np.ones(len(points))])])
        self._holds_focus = np.isin(np.arange(mesh.num_cells), search(mesh, foci[:, :-1]).cells)
        local, focal = np.zeros(mesh.num_cells), 0.0
        # At a focus, splitting a cell whose indicator is round-off would raise it without end.
        is_sound = estimate.by_cell >= round_off.noise(solutions.discrete, estimate.spectra)
        for gain, reach in zip(foci[:, -1], self._reaches(foci[:, :-1]), strict=True):
            shares = gain * reach * is_sound
            local = np.maximum(local, shares)
            focal = max(focal, np.sqrt(self._squares @ shares**2))
        overall = np.sqrt(self._squares.sum()) / goal_tolerance.tolerance
        self.score = float(np.hypot(overall, focal))
        self.tolerance = goal_tolerance.tolerance * estimate.size
        most = max(_MOST_OVER_REST * overall, _MOST_OVER_TOLERANCE)
        local *= min(most / (np.sqrt(self._squares @ local**2) or 1), 1)
        self.weights = self._plain * (1 + (goal_tolerance.tolerance * local) ** 2)

    @property
    def at_focus(self) -> Bools:
        """The cells that hold a focus, and count mostly for it."""
        return self._holds_focus & (self.weights > _MOSTLY * self._plain)

    def slowed(self, decays: Floats) -> Floats:
        """The decays at vertices for the weighted η. At a focus it takes one power of h off."""
        is_focus = np.ones(len(decays), dtype=bool)
        is_focus[self._mesh.cells.vertices[~self.at_focus]] = False
        return decays - (is_focus & (decays > NO_LIMIT))

    def corrected(self, shortfalls: Sequence[Shortfall]) -> GoalTolerance:
        """The tolerance after a check in which some readings were too wide, or had no bars."""
        accuracy, tolerance, earlier = self._goal_tolerance
        if not shortfalls:
            return GoalTolerance(accuracy, tolerance / _BLIND_LEAP, earlier)
        cut, points, ratios = _SHORTEST_LEAP, [], []
        for each in (each for each in shortfalls if each.share > accuracy):
            ratio = min(_MARGIN * each.share / accuracy, _LONGEST_LEAP)
            is_local = each.reading.point is not None and each.reading.kind in _LOCAL
            # The error at a focus may come from afar, so the rest must always give a little too.
            cut = max(cut, ratio ** (0.25 if is_local else 0.5))
            if is_local:
                points.append(each.reading.point)
                ratios.append(ratio)
        foci, places = earlier, np.array(points, dtype=float).reshape(-1, self._mesh.dim)
        for point, ratio, reach in zip(places, ratios, self._reaches(places), strict=True):
            expected = np.sqrt(self._squares @ reach**2)
            gain = min(ratio / (expected or 1), _LONGEST_LEAP)
            # Many readings may share a point, but it is insisted on only once for each check.
            insisted = _INSISTENCE * earlier[self._is_at(earlier, point), -1]
            is_same = self._is_at(foci, point)
            foci = np.vstack([foci[~is_same], [*point, max([gain, *insisted, *foci[is_same, -1]])]])
        reached = float(np.sqrt(self._squares.sum()))
        return GoalTolerance(accuracy, min(tolerance, reached) / cut, foci)

    def _is_at(self, foci: Floats, point: Floats) -> Bools:
        return lengths_of(foci[:, :-1] - point) < 1e-6 * self._mesh.geometry.extent

    def _reaches(self, points: Floats) -> Iterator[Floats]:
        """For each point, the share of the accuracy that the relative η_K of each cell takes.

        Another cell counts by how badly its degree approximates the point's influence function.
        """
        mesh, hits = self._mesh, search(self._mesh, points)
        volumes = abs(mesh.geometry.determinants)
        size = volumes.sum() / (mesh.dim if mesh.reference.is_simplex else 1)
        inverse_sizes = self._degrees * np.sqrt(size / (2 * volumes))
        scales = _MOMENT[mesh.dim] / self._goal_tolerance.accuracy * inverse_sizes
        centres, radii = mesh.geometry.spheres[0], _RADIUS[mesh.dim] * mesh.geometry.diameters
        for number, point in enumerate(points):
            nearness = radii / np.maximum(lengths_of(centres - point), radii)
            shares = np.minimum(nearness**self._degrees, _SPILL)
            shares[hits.cells[hits.points == number]] = 1
            yield scales * shares


def error_weights(solutions: SolutionSet) -> Floats:
    """The factors from each η_K² to the squared error, as measured on slabs for p from 2 to 8."""
    discrete = solutions.discrete
    growth = 1 if discrete.discretisation.is_reduced else 5
    degrees = discrete.space.degrees.clip(_FROM_DEGREE)
    return 1 / (_OVERSTATEMENT * (degrees / _AT_DEGREE) ** growth)


def _first_foci(solutions: SolutionSet, probes: Floats) -> Floats:
    """The probes, the points that supports share, and the peaks of the moments."""
    solution = solutions.principal
    if solutions.analysis.modes:
        return probes[:0]
    points = np.vstack([probes, shared_points(solutions.discrete.model).points])
    points = np.delete(points, list(corner_moments(solutions.discrete.model, points)), axis=0)
    points = points[solution.exponents(points) > NO_LIMIT]
    if solution.mesh.dim != 2:
        return points
    return np.vstack(
        [
            points,
            *(
                s.points[np.unique([r[0] for p in s.governing for r in p.rivals]).astype(int)]
                for s in map(PeakSearch, solutions.cases.values())
            ),
        ]
    )
