"""The folder in which a run leaves its results."""

import csv
import json
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from io import StringIO
from pathlib import Path
from typing import Self

from mpi4py import MPI

from hpdg_biharmonic import plot
from hpdg_biharmonic.errors import InputError, PlateWarning, PlottingError
from hpdg_biharmonic.io import save, write_vtk
from hpdg_biharmonic.io.files import replacing
from hpdg_biharmonic.io.problems.problem_file import Job
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.results.tables import STATIC_TABLES, cases_of, csv_tables
from hpdg_biharmonic.plot import plans
from hpdg_biharmonic.report import write_report
from hpdg_biharmonic.report.figures import Figure, Picture, figures_of, plan_height, rendered

STATE, PLATE = "state.npz", "plate.png"
# The stem of the file of each figure that gets one.
_STEMS = {"mxx": "moments"} | {
    name: name
    for name in ("plate", "deflection", "degrees", "indicators", "convergence", "effectivity")
}
_FINAL = [
    "summary.json",
    "solution.vtu",
    "report.html",
    *(f"{stem}.png" for stem in _STEMS.values()),
    *(f"{stem}.csv" for stem in (*STATIC_TABLES, "modes")),
]
_SOLIDS: dict[str, Callable] = {
    "deflection": plot.deflection,
    "mxx": plot.moments,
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
        """Write the summary, the tables and the fields."""
        summary = {"title": job.title, "units": vars(job.units), **result.summary()}
        self._write("summary.json", (json.dumps(summary, indent=2) + "\n").encode())
        for stem, table in csv_tables(result.findings, job.units).items():
            self._write(f"{stem}.csv", table.csv().encode(errors="replace"))
        write_vtk(self._folder / "solution.vtu", result)

    def report(
        self, result: Result, job: Job, command: str, heard: Sequence[str], *, with_pictures: bool
    ) -> None:
        """Write the report, and the pictures that this machine can draw."""
        pictures = []
        if with_pictures:
            pictures = rendered(job.problem, figures_of(result, job.units))
            pictures += self._solids(result) if job.problem.domain.dim == 3 else []
            self._save([*pictures, *rendered(job.problem, _for_analysts(result, job))])
        labels = {"title": job.title, "units": job.units, "command": command, "warnings": heard}
        write_report(self._folder / "report.html", result, pictures=pictures, **labels)  # type: ignore[arg-type]

    def draw_plate(self, job: Job) -> bool:
        """Write the picture of the plate alone, and tell whether that worked."""
        drawing = plans.plate_drawing(
            job.problem, job.options["probes"], job.options["sections"], job.units
        )
        pictures = rendered(
            job.problem, iter([Figure("", "plate", "", drawing, plan_height(job.problem) + 0.4)])
        )
        self._save(pictures)
        return bool(pictures)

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

    def _save(self, pictures: list[Picture]) -> None:
        for name, picture in {each.figure.name: each for each in reversed(pictures)}.items():
            if name in _STEMS:
                self._write(f"{_STEMS[name]}.png", picture.png)

    def _solids(self, result: Result) -> Iterator[Picture]:
        topic = "modes" if result.modes else f"case {next(iter(cases_of(result.findings)))}"
        for name, view in _SOLIDS.items():
            pngs: list[bytes] = []
            try:
                plotter = view(result)
                on_root(self._comm, lambda: pngs.append(plotter.png(close=True)))  # noqa: B023
            except PlottingError as error:
                warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=1)
                return
            place = "convergence" if name in ("degrees", "indicators") else topic
            yield Picture(
                Figure(place, name, f"The {_STEMS[name]}, on three planes", lambda _: None, 0),
                b"".join(pngs),
            )

    def _write(self, name: str, contents: bytes) -> None:
        def write() -> None:
            with replacing(self._folder / name) as partial:
                partial.write_bytes(contents)

        on_root(self._comm, write)


def _for_analysts(result: Result, job: Job) -> Iterator[Figure]:
    """The figures that get a file, but have no place in a report."""
    if job.problem.domain.dim == 2:
        yield Figure(
            "",
            "indicators",
            "",
            plans.mesh_drawing(result, "indicator", job.units),
            plan_height(job.problem),
        )
    if all("effectivity" in row for row in result.history):
        yield Figure("", "effectivity", "", lambda ax: plot.effectivity(result, ax=ax), 3)
