"""The exceptions of the package. Under MPI each is raised on every rank."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A mesh, a file, an argument or a datum cannot be used."""


class NotFollowedError(InputError):
    """A line or an area cuts through the cells of a mesh."""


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
