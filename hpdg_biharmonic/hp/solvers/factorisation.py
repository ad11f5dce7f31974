"""The factorisations by MUMPS, and what their pivots say about the matrix."""

from petsc4py import PETSc

from hpdg_biharmonic.errors import IndefiniteError, OutOfMemoryError, SolverError
from hpdg_biharmonic.hp.solvers.memory import free_memory, require_memory

# On graded meshes round-off alone makes pivots negative. A shift of the unit diagonal at the level
# of round-off cures that, and hides no true indefiniteness.
_SHIFTS = (1e-15, 1e-14, 1e-13)
# Orderings. Graded 2D meshes are long chains of rings, on which dissection only adds fill.
_MINIMUM_FILL, _BEST_AVAILABLE = 2, 7
# No factor is this many times as large as its matrix.
_MOST_FILL = 100
# The places of MUMPS's controls (ICNTL) and of its findings (INFOG).
_ORDERING, _SCALING, _ROOT, _SPARE_PERCENT, _MEGABYTES, _BLOCKED = 7, 8, 13, 14, 23, 35
_STATUS, _NEGATIVE_PIVOTS, _ESTIMATED_MEGABYTES = 1, 12, 17
_MEMORY_ERRORS, _SINGULAR_ERRORS = (-5, -7, -13, -19), (-10, -40)
# A workspace or a buffer was too small, and the manual says to try again with more to spare.
_WORKSPACE_ERRORS = (-8, -9, -11, -12, -14, -15, -17, -20)
_SPARE_PERCENTS = (30, 100, 400, 1600, 6400)


def configure(pc: PETSc.PC, matrix: PETSc.Mat) -> None:
    """Choose the factorisation, which PETSc options may then override."""
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")


def factorise(pc: PETSc.PC, matrix: PETSc.Mat, dim: int) -> None:
    """Set up a preconditioner. If that is MUMPS, make sure that the matrix is definite."""
    if pc.getType() != "cholesky" or pc.getFactorSolverType() != "mumps":
        return
    _check_memory(matrix, dim)
    for shift in (0, *_SHIFTS):
        if shift:
            matrix.shift(shift)
        if _negative_pivots(pc, dim) == 0:
            return
    raise IndefiniteError


def factorise_lu(pc: PETSc.PC, matrix: PETSc.Mat, dim: int) -> None:
    """Set up a preconditioner. If that is MUMPS's LU, make sure that the matrix is regular."""
    if pc.getType() != "lu" or pc.getFactorSolverType() != "mumps":
        return
    _check_memory(matrix, dim, "lu")
    if _negative_pivots(pc, dim) < 0:
        raise SolverError(
            "the matrix is singular: the form leaves some function undetermined, as for want of a"
            " boundary condition, a penalty or an equation for one of its fields"
        )


def count_negative_eigenvalues(matrix: PETSc.Mat, dim: int) -> int:
    """The inertia of a symmetric matrix, which is used up, or −1 if it is singular."""
    scales = matrix.getDiagonal()
    scales.array[:] = abs(scales.array) ** -0.5
    matrix.diagonalScale(scales, scales)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    pc = PETSc.PC().create(matrix.comm)
    try:
        pc.setOperators(matrix)
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        _check_memory(matrix, dim)
        return _negative_pivots(pc, dim)
    finally:
        for each in (pc, scales, matrix):
            each.destroy()


def _check_memory(matrix: PETSc.Mat, dim: int, kind: str = "cholesky") -> None:
    comm = matrix.comm.tompi4py()
    if 8 * _MOST_FILL * matrix.getInfo()["nz_used"] > free_memory(comm):
        require_memory(comm, _estimated_bytes(matrix, dim, kind), "the factorisation")


def _estimated_bytes(matrix: PETSc.Mat, dim: int, kind: str) -> float:
    """From a factorisation that a tiny limit stops after its analysis. It cannot be used again."""
    probe = PETSc.PC().create(matrix.comm)
    try:
        probe.setOperators(matrix)
        probe.setType(kind)
        probe.setFactorSolverType("mumps")
        factor = _controlled(probe, dim)
        factor.setMumpsIcntl(_MEGABYTES, 1)
        probe.setUp()
        return 1e6 * factor.getMumpsInfog(_ESTIMATED_MEGABYTES)
    finally:
        probe.destroy()


def _controlled(pc: PETSc.PC, dim: int) -> PETSc.Mat:
    pc.setFactorSetUpSolverType()
    factor = pc.getFactorMatrix()
    factor.setMumpsIcntl(_ROOT, 1)  # A root front in ScaLAPACK would not count its negative pivots.
    if pc.getType() == "cholesky":
        factor.setMumpsIcntl(_SCALING, 0)  # The matrix is scaled already.
    factor.setMumpsIcntl(_ORDERING, _MINIMUM_FILL if dim == 2 else _BEST_AVAILABLE)
    if dim == 3:
        # The blocked kernels, with no compression, are a third faster on large fronts.
        factor.setMumpsIcntl(_BLOCKED, 2)
    return factor


def _negative_pivots(pc: PETSc.PC, dim: int) -> int:
    operators = pc.getOperators()
    for spare in _SPARE_PERCENTS:
        # After any error PETSc never calls MUMPS on that factor again, so each try gets a new one.
        pc.reset()
        pc.setOperators(*operators)
        factor = _controlled(pc, dim)
        factor.setMumpsIcntl(_SPARE_PERCENT, spare)
        pc.setUp()
        status = factor.getMumpsInfog(_STATUS)
        if status not in _WORKSPACE_ERRORS:
            break
    if status in _MEMORY_ERRORS:
        raise OutOfMemoryError(
            f"the factorisation could not get the memory that it needs (MUMPS error {status});"
            " ask for less accuracy or use more machines"
        )
    if status < 0 and status not in _SINGULAR_ERRORS:
        raise SolverError(f"MUMPS failed with error {status}")
    return factor.getMumpsInfog(_NEGATIVE_PIVOTS) if status >= 0 else -1
