"""The base of solvers that hold PETSc objects, which must be destroyed on all ranks at once."""

from contextlib import ExitStack
from typing import Self

from petsc4py import PETSc

from hpdg_biharmonic.hp.solvers.callbacks import petsc_errors


class PetscSolver:
    """Sets itself up on entering a `with`, and frees everything on leaving it or on failure."""

    def __enter__(self) -> Self:
        self._cleanup = ExitStack()
        with ExitStack() as on_failure, petsc_errors():
            on_failure.callback(self.give_up)
            self._set_up()
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def give_up(self) -> None:
        """Free everything, and leave the system as it was, for another solver."""
        self._cleanup.close()

    def _set_up(self) -> None:
        raise NotImplementedError

    def _kept[T: PETSc.Object](self, petsc_object: T) -> T:
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object
