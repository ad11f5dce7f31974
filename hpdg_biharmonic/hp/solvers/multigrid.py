"""Conjugate gradients with multigrid, for solids whose factorisation would cost too much.

Each cell's basis is made orthonormal in its diagonal block. Then PETSc's SOR is block Gauss–Seidel
for any mix of degrees, and a lower degree is a submatrix. The levels fall in degree to cubics, then
join cells into groups, and end in a factorisation. A level of groups that is too large for that
takes a few iterations of its own, as in the K-cycle of Notay and Vassilevski.
"""

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints, groups, offsets_of, ranges
from hpdg_biharmonic.errors import IndefiniteError, SolverError
from hpdg_biharmonic.hp.solvers import factorisation
from hpdg_biharmonic.hp.solvers.aggregates import DEGREE, Frames, coarsened
from hpdg_biharmonic.hp.solvers.callbacks import PREFIX, petsc_errors
from hpdg_biharmonic.hp.solvers.resources import PetscSolver
from hpdg_biharmonic.hp.solvers.system import System
from hpdg_biharmonic.hp.space.basis import basis_sizes

# The error in the energy norm, against the solution's.
_TOLERANCE = 1e-10
_MOST_ITERATIONS, _MOST_CORRECTIONS, _INNER_ITERATIONS = 400, 3, 3
# Each level of groups inherits too large a penalty, and costs iterations. So the levels end as soon
# as a factorisation is cheap: at the first count of unknowns, or after one step at the second.
_COARSEST, _AFFORDABLE = 6000, 50_000


class Multigrid(PetscSolver):
    """Solves for any right sides of a system with blocks. Use it in a `with`. Collective.

    Attributes:
        iterations: How many it has taken.
    """

    def __init__(self, system: System) -> None:
        assert system.blocks is not None
        self._system, self._blocks = system, system.blocks.matrix
        self._comm, self._space, self.iterations = system.comm, system.blocks.space, 0

    def give_up(self) -> None:
        """Free everything, and undo the scaling of the matrix."""
        super().give_up()
        if hasattr(self, "_factors"):
            self._blocks.transform(self._factors)
            del self._factors

    def solve(self, system: System, *, polish: bool = False) -> tuple[Floats, Floats, bool]:
        """As `DirectSolver.solve`. Raises a SolverError unless the true residual is small."""
        with petsc_errors():
            x, size = self._iterated(system.rhs, _TOLERANCE)
            for _ in range(_MOST_CORRECTIONS):
                wanted = _TOLERANCE * size * (0.01 if polish else 10)
                correction, error = self._iterated(system.residual(x), 1e-4, wanted)
                if error <= 1e3 * _TOLERANCE * size:
                    return x, correction, polish
                x = x + correction
        raise SolverError("multigrid left a large residual: round-off swamps the matrix")

    def _iterated(self, residual: Floats, rtol: float, atol: float = 0) -> tuple[Floats, float]:
        """A solution by the assembled matrix, and about its energy norm."""
        self._in.array[:] = self._scaling @ residual
        unit = self._in.norm(PETSc.NormType.INFINITY) or 1
        self._in.array[:] /= unit
        self._ksp.setTolerances(rtol, atol / unit, 1e30, _MOST_ITERATIONS)
        self._ksp.setConvergenceHistory(reset=True)
        self._ksp.solve(self._in, self._out)
        self.iterations += self._ksp.its
        if self._ksp.getConvergedReason() <= 0:
            raise SolverError(f"multigrid did not converge in {self._ksp.its} iterations")
        return unit * (self._scaling.T @ self._out.array), unit * self._ksp.history[0]

    def _set_up(self) -> None:
        space, cells = self._space, self._space.owned_cells
        matrix, sizes = self._kept(self._system.matrix()), space.sizes[cells]
        factors = self._cholesky(matrix, sizes)
        inverses = np.linalg.inv(factors)
        self._blocks.transform(inverses)
        self._factors, self._scaling = factors, _placed(inverses, sizes, offsets_of(sizes), sizes)
        matrices, prolongations = [matrix], []

        degree = int(space.degrees.max())
        while degree > DEGREE:
            degree = max(degree - 2, DEGREE)
            lower = np.minimum(sizes, basis_sizes(3, space.is_tensor, np.array([degree])))
            kept = ranges(offsets_of(sizes)[:-1], lower)
            selection = scipy.sparse.eye_array(sizes.sum(), format="csc")[:, kept]
            prolongations.append(self._petsc(selection))
            rows = (kept + matrices[-1].owner_range[0]).astype(PETSc.IntType)
            rows = self._kept(PETSc.IS().createGeneral(rows, self._comm))
            matrices.append(self._kept(matrices[-1].createSubMatrix(rows, rows)))
            sizes = lower

        frames, on_cells = Frames.of(space), len(matrices)
        enough = max(_COARSEST, 200 * self._comm.size, min(_AFFORDABLE, space.num_dofs / 5))
        while matrices[-1].size[0] > enough:
            frames, group, blocks = coarsened(frames)
            height, width = min(blocks.shape[1], factors.shape[1]), blocks.shape[2]
            is_own = np.arange(height) < sizes[:, None]
            blocks = factors[:, :height, :height].mT @ (blocks[:, :height] * is_own[..., None])
            coarse = np.full(len(frames.origins), width)
            plain = _placed(blocks, sizes, group * width, coarse[group], coarse.sum())
            galerkin = self._kept(matrices[-1].ptap(self._petsc(plain)))
            factors, sizes = self._cholesky(galerkin, coarse), coarse
            scaling = _placed(np.linalg.inv(factors), sizes, offsets_of(sizes), sizes).T
            prolongations.append(self._petsc(plain @ scaling))
            matrices.append(self._kept(galerkin.ptap(self._petsc(scaling))))
        self._ksp = ksp = self._kept(PETSc.KSP().create(self._comm))
        self._in, self._out = map(self._kept, matrix.createVecs())
        ksp.setOptionsPrefix(PREFIX)
        ksp.setType("fcg" if len(matrices) > on_cells + 1 else "cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        if ksp.getType() == "fcg":
            _keep_few_directions(ksp)
        _compose(ksp, matrices, prolongations, on_cells)
        ksp.setFromOptions()

    def _cholesky(self, matrix: PETSc.Mat, sizes: Ints) -> Floats:
        """The factors of the diagonal blocks, padded with the identity."""
        width = self._comm.allreduce(int(sizes.max(initial=0)), MPI.MAX)
        blocks = np.tile(np.eye(width), (len(sizes), 1, 1))
        starts = offsets_of(sizes)[:-1] + matrix.owner_range[0]
        for block, start, size in zip(blocks, starts, sizes, strict=True):
            rows = np.arange(start, start + size, dtype=PETSc.IntType)
            block[:size, :size] = matrix.getValues(rows, rows)
        try:
            factors, has_failed = np.linalg.cholesky(blocks), False
        except np.linalg.LinAlgError:
            has_failed = True
        if self._comm.allreduce(has_failed, MPI.LOR):
            raise IndefiniteError
        return factors

    def _petsc(self, local: scipy.sparse.sparray) -> PETSc.Mat:
        """The matrix with this rank's block on its diagonal."""
        local = local.tocsr().sorted_indices()
        first = sum(self._comm.allgather(local.shape[1])[: self._comm.rank])
        indices = (each.astype(PETSc.IntType) for each in (local.indptr, local.indices + first))
        sizes = [(count, None) for count in local.shape]
        return self._kept(PETSc.Mat().createAIJ(sizes, csr=(*indices, local.data), comm=self._comm))


def _compose(
    ksp: PETSc.KSP, matrices: list[PETSc.Mat], prolongations: list[PETSc.Mat], smoothed: int
) -> None:
    """Precondition by one cycle through so many levels, and by a few iterations on the next."""
    ksp.setOperators(matrices[0])
    if len(matrices) == 1:
        factorisation.configure(ksp.pc, matrices[0])
        factorisation.factorise(ksp.pc, matrices[0], 3)
        return
    smoothed = min(smoothed, len(matrices) - 1)
    ksp.pc.setType("mg")
    ksp.pc.setMGLevels(smoothed + 1)
    ksp.pc.setMGCycleType(PETSc.PC.MGCycleType.W)
    for depth in range(smoothed):
        ksp.pc.setMGInterpolation(smoothed - depth, prolongations[depth])
        smoother = ksp.pc.getMGSmoother(smoothed - depth)
        smoother.setOperators(matrices[depth])
        smoother.setType("richardson")
        smoother.setTolerances(max_it=3 if depth else 1)
        smoother.pc.setType("sor")
    coarse = ksp.pc.getMGCoarseSolve()
    coarse.setType("preonly" if len(matrices) == smoothed + 1 else "cg")
    coarse.setNormType(PETSc.KSP.NormType.NONE)
    coarse.setTolerances(max_it=_INNER_ITERATIONS)
    _compose(coarse, matrices[smoothed:], prolongations[smoothed:], 1)


def _keep_few_directions(ksp: PETSc.KSP) -> None:
    """By default flexible CG keeps 60 vectors, and only an option can change that."""
    prefix, options = ksp.prefix, PETSc.Options(own := "multigrid_of_" + PREFIX)
    options["ksp_fcg_mmax"] = options["ksp_fcg_nprealloc"] = 1
    ksp.setOptionsPrefix(own)
    ksp.setFromOptions()
    ksp.setOptionsPrefix(prefix)
    del options["ksp_fcg_mmax"], options["ksp_fcg_nprealloc"]


def _placed(
    blocks: Floats, heights: Ints, starts: Ints, widths: Ints, columns: int | None = None
) -> scipy.sparse.csr_array:
    """The matrix with the corner of each block in its own rows, from some column on."""
    pointers = offsets_of(np.repeat(widths, heights))
    values, firsts = np.empty(pointers[-1]), offsets_of(heights * widths)
    for height, cells in groups(heights):
        corners = blocks[cells, :height, : widths[cells[0]]].reshape(len(cells), -1)
        values[firsts[cells, None] + np.arange(corners.shape[1])] = corners
    indices = ranges(np.repeat(starts[: len(heights)], heights), np.repeat(widths, heights))
    shape = heights.sum(), heights.sum() if columns is None else columns
    return scipy.sparse.csr_array((values, indices, pointers), shape)
