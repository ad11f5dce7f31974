"""The outcome of an adaptive run."""

from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.hp.adaptivity import History
from hpdg_biharmonic.plate.adaptivity.step import Step
from hpdg_biharmonic.plate.adaptivity.stopping import STOP_REASONS
from hpdg_biharmonic.plate.analysis import Estimate, Solution
from hpdg_biharmonic.plate.analysis.envelope import Envelope
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results import Findings, Requests
from hpdg_biharmonic.plate.results.cautions import cautions
from hpdg_biharmonic.plate.tables.results import key_numbers
from hpdg_biharmonic.plate.tables.table import OUTSIDE


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of an adaptive run.

    Attributes:
        step: The best step if round-off or memory ended the run, and else the last.
        history: The figures of all steps.
        stop_reason: "converged", "max_dofs", "max_steps", "round-off", "memory", "stagnation",
            "geometry" or "data".
        accuracy: The accuracy that was asked for, if any.
    """

    step: Step
    history: History
    stop_reason: str
    accuracy: float | None = field(default=None, kw_only=True)
    requests: Requests | None = field(default=None, kw_only=True)

    @property
    def solution(self) -> Solution:
        """The solution of the returned step: the sum of the load cases, or the first mode."""
        return self.step.solution

    @property
    def estimate(self) -> Estimate:
        """The estimate of its error."""
        return self.step.estimate

    @property
    def converged(self) -> bool:
        """Whether the tolerance or the accuracy was met."""
        return self.stop_reason == "converged"

    @cached_property
    def findings(self) -> Findings:
        """The reported numbers, with their bars if the run has them. Collective."""
        requests = self.requests or Requests(self.solution.problem.points_inside([]))
        return (
            Findings(self.step.solutions, None, requests)
            if self.step.findings is None
            else self.step.findings
        )

    @property
    def cases(self) -> dict[str, Solution]:
        """The solution of each load case and combination that the findings come from."""
        return self.reported.cases

    @property
    def envelopes(self) -> dict[str, dict[str, Envelope]]:
        """The "max" and the "min" of each envelope over those solutions."""
        return self.reported.envelopes

    @property
    def modes(self) -> list[Solution]:
        """The mode shapes that the findings come from, each with its `eigenvalue`."""
        return self.reported.members[: self.reported.analysis.modes]

    @property
    def reported(self) -> SolutionSet:
        """The solutions of the richer space if the step was checked, and else the step's."""
        return self.step.solutions if self.step.findings is None else self.step.findings.solutions

    @cached_property
    def cautions(self) -> list[PlateWarning]:
        """The warnings about its results. A run with bars has given them already. Collective."""
        return list(cautions(self.findings))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the run did to the problem's first mesh, in words."""
        if (
            self.solution.discrete.model.roots.source
            or not self.solution.problem.model.roots.source
        ):
            return ()
        return ("the run started on a coarse mesh of its own, which suits the plate better",)

    @property
    def verdict(self) -> str:
        """Why the run stopped, and how wide its bars are."""
        reason, reached = STOP_REASONS[self.stop_reason], None
        if self.step.findings is not None:
            reached = self.step.findings.accuracy
        if reached is None:
            return reason
        if self.accuracy and reached <= self.accuracy:
            if not (outside := self.findings.num_outside):
                return f"the bars meet the accuracy of {self.accuracy:g}"
            return (
                f"the bars meet the accuracy of {self.accuracy:g}, except those marked"
                f" {OUTSIDE} ({outside} in all)"
            )
        return f"{reason}; the widest bar is {reached:.1e} of its scale"

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json. Collective."""
        solution, estimate, row = self.solution, self.estimate, self.step.history[-1]
        findings = self.findings.plain()
        return {
            "converged": self.converged,
            "stop_reason": self.stop_reason,
            "analysis": self.step.solutions.analysis.name,
            "step": row["step"],
            "cells": solution.num_cells,
            "dofs": solution.num_dofs,
            "eta": estimate.total,
            "eta_terms": estimate.terms,
            "eta_plate_terms": estimate.plate_terms,
            "hanging_bound": estimate.hanging_bound,
            "hessian_norm": estimate.hessian_norm,
            "accuracy": {
                "asked": self.accuracy,
                "reached": self.findings.accuracy,
                "outside": self.findings.num_outside,
                "dofs": self.reported.discrete.space.num_dofs,
            },
            "warnings": [*solution.problem.warnings, *map(str, self.cautions)],
            **findings,
            **{name: value for name, value in row.items() if name.endswith("_error")},
        }

    def __str__(self) -> str:
        outcome = "converged" if self.converged else f"not converged ({self.stop_reason})"
        return (
            f"{outcome} after {len(self.history)} steps: {self.verdict};"
            f" η = {self.estimate.total:.3e} with {self.solution.num_dofs} dofs"
        )

    def __repr__(self) -> str:
        return f"<Result {self}>"

    def _repr_html_(self) -> str:
        # Without a check the findings would be collective, and a notebook shows on one rank.
        findings = self.step.findings
        numbers = "" if findings is None else key_numbers(findings).html()
        return f"<p>{escape(str(self))}</p>{numbers}{self.history.html()}"


type Item = Solution | Step | Result


def solution_of(item: Item) -> Solution:
    """The solution that something holds."""
    if not isinstance(item, Solution | Step | Result):
        raise InputError(f"expected a Solution, a Step or a Result, not {type(item).__name__}")
    return item if isinstance(item, Solution) else item.solution


def indicators_of(item: Item) -> Floats:
    """η_K² of every cell. Collective."""
    return (Estimate(item) if isinstance(item, Solution) else item.estimate).squares
