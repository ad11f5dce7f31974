"""The border with PETSc: its options, its errors, and Python functions that it calls."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from hpdg_biharmonic.errors import InputError, SolverError
from hpdg_biharmonic.hp.solvers.system import Map

PREFIX, MODES_PREFIX = "hpdg_", "hpdg_modes_"
_OF_SLEPC = ("eps_", "st_", "bv_", "ds_")
_ONLY_PRINTS = re.compile(r"(^|_)(monitor|view|converged_reason|converged_rate|icntl_[1-4])(_|$)")


def chosen_options() -> tuple[list[str], list[str]]:
    """The options for the linear solver: those that change its method, and those that print."""
    names = [name.lower() for name in PETSc.Options().getAll() if name.lower().startswith(PREFIX)]
    names = [name for name in names if not name.startswith((MODES_PREFIX, f"{PREFIX}snes_"))]
    printing = [name for name in names if _ONLY_PRINTS.search(name)]
    return [name for name in names if name not in printing], printing


@contextmanager
def with_options(options: Mapping[str, object] | None) -> Iterator[None]:
    """Put options that have no prefix into PETSc's database for a while, under ours."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"petsc_options must be a dict, not a {type(options).__name__}")
    database = PETSc.Options()
    given = {_prefixed(key): value for key, value in (options or {}).items()}
    before = {name: value for name, value in database.getAll().items() if name in given}
    try:
        for name, value in given.items():
            database[name] = value
        yield
    finally:
        for name in given:
            del database[name]
        for name, value in before.items():
            database[name] = value


def unused_options(options: Mapping[str, object]) -> list[str]:
    """Those of some options, which are in force, that PETSc has not read."""
    return [str(key) for key in options if not PETSc.Options().used(_prefixed(key))]


def _prefixed(key: object) -> str:
    name = str(key).lstrip("-")
    return (MODES_PREFIX if name.startswith(_OF_SLEPC) else PREFIX) + name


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
            f" check any petsc_options, and those that start with -{PREFIX}"
        ) from error


class Shell:
    """A function on arrays, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Map) -> None:
        self._function = function

    def mult(self, _: PETSc.Object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the function of x. For a transposed solve the function is the transpose."""
        y.array[:] = self._function(x.array_r)

    apply = multTranspose = mult


def reason_of(solver: PETSc.KSP | PETSc.SNES) -> str:
    """The name of the reason why a solver stopped."""
    reason, known = solver.getConvergedReason(), vars(solver.ConvergedReason)
    return next((name for name, code in known.items() if code == reason), str(reason))
