"""Turns the command's options into a job. They take precedence over a problem file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hpdg_biharmonic import benchmarks
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.io.files import folded
from hpdg_biharmonic.io.problems.problem_file import Job, build_job
from hpdg_biharmonic.io.problems.settings import Settings, read_settings
from hpdg_biharmonic.meshes.locate import points_inside
from hpdg_biharmonic.parallel import on_root

_OPTIONS = ("rtol", "atol", "max_dofs", "max_steps", "strategy", "degree", "hanging_nodes")
# Limits that end a benchmark within a few minutes whatever the strategy, by dimension.
_BENCHMARK_DOFS = {2: 100_000, 3: 30_000}


def job_from(arguments: Namespace, comm: MPI.Comm) -> Job:
    """The job that the options ask for. Collective."""
    job = (_benchmark if arguments.command == "benchmark" else _plate)(arguments, comm)
    if arguments.continuous:
        job.options.setdefault("strategy", "h")
        job.options["scheme"] = Scheme(continuous=True)
    job.options.update(_given(arguments, _OPTIONS))
    return job


def _benchmark(arguments: Namespace, comm: MPI.Comm) -> Job:
    cells = [] if arguments.cells is None else [arguments.cells]
    problem = getattr(benchmarks, arguments.name)(*cells, comm=comm)
    probes = points_inside(problem._roots, arguments.probe or [], "probe")
    return Job(problem, {"max_dofs": _BENCHMARK_DOFS[problem._roots.dim]}, probes, ["all: clamped"])


def _plate(arguments: Namespace, comm: MPI.Comm) -> Job:
    file: Path = arguments.file
    settings: Settings = {"mesh": {"file": file.name}}
    if file.suffix.lower() == ".toml":
        settings = on_root(comm, lambda: read_settings(file))
    load, material, edges, output = (
        settings.setdefault(name, {}) for name in ("load", "material", "edges", "output")
    )
    if arguments.load is not None:
        load["pressure"] = arguments.load
    if arguments.rigidity is not None:
        material.pop("youngs_modulus", None)
        material.pop("thickness", None)
    material.update(_given(arguments, ("rigidity", "poisson_ratio")))
    for name, condition in arguments.edge or []:
        edges[next((key for key in edges if folded(key) == folded(name)), name)] = condition
    output["probes"] = [*output.get("probes", []), *(arguments.probe or [])]
    return build_job(settings, file.parent, comm)


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
