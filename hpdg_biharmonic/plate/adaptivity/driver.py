"""The two ways to run the loop: to its end, or step by step."""

import warnings
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace

import numpy.typing as npt

from hpdg_biharmonic.checks import DEFAULT_MAX_DOFS
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.formulation.forms import Estimator
from hpdg_biharmonic.hp.adaptivity import Progress, StopReason, Strategy, strategy_of
from hpdg_biharmonic.plate.adaptivity.adaptive_plate import AdaptivePlate
from hpdg_biharmonic.plate.adaptivity.result import Result
from hpdg_biharmonic.plate.adaptivity.settings import (
    DEFAULT_ACCURACY,
    DEFAULT_RTOL,
    Settings,
)
from hpdg_biharmonic.plate.adaptivity.step import Step
from hpdg_biharmonic.plate.analysis.analyses import analysis_named
from hpdg_biharmonic.plate.analysis.solution_set import Analysis
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.results.goals import Goal


def adapt(
    problem: Problem,
    *,
    accuracy: float | None = None,
    rtol: float | None = None,
    atol: float = 0,
    probes: npt.ArrayLike = (),
    sections: Mapping[str, npt.ArrayLike] | None = None,
    goals: Mapping[str, Goal] | None = None,
    strip_width: float | None = None,
    strips: Mapping[str, Mapping[str, object]] | None = None,
    punching: float | None = None,
    results: str = "all",
    bars: bool = False,
    analysis: str | None = None,
    modes: int | None = None,
    max_dofs: int | None = DEFAULT_MAX_DOFS,
    max_steps: int = 500,
    strategy: str | Strategy = "hp",
    estimator: Estimator | None = None,
    degree: npt.ArrayLike | None = None,
    scheme: Scheme | None = None,
    hanging_nodes: bool | None = None,
    errors: bool | None = None,
    resume: Step | None = None,
    verbose: bool = False,
    on_step: Callable[[Step], object] | None = None,
) -> Result:
    """Refine until the accuracy or a tolerance is met, or until a limit stops the run. Collective.

    Args:
        problem: What to solve.
        accuracy: Stop when the bar of every deflection, moment, reaction, goal and eigenvalue is
            at most this share of its scale. For modes it is 1e-5 unless a tolerance is given.
        rtol: Stop at η ≤ max(atol, rtol ‖D²u_h‖). It is 1e-4 unless something else is given.
        atol: See `rtol`.
        probes: Points at which to report.
        sections: By name, polylines across which to report the moment and the shear force.
        goals: By name, linear UFL forms, or functions from the deflection to a UFL functional.
        strip_width: The width over which to average design moments, for their extremes.
        strips: Design strips by name, each as {"along": polyline, "width": number}.
        punching: The distance from each column's face of a perimeter, to report the force across.
        results: "all", or "design" to leave out what nobody designs with: the extremes of cases
            that feed an envelope or a combination, and those on the harmless side of an envelope.
        bars: Whether a run to a tolerance ends with a check that gives error bars.
        analysis: "static", which is the default, "vibration" or "buckling".
        modes: How many of the lowest modes to find: by default 6, and 1 for buckling.
        max_dofs: No step after the first has more unknowns.
        max_steps: The most steps, those before a resumed one included.
        strategy: "hp", "h", "melenk-wohlmuth", or an object with the method `mark`.
        estimator: A function `(terms, s, u, w)` that returns the squared terms to use in place
            of the paper's: by name, forms in the solution u against the DG0 test function w. Its
            s holds the symbols, such as `s.h`, `s.p` and `s.dx`.
        degree: The degrees of the first step, as for `solve`: 2, or more for an `accuracy`.
        scheme: The discretisation: by default `Scheme()`, which all strategies but the
            paper's may reduce to its Trefftz space, or for an `accuracy` give singular functions.
        hanging_nodes: Whether simplices are split with hanging nodes, as squares and cubes always
            are, or by DOLFINx. By default only strategies that grade, as "hp" does, use them there.
        errors: Whether to record the true errors; by default if there is an exact solution.
        resume: A step to go on from. It brings its own scheme and analysis.
        verbose: Whether rank 0 prints the progress.
        on_step: Called on every rank with each step.
    """
    chosen = _analysis(analysis, modes, resume)
    if accuracy is None and rtol is None and not atol:
        accuracy, rtol = (DEFAULT_ACCURACY, 0) if chosen.modes else (None, DEFAULT_RTOL)
    if errors is None:
        errors = getattr(problem, "exact", None) is not None and not chosen.modes
    settings = Settings(
        analysis=chosen,
        strategy=strategy_of(strategy),
        estimator=estimator,
        degree=degree,
        scheme=scheme,
        hanging_nodes=hanging_nodes,
        rtol=rtol or 0,
        atol=atol,
        accuracy=accuracy,
        max_dofs=max_dofs,
        errors=errors,
        probes=probes,
        sections=sections or {},
        goals=goals or {},
        strip_width=strip_width,
        strips=strips or {},
        punching=punching,
        results=results,
        max_steps=max_steps,
    )
    plate = AdaptivePlate(problem, settings, resume)
    with Progress(verbose and problem.comm.rank == 0, accuracy) as progress:
        plate.announce = progress.announce
        last, best, reason = _to_the_end(plate.steps(), progress, on_step)
        step = best if reason.is_breakdown else last
        if bars or accuracy or chosen.modes:
            findings = plate.findings_of(step)
            step = replace(step, findings=findings)
            # A run that stopped short has converged all the same if its last bars say so.
            if accuracy and findings.accuracy is not None and findings.accuracy <= accuracy:
                reason = StopReason.CONVERGED
    result = Result(step, last.history, reason, accuracy=accuracy, requests=plate.requests)
    for caution in result.cautions if step.findings is not None else ():
        warnings.warn(caution, stacklevel=2)
    return result


def adaptive_steps(
    problem: Problem,
    *,
    accuracy: float | None = None,
    rtol: float = 0,
    atol: float = 0,
    probes: npt.ArrayLike = (),
    sections: Mapping[str, npt.ArrayLike] | None = None,
    goals: Mapping[str, Goal] | None = None,
    strip_width: float | None = None,
    strips: Mapping[str, Mapping[str, object]] | None = None,
    punching: float | None = None,
    results: str = "all",
    analysis: str | None = None,
    modes: int | None = None,
    max_dofs: int | None = None,
    strategy: str | Strategy = "hp",
    estimator: Estimator | None = None,
    degree: npt.ArrayLike | None = None,
    scheme: Scheme | None = None,
    hanging_nodes: bool | None = None,
    errors: bool = False,
    resume: Step | None = None,
) -> Generator[Step, None, StopReason]:
    """Yield each step of an adaptive run, and return the reason why no further one is taken.

    The arguments are those of `adapt`, but nothing is limited by default. A step to resume is
    yielded first.
    """
    settings = Settings(
        analysis=_analysis(analysis, modes, resume),
        strategy=strategy_of(strategy),
        estimator=estimator,
        degree=degree,
        scheme=scheme,
        hanging_nodes=hanging_nodes,
        rtol=rtol,
        atol=atol,
        accuracy=accuracy,
        max_dofs=max_dofs,
        errors=errors,
        probes=probes,
        sections=sections or {},
        goals=goals or {},
        strip_width=strip_width,
        strips=strips or {},
        punching=punching,
        results=results,
    )
    return AdaptivePlate(problem, settings, resume).steps()


def _to_the_end(
    steps: Generator[Step, None, StopReason],
    progress: Progress,
    on_step: Callable[[Step], object] | None,
) -> tuple[Step, Step, StopReason]:
    """The last step, the best one, and why the run ended."""
    step = best = best_measured = next(steps)
    while True:
        if on_step is not None:
            on_step(step)
        progress.show(step.history[-1])
        # A bar that was only expected counts until the next one is measured.
        if "bar" in step.history[-1]:
            best = best_measured = min(best_measured, step, key=_badness)
        else:
            best = min(best, step, key=_badness)
        try:
            step = next(steps)
        except StopIteration as stop:
            return step, best, stop.value


def _analysis(name: str | None, modes: int | None, resume: Step | None) -> Analysis:
    if resume is None:
        return analysis_named(name or "static", modes)
    before = resume.solutions.analysis
    return analysis_named(name or before.name, modes or before.modes or None)


def _badness(step: Step) -> float:
    return step.history[-1].get("expected_bar", step.estimate.total)
