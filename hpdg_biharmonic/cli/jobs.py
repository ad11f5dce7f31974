"""Turns the command's options into a job. They take precedence over a problem file."""

from argparse import Namespace
from pathlib import Path

from mpi4py import MPI

from hpdg_biharmonic import benchmarks
from hpdg_biharmonic.checks import folded
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.io.problems.problem_file import Job, build_job
from hpdg_biharmonic.io.problems.settings import Settings, Table, read_settings
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity.settings import DEFAULT_ACCURACY, DEFAULT_RTOL

_TOLERANCES = ("accuracy", "rtol", "atol")
_OPTIONS = (
    *_TOLERANCES,
    "max_dofs",
    "max_steps",
    "strategy",
    "degree",
    "hanging_nodes",
    "bars",
    "analysis",
    "modes",
)
# Limits that end a benchmark within a few minutes whatever the strategy, by dimension.
_BENCHMARK_DOFS = {2: 100_000, 3: 30_000}


def job_from(arguments: Namespace, comm: MPI.Comm) -> Job:
    """The job that the options ask for. Collective."""
    job = (_benchmark if arguments.command == "benchmark" else _plate)(arguments, comm)
    if getattr(arguments, "continuous", False):
        job.options.setdefault("strategy", "h")
        job.options["scheme"] = Scheme(continuous=True)
    if job.options.keys() & set(_TOLERANCES):
        return job
    if arguments.command == "benchmark":  # These are about η, as in the paper.
        job.options.update(rtol=DEFAULT_RTOL, bars=True)
    else:
        is_static = job.options.get("analysis", "static") == "static"
        job.options.update(accuracy=DEFAULT_ACCURACY, rtol=DEFAULT_RTOL * is_static)
    return job


def _benchmark(arguments: Namespace, comm: MPI.Comm) -> Job:
    cells = [] if arguments.cells is None else [arguments.cells]
    problem = getattr(benchmarks, arguments.name)(*cells, comm=comm)
    options = {
        "max_dofs": _BENCHMARK_DOFS[problem.domain.dim],
        "probes": problem.points_inside(arguments.probe or []),
    }
    return Job(problem, options | _given(arguments, _OPTIONS), f"The benchmark {arguments.name}")


def _plate(arguments: Namespace, comm: MPI.Comm) -> Job:
    file: Path = arguments.file
    settings: Settings = {"mesh": {"file": file.name}}
    if file.suffix.lower() == ".toml":
        settings = on_root(comm, lambda: read_settings(file))
    mesh, load, material, edges, solve, output = (
        settings.setdefault(name, {})
        for name in ("mesh", "load", "material", "edges", "solve", "output")
    )
    settings.setdefault("title", file.stem)
    mesh.update(_given(arguments, ("curved",)))
    if arguments.load is not None:
        load["pressure"] = arguments.load
    if arguments.rigidity is not None:
        material.pop("youngs_modulus", None)
    material.update(_given(arguments, ("rigidity", "poisson_ratio")))
    for name, condition in arguments.edge or []:
        edges[next((key for key in edges if folded(key) == folded(name)), name)] = condition
    output["probes"] = [*output.get("probes", []), *(arguments.probe or [])]
    options = _given(arguments, _OPTIONS)
    # A tolerance on the command line replaces the file's other kind, which could stop it sooner.
    overruled = ["rtol", "atol"] * ("accuracy" in options) + ["accuracy"] * bool(
        options.keys() & {"rtol", "atol"}
    )
    overruled += ["modes"] * (options.get("analysis") == "static")
    settings["solve"] = {
        key: value for key, value in solve.items() if key not in overruled
    } | options
    return build_job(settings, file.parent, comm)


def _given(arguments: Namespace, names: tuple[str, ...]) -> Table:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
