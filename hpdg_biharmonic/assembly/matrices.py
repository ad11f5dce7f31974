"""Assembles bilinear forms into PETSc matrices."""

from petsc4py import PETSc

from hpdg_biharmonic.assembly.data import NO_DATA, Data
from hpdg_biharmonic.assembly.local_blocks import local_blocks
from hpdg_biharmonic.assembly.quadrature.batching import batches, bound
from hpdg_biharmonic.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.assembly.symbolic.forms import LoweredForm
from hpdg_biharmonic.assembly.vectors import reject_non_finite
from hpdg_biharmonic.space import HpSpace


def assemble_matrix(form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> PETSc.Mat:
    """The matrix of a bilinear form. Each rank computes its own rows. Collective."""
    return assemble_blocks(form, space, data).to_petsc()


def assemble_blocks(form: LoweredForm, space: HpSpace, data: Data) -> BlockMatrix:
    """The same matrix before PETSc is given it."""
    matrix = BlockMatrix(space)
    highest_order = int(space.degrees.max()) * (space.mesh.dim if space.is_tensor else 1)
    for integrals in form.integrals:
        kernel = integrals.bilinear(highest_order)
        if kernel is None:
            continue
        terms = kernel.terms[-1] + 1

        def footprint(points: int, size: int, terms: int = terms) -> int:
            return size * (size + points * terms) + 200 * terms

        complete = bound(kernel.program, space, data)
        for batch in batches(integrals, space, complete, footprint, by_rows=True):
            for row, column, blocks in local_blocks(kernel, batch):
                matrix.add(batch.sides[row].cells, batch.sides[column].cells, blocks)
    reject_non_finite(space.mesh, matrix.non_finite_cells())
    return matrix
