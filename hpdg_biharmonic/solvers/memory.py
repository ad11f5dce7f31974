"""Refuses work that would not fit in memory, before the system kills the run for it."""

import os
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from hpdg_biharmonic.errors import InputError, OutOfMemoryError

_GB = 1e9
_CONTROL_GROUPS = [
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
]


def free_memory(comm: MPI.Comm) -> float:
    """The free bytes of all machines together, counting each as the fullest. Collective."""
    by_machine = dict(comm.allgather((MPI.Get_processor_name(), _free_bytes())))
    return min(by_machine.values()) * len(by_machine)


def require_memory(comm: MPI.Comm, needed: float, purpose: str) -> None:
    """Raise an OutOfMemoryError on every rank unless so many bytes are free."""
    free = free_memory(comm)
    if needed > free:
        raise OutOfMemoryError(
            f"{purpose} needs about {needed / _GB:.3g} GB of memory, but {free / _GB:.3g} GB are"
            " free; ask for less accuracy or use more machines"
        )


def _free_bytes() -> float:
    """What Linux, a container's limit and HPDG_MEMORY_GB leave. Unknown means no limit."""
    try:
        limits = [float(os.environ.get("HPDG_MEMORY_GB", "inf")) * _GB]
    except ValueError:
        raise InputError("HPDG_MEMORY_GB must be a number of gigabytes") from None
    with suppress(OSError, ValueError):
        limits.append(1024 * _entry(Path("/proc/meminfo"), "MemAvailable:"))
    for limit, statistics, used in _CONTROL_GROUPS:
        with suppress(OSError, ValueError):
            group = Path("/sys/fs/cgroup")
            limits.append(int((group / limit).read_text()) - _entry(group / statistics, used))
    return min(limits)


def _entry(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])
