"""The options and the output that the paper's experiments share."""

import argparse
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import hpdg_biharmonic as hb

IS_ROOT = MPI.COMM_WORLD.rank == 0


def options(description: str) -> argparse.Namespace:
    """The command line of an experiment."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--short", action="store_true", help="a version that takes seconds")
    parser.add_argument("--out", type=Path, default=Path("results"), help="where the figure goes")
    return parser.parse_args()


def say(text: str) -> None:
    """Print from one rank."""
    if IS_ROOT:
        print(text, flush=True)


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure and its axes."""
    figure = Figure((4.6 * columns, 3.8 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write a figure from one rank."""
    if IS_ROOT:
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / name, dpi=90)
        say(f"wrote {folder / name}")


def show(result: hb.Result, label: str, axes: Any, root: int | None = None) -> None:
    """Draw a run on two axes, and print its figures. Rates are over its last factor 8 in dofs."""
    hb.plot.convergence(result, ax=axes[0], label=label, root=root)
    hb.plot.effectivity(result, ax=axes[1], label=label, root=root)
    dofs, errors, ratios = (
        np.array(result.history.column(name)) for name in ("dofs", "dg_error", "effectivity")
    )
    late = dofs >= min(dofs[-1] / 8, dofs[-2])
    if root is None:
        speed = f"rate {np.polyfit(np.log(dofs[late]), np.log(errors[late]), 1)[0]:.2f}"
    else:
        decay = np.polyfit(dofs[late] ** (1 / root), np.log(errors[late]), 1)[0]
        speed = f"like exp({decay:.2f} N^(1/{root}))"
    say(
        f"{label}: dG error {errors[-1]:.2e} with {dofs[-1]} dofs on {result.solution.num_cells}"
        f" cells, {speed}; effectivity {ratios.min():.2f} to {ratios.max():.2f},"
        f" last {ratios[-1]:.2f}"
    )
