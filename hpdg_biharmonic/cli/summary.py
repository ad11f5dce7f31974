"""What a run found, as the contents of summary.json and as lines for the terminal."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

from hpdg_biharmonic.adaptivity import Result
from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.meshes.locate import locate
from hpdg_biharmonic.solution.fields import FIELDS


def summarise(result: Result, probes: Floats) -> dict[str, Any]:
    """Plain data on the step that a run returned. Collective."""
    solution, estimate = result.solution, result.estimate
    hits = locate(solution._fields.mesh, probes)
    columns = {
        "value" if name == "deflection" else name: solution._fields.at(name, hits)
        for name in FIELDS
    }
    columns = {"point": probes, **columns, "singular": solution.is_singular(probes)}
    largest = solution.largest_deflection()
    summary = {
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "step": result.step.history[-1]["step"],
        "cells": solution.num_cells,
        "dofs": solution.num_dofs,
        "eta": estimate.total,
        "eta_terms": estimate.terms,
        "eta_plate_terms": estimate.plate_terms,
        "hanging_bound": estimate.hanging_bound,
        "hessian_norm": estimate.hessian_norm,
        "largest_deflection": {"point": largest.point.tolist(), "value": largest.value},
        "integral": solution.integral(),
        "probes": [
            {name: column[i].tolist() for name, column in columns.items()}
            for i in range(len(probes))
        ],
    }
    return summary | {
        name: value for name, value in result.step.history[-1].items() if name.endswith("_error")
    }


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The results in words."""
    largest = summary["largest_deflection"]
    yield f"largest deflection {largest['value']:.9e} at {format_point(largest['point'], 5)}"
    yield f"integral of the deflection {summary['integral']:.9e}"
    for probe in summary["probes"]:
        axes = list(enumerate("xyz"[: len(probe["point"])]))
        pairs = combinations_with_replacement(axes, 2)
        yield f"probe {format_point(probe['point'])}: deflection {probe['value']:.9e}"
        yield "  slopes       " + "  ".join(f"{x} {probe['slopes'][i]: .6e}" for i, x in axes)
        yield "  moments      " + "  ".join(
            f"{x}{y} {probe['moments'][i][j]: .6e}" for (i, x), (j, y) in pairs
        )
        yield "  shear forces " + "  ".join(f"{x} {probe['shear_forces'][i]: .6e}" for i, x in axes)
        if probe["singular"]:
            yield "  this is a singular point: the moments and shear forces here do not converge"
