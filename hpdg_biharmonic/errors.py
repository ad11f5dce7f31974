"""The exceptions of the package. Under MPI each is raised on every rank."""


class InputError(ValueError):
    """A mesh, a file, an argument or a datum cannot be used."""


class SolverError(RuntimeError):
    """A linear system could not be solved to full accuracy."""


class RoundOffError(SolverError):
    """The mesh is graded beyond what double precision can solve."""


class OutOfMemoryError(SolverError):
    """The matrix or its factorisation would not fit in memory."""


class PlottingError(RuntimeError):
    """A plotting library, or OpenGL, is missing."""


class PlateWarning(UserWarning):
    """A result can be computed, but may not mean what its user expects."""
