"""The inner loops, in C. They are compiled on first use, and NumPy stands in without a compiler."""

import ctypes
import re
import sys
from enum import IntEnum
from functools import cache

from mpi4py import MPI

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from hpdg_biharmonic.arrays import Array
from hpdg_biharmonic.hp.kernels.build import BuildError, compiled_library

_BLAS, _LAPACK = ("dgemm", "dgemv", "dtrsm", "dtrsv", "dsyrk"), ("dpotrf",)
_TYPES = (np.float64, np.int64, np.complex128)

type Argument = Array | int | float | None


class Status(IntEnum):
    """What a kernel returns."""

    DONE = 0
    OUT_OF_MEMORY = 1
    NOT_DEFINITE = 2


class Record:
    """A C struct of integers and addresses. It keeps the arrays that it points to alive."""

    def __init__(self, *members: "Argument | Record") -> None:
        self._members = members
        self.words = np.array([_word(each) for each in members], dtype=np.int64)


def are_available() -> bool:
    """Whether the kernels can be used. If not, the first call says why."""
    return _library() is not None


def status_of(name: str, *arguments: Argument | Record) -> Status:
    """Call a kernel."""
    words = [
        ctypes.c_double(a) if isinstance(a, float) else ctypes.c_int64(_word(a)) for a in arguments
    ]
    return Status(getattr(_library(), name)(*words))


def run(name: str, *arguments: Argument | Record) -> None:
    """Call a kernel, which fails as NumPy does if it finds no memory."""
    if status_of(name, *arguments) == Status.OUT_OF_MEMORY:
        raise MemoryError(f"the kernel {name} could not get the memory that it needs")


def _word(argument: Argument | Record) -> int:
    argument = argument.words if isinstance(argument, Record) else argument
    if not isinstance(argument, np.ndarray):
        return int(argument or 0)
    if not (argument.flags.c_contiguous and argument.dtype.type in _TYPES):
        raise TypeError(
            f"a kernel needs contiguous arrays of 64 bits, not these of {argument.dtype}"
        )
    return argument.__array_interface__["data"][0]


@cache
def _library() -> ctypes.CDLL | None:
    capsules = [vars(cython_blas)["__pyx_capi__"][name] for name in _BLAS]
    capsules += [vars(cython_lapack)["__pyx_capi__"][name] for name in _LAPACK]
    try:
        library = compiled_library(blas_integer([_name_of(each).decode() for each in capsules]))
    except BuildError as error:
        if MPI.COMM_WORLD.rank == 0:
            print(
                f"hpdg-biharmonic: {error}, so it runs on NumPy and MUMPS, which is slower",
                file=sys.stderr,
            )
        return None
    library.use_blas((ctypes.c_void_p * len(capsules))(*map(_address_in, capsules)))
    return library


def blas_integer(signatures: list[str]) -> str:
    """The C type of the integers in the signatures that Cython gives SciPy's routines."""
    types = {each for signature in signatures for each in re.findall(r"(\w+) \*", signature)}
    integers = {each for each in types if each != "char" and not each.endswith("_d")}
    if integers == {"int"}:
        return "int"
    if integers and all("int64" in each for each in integers):
        return "int64_t"
    raise BuildError(f"the size of the integers in SciPy's BLAS is unknown ({', '.join(integers)})")


def _name_of(capsule: object) -> bytes:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    return prototype(("PyCapsule_GetName", ctypes.pythonapi))(capsule)


def _address_in(capsule: object) -> int:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, _name_of(capsule))
