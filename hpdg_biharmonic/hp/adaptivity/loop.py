"""The one adaptive loop: solve, verify, estimate, mark, refine. It knows no equation."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from time import perf_counter
from typing import Protocol

import numpy as np

from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.errors import NotConvergedError, OutOfMemoryError, RoundOffError
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.indicators import Indicators
from hpdg_biharmonic.hp.adaptivity.marks import Lineage, Strategy
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.adaptivity.stopping import StoppingCriterion, StopReason
from hpdg_biharmonic.hp.adaptivity.strategies import checked_marks
from hpdg_biharmonic.hp.mesh import Mesh


class HasHistory(Protocol):
    """All that the loop reads of a step."""

    @property
    def history(self) -> History:
        """A row for each step so far, with its "eta"."""


class AdaptiveProblem[Step: HasHistory](ABC):
    """What the loop asks of a problem. All is collective."""

    @abstractmethod
    def first_step(self) -> Step:
        """Solve on the first space."""

    @abstractmethod
    def next_step(
        self, before: Step, mesh: Mesh, degrees: Ints, lineage: Lineage, started: float
    ) -> Step:
        """Solve on a later space. The work on it began at the `perf_counter` time `started`."""

    @abstractmethod
    def count_dofs(self, mesh: Mesh, degrees: Ints) -> int:
        """The unknowns that a space would have."""

    @abstractmethod
    def verdict(self, step: Step) -> StopReason | None:
        """Whether a step is good enough, or as good as the problem's data allow."""

    @abstractmethod
    def indicators(self, step: Step) -> Indicators:
        """The error of the latest step, with any weights and singular vertices."""

    def run(
        self,
        strategy: Strategy,
        max_dofs: int | None,
        max_steps: int | None,
        hanging_nodes: bool | None,
    ) -> Generator[Step, None, StopReason]:
        """The adaptive loop on this problem, as `run` has it. The limits are checked at once."""
        return run(self, strategy, StoppingCriterion(max_dofs, max_steps), hanging_nodes)

    def verified(self, step: Step) -> Step:
        """A step after any further check of its accuracy."""
        return step


def run[Step: HasHistory](
    problem: AdaptiveProblem[Step],
    strategy: Strategy,
    criterion: StoppingCriterion,
    hanging_nodes: bool | None,
) -> Generator[Step, None, StopReason]:
    """Yield each step, and return why no further one is taken.

    Args:
        problem: What to solve.
        strategy: What marks the cells.
        criterion: The limits of the run.
        hanging_nodes: Whether to split with them. If that is None, simplices get them only from
            marks that grade, which conforming refinement would spread far.
    """
    step = problem.first_step()
    while True:
        step = problem.verified(step)
        yield step
        started = perf_counter()
        if reason := problem.verdict(step):
            return reason
        if len(step.history) >= criterion.max_steps:
            return StopReason.MAX_STEPS
        indicators = problem.indicators(step)
        if reason := criterion.is_vain(indicators, step.history):
            return reason

        space, marks = indicators.space, checked_marks(strategy, indicators.cell_state())
        hangs = hanging_nodes
        if hangs is None:
            hangs = space.mesh.needs_hanging_nodes or marks.grading is not None
        mesh, degrees, lineage = refine(space.mesh, marks, indicators.room, hangs)
        if mesh is space.mesh and np.array_equal(degrees, space.degrees):
            return StopReason.STAGNATION
        if problem.count_dofs(mesh, degrees) > criterion.max_dofs:
            return StopReason.MAX_DOFS
        try:
            step = problem.next_step(step, mesh, degrees, lineage, started)
        except RoundOffError:
            return StopReason.ROUND_OFF
        except OutOfMemoryError:
            return StopReason.MEMORY
        except NotConvergedError:
            return StopReason.NEWTON
