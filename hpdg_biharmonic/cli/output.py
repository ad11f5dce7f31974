"""The folder in which a run leaves its results."""

import csv
import json
import warnings
from collections.abc import Callable
from io import StringIO
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hpdg_biharmonic import plot
from hpdg_biharmonic.adaptivity import Result, Step
from hpdg_biharmonic.errors import PlateWarning, PlottingError
from hpdg_biharmonic.io import save, write_vtk
from hpdg_biharmonic.io.files import replacing
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plot.display import require

STATE = "state.npz"
_FIELD_PICTURES: list[Callable[..., Any]] = [
    plot.deflection,
    plot.moments,
    plot.degrees,
    plot.indicators,
]
_CURVES = [plot.convergence, plot.effectivity]
_FINAL = [
    "summary.json",
    "solution.vtu",
    *(f"{each.__name__}.png" for each in _FIELD_PICTURES + _CURVES),
]


class OutputFolder:
    """Writes each file whole or not at all. All methods are collective."""

    def __init__(self, folder: Path, comm: MPI.Comm) -> None:
        self._folder, self._comm = folder, comm

    def record(self, step: Step) -> None:
        """Save a finished step, and drop older results, which would pass for this run's."""
        save(self._folder / STATE, step)
        table = StringIO()
        names = dict.fromkeys(name for row in step.history for name in row)
        writer = csv.DictWriter(table, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows(step.history)
        self._write("history.csv", lambda path: path.write_text(table.getvalue()))
        on_root(self._comm, self._drop_results)

    def finish(self, result: Result, summary: dict[str, Any]) -> None:
        """Write the summary and the fields."""
        self._write(
            "summary.json", lambda path: path.write_text(json.dumps(summary, indent=2) + "\n")
        )
        write_vtk(self._folder / "solution.vtu", result)

    def draw(self, result: Result) -> None:
        """Write the pictures that this machine can draw, and warn of the others."""
        for kind in (self._draw_curves, self._draw_fields):
            try:
                kind(result)
            except PlottingError as error:
                warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=1)

    def _drop_results(self) -> None:
        for name in _FINAL:
            (self._folder / name).unlink(missing_ok=True)

    def _draw_curves(self, result: Result) -> None:
        for curve in _CURVES[: 1 + all("effectivity" in row for row in result.history)]:

            def write(path: Path, curve: Any = curve) -> None:
                figure = require("matplotlib.figure").Figure(layout="constrained")
                curve(result, ax=figure.subplots())
                figure.savefig(path, dpi=120)

            self._write(f"{curve.__name__}.png", write)

    def _draw_fields(self, result: Result) -> None:
        for picture in _FIELD_PICTURES:

            def write(path: Path, plotter: Any = picture(result)) -> None:  # noqa: B008
                plotter.off_screen = True
                plotter.screenshot(path)
                plotter.close()

            self._write(f"{picture.__name__}.png", write)

    def _write(self, name: str, writer: Callable[[Path], Any]) -> None:
        def write() -> None:
            with replacing(self._folder / name) as partial:
                writer(partial)

        on_root(self._comm, write)
