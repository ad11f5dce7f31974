"""Prints the progress of a run, and a sign of life during a long solve."""

from threading import Event, Thread
from time import perf_counter
from typing import Self

from hpdg_biharmonic.hp.adaptivity.history import Row, header, line

# The seconds after which a solve shows itself, and the unknowns from which it does so at once,
# since a solver in C lets no other thread print.
_PATIENCE, _MANY_DOFS = 10.0, 100_000


class Progress:
    """Use it in a `with`. It does nothing unless it `prints`."""

    def __init__(self, prints: bool, accuracy: float | None) -> None:
        self._prints, self._accuracy, self._has_header = prints, accuracy, False
        self._task, self._since, self._is_over = "preparing", perf_counter(), Event()

    def __enter__(self) -> Self:
        if self._prints:
            Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()

    def announce(self, task: str, dofs: int) -> None:
        """Note what starts now."""
        self._task, self._since = f"{task} {dofs} unknowns", perf_counter()
        if self._prints and dofs >= _MANY_DOFS:
            print(f"  ... {self._task}", flush=True)

    def show(self, row: Row) -> None:
        """Print a finished step."""
        if not self._prints:
            return
        if not self._has_header:
            self._has_header = True
            print(header(row))
        goal = (
            ""
            if self._accuracy is None
            else f"  {'checked' if 'bar' in row else 'expected'}, goal {self._accuracy:g}"
        )
        print(line(row) + goal, flush=True)

    def _watch(self) -> None:
        while not self._is_over.wait(_PATIENCE):
            if (seconds := perf_counter() - self._since) >= _PATIENCE:
                print(f"  ... still {self._task}, for {seconds:.0f} s", flush=True)
