"""The history of a run with Matplotlib. Each function returns the axes, on every rank."""

from typing import Any

import numpy as np

from hpdg_biharmonic.adaptivity import Result, Step
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.plot.display import require


def convergence(
    run: Result | Step, *, ax: Any = None, label: str = "", root: int | None = None
) -> Any:
    """η, and the dG error if it is known, against the unknowns.

    Args:
        run: A result, or the last step of a run.
        ax: Axes to add to, by default new ones.
        label: What to call the run in the legend.
        root: Use this root of the unknowns on a linear axis, where exponential convergence is
            a straight line. By default the axis is logarithmic.
    """
    ax, dofs = _axes(run, ax, root)
    prefix = f"{label}: " if label else ""
    (curve,) = ax.semilogy(
        dofs, run.history.column("eta"), "o-", ms=3, label=f"{prefix}estimator η"
    )
    if all("dg_error" in row for row in run.history):
        errors = run.history.column("dg_error")
        ax.semilogy(dofs, errors, "s--", ms=3, color=curve.get_color(), label=f"{prefix}dG error")
    ax.legend(fontsize="small")
    return ax


def effectivity(
    run: Result | Step, *, ax: Any = None, label: str = "", root: int | None = None
) -> Any:
    """η over the dG error, against the unknowns. The arguments are as for `convergence`."""
    if any("effectivity" not in row for row in run.history):
        raise InputError("the effectivity needs a run with an exact solution and errors=True")
    ax, dofs = _axes(run, ax, root)
    ax.plot(dofs, run.history.column("effectivity"), "o-", ms=3, label=label)
    ax.set_ylabel("effectivity")
    if label:
        ax.legend(fontsize="small")
    return ax


def _axes(run: Result | Step, ax: Any, root: int | None) -> tuple[Any, Any]:
    if ax is None:
        ax = require("matplotlib.pyplot").subplots(layout="constrained")[1]
    ax.set_xscale("linear" if root else "log")
    ax.set_xlabel(f"unknowns$^{{1/{root}}}$" if root else "unknowns")
    ax.grid(True, alpha=0.3)
    return ax, np.array(run.history.column("dofs")) ** (1 / (root or 1))
