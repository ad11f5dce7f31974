"""The Cholesky factorisation by MUMPS, and what its pivots say about the matrix."""

from petsc4py import PETSc

from hpdg_biharmonic.errors import OutOfMemoryError, SolverError
from hpdg_biharmonic.solvers.memory import free_memory

PREFIX = "hpdg_"
INDEFINITE = (
    "the matrix is indefinite: the penalties are too small for these cells; use"
    " Scheme(shape_guard=True), raise c_sigma and c_tau, or use better-shaped cells (on distorted"
    " quadrilaterals and hexahedra a high degree can be the cause)"
)

# On graded meshes round-off alone makes pivots negative. A shift of the unit diagonal at the level
# of round-off cures that, and hides no true indefiniteness.
_SHIFTS = (1e-15, 1e-14, 1e-13)
# Orderings. Graded 2D meshes are long chains of rings, on which dissection only adds fill.
_MINIMUM_FILL, _BEST_AVAILABLE = 2, 7
# PETSc hands MUMPS a copy of the upper triangle, with a row and a column for each entry.
_BYTES_PER_ENTRY = 8
_NEGATIVE_PIVOTS = 12
_MEMORY_ERRORS = (-5, -7, -8, -9, -13, -19)
_SINGULAR_ERRORS = (-10, -40)


def configure(pc: PETSc.PC, matrix: PETSc.Mat) -> None:
    """Choose the factorisation, which PETSc options may then override."""
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")


def factorise(pc: PETSc.PC, matrix: PETSc.Mat, dim: int) -> None:
    """Set up a preconditioner. If that is MUMPS, make sure that the matrix is definite."""
    if pc.getType() != "cholesky" or pc.getFactorSolverType() != "mumps":
        return
    pc.setFactorSetUpSolverType()
    factor = pc.getFactorMatrix()
    # A root front in ScaLAPACK would not count its negative pivots.
    factor.setMumpsIcntl(13, 1)
    factor.setMumpsIcntl(8, 0)  # The matrix is scaled already.
    factor.setMumpsIcntl(7, _MINIMUM_FILL if dim == 2 else _BEST_AVAILABLE)
    if dim == 3:
        # The blocked kernels, with no compression, are a third faster on large fronts.
        factor.setMumpsIcntl(35, 2)
    # MUMPS compares this limit with its analysis before it allocates the factors.
    comm = matrix.comm.tompi4py()
    free = free_memory(comm)
    megabytes = (0.9 * free - _BYTES_PER_ENTRY * matrix.getInfo()["nz_used"]) / comm.size / 1e6
    if free < float("inf"):
        factor.setMumpsIcntl(23, max(int(megabytes), 1))
    for shift in (0, *_SHIFTS):
        if shift:
            matrix.shift(shift)
        pc.setUp()
        status = factor.getMumpsInfog(1)
        if status in _MEMORY_ERRORS:
            raise OutOfMemoryError(
                f"the factorisation needs about {factor.getMumpsInfog(17) / 1e3:.3g} GB of memory,"
                f" but {free / 1e9:.3g} GB are free; ask for less accuracy or use more machines"
            )
        if status < 0 and status not in _SINGULAR_ERRORS:
            raise SolverError(f"MUMPS failed with error {status}")
        if status >= 0 and factor.getMumpsInfog(_NEGATIVE_PIVOTS) == 0:
            return
    raise SolverError(INDEFINITE)
