"""Runs the command, and turns each way that it can end into a message and an exit status."""

import os
import shlex
import sys
import traceback
import warnings
from contextlib import nullcontext, redirect_stdout
from io import TextIOWrapper
from pathlib import Path

from mpi4py import MPI

from petsc4py import PETSc

from hpdg_biharmonic.checks import printable
from hpdg_biharmonic.cli.arguments import parse_arguments
from hpdg_biharmonic.cli.bare_drawing import survey_drawing
from hpdg_biharmonic.cli.jobs import job_from
from hpdg_biharmonic.cli.output import PLATE, STATE, OutputFolder
from hpdg_biharmonic.cli.summary import describe, understood
from hpdg_biharmonic.errors import DiskError, InputError, PlateWarning, SeveralErrors, SolverError
from hpdg_biharmonic.io import load_step
from hpdg_biharmonic.io.problems.problem_file import Job
from hpdg_biharmonic.plate.adaptivity import adapt, adaptive_steps

CONVERGED, FAILED, BAD_INPUT, STOPPED_SHORT, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 3, 130, 141


def main(words: list[str] | None = None) -> int:
    """Run the command on all ranks, of which only the first prints. Returns the exit status."""
    comm = MPI.COMM_WORLD
    # PETSc would answer a closed pipe or a kill with a page on debugging.
    PETSc.Sys.popSignalHandler()
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has an η.

    def report(kind: str, message: object) -> None:
        if comm.rank == 0:
            print(
                f"{kind}: {printable(' '.join(str(message).splitlines()))}",
                file=sys.stderr,
                flush=True,
            )

    def hear(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in heard:
            heard.append(str(message))
            report("warning", message)

    heard: list[str] = []
    try:
        with (
            open(os.devnull, "w") as nowhere,
            redirect_stdout(nowhere if comm.rank else sys.stdout),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("always", PlateWarning)
            warnings.showwarning = hear
            return _run(sys.argv[1:] if words is None else words, comm, heard)
    except (InputError, SolverError) as error:
        for each in str(error).split("\n") if isinstance(error, SeveralErrors) else [error]:
            report("error", each)
        return FAILED if isinstance(error, SolverError | DiskError) else BAD_INPUT
    # The rest may strike one rank alone, for which the others would wait for ever.
    except KeyboardInterrupt:
        report("interrupted", "a run with --out goes on from its last finished step with --resume")
        status = INTERRUPTED
    except MemoryError:
        report(
            "error", "the run is out of memory; ask for less accuracy, or raise the limit on memory"
        )
        status = FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = PIPE_CLOSED
    except Exception:
        traceback.print_exc()
        status = FAILED
    if comm.size > 1:
        comm.Abort(status)
    return status


def _run(words: list[str], comm: MPI.Comm, heard: list[str]) -> int:
    arguments = parse_arguments(words)
    if arguments.command == "check":
        out = arguments.out or Path()
        if arguments.file.suffix.lower() != ".dxf":
            return _check(job_from(arguments, comm), out, comm)
        starter = survey_drawing(arguments.file, out, comm)
        try:
            return _check(job_from(arguments, comm), out, comm)
        except InputError as error:
            message = f"the drawing cannot be solved without a problem file: {error}"
            warnings.warn(message, PlateWarning, stacklevel=1)
            print(f"go on with: hpdg-biharmonic check {shlex.quote(str(starter))}")
            return CONVERGED
    if arguments.resume and arguments.out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with")
    job = job_from(arguments, comm)
    with OutputFolder(arguments.out, comm) if arguments.out else nullcontext() as folder:
        resume = load_step(arguments.out / STATE, job.problem) if arguments.resume else None
        _print([*understood(job.problem, job.units), *(f"note: {each}" for each in job.notes)])
        on_step = None if folder is None else folder.record
        result = adapt(job.problem, **job.options, resume=resume, verbose=True, on_step=on_step)
        print(result)
        _print([*(f"note: {note}" for note in result.notes), *describe(result.findings, job.units)])
        for caution in result.cautions:
            warnings.warn(caution, stacklevel=1)
        if not (
            result.modes
            or result.estimate.total
            or result.findings["largest_deflection"]["value"].value
        ):
            warnings.warn(
                "nothing loads the plate; give --load or [load]", PlateWarning, stacklevel=1
            )
        if folder is not None:
            folder.finish(result, job)
            command = shlex.join(["hpdg-biharmonic", *words])
            folder.report(result, job, command, heard, with_pictures=not arguments.no_pictures)
            folder.write_fields(result)
            print(f"results are in {arguments.out}")
    return CONVERGED if result.converged else STOPPED_SHORT


def _check(job: Job, folder: Path, comm: MPI.Comm) -> int:
    options = {
        key: job.options[key]
        for key in (
            "probes",
            "sections",
            "strips",
            "analysis",
            "modes",
            "strip_width",
            "punching",
            "results",
        )
        if key in job.options
    }
    adaptive_steps(job.problem, **options)  # This checks all, and solves only when it is asked to.
    _print([*understood(job.problem, job.units), *(f"note: {each}" for each in job.notes)])
    with OutputFolder(folder, comm) as output:
        if output.draw_plate(job):
            print(f"the plate is drawn in {folder / PLATE}")
    return CONVERGED


def _print(lines: list[str]) -> None:
    print(*map(printable, lines), sep="\n", flush=True)
