"""The border with PETSc: its options, its errors, and Python functions that it calls."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from hpdg_biharmonic.errors import SolverError
from hpdg_biharmonic.hp.solvers.system import Map

PREFIX = "hpdg_"
_ONLY_PRINTS = re.compile(r"(^|_)(monitor|view|converged_reason|converged_rate|icntl_[1-4])(_|$)")


def chosen_options() -> tuple[list[str], list[str]]:
    """The user's options for the solver: those that change its method, and those that print."""
    names = [name.lower() for name in PETSc.Options().getAll() if name.lower().startswith(PREFIX)]
    printing = [name for name in names if _ONLY_PRINTS.search(name)]
    return [name for name in names if name not in printing], printing


@contextmanager
def petsc_errors() -> Iterator[None]:
    """Turn PETSc's errors into ours, and let those that only passed through it come out whole."""
    try:
        yield
    except PETSc.Error as error:
        passing = error.__cause__ or error.__context__
        while isinstance(passing, PETSc.Error):
            passing = passing.__cause__ or passing.__context__
        if passing is not None:
            raise passing from None
        raise SolverError(
            f"PETSc failed with error {error.ierr} ({str(error).splitlines()[-1].strip()});"
            f" check any options that start with -{PREFIX}"
        ) from error


class Shell:
    """A function on arrays, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Map) -> None:
        self._function = function

    def mult(self, _: PETSc.Object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the function of x."""
        y.array[:] = self._function(x.array_r)

    apply = mult
