"""Runs the command, and turns each way that it can end into a message and an exit status."""

import os
import sys
import traceback
import warnings
from contextlib import redirect_stdout
from io import TextIOWrapper
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc

from hpdg_biharmonic.adaptivity import adapt
from hpdg_biharmonic.cli.arguments import parse_arguments
from hpdg_biharmonic.cli.jobs import job_from
from hpdg_biharmonic.cli.output import STATE, OutputFolder
from hpdg_biharmonic.cli.summary import describe, summarise
from hpdg_biharmonic.errors import InputError, PlateWarning, SolverError
from hpdg_biharmonic.io import load_step

CONVERGED, FAILED, BAD_INPUT, STOPPED_SHORT, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 3, 130, 141


def main(words: list[str] | None = None) -> int:
    """Run the command on all ranks, of which only the first prints. Returns the exit status."""
    comm = MPI.COMM_WORLD
    # PETSc would answer a closed pipe or a kill with a page on debugging.
    PETSc.Sys.popSignalHandler()
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has an η.

    def report(kind: str, message: Any) -> None:
        if comm.rank == 0:
            print(f"{kind}: {' '.join(str(message).splitlines())}", file=sys.stderr, flush=True)

    try:
        with (
            open(os.devnull, "w") as nowhere,
            redirect_stdout(nowhere if comm.rank else sys.stdout),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("always", PlateWarning)
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            return _run(sys.argv[1:] if words is None else words, comm)
    except (InputError, SolverError) as error:
        report("error", error)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    # The rest may strike one rank alone, for which the others would wait for ever.
    except KeyboardInterrupt:
        report("interrupted", "a run with --out goes on from its last finished step with --resume")
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = PIPE_CLOSED
    except Exception:
        traceback.print_exc()
        status = FAILED
    if comm.size > 1:
        comm.Abort(status)
    return status


def _run(words: list[str], comm: MPI.Comm) -> int:
    arguments = parse_arguments(words)
    if arguments.resume and arguments.out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with")
    job = job_from(arguments, comm)
    folder = None if arguments.out is None else OutputFolder(arguments.out, comm)
    resume = load_step(arguments.out / STATE, job.problem) if arguments.resume else None
    print(repr(job.problem).strip("<>"), *(f"edge {line}" for line in job.edge_report), sep="\n")
    on_step = None if folder is None else folder.record
    result = adapt(job.problem, **job.options, resume=resume, verbose=True, on_step=on_step)
    summary = summarise(result, job.probes)
    print(result, *describe(summary), sep="\n", flush=True)
    if result.estimate.total == 0 == summary["largest_deflection"]["value"]:
        warnings.warn("nothing loads the plate; give --load or [load]", PlateWarning, stacklevel=1)
    if folder is not None:
        folder.finish(result, summary)
        if not arguments.no_pictures:
            folder.draw(result)
        print(f"results are in {arguments.out}")
    return CONVERGED if result.converged else STOPPED_SHORT
