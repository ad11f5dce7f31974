"""The factorised operator of a discrete problem, which solves for any loads."""

from contextlib import ExitStack
from typing import NamedTuple, Self

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.solvers import Operator, Solver, System
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import one_blas_thread
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation

_SOLVES_PER_MODE = 20


class Answer(NamedTuple):
    """A solution as a first guess and its correction, and whether that is small."""

    guess: Floats
    correction: Floats
    is_polished: bool


class LinearProblem:
    """The discontinuous scheme. Use it in a `with`. All is collective.

    Args:
        discrete: The forms and the space.
        factors: Those of the load cases, for the first system.
        eigenvalue: The value of that symbol in the matrix.
    """

    def __init__(self, discrete: DiscreteProblem, factors: Floats, eigenvalue: float = 0) -> None:
        self.discrete, self._eigenvalue, self._cleanup = discrete, eigenvalue, ExitStack()
        self._first = factors

    @staticmethod
    def count_dofs(mesh: Mesh, degrees: Ints, forms: Discretisation) -> int:
        """The number of unknowns."""
        singular = forms.enrichment.functions
        return HpSpace.count_dofs(mesh, degrees, forms.scheme.polynomials) + (
            int(singular.counts.sum()) if singular else 0
        )

    def __enter__(self) -> Self:
        discrete = self.discrete
        with ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self._cleanup.enter_context(one_blas_thread())
            data = discrete.data(self._first, eigenvalue=self._eigenvalue)
            self._subspace = discrete.subspace(data)
            self.operator = Operator(
                discrete.discretisation.equation,
                discrete.space,
                data,
                discrete.springs,
                self._subspace,
            )
            self._system = self.operator.system(data, discrete.rests(self._first))
            self._factorise()
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def solve(self, factors: Floats, *, polish: bool = False) -> Answer:
        """The solution for a factor on each load case."""
        return self._solved([self.system(factors)], polish=polish)[0]

    def solve_all(self, factors: Floats, *, polish: bool = False) -> list[Answer]:
        """The same for each row of factors."""
        return self._solved([self.system(row) for row in factors], polish=polish)

    def inverse(self, loads: Floats) -> Floats:
        """The solution for a vector of loads, with the supports at rest."""
        return np.add(*self._solved([self._system.loaded_by(loads)])[0][:2])

    def rough_inverse(self, loads: Floats) -> Floats:
        """The same by the factors alone."""
        return self._embedded(self._solver.first_guess(self._within(self._system.loaded_by(loads))))

    def system(self, factors: Floats) -> System:
        """The system for a factor on each load case."""
        if np.array_equal(factors, self._first):
            return self._system
        data = self.discrete.data(factors, eigenvalue=self._eigenvalue)
        return self.operator.system(data, self.discrete.rests(factors))

    def _factorise(self) -> None:
        solves = len(self._first) + _SOLVES_PER_MODE * self.discrete.discretisation.analysis.modes
        self._solver = self._cleanup.enter_context(Solver(self._within(self._system), solves))

    def _solved(self, systems: list[System], *, polish: bool = False) -> list[Answer]:
        solved = self._solver.solve_all([self._within(each) for each in systems], polish=polish)
        return [Answer(self._embedded(x), self._embedded(rest), small) for x, rest, small in solved]

    def _embedded(self, x: Floats) -> Floats:
        return self._subspace.embed(x) if self._subspace else x

    def _within(self, system: System) -> System:
        subspace = self._subspace
        return system.within(subspace.embed, subspace.restrict) if subspace else system
