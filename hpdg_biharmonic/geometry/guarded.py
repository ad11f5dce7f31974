"""Runs the mesher in a process of its own, so that neither its crash nor its delay ends the run."""

import os
import pickle
import select
import signal
import warnings
from collections.abc import Callable
from time import monotonic


class OutOfTimeError(Exception):
    """The task did not finish within its budget."""


def guarded[T](task: Callable[[], T], seconds: float) -> T | None:
    """What a task returns in a forked child, or None if that dies."""
    reading, writing = os.pipe()
    # The child only computes, so the threads that it lacks do it no harm.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        try:
            for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGINT, signal.SIGALRM):
                signal.signal(number, signal.SIG_DFL)
            signal.alarm(int(seconds) + 2)  # It must not outlive a parent that is killed.
            with open(writing, "wb") as pipe:
                pickle.dump(task(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    deadline, received = monotonic() + seconds, bytearray()
    try:
        while select.select([reading], [], [], max(deadline - monotonic(), 0))[0]:
            if not (chunk := os.read(reading, 1 << 20)):
                try:
                    return pickle.loads(received)
                except (EOFError, pickle.UnpicklingError):
                    return None
            received += chunk
        raise OutOfTimeError
    finally:
        os.close(reading)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
