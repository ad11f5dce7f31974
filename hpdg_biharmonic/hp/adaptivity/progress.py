"""Prints the progress of a run, and a sign of life during a long solve."""

from collections.abc import Generator
from threading import Event, Thread
from time import perf_counter
from typing import Self

from hpdg_biharmonic.hp.adaptivity.history import Row, header, line
from hpdg_biharmonic.hp.adaptivity.loop import HasHistory

# The seconds after which a solve shows itself, and the unknowns from which it does so at once,
# since a solver in C lets no other thread print.
_PATIENCE, _MANY_DOFS = 10.0, 100_000


class Progress:
    """Use it in a `with`. It does nothing unless it `prints`."""

    def __init__(self, prints: bool, accuracy: float | None = None) -> None:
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
        text = line(row)
        if self._accuracy is not None:
            text += f"  {'checked' if 'bar' in row else 'expected'}, goal {self._accuracy:g}"
        print(text, flush=True)

    def following[Step: HasHistory, End](
        self, steps: Generator[Step, None, End]
    ) -> Generator[Step, None, End]:
        """The steps of a run, each printed before it is passed on."""
        with self:
            while True:
                try:
                    step = next(steps)
                except StopIteration as stop:
                    return stop.value
                self.show(step.history[-1])
                yield step

    def _watch(self) -> None:
        while not self._is_over.wait(_PATIENCE):
            if (seconds := perf_counter() - self._since) >= _PATIENCE:
                print(f"  ... still {self._task}, for {seconds:.0f} s", flush=True)
