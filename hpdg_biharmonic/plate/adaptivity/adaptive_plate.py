"""A plate as a problem for the engine's adaptive loop."""

from collections.abc import Callable, Generator
from dataclasses import replace
from math import nan
from time import perf_counter

import numpy as np

from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.checks import within_limit
from hpdg_biharmonic.errors import InputError, TooFewModesError
from hpdg_biharmonic.hp.adaptivity import AdaptiveProblem, History, Indicators, Lineage, StopReason
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import MAX_DEGREE, HpSpace
from hpdg_biharmonic.plate.adaptivity import round_off
from hpdg_biharmonic.plate.adaptivity.enriched_solve import checked
from hpdg_biharmonic.plate.adaptivity.grading import decays_by_vertex, suspected_decays
from hpdg_biharmonic.plate.adaptivity.settings import Settings
from hpdg_biharmonic.plate.adaptivity.start import first_mesh
from hpdg_biharmonic.plate.adaptivity.steering import Steering, steering_of
from hpdg_biharmonic.plate.adaptivity.step import Step, history_row
from hpdg_biharmonic.plate.adaptivity.stopping import Verdicts
from hpdg_biharmonic.plate.adaptivity.trace import trace
from hpdg_biharmonic.plate.analysis import Estimate
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import (
    DiscreteProblem,
    Discretisation,
    checked_problem,
)
from hpdg_biharmonic.plate.analysis.solution import ORDER
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results import Findings, Requests
from hpdg_biharmonic.plate.results.design_strips import check_strip
from hpdg_biharmonic.plate.results.goals import Functional
from hpdg_biharmonic.plate.results.sections import check_section
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

# In the Trefftz space η overstates the error less, so for the same error a run aims lower.
_TREFFTZ_MARGIN = 0.7
# The extremes take long to find, so they steer only once the rest is within this factor.
_NEARLY = 100
# Weights that leave this share of the expected bar after a step are out of date.
_STALLED = 0.95
_MOST_SECTION_SIDES = 2000
# The least width of a strip and the least distance of a perimeter, as a share of the plate.
_LEAST_LENGTH = 1e-4


class AdaptivePlate(AdaptiveProblem[Step]):
    """One run on a plate. Creating one checks its settings against its problem.

    Attributes:
        requests: What its findings hold.
        announce: Is told of each solve before it starts: what it is for, and its unknowns.
    """

    def __init__(self, problem: Problem, settings: Settings, resume: Step | None) -> None:
        self._settings, self._resume, self._verdicts = settings, resume, Verdicts(settings)
        self._steering: Steering | None = None
        self.announce: Callable[[str, int], None] = lambda *_: None
        if resume is None:
            self._forms = _new_discretisation(checked_problem(problem), settings)
        else:
            self._forms = _resumed_discretisation(problem, settings, resume)
        model = self._forms.model
        mesh = resume.solution.mesh if resume else model.roots
        self._hanging_nodes = settings.hanging_nodes_on(mesh, self._forms.scheme)
        sections, goals = settings.sections.items(), settings.goals.items()
        self.requests = Requests(
            problem.points_inside(settings.probes),
            {name: check_section(model.roots, name, along) for name, along in sections},
            {name: Functional(name, goal, problem, model) for name, goal in goals},
            settings.accuracy,
            settings.strip_width,
            settings.punching,
            settings.results,
            {name: check_strip(model.roots, name, each) for name, each in settings.strips.items()},
        )
        within_limit(
            "the number of sides of all sections",
            sum(map(len, self.requests.sections.values())),
            _MOST_SECTION_SIDES,
        )
        for name in ("strip_width", "punching"):
            if (getattr(settings, name) or np.inf) < (
                least := _LEAST_LENGTH * model.roots.geometry.extent
            ):
                raise InputError(
                    f"{name} must be at least {least:.3g} on this plate; check its unit"
                )
        if mesh.dim != 2 and (settings.strip_width or settings.punching):
            raise InputError("strip means and punching perimeters are supported in 2D only")

    def steps(self) -> Generator[Step, None, StopReason]:
        """Yield the steps, and return why they end."""
        settings = self._settings
        return self.run(
            settings.strategy, settings.max_dofs, settings.max_steps, self._hanging_nodes
        )

    def first_step(self) -> Step:
        """The step to resume, or one on a mesh that suits the plate."""
        if self._resume is not None:
            return self._estimated_anew(self._resume)
        started = perf_counter()
        mesh, degrees = first_mesh(self._forms, self._settings, self.requests, self._hanging_nodes)
        while True:
            try:
                return self._solved(None, mesh, degrees, Lineage.first(mesh.num_cells), started)
            except TooFewModesError:
                if degrees.max() >= MAX_DEGREE[mesh.dim] // 2:
                    raise
                degrees = degrees + 2

    def next_step(
        self, before: Step, mesh: Mesh, degrees: Ints, lineage: Lineage, started: float
    ) -> Step:
        """Solve on a later space."""
        return self._solved(before, mesh, degrees, lineage, started)

    def count_dofs(self, mesh: Mesh, degrees: Ints) -> int:
        """The unknowns of the scheme."""
        return linear_problem_of(self._forms.scheme).count_dofs(mesh, degrees, self._forms)

    def verdict(self, step: Step) -> StopReason | None:
        """By the step's bars, or by its estimate."""
        return self._verdicts.of(step)

    def indicators(self, step: Step) -> Indicators:
        """Those of the estimate, weighted for the reported numbers if there is an accuracy."""
        discrete, estimate, steering = step.solutions.discrete, step.estimate, self._steering
        indicators = Indicators(
            space=discrete.space,
            order=ORDER,
            squares=estimate.by_cell,
            spectra=estimate.spectra,
            tolerance=self._settings.tolerance(estimate) / estimate.unit,
            lineage=step.lineage,
            room=round_off.levels_left(discrete.model, discrete.mesh, estimate.spectra),
            noise=round_off.noise(discrete, estimate.spectra),
            suspects=suspected_decays(self._forms, discrete.point_data),
        )
        if self._forms.is_reduced:
            indicators = replace(
                indicators,
                sizes=_trefftz_sizes(discrete.space),
                tolerance=_TREFFTZ_MARGIN * indicators.tolerance,
            )
        if steering is None:
            return indicators
        # At a focus the weighted η falls more slowly, by one power of h.
        decays = decays_by_vertex(self._forms, discrete.point_data)
        is_focus = np.ones(len(decays), dtype=bool)
        is_focus[discrete.mesh.cells.vertices[~steering.at_focus]] = False
        return replace(
            indicators,
            tolerance=steering.tolerance,
            weights=steering.weights,
            decays=decays - (is_focus & (decays > NO_LIMIT)),
            at_focus=steering.at_focus,
        )

    def verified(self, step: Step) -> Step:
        """The step with its bars, unless the last check shows that they are still far too wide."""
        accuracy, started = self._settings.accuracy, perf_counter()
        step = replace(step, findings=None) if step.findings else step
        if accuracy is None:
            return step
        row, squares = (
            step.history[-1] | trace(step.solutions, self.requests.probes),
            step.estimate.by_cell,
        )
        if self._steering is not None:
            self._steering = self._steering.inherited(step.lineage.origins)
            row["expected_bar"] = self._steering.expected_bar(squares)
        if (
            self._steering is None
            or row["expected_bar"] <= accuracy
            or row["expected_bar"] > _STALLED * step.history[-2]["expected_bar"]
        ):
            step = replace(step, findings=(findings := self.findings_of(step)))
            shortfalls = findings.shortfalls(_NEARLY * accuracy)
            row["bar"] = (
                max((each.share for each in shortfalls), default=0) if findings.has_bars else nan
            )
            if not row["bar"] <= accuracy:
                self._steering = steering_of(
                    findings, shortfalls, step.solutions, squares, accuracy
                )
            row["expected_bar"] = row["bar"]
        row["seconds"] += step.solution.mesh.comm.bcast(perf_counter() - started)
        return replace(step, history=History([*step.history[:-1], row]))

    def findings_of(self, step: Step) -> Findings:
        """The results of a step with their bars."""
        if step.findings is not None:
            return step.findings
        self.announce("checking", step.solution.num_dofs)
        return checked(step, self.requests, self._settings.most_dofs)

    def _solved(
        self, before: Step | None, mesh: Mesh, degrees: Ints, lineage: Lineage, started: float
    ) -> Step:
        settings, has_accuracy = self._settings, self._settings.accuracy is not None
        discrete = DiscreteProblem(self._forms, mesh, degrees)
        self.announce("solving", discrete.space.num_dofs)
        solutions = settings.analysis.solve(discrete, polish=has_accuracy)
        estimate = Estimate(*solutions.members, estimator=settings.estimator)
        past = before.history if before else History()
        seconds = past.seconds + mesh.comm.bcast(perf_counter() - started)
        row = history_row(solutions.principal, estimate, len(past), seconds, settings.errors)
        return Step(
            solutions.principal,
            estimate,
            History([*past, row]),
            lineage,
            solutions=solutions,
        )

    def _estimated_anew(self, step: Step) -> Step:
        """A step of an earlier run, with the estimator of this one."""
        if step.estimate.estimator is self._settings.estimator:
            return step
        estimate = Estimate(*step.solutions.members, estimator=self._settings.estimator)
        *past, last = step.history
        row = history_row(step.solution, estimate, len(past), last["seconds"], "dg_error" in last)
        return replace(step, estimate=estimate, history=History([*past, row]))


def _new_discretisation(problem: Problem, settings: Settings) -> Discretisation:
    model = problem.model
    if settings.has_one_degree:
        is_free = settings.chooses_mesh and not settings.goals
        model = problem.mesher.best_model(is_free_to_choose=is_free)
    scheme = settings.scheme_on(model.roots.reference.name)
    return Discretisation(problem, scheme, model, settings.analysis)


def _resumed_discretisation(problem: Problem, settings: Settings, step: Step) -> Discretisation:
    forms = step.solutions.discrete.discretisation
    schemes = None, forms.scheme, replace(forms.scheme, trefftz=False, singular_functions=False)
    if forms.problem is not problem or settings.scheme not in schemes:
        raise InputError("the step to resume belongs to another problem or scheme")
    if step.solutions.analysis != settings.analysis:
        raise InputError("the step to resume belongs to another analysis or number of modes")
    is_default = settings.scheme is None and not forms.scheme.continuous
    return forms.enriched if is_default and settings.wants_singular_functions else forms


def _trefftz_sizes(space: HpSpace) -> Ints:
    """The unknowns of a cell of each degree p: 4p − 2 biharmonic polynomials, and the load's."""
    sizes = space.sizes_by_degree
    return np.minimum(sizes, 4 * np.arange(len(sizes)).clip(1) - 1)
