"""The error in a goal by dual weights, with no estimator written.

The problem and its dual are solved once more, in a richer space, which gives the value that is
reported. A cell's share of the error is its residual, weighted by the part of the dual solution
that the poorer space lacks. In DG that needs no integration by parts.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.adaptivity.enrichment import RicherSpace
from hpdg_biharmonic.hp.adaptivity.round_off import levels_left
from hpdg_biharmonic.hp.assembly import Action, assemble_vector, integrate_by_cell
from hpdg_biharmonic.hp.assembly.matrices import product_with
from hpdg_biharmonic.hp.assembly.projection import overlaps, transfer
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.estimators import ErrorEstimate, ErrorEstimator, Tolerance
from hpdg_biharmonic.hp.factorised import NO_FORM
from hpdg_biharmonic.hp.forms import checked_form, lowered
from hpdg_biharmonic.hp.function import data_of, space_of
from hpdg_biharmonic.hp.goals.blind_spots import DUAL, BlindSpots
from hpdg_biharmonic.hp.goals.evidence import UNRESOLVED, Evidence
from hpdg_biharmonic.hp.interior_penalty import consistent_goal
from hpdg_biharmonic.hp.problems import NonlinearProblem, Problem, VariationalProblem
from hpdg_biharmonic.hp.space import HpFunction, HpSpace
from hpdg_biharmonic.parallel import add_up

# A bar of this many times the change holds if the richer space gains a third of the error.
_SAFETY = 2
# What round-off leaves in a goal, as a share of its size if nothing in it cancelled.
_ROUND_OFF = 1e-13
# A bar that is in doubt aims to fall by this factor, so that it is sure to halve.
_TRIAL = 1 / 8


class Enrichment:
    """A space inside a richer one. Vectors are the owned parts, and all is collective."""

    def __init__(self, poor: HpSpace, rich: HpSpace, origins: Ints) -> None:
        self.poor, self.rich, self._origins = poor, rich, origins
        self._pairs = overlaps(origins, poor.mesh.num_cells)

    def split(self, z: Floats) -> tuple[Floats, Floats]:
        """The projection of a rich function onto the poor space, in the basis of each."""
        projected = transfer(self.rich, self.poor, self._pairs[::-1], z[:, None])
        return projected[:, 0], transfer(self.poor, self.rich, self._pairs, projected)[:, 0]

    def change(self, difference: Floats, whole: Floats) -> float:
        """The L² norm of a rich function, as a share of that of another."""
        volumes = abs(self.rich.mesh.geometry.determinants)
        above, below = (_by_cell(self.rich, each**2) @ volumes for each in (difference, whole))
        return float(np.sqrt(above / (below or 1)))

    def shares(self, entries: Floats) -> Floats:
        """The entries of a rich vector, summed over each poor cell."""
        return self.gathered(_by_cell(self.rich, entries))

    def gathered(self, by_rich_cell: Floats) -> Floats:
        """Values on the rich cells, summed over each poor one."""
        return np.bincount(self._origins, by_rich_cell)


class _Found(NamedTuple):
    """What the richer space shows of one goal.

    Attributes:
        value: The goal there.
        change: How far that is from the goal in the poorer space.
        shares: The error that each of the poorer cells causes.
        round_off: The round-off in the value.
        changes: By what share the solution and the dual change.
    """

    value: float
    change: float
    shares: Floats
    round_off: float
    changes: tuple[float, float]


class _DualWeights(ErrorEstimator):
    def __init__(self, problem: Problem, tolerance: Tolerance, count: int) -> None:
        self._u, self._order, self._tolerance = problem.u, problem.order, tolerance
        is_continued = (
            problem.u.function_space.lineage.levels.any()
            or problem.u.function_space.lineage.notes.size > 0
        )
        self._evidence = [Evidence(_SAFETY, is_continued=bool(is_continued)) for _ in range(count)]
        self._round_off = 0.0

    def estimate(self) -> ErrorEstimate:
        """The goals in the richer space. A cell's share counts for each against its tolerance."""
        found = self._found()
        verdicts = [
            evidence.judged(
                each.value,
                _SAFETY * max(each.change, each.shares.sum()),
                each.round_off,
                each.changes,
            )
            for evidence, each in zip(self._evidence, found, strict=True)
        ]
        values, errors = (
            np.array([each.value for each in found]),
            np.array([e for e, _ in verdicts]),
        )
        doubt = min((each for _, each in verdicts if each), key=UNRESOLVED.__ne__, default=None)
        allowed = self._tolerance.of(values)
        weights = allowed.max() / allowed if allowed.all() else np.ones(len(found))
        squares = sum(w * each.shares for w, each in zip(weights, found, strict=True))
        self._round_off = float(weights @ [each.round_off for each in found])
        # The bars fall as the sum of the shares does. One that is in doubt must show that it can.
        fall = min(
            (allowed / np.where(errors > 0, errors, np.inf))[errors > 0].min(initial=1e300),
            _TRIAL if doubt else np.inf,
        )
        converged = doubt is None and bool((errors <= allowed).all())
        target = float(np.sqrt(np.sum(squares) * min(fall, 1)))
        return ErrorEstimate(np.asarray(squares), target, converged, values, errors, doubt)

    def noise(self) -> Floats:
        """The round-off of the goals, spread evenly."""
        count = self._u.function_space.num_cells
        return np.full(count, self._round_off / count)

    @abstractmethod
    def _found(self) -> list[_Found]: ...

    @contextmanager
    def _enriched(self) -> Iterator[Enrichment]:
        """For a while, the space has more degrees, and more levels at its singular vertices."""
        V, poor = self._u.function_space, self._u.function_space.current
        room = levels_left(poor.mesh, self._order, self._u.snapshot().spectra())
        mesh, degrees, lineage = RicherSpace(poor.mesh, poor.degrees, V.lineage).build(room)
        with V.restored():
            V.move_to(mesh, degrees, lineage)
            yield Enrichment(poor, V.current, lineage.origins)


class _Goal:
    """A functional of the solution, which need not be linear."""

    def __init__(self, problem: VariationalProblem, form: ufl.Form) -> None:
        checked_form("a goal", form, 0)
        space_of([form], problem.u.function_space)
        if not lowered(form).linearised(problem.u, "test").integrals:
            raise InputError("the goal does not depend on the problem's solution u")
        self.form = consistent_goal(problem.scheme, form, problem.u) if problem.scheme else form
        self.lowered, self._V = lowered(self.form), problem.u.function_space
        self._slope = self.lowered.linearised(problem.u, "test")

    def by_cell(self) -> Floats:
        return integrate_by_cell(self.lowered, self._V.current, data_of([self.form]))[0]

    def slope(self) -> Floats:
        return assemble_vector(self._slope, self._V.current, data_of([self.form]))


class FunctionalGoals(_DualWeights):
    """Functionals of the solution. They share the factors, and each has its own dual solution."""

    def __init__(
        self, problem: VariationalProblem, goals: Sequence[ufl.Form], tolerance: Tolerance
    ) -> None:
        super().__init__(problem, tolerance, len(goals))
        if isinstance(problem, NonlinearProblem):
            problem = problem.with_exact_derivative()
        self._problem, self._goals = problem, [_Goal(problem, each) for each in goals]
        self.blind_spots = BlindSpots(problem.equation.bilinear, problem.residual, problem.u)
        # Both spaces have these terms, so what they differ by is the error of quadrature.
        self._local = problem.residual.over("cell", "exterior_facet")

    def _found(self) -> list[_Found]:
        """The goals after one step of Newton's method in the richer space."""
        problem, u, goals, found = self._problem, self._u, self._goals, []
        poor_local, in_poor = problem.assemble(self._local), [goal.by_cell() for goal in goals]
        blindness = self.blind_spots.wall_blindness(u.function_space.current, problem.data())
        with problem.configured(), self._enriched() as spaces, ExitStack() as cleanup:
            cleanup.callback(problem.release)
            start, residual = u.x.array.copy(), problem.assemble(problem.residual)
            rich_local = problem.assemble(self._local)
            in_rich = [spaces.gathered(goal.by_cell()) for goal in goals]
            factorised = problem.factorised()
            dual, step = problem.transposed(factorised), -factorised.inverse(residual)
            # At the midpoint, the slope of a quadratic goal gives its change exactly.
            u.x.array = start + step / 2
            slopes = [goal.slope() for goal in goals]
            duals = [dual.inverse(slope) for slope in slopes]
            u.x.array = better = start + step
            leftover = problem.assemble(problem.residual)
            for goal, slope, z, poor, rich in zip(
                goals, slopes, duals, in_poor, in_rich, strict=True
            ):
                by_cell, (poor_z, smooth_z) = goal.by_cell(), spaces.split(z)
                remainder, size = add_up(
                    spaces.rich.mesh.comm, np.array([leftover @ z, abs(slope) @ abs(better)])
                )
                shares = abs(spaces.shares(residual * (z - smooth_z))) + abs(rich - poor)
                shares += abs(
                    spaces.shares(rich_local * smooth_z)
                    - _by_cell(spaces.poor, poor_local * poor_z)
                )
                data = problem.data().including(
                    {**data_of([goal.form]).fields, DUAL: HpFunction.from_owned(spaces.rich, z)}
                )
                unseen = spaces.gathered(self.blind_spots.unseen(spaces.rich, data, goal.lowered))
                found.append(
                    _Found(
                        value=float(by_cell.sum() - remainder),
                        change=abs(by_cell.sum() - poor.sum()) + abs(remainder),
                        shares=shares * (1 + blindness) + unseen,
                        round_off=_ROUND_OFF * (abs(by_cell).sum() + size),
                        changes=(spaces.change(step, better), spaces.change(z - smooth_z, z)),
                    )
                )
        return found


class EigenvalueGoal(_DualWeights):
    """The eigenvalues. The dual solution of each is its own mode."""

    def __init__(self, problem: EigenProblem, tolerance: Tolerance) -> None:
        super().__init__(problem, tolerance, len(problem.modes))
        self._problem, bilinear = problem, problem.equation.bilinear
        self.blind_spots = BlindSpots(bilinear, bilinear.applied_to(problem.u), problem.u)

    def _found(self) -> list[_Found]:
        problem, found = self._problem, []
        blindness = self.blind_spots.wall_blindness(self._u.function_space.current, problem.data(0))
        with self._enriched() as spaces:
            rich, (values, vectors) = spaces.rich, problem.lowest()
            with product_with(problem.mass, rich, problem.data(0)) as mass:
                for value, before, mode in zip(
                    values, problem.eigenvalues, problem.modes, strict=False
                ):
                    x, data = mode.x.array, problem.data(before)
                    # Of a multiple eigenvalue the two solves may have found different mixtures.
                    z = add_up(rich.mesh.comm, vectors @ mass(x)) @ vectors
                    _, smooth_z = spaces.split(z)
                    residual = Action(problem.equation.bilinear, rich, data)(x)
                    shares = abs(spaces.shares(residual * (z - smooth_z))) * (1 + blindness)
                    data = data.including(
                        dict.fromkeys([DUAL, problem.u], HpFunction.from_owned(rich, z))
                    )
                    shares += spaces.gathered(self.blind_spots.unseen(rich, data, NO_FORM))
                    changes = spaces.change(z - x, z), spaces.change(z - smooth_z, z)
                    round_off = _ROUND_OFF * abs(values).max()
                    found.append(_Found(value, abs(value - before), shares, round_off, changes))
        return found


def _by_cell(space: HpSpace, entries: Floats) -> Floats:
    owners = space.owned_cells.repeat(space.sizes[space.owned_cells])
    return add_up(space.mesh.comm, np.bincount(owners, entries, space.mesh.num_cells) + 0.0)
