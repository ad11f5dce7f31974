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
from hpdg_biharmonic.hp.forms import assemble, lowered, rank_of
from hpdg_biharmonic.hp.function import data_of, space_of
from hpdg_biharmonic.hp.interior_penalty import energy_form, residual_estimator
from hpdg_biharmonic.hp.problems import Problem
from hpdg_biharmonic.hp.space.space import random_signs

# The round-off in η is found by shaking the coefficients by the first share, and scaling that
# down to the second. It has the margin that reproduced polynomials need.
_SHAKE, _ROUNDING = 1e-5, 10 * EPS


@dataclass(frozen=True)
class Tolerance:
    """An error may be the larger of `absolute` and of `relative` times the size of its value."""

    absolute: float
    relative: float

    def of(self, values: Values) -> Floats:
        """The error that each of some values may have."""
        return np.maximum(self.absolute, self.relative * np.abs(values))


@dataclass(frozen=True)
class ErrorEstimate:
    """What is known of the error of one solve.

    Attributes:
        squares: η_K² of every cell, or its share of the error in the goals.
        target: The root of the sum of the squares at which the tolerance will be met.
        converged: Whether it is met.
        values: The goals, or the eigenvalues.
        errors: The half-width of the bar of each.
        doubt: Why the bars cannot be trusted, if they cannot.
    """

    squares: Floats
    target: float
    converged: bool
    values: Floats | None = None
    errors: Floats | None = None
    doubt: str | None = None


class ErrorEstimator(ABC):
    """Estimates the error of a problem's present solution. All is collective."""

    @abstractmethod
    def estimate(self) -> ErrorEstimate:
        """The error."""

    @abstractmethod
    def noise(self) -> Floats:
        """The part of each square of the last estimate that round-off alone would cause."""


class ResidualEstimator(ErrorEstimator):
    """A form that gives η_K², or a dict of its terms. For modes it is summed over them.

    With no terms it is the one that a conforming form gives.
    """

    def __init__(
        self,
        problem: Problem,
        terms: ufl.Form | Mapping[str, ufl.Form] | None,
        tolerance: Tolerance,
    ) -> None:
        self._tolerance, self._energy = tolerance, None
        if problem.scheme is not None:
            terms = residual_estimator(problem.scheme, problem.u) if terms is None else terms
            self._energy = energy_form(problem.scheme, problem.u) if tolerance.relative else None
        elif tolerance.relative:
            raise InputError("rtol needs a goal, or a problem with bcs, whose energy norm is known")
        form: ufl.Form = sum(terms.values(), ufl.Form([])) if isinstance(terms, Mapping) else terms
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
        target = float(
            self._tolerance.of(0.0 if self._energy is None else assemble(self._energy) ** 0.5)
        )
        return ErrorEstimate(squares, target, bool(np.sqrt(squares.sum()) <= target))

    def noise(self) -> Floats:
        """Measured, since only the form knows its own scales."""
        u, V = self._problem.u, self._problem.u.function_space
        with V.restored():
            u.x.array = u.x.array * (1 + _SHAKE * random_signs(V.current))
            return self._squares() * (_ROUNDING / _SHAKE) ** 2

    def _squares(self) -> Floats:
        space = self._problem.u.function_space.current
        return integrate_by_cell(self._lowered, space, data_of([self._form]))[0]
