"""Runs measurements in fresh processes, and writes their tables."""

import compileall
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).parents[1]
FLOORS = ROOT / "benchmarks/floors"
RELEASES = {"0.1": "8c638ad", "0.2": "c2de55b", "0.3": "072f5cc"}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NGS_NUM_THREADS"), "1")


def in_new_process(
    task: Callable[..., Any], *arguments: Any, ranks: int = 1, package: str = ""
) -> Any:
    """The result of a function of this folder, which no earlier run has warmed a cache for."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    words = [sys.executable, __file__, task.__module__, task.__name__, json.dumps(arguments)]
    done = process(launcher + words, package)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def process(words: Sequence[object], package: str = "") -> subprocess.CompletedProcess[str]:
    """Run a program with one thread, and with the package in a folder if one is named."""
    environment = os.environ | _ONE_THREAD | ({"PYTHONPATH": package} if package else {})
    return subprocess.run(
        list(map(str, words)), env=environment, capture_output=True, text=True, timeout=1800
    )


@contextmanager
def release(version: str) -> Iterator[str]:
    """A folder with the package as it was released, from the history in git."""
    with TemporaryDirectory() as folder:
        words = [
            "git",
            "archive",
            RELEASES[version],
            "hpdg_biharmonic",
            "_hpdg_biharmonic_launcher.py",
        ]
        archive = subprocess.run(words, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
        compileall.compile_dir(folder, quiet=1)
        yield folder


def solved_file(path: Path) -> Any:
    """The result of a problem file, with no warnings."""
    from mpi4py import MPI

    from hpdg_biharmonic.io.problem_file import build_job
    from hpdg_biharmonic.io.settings import read_settings

    import hpdg_biharmonic as hb

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        job = build_job(read_settings(path), path.parent, MPI.COMM_WORLD)
        return hb.adapt(job.problem, **job.options)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, and save it."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(text, flush=True)
    path.write_text(text)


if __name__ == "__main__":
    module, name, listed = sys.argv[1:]
    result = getattr(__import__(module), name)(*json.loads(listed))
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        print(json.dumps(result))
