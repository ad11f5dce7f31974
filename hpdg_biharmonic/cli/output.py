"""The folder in which a run leaves its results."""

import csv
import json
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Self

from mpi4py import MPI

from hpdg_biharmonic import plot
from hpdg_biharmonic.errors import InputError, PlateWarning, PlottingError
from hpdg_biharmonic.files import replacing
from hpdg_biharmonic.io import save, write_vtk
from hpdg_biharmonic.io.problems.problem_file import Job
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.tables.results import STATIC_TABLES, csv_tables
from hpdg_biharmonic.report import figures, write_report
from hpdg_biharmonic.report.canvas import Canvas
from hpdg_biharmonic.report.png import png_of

STATE, PLATE = "state.npz", "plate.png"
_PICTURES = (
    "plate",
    "deflection",
    "moments",
    "degrees",
    "indicators",
    "convergence",
    "effectivity",
)
_FINAL = [
    "summary.json",
    "solution.vtu",
    "report.html",
    *(f"{stem}.png" for stem in _PICTURES),
    *(f"{stem}.csv" for stem in (*STATIC_TABLES, "modes")),
]
_SOLIDS: dict[str, Callable] = {
    "deflection": plot.deflection,
    "moments": plot.moments,
    "degrees": plot.degrees,
    "indicators": plot.indicators,
}


class OutputFolder:
    """Writes each file whole or not at all. In a `with` it keeps other runs out. Collective."""

    def __init__(self, folder: Path, comm: MPI.Comm) -> None:
        self._folder, self._comm = folder, comm
        self._lock: int | None = None

    def __enter__(self) -> Self:
        on_root(self._comm, self._take)
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def record(self, step: Step) -> None:
        """Save a finished step, and drop older results, which would pass for this run's."""
        save(self._folder / STATE, step)
        table = StringIO()
        names = dict.fromkeys(name for row in step.history for name in row)
        writer = csv.DictWriter(table, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows(step.history)
        self._write("history.csv", table.getvalue().encode())
        on_root(self._comm, self._drop_results)

    def finish(self, result: Result, job: Job) -> None:
        """Write the summary and the tables."""
        summary = {"title": job.title, "units": vars(job.units), **result.summary()}
        self._write("summary.json", (json.dumps(summary, indent=2) + "\n").encode())
        for stem, table in csv_tables(result.findings, job.units).items():
            self._write(f"{stem}.csv", table.csv().encode(errors="replace"))

    def write_fields(self, result: Result) -> None:
        """Write the fields for ParaView, unless only the results for design are wanted."""
        if result.findings.requests.results == "all":
            write_vtk(self._folder / "solution.vtu", result)

    def report(
        self, result: Result, job: Job, command: str, heard: Sequence[str], *, with_pictures: bool
    ) -> None:
        """Write the report, and the pictures that this machine can draw."""
        pictures = self._solids(result) if with_pictures and job.problem.domain.dim == 3 else []
        write_report(
            self._folder / "report.html",
            result,
            title=job.title,
            command=command,
            warnings=heard,
            pictures=(pictures or None) if with_pictures else [],
        )
        has_files = with_pictures and result.findings.requests.results == "all"
        for stem, drawing in _drawings(result, job).items() if has_files else ():
            self._draw(f"{stem}.png", drawing)

    def draw_plate(self, job: Job) -> bool:
        """Write the picture of the plate alone, and tell whether that worked."""
        asked = job.options["probes"], job.options["sections"]
        return self._draw(PLATE, lambda: figures.layout_canvas(job.problem, *asked, job.units))

    def _take(self) -> None:
        import fcntl

        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self._folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"cannot write {self._folder}: {error.strerror}") from None
        # The system drops the lock when the process ends. Some file systems have none.
        with suppress(OSError):
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(self._lock)
                raise InputError(
                    f"another run is writing to {self._folder}; wait for it, or give another --out"
                ) from None

    def _drop_results(self) -> None:
        for name in _FINAL:
            (self._folder / name).unlink(missing_ok=True)

    def _draw(self, name: str, drawing: Callable[[], Canvas]) -> bool:
        try:
            canvas = drawing()
            png = on_root(self._comm, lambda: png_of(canvas))
        except Exception as error:  # No failure to draw may cost the numbers.
            warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=1)
            return False
        self._write(name, png)
        return True

    def _solids(self, result: Result) -> list[figures.Picture]:
        pictures = []
        for stem, view in _SOLIDS.items():
            try:
                png = on_root(self._comm, partial(view(result).png, close=True))
            except PlottingError as error:
                warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=1)
                break
            if result.findings.requests.results == "all":
                self._write(f"{stem}.png", png)
            pictures.append(figures.Picture(f"The {stem}, on three planes", png))
        return pictures

    def _write(self, name: str, contents: bytes) -> None:
        def write() -> None:
            with replacing(self._folder / name) as unfinished:
                unfinished.write_bytes(contents)

        on_root(self._comm, write)


def _drawings(result: Result, job: Job) -> dict[str, Callable[[], Canvas]]:
    """What draws each picture that gets a file, by its stem."""
    drawings: dict[str, Callable[[], Canvas]] = {
        "convergence": lambda: figures.convergence_canvas(result)
    }
    if all("effectivity" in row for row in result.history):
        drawings["effectivity"] = lambda: figures.effectivity_canvas(result)
    if job.problem.domain.dim == 2:
        plans = figures.plans_of(result, job.units)
        drawings |= {
            "plate": plans.layout,
            "degrees": plans.degrees,
            "indicators": plans.indicators,
        }
        first = next(iter(plans.views))
        drawings["deflection"] = partial(plans.canvas, first, "deflection")
        if not result.modes:
            drawings["moments"] = partial(
                plans.canvas, next(iter(job.problem.combinations), first), "mxx"
            )
    return drawings
