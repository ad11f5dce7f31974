"""The factorised operator of a discrete problem, which solves for any loads."""

from contextlib import ExitStack
from typing import NamedTuple, Self

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.solvers import Solver, System
from hpdg_biharmonic.hp.solvers.equation import Operator
from hpdg_biharmonic.hp.space.space import count_dofs
from hpdg_biharmonic.parallel import one_blas_thread
from hpdg_biharmonic.plate.analysis.corner_springs import CornerSprings, calibrated_springs
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem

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

    Attributes:
        corners: The springs at nearly straight corners, if any.
    """

    def __init__(self, discrete: DiscreteProblem, factors: Floats, eigenvalue: float = 0) -> None:
        self.discrete, self._eigenvalue, self._cleanup = discrete, eigenvalue, ExitStack()
        self._first = factors
        self.corners: CornerSprings | None = None

    @staticmethod
    def count_dofs(mesh: Mesh, degrees: Ints, scheme: Scheme) -> int:
        """The number of unknowns."""
        return count_dofs(mesh, degrees, scheme.polynomials)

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
        system = self.system(factors)
        if self.corners:
            moments = self.corners.moments(np.add(*self._solved(system)[:2]))
            system = system.with_more(self.corners.functionals.spread(moments))
        return self._solved(system, polish=polish)

    def inverse(self, loads: Floats) -> Floats:
        """The solution for a vector of loads, with the supports at rest."""
        x = self._plain_inverse(loads)
        return x + self.corners.moments(x) @ self.corners.responses if self.corners else x

    def system(self, factors: Floats) -> System:
        """The system for a factor on each load case."""
        if np.array_equal(factors, self._first):
            return self._system
        data = self.discrete.data(factors, eigenvalue=self._eigenvalue)
        return self.operator.system(data, self.discrete.rests(factors))

    def _factorise(self) -> None:
        solves = len(self._first) + _SOLVES_PER_MODE * self.discrete.discretisation.analysis.modes
        self._solver = self._cleanup.enter_context(Solver(self._within(self._system), solves))
        if self.discrete.corrects_corners:
            self.corners = calibrated_springs(self.discrete, self._plain_inverse)

    def _plain_inverse(self, loads: Floats) -> Floats:
        return np.add(*self._solved(self._system.loaded_by(loads))[:2])

    def _solved(self, system: System, *, polish: bool = False) -> Answer:
        *parts, is_polished = self._solver.solve(self._within(system), polish=polish)
        guess, correction = map(self._subspace.embed, parts) if self._subspace else parts
        return Answer(guess, correction, is_polished)

    def _within(self, system: System) -> System:
        subspace = self._subspace
        return system.within(subspace.embed, subspace.restrict) if subspace else system
