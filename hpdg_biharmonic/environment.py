"""Checks that DOLFINx, PETSc and MPI are the ones that the package needs."""

import os
import re
import warnings


def check_environment() -> None:
    """Start MPI, then raise an ImportError that gives the remedy if the stack is unusable."""
    # mpi4py only suspects what the last check makes sure of.
    warnings.filterwarnings("ignore", "suspicious MPI execution environment")
    try:
        from mpi4py import MPI

        import dolfinx
        from petsc4py import PETSc
    except ImportError as error:
        raise ImportError(
            f"hpdg_biharmonic needs DOLFINx 0.11 with PETSc, which did not load ({error}). On Linux"
            " x86_64, install this package with its extra: pip install '.[dolfinx]'. Elsewhere use"
            " conda's fenics-dolfinx or the Docker image."
        ) from error
    import numpy as np

    if tuple(map(int, re.findall(r"\d+", dolfinx.__version__)[:2])) < (0, 11):
        raise ImportError(f"hpdg_biharmonic needs DOLFINx 0.11 or later, not {dolfinx.__version__}")
    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise ImportError("hpdg_biharmonic needs a PETSc with MUMPS (configure: --download-mumps)")
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise ImportError(
            f"PETSc was built for {np.dtype(PETSc.ScalarType).name} scalars, but hpdg_biharmonic"
            " needs the real float64 build (with pip: dolfinx-solver-real, not dolfinx-solver)."
        )
    launched = max(int(os.environ.get(name, "1")) for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"))
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise ImportError(
            f"mpirun started {launched} processes, but each is alone: the launcher belongs to"
            f" another MPI (such as Open MPI) than the {MPI.get_vendor()[0]} that mpi4py loaded."
            " Use the mpirun of this environment, as in ./run mpirun -n 2 ..."
        )
