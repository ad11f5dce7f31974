"""The loop: solve, estimate, check, decide, refine."""

from collections.abc import Callable, Generator
from dataclasses import replace
from time import perf_counter

import numpy as np

from hpdg_biharmonic.errors import InputError, OutOfMemoryError, RoundOffError
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.hp_grading import HpGrading
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Lineage
from hpdg_biharmonic.hp.adaptivity.paper import MelenkWohlmuth
from hpdg_biharmonic.hp.adaptivity.refinement import first_lineage, refine
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space.basis import basis_sizes
from hpdg_biharmonic.hp.space.space import MAX_DEGREE
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.enriched_solve import checked
from hpdg_biharmonic.plate.adaptivity.goal_weights import GoalTolerance, GoalWeights, corner_weights
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex, suspected_decays
from hpdg_biharmonic.plate.adaptivity.settings import Settings
from hpdg_biharmonic.plate.adaptivity.start import first_mesh
from hpdg_biharmonic.plate.adaptivity.step import Step, history_row
from hpdg_biharmonic.plate.adaptivity.stopping import StoppingCriterion
from hpdg_biharmonic.plate.analysis import Estimate
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import (
    DiscreteProblem,
    Discretisation,
    checked_problem,
)
from hpdg_biharmonic.plate.analysis.modes import TooFewModesError
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results import Findings, Requests
from hpdg_biharmonic.plate.results.goals import Functional
from hpdg_biharmonic.plate.results.sections import check_section
from hpdg_biharmonic.plate.results.trace import trace

# In the Trefftz space η overstates the error less, so for the same error a run aims lower.
_TREFFTZ_MARGIN = 0.7


class Loop:
    """An adaptive run. Creating one checks its settings against its problem. All is collective.

    Attributes:
        criterion: Decides when it stops.
        requests: What its findings hold.
        announce: Is told of each solve before it starts: what it is for, and its unknowns.
    """

    def __init__(self, problem: Problem, settings: Settings, resume: Step | None) -> None:
        self._settings, self._resume, self.criterion = settings, resume, StoppingCriterion(settings)
        self.announce: Callable[[str, int], None] = lambda *_: None
        if resume is None:
            model, is_free = checked_problem(problem).model, settings.chooses_mesh
            if settings.has_one_degree:
                model = problem.mesher.best_model(is_free_to_choose=is_free and not settings.goals)
            scheme = settings.scheme_on(model.roots.reference)
            self._forms = Discretisation(problem, scheme, model, settings.analysis)
        else:
            self._forms = resume.solutions.discrete.discretisation
            schemes = None, self._forms.scheme, replace(self._forms.scheme, trefftz=False)
            if self._forms.problem is not problem or settings.scheme not in schemes:
                raise InputError("the step to resume belongs to another problem or scheme")
            if resume.solutions.analysis != settings.analysis:
                raise InputError(
                    "the step to resume belongs to another analysis or number of modes"
                )
        model = self._forms.model
        self._hanging_nodes = self._has_hanging_nodes(
            resume.solution.mesh if resume else model.roots
        )
        self.requests = Requests(
            problem.points_inside(settings.probes),
            {
                name: check_section(model.roots, name, along)
                for name, along in settings.sections.items()
            },
            {name: Functional(name, goal, problem, model) for name, goal in settings.goals.items()},
        )

    def steps(self) -> Generator[Step, None, str]:
        """Yield the steps, and return why they end."""
        step, started = self._resume or self._first(), perf_counter()
        while True:
            step, goal_weights = self._weighed(step, started)
            yield step
            started, weights = perf_counter(), corner_weights(step.solutions)
            try:
                following = self.criterion.of_step(step, weights) or self._next(
                    step, goal_weights, started
                )
            except (RoundOffError, OutOfMemoryError) as error:
                following = self.criterion.of_error(error)
            if isinstance(following, str):
                return following
            step, started = following, perf_counter()

    def findings_of(self, step: Step) -> Findings:
        """The results of a step with their bars."""
        if step.findings is not None:
            return step.findings
        self.announce("checking", step.solution.num_dofs)
        return checked(step, self.requests, self._settings.most_dofs)

    def _first(self) -> Step:
        started, settings = perf_counter(), self._settings
        mesh, degrees = first_mesh(self._forms, settings, self._hanging_nodes)
        while True:
            try:
                discrete = DiscreteProblem(
                    self._forms, mesh, degrees, settings.accuracy is not None
                )
                return self._solved(discrete, first_lineage(mesh.num_cells), None, started)
            except TooFewModesError:
                if degrees.max() >= MAX_DEGREE[mesh.dim] // 2:
                    raise
                degrees = degrees + 2

    def _weighed(self, step: Step, started: float) -> tuple[Step, GoalWeights | None]:
        """The step with its aim, checked if that is likely to pass."""
        accuracy, probes = self._settings.accuracy, self.requests.probes
        if accuracy is None:
            return replace(step, findings=None) if step.findings else step, None
        goal_tolerance = (
            step.goal_tolerance
            if step.goal_tolerance and step.goal_tolerance.accuracy == accuracy
            else GoalTolerance.first(accuracy, probes.shape[1])
        )
        step, goal_weights = (
            replace(step, goal_tolerance=goal_tolerance, findings=None),
            GoalWeights(goal_tolerance, step.solutions, step.estimate, probes),
        )
        row = step.history[-1] | trace(step.solutions, probes)
        if goal_weights.score <= 1:
            findings = self.findings_of(step)
            shortfalls = findings.shortfalls(accuracy)
            row["bar"] = shortfalls[0].share if shortfalls else 0 if findings.has_bars else np.nan
            if not row["bar"] <= accuracy:
                goal_tolerance = (
                    goal_weights.corrected(shortfalls)
                    if shortfalls
                    else goal_tolerance._replace(tolerance=goal_tolerance.tolerance / 4)
                )
                goal_weights = GoalWeights(goal_tolerance, step.solutions, step.estimate, probes)
            step = replace(step, goal_tolerance=goal_tolerance, findings=findings)
        row["expected_bar"] = row.get("bar", accuracy * goal_weights.score)
        row["seconds"] += step.solution.mesh.comm.bcast(perf_counter() - started)
        return replace(step, history=History([*step.history[:-1], row])), goal_weights

    def _next(self, step: Step, goal_weights: GoalWeights | None, started: float) -> Step | str:
        discrete, estimate, settings = step.solutions.discrete, step.estimate, self._settings
        space, mesh, corrects = discrete.space, discrete.mesh, settings.accuracy is not None
        weights = np.ones(mesh.num_cells) if goal_weights is None else goal_weights.weights
        room = round_off.levels_left(discrete.model, mesh, estimate.spectra)
        noise = round_off.noise(discrete, estimate.spectra)
        at_floor = (estimate.by_cell <= noise) | (room == 0)
        if reason := self.criterion.of_floor(step, weights, noise, at_floor):
            return reason
        every_degree = np.arange(MAX_DEGREE[mesh.dim] + 1)
        sizes = basis_sizes(mesh.dim, space.is_tensor, every_degree)
        tolerance = self.criterion.tolerance(step) / estimate.unit
        if self._forms.is_reduced:
            sizes = np.minimum(sizes, 4 * every_degree.clip(1) - 1)
            tolerance *= _TREFFTZ_MARGIN
        cells = CellState(
            mesh.dim,
            np.where(at_floor, 0, estimate.by_cell),
            space.degrees.copy(),
            round_off.highest_degrees(mesh),
            sizes,
            estimate.spectra,
            mesh.geometry.diameters,
            mesh.cells.vertices,
            mesh.interior.cells,
            tolerance if goal_weights is None else goal_weights.tolerance,
            step.lineage,
            weights,
            goal_weights.slowed(decays_by_vertex(discrete.point_data)) if goal_weights else None,
            suspected_decays(discrete.point_data),
            goal_weights.at_focus if goal_weights else False,
        )
        fine, degrees, lineage = refine(
            mesh, settings.strategy.mark(cells), room, self._hanging_nodes
        )
        following = DiscreteProblem(self._forms, fine, degrees, corrects)
        return self.criterion.of_level(discrete, following) or self._solved(
            following, lineage, step, started
        )

    def _solved(
        self, discrete: DiscreteProblem, lineage: Lineage, before: Step | None, started: float
    ) -> Step:
        self.announce("solving", discrete.space.num_dofs)
        solutions = self._settings.analysis.solve(
            discrete, polish=self._settings.accuracy is not None
        )
        estimate, past = Estimate(*solutions.members), before.history if before else []
        seconds = discrete.mesh.comm.bcast(perf_counter() - started) + (
            past[-1]["seconds"] if past else 0
        )
        row = history_row(solutions.principal, estimate, len(past), seconds, self._settings.errors)
        history, goal_tolerance = History([*past, row]), before.goal_tolerance if before else None
        return Step(
            solutions.principal,
            estimate,
            history,
            lineage,
            solutions=solutions,
            goal_tolerance=goal_tolerance,
        )

    def _has_hanging_nodes(self, mesh: Mesh) -> bool:
        choice, strategy = self._settings.hanging_nodes, self._settings.strategy
        changes_degrees = isinstance(strategy, HpGrading | MelenkWohlmuth)
        linear_problem_of(self._forms.scheme).check_refinement(
            changes_degrees=changes_degrees, hanging_nodes=bool(choice)
        )
        needs_them = not mesh.reference.is_simplex or len(mesh.ancestors) > 0
        if choice is None:
            return needs_them or isinstance(strategy, HpGrading)
        if needs_them and not choice:
            raise InputError(
                "only conforming triangles and tetrahedra refine without hanging nodes"
            )
        return bool(choice)
