"""The history of a run with Matplotlib. Each function returns the axes, on every rank."""

from typing import TYPE_CHECKING

import numpy as np

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.adaptivity.trace import TRACED
from hpdg_biharmonic.plot.sketch import new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(
    run: Result | Step | hp.Step,
    *,
    ax: "Axes | None" = None,
    label: str = "",
    root: int | None = None,
) -> "Axes":
    """η or the bar of a goal, and the dG error if it is known, against the unknowns.

    Args:
        run: A result, or the last step of a run.
        ax: Axes to add to, by default new ones.
        label: What to call the run in the legend.
        root: Use this root of the unknowns on a linear axis, where exponential convergence is
            a straight line. By default the axis is logarithmic.
    """
    ax, dofs = _axes(run, ax, root)
    prefix = f"{label}: " if label else ""
    has_goal = "error" in run.history[-1]
    column, title = ("error", "bar of the goal") if has_goal else ("eta", "estimator η")
    (curve,) = ax.semilogy(dofs, run.history.column(column), "o-", ms=3, label=prefix + title)
    if all("dg_error" in row for row in run.history):
        errors = run.history.column("dg_error")
        ax.semilogy(dofs, errors, "s--", ms=3, color=curve.get_color(), label=f"{prefix}dG error")
    ax.legend(fontsize="small")
    return ax


def effectivity(
    run: Result | Step, *, ax: "Axes | None" = None, label: str = "", root: int | None = None
) -> "Axes":
    """η over the dG error, against the unknowns. The arguments are as for `convergence`."""
    if any("effectivity" not in row for row in run.history):
        raise InputError("the effectivity needs a run with an exact solution and errors=True")
    ax, dofs = _axes(run, ax, root)
    ax.plot(dofs, run.history.column("effectivity"), "o-", ms=3, label=label)
    ax.set_ylabel("effectivity")
    if label:
        ax.legend(fontsize="small")
    return ax


def traced(run: Result | Step) -> list[str]:
    """The columns of the numbers followed over the steps, if there was more than one."""
    names = [name for name in run.history[-1] if name.startswith(TRACED)]
    return names if len(run.history) > 1 else []


def numbers(run: Result | Step, *, ax: "Axes | None" = None) -> "Axes":
    """How far each traced number was from its last value, as a share of its largest."""
    ax, dofs = _axes(run, ax, None)
    for i, name in enumerate(traced(run)):
        values = np.array([row.get(name, np.nan) for row in run.history])
        gaps = abs(values - values[-1])[:-1] / (np.nanmax(abs(values)) or 1)
        label = name.removeprefix(TRACED).replace("$", r"\$")
        ax.semilogy(
            dofs[:-1], gaps.clip(1e-16), "os^"[i // 10 % 3] + "-", ms=3, linewidth=1, label=label
        )
    ax.set_ylabel("relative change")
    ax.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def _axes(
    run: Result | Step | hp.Step, ax: "Axes | None", root: int | None
) -> tuple["Axes", Floats]:
    ax = new_axes(ax)
    ax.set_xscale("linear" if root else "log")
    ax.set_xlabel(f"unknowns$^{{1/{root}}}$" if root else "unknowns")
    ax.grid(True, alpha=0.3)
    return ax, np.array(run.history.column("dofs")) ** (1 / (root or 1))
