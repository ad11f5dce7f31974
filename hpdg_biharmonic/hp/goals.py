"""The error in a goal by dual weights, with no estimator written.

The problem and its dual are solved once more, in a richer space, which gives the value that is
reported. A cell's share of the error is its residual, weighted by the part of the dual solution
that the poorer space lacks. In DG that needs no integration by parts.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, Values
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.adaptivity.enrichment import RicherSpace
from hpdg_biharmonic.hp.adaptivity.round_off import levels_left
from hpdg_biharmonic.hp.assembly import Action, assemble_vector, integrate_by_cell
from hpdg_biharmonic.hp.assembly.matrices import product_with
from hpdg_biharmonic.hp.assembly.projection import overlaps, transfer
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.estimators import ErrorEstimate, ErrorEstimator
from hpdg_biharmonic.hp.forms import checked_form
from hpdg_biharmonic.hp.function import data_of, space_of
from hpdg_biharmonic.hp.problems import NonlinearProblem, Problem, VariationalProblem
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up

# A bar of this many times the change holds if the richer space gains a third of the error.
_SAFETY = 2
# What round-off leaves in a goal, as a share of its size if nothing in it cancelled.
_ROUND_OFF = 1e-13


class Enrichment:
    """A space inside a richer one. Vectors are the owned parts, and all is collective."""

    def __init__(self, poor: HpSpace, rich: HpSpace, origins: Ints) -> None:
        self.poor, self.rich, self._origins = poor, rich, origins
        self._pairs = overlaps(origins, poor.mesh.num_cells)

    def split(self, z: Floats) -> tuple[Floats, Floats]:
        """The projection of a rich function onto the poor space, in the basis of each."""
        projected = transfer(self.rich, self.poor, self._pairs[::-1], z[:, None])
        return projected[:, 0], transfer(self.poor, self.rich, self._pairs, projected)[:, 0]

    def shares(self, entries: Floats) -> Floats:
        """The entries of a rich vector, summed over each poor cell."""
        return self.gathered(_by_cell(self.rich, entries))

    def gathered(self, by_rich_cell: Floats) -> Floats:
        """Values on the rich cells, summed over each poor one."""
        return np.bincount(self._origins, by_rich_cell)


class _DualWeights(ErrorEstimator):
    def __init__(self, problem: Problem) -> None:
        self._u, self._order = problem.u, problem.order
        self._round_off: Values = 0.0

    def noise(self) -> Floats:
        """The round-off of the goal, spread evenly."""
        count = self._u.function_space.num_cells
        return np.full(count, np.sum(self._round_off) / count)

    def target(self, estimate: ErrorEstimate, tol: float) -> float:
        """The bar falls as the sum of the shares does."""
        return float(np.sqrt(estimate.squares.sum() * tol / estimate.size))

    @contextmanager
    def _enriched(self) -> Iterator[Enrichment]:
        """For a while, the space has more degrees, and more levels at its singular vertices."""
        V, poor = self._u.function_space, self._u.function_space.current
        room = levels_left(poor.mesh, self._order, self._u.snapshot().spectra())
        mesh, degrees, lineage = RicherSpace(poor.mesh, poor.degrees, V.lineage).build(room)
        with V.restored():
            V.move_to(mesh, degrees, lineage)
            yield Enrichment(poor, V.current, lineage.origins)


class FunctionalGoal(_DualWeights):
    """A functional of the solution, which need not be linear."""

    def __init__(self, problem: VariationalProblem, goal: ufl.Form) -> None:
        super().__init__(problem)
        self._problem = (
            problem.with_exact_derivative() if isinstance(problem, NonlinearProblem) else problem
        )
        self._form, self._goal = goal, checked_form("a goal", goal, 0)
        space_of([goal], problem.u.function_space)
        self._slope = self._goal.linearised(problem.u, "test")
        if not self._slope.integrals:
            raise InputError("the goal does not depend on the problem's solution u")

    def estimate(self) -> ErrorEstimate:
        """The goal in the richer space, after one step of Newton's method there."""
        problem, u = self._problem, self._u
        # Both spaces have these terms, so what they differ by is the error of quadrature.
        local = problem.residual.over("cell", "exterior_facet")
        poor_local, poor_goal = problem.assemble(local), self._by_cell()
        with problem.configured(), self._enriched() as spaces:
            start, residual = u.x.array.copy(), problem.assemble(problem.residual)
            rich_local, rich_goal = problem.assemble(local), spaces.gathered(self._by_cell())
            with problem.factorised() as factorised:
                dual, step = problem.transposed(factorised), -factorised.inverse(residual)
                # At the midpoint, the slope of a quadratic goal gives its change exactly.
                u.x.array = start + step / 2
                slope = assemble_vector(self._slope, spaces.rich, data_of([self._form]))
                z = dual.inverse(slope)
            u.x.array = start + step
            goal, leftover = self._by_cell(), problem.assemble(problem.residual)
            remainder, size = add_up(
                spaces.rich.mesh.comm, np.array([leftover @ z, abs(slope) @ abs(u.x.array)])
            )

        poor_z, smooth_z = spaces.split(z)
        shares = abs(spaces.shares(residual * (z - smooth_z))) + abs(rich_goal - poor_goal)
        shares += abs(
            spaces.shares(rich_local * smooth_z) - _by_cell(spaces.poor, poor_local * poor_z)
        )
        change = abs(goal.sum() - poor_goal.sum()) + abs(remainder)
        self._round_off = _ROUND_OFF * (abs(goal).sum() + size)
        error = float(_SAFETY * max(change, shares.sum()) + self._round_off)
        return ErrorEstimate(shares, error, float(goal.sum() - remainder), error)

    def _by_cell(self) -> Floats:
        space = self._u.function_space.current
        return integrate_by_cell(self._goal, space, data_of([self._form]))[0]


class EigenvalueGoal(_DualWeights):
    """The eigenvalues. The dual solution of each is its own mode."""

    def __init__(self, problem: EigenProblem) -> None:
        super().__init__(problem)
        self._problem = problem

    def estimate(self) -> ErrorEstimate:
        """The eigenvalues in the richer space."""
        problem, shares = self._problem, []
        with self._enriched() as spaces:
            values, vectors = problem.lowest()
            with product_with(problem.mass, spaces.rich, problem.data(0)) as mass:
                for eigenvalue, mode in zip(problem.eigenvalues, problem.modes, strict=True):
                    pencil = Action(
                        problem.equation.bilinear, spaces.rich, problem.data(eigenvalue)
                    )
                    # Of a multiple eigenvalue the two solves may have found different mixtures.
                    z = add_up(spaces.rich.mesh.comm, vectors @ mass(mode.x.array)) @ vectors
                    _, smooth_z = spaces.split(z)
                    shares.append(abs(spaces.shares(pencil(mode.x.array) * (z - smooth_z))))
        values, self._round_off = (
            values[: len(shares)],
            np.full(len(shares), _ROUND_OFF * abs(values).max()),
        )
        changes = np.maximum(abs(values - problem.eigenvalues), np.sum(shares, axis=1))
        errors = _SAFETY * changes + self._round_off
        return ErrorEstimate(np.sum(shares, axis=0), float(errors.max()), values, errors)


def _by_cell(space: HpSpace, entries: Floats) -> Floats:
    owners = space.owned_cells.repeat(space.sizes[space.owned_cells])
    return add_up(space.mesh.comm, np.bincount(owners, entries, space.mesh.num_cells) + 0.0)
