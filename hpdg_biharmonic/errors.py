"""The exceptions of the package. Under MPI each is raised on every rank."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_SHOWN = 30


class InputError(ValueError):
    """A mesh, a file, an argument or a datum cannot be used."""


class NotFollowedError(InputError):
    """A line or an area cuts through the cells of a mesh."""


class SeveralErrors(InputError):
    """Several inputs cannot be used. Each has one line of the message."""


class DiskError(InputError):
    """A file could not be written, through no fault of the input, as on a full disk."""


class SolverError(RuntimeError):
    """A linear system could not be solved to full accuracy."""


class RoundOffError(SolverError):
    """The mesh is graded beyond what double precision can solve."""


class IndefiniteError(SolverError):
    """The matrix is not positive definite."""

    def __str__(self) -> str:
        return (
            "the matrix is indefinite: the penalties are too small for these cells; use"
            " Scheme(shape_guard=True), raise c_sigma and c_tau, or use better-shaped cells (on"
            " distorted quadrilaterals and hexahedra a high degree can be the cause)"
        )


class OutOfMemoryError(SolverError):
    """The matrix or its factorisation would not fit in memory."""


class NotConvergedError(SolverError):
    """Newton's method found no solution."""


class TooFewModesError(SolverError):
    """The space is too small for the modes that are asked for."""


class PlottingError(RuntimeError):
    """A plotting library, or OpenGL, is missing."""


class PlateWarning(UserWarning):
    """A result can be computed, but may not mean what its user expects."""


class FormWarning(UserWarning):
    """A form of the `hp` engine can be solved, but most likely holds a mistake."""


class LiftOffWarning(PlateWarning):
    """A support pulls on the plate over a real extent."""


class Faults:
    """Gathers InputErrors, so that a user hears of all in one run."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Keep any InputError of a block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.errors.append(error)

    def raise_any(self) -> None:
        """Raise the one error, or all as one."""
        lines = list(dict.fromkeys(line for each in self.errors for line in str(each).split("\n")))
        if len(self.errors) == 1 or len(lines) == 1:
            raise self.errors[0]
        if lines:
            more = [f"and {len(lines) - _MOST_SHOWN} more errors"] * (len(lines) > _MOST_SHOWN)
            raise SeveralErrors("\n".join(lines[:_MOST_SHOWN] + more))


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list of the messages of the warnings given meanwhile, which then go on their way."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PlateWarning)
            yield messages
    except InputError as error:
        # A warning often names the cause of the error that follows it.
        causes = [str(each.message) for each in caught if each.category is PlateWarning]
        if causes:
            raise type(error)(f"{error}. Also, {causes[0]}") from None
        raise
    for each in caught:
        messages += [str(each.message)] * (each.category is PlateWarning)
        warnings.warn(each.message, stacklevel=4)
