"""Refuses work that would not fit in memory, before the system kills the run for it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from hpdg_biharmonic.errors import InputError, OutOfMemoryError

_GB = 1e9
PROCESSES, CONTROL_GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# By controller, for versions 2 and 1: the file with the limit, and the entry with what is used.
_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}
# The limits of `ulimit -v` and `ulimit -d`, and what counts against each.
_PROCESS_LIMITS = {"RLIMIT_AS": "VmSize:", "RLIMIT_DATA": "VmData:"}


def free_memory(comm: MPI.Comm) -> float:
    """The free bytes of all ranks together, counting each as the fullest. Collective."""
    mine = MPI.Get_processor_name(), _resident(), min(_shared_room()), min(_own_room())
    machines, resident, shared, own = zip(*comm.allgather(mine), strict=True)
    used = dict.fromkeys(machines, 0)
    for machine, size in zip(machines, resident, strict=True):
        used[machine] += size
    room = min(*shared, _limit() - max(used.values()))
    return max(min(room * len(used), min(own) * comm.size), 0)


def require_memory(comm: MPI.Comm, needed: float, purpose: str) -> None:
    """Raise an OutOfMemoryError on every rank unless so many bytes are free."""
    free = free_memory(comm)
    if needed > free:
        raise OutOfMemoryError(
            f"{purpose} needs about {needed / _GB:.3g} GB of memory, but {free / _GB:.3g} GB are"
            " free; ask for less accuracy or use more machines"
        )


def _limit() -> float:
    """The most that the ranks on one machine may hold together."""
    with suppress(ValueError):
        if (limit := float(os.environ.get("HPDG_MEMORY_GB", "inf"))) > 0:
            return limit * _GB
    raise InputError("HPDG_MEMORY_GB must be a positive number of gigabytes")


def _resident() -> int:
    with suppress(OSError, ValueError):
        return 1024 * _entry(PROCESSES / "self/status", "VmRSS:")
    return 0


def _shared_room() -> Iterator[float]:
    """What Linux and each control group around this process leave."""
    yield float("inf")
    with suppress(OSError, ValueError):
        yield 1024 * _entry(PROCESSES / "meminfo", "MemAvailable:")
    for controller, own_group in _own_groups().items():
        limit, used = _GROUP_FILES[controller]
        for group in (own_group, *own_group.parents):
            folder = CONTROL_GROUPS / controller / group
            with suppress(OSError, ValueError):
                yield int((folder / limit).read_text()) - _entry(folder / "memory.stat", used)


def _own_groups() -> dict[str, Path]:
    groups = dict.fromkeys(_GROUP_FILES, Path())
    with suppress(OSError, ValueError):
        for line in (PROCESSES / "self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            for controller in groups.keys() & controllers.split(","):
                groups[controller] = Path(path.lstrip("/"))
    return groups


def _own_room() -> Iterator[float]:
    yield float("inf")
    with suppress(ImportError, OSError, ValueError):
        import resource

        for name, used in _PROCESS_LIMITS.items():
            limit = resource.getrlimit(getattr(resource, name))[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - 1024 * _entry(PROCESSES / "self/status", used)


def _entry(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])
