"""Working on several ranks: the same value or the same error on all, and one thread each."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import ThreadpoolController

from hpdg_biharmonic.arrays import Array, Floats
from hpdg_biharmonic.errors import InputError


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run a task on rank 0, and return its result or raise its error on every rank."""
    if comm.size == 1:
        return task()
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = task()
        except Exception as error:
            failure = error
    result, shared_failure = comm.bcast((result, failure))
    if shared_failure is not None:
        raise failure or shared_failure
    return result


def reject_if_any(comm: MPI.Comm, complaint: str | None) -> None:
    """Raise an InputError on every rank if any rank has a complaint."""
    for message in comm.allgather(complaint):
        if message is not None:
            raise InputError(message)


def concatenate(comm: MPI.Comm, part: Array) -> Array:
    """The parts of all ranks, joined along the first axis in the order of the ranks."""
    return part if comm.size == 1 else np.concatenate(comm.allgather(part))


def add_up(comm: MPI.Comm, part: Floats) -> Floats:
    """The sum over ranks, with the same bits on every rank, so that decisions on it agree."""
    if comm.size == 1:
        return part
    part = np.ascontiguousarray(part)
    total = np.empty_like(part)
    comm.Reduce(part, total)
    comm.Bcast(total)
    return total


def one_blas_thread() -> AbstractContextManager[Any]:
    """Unless the user chose a number. Threads slow small products down, and crowd out ranks."""
    if "OMP_NUM_THREADS" in os.environ or "OPENBLAS_NUM_THREADS" in os.environ:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
