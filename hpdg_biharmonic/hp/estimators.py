"""The error of a solution by an estimator that the user wrote."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import ufl

from hpdg_biharmonic.arrays import EPS, Floats, Values, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly import integrate_by_cell
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.forms import lowered, rank_of
from hpdg_biharmonic.hp.function import data_of, space_of
from hpdg_biharmonic.hp.problems import Problem

# The round-off in η is found by shaking the coefficients by the first share, and scaling that
# down to the second. It has the margin that reproduced polynomials need.
_SHAKE, _ROUNDING = 1e-5, 10 * EPS


@dataclass(frozen=True)
class ErrorEstimate:
    """What is known of the error of one solve.

    Attributes:
        squares: η_K² of every cell, or its share of the error in a goal.
        size: What must fall below the tolerance: η, or the widest bar.
        value: The goal, or the eigenvalues.
        error: The half-width of the bar of each.
    """

    squares: Floats
    size: float
    value: Values | None = None
    error: Values | None = None


class ErrorEstimator(ABC):
    """Estimates the error of a problem's present solution. All is collective."""

    @abstractmethod
    def estimate(self) -> ErrorEstimate:
        """The error."""

    @abstractmethod
    def noise(self) -> Floats:
        """The part of each square of the last estimate that round-off alone would cause."""

    @abstractmethod
    def target(self, estimate: ErrorEstimate, tol: float) -> float:
        """The root of the sum of the squares at which a tolerance will be met."""


class ResidualEstimator(ErrorEstimator):
    """A form that gives η_K², or a dict of its terms. For modes it is summed over them."""

    def __init__(self, problem: Problem, terms: ufl.Form | Mapping[str, ufl.Form]) -> None:
        form = sum(terms.values(), ufl.Form([])) if isinstance(terms, Mapping) else terms
        self._problem, self._form, self._lowered = problem, form, lowered(form)
        space_of([form], problem.u.function_space)
        if rank_of(form) > 0 or not form.arguments():
            raise InputError(
                "an estimator is a form against a DG0 test function, which gives η² on each cell;"
                " pass a functional as goal="
            )
        if problem.u not in form.coefficients():
            raise InputError("the estimator does not hold the problem's solution u")

    def estimate(self) -> ErrorEstimate:
        """The form's value on each cell."""
        problem = self._problem
        if isinstance(problem, EigenProblem):
            squares = np.zeros(problem.u.function_space.num_cells)
            for number in reversed(range(len(problem.modes))):
                problem.select(number)
                squares += self._squares()
        else:
            squares = self._squares()
        if squares.min() < -1e-8 * squares.max():
            centre = problem.u.function_space.cell_vertices[squares.argmin()].mean(axis=0)
            raise InputError(
                f"the estimator is negative on the cell at {format_point(centre)}; it must give η²"
            )
        squares = squares.clip(0)
        return ErrorEstimate(squares, float(np.sqrt(squares.sum())))

    def noise(self) -> Floats:
        """Measured, since only the form knows its own scales."""
        u, V = self._problem.u, self._problem.u.function_space
        shaken = np.random.default_rng(0).choice([-_SHAKE, _SHAKE], V.num_dofs)
        with V.restored():
            u.x.array = u.x.array * (1 + shaken[V.current.owned_dofs])
            return self._squares() * (_ROUNDING / _SHAKE) ** 2

    def target(self, estimate: ErrorEstimate, tol: float) -> float:
        """The tolerance itself."""
        return tol

    def _squares(self) -> Floats:
        space = self._problem.u.function_space.current
        return integrate_by_cell(self._lowered, space, data_of([self._form]))[0]
