"""Assembles bilinear forms into PETSc matrices."""

from itertools import product

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.assembly.batch import Batch, orders_of
from hpdg_biharmonic.assembly.batching import batches, bound
from hpdg_biharmonic.assembly.data import NO_DATA, Data
from hpdg_biharmonic.assembly.forms import Kernel, LoweredForm
from hpdg_biharmonic.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.assembly.vectors import reject_non_finite
from hpdg_biharmonic.space import HpSpace
from hpdg_biharmonic.space.basis import multi_indices

_LARGEST_REFERENCE_TENSOR = 2**21


def assemble_matrix(form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> PETSc.Mat:
    """The matrix of a bilinear form. Each rank computes its own rows. Collective."""
    matrix = BlockMatrix(space)
    for integrals in form.integrals:
        kernel = integrals.bilinear
        terms = kernel.terms[-1] + 1

        def footprint(points: int, size: int, terms: int = terms) -> int:
            return size * (size + points * terms) + 50 * terms

        complete = bound(kernel.program, space, data)
        for batch in batches(integrals, space, complete, footprint, by_rows=True):
            for (row, column), blocks in _blocks(kernel, batch).items():
                matrix.add(batch.sides[row].cells, batch.sides[column].cells, blocks)
    reject_non_finite(space.mesh, matrix.non_finite_cells())
    return matrix.to_petsc()


def _blocks(kernel: Kernel, batch: Batch) -> dict[tuple[int, int], Floats]:
    """The blocks of each entity, by the sides of their rows and columns."""
    orders = orders_of(kernel.leaves)
    test, trial = _coefficients(kernel, batch, orders)
    size = test.shape[-1] * batch.tables[0].basis.size
    is_constant = test.shape[2] == 1 and batch.sides[0].is_affine
    is_cell = batch.entities.placements is None and batch.entities.coordinates is None
    if is_constant and is_cell and size**2 <= _LARGEST_REFERENCE_TENSOR:
        return {(0, 0): _from_reference_tensor(batch, test[0, :, 0], trial[0, :, 0], orders)}

    rows, columns = [], []
    weights = batch.weights.T[:, None, :, None]
    terms = test.shape[3]
    for table, both in zip(batch.tables, np.concatenate([test, trial], axis=3), strict=True):
        combined = table.combine(both, orders)
        shape = (len(combined), -1, table.basis.size)
        rows.append((combined[:, :terms] * weights).reshape(shape))
        columns.append(combined[:, terms:].reshape(shape))
    return {(i, j): rows[i].mT @ columns[j] for i, j in product(range(len(rows)), repeat=2)}


def _coefficients(kernel: Kernel, batch: Batch, orders: tuple[int, ...]) -> Floats:
    """An array with axes (test or trial, side, entity, point, term, derivative)."""
    values = batch.run(kernel.program)
    points = max(len(value) if np.ndim(value) else 1 for value in values)
    indices = multi_indices(batch.space.mesh.dim, orders)
    shape = (2, len(batch.sides), kernel.terms[-1] + 1, len(indices), points, len(batch.entities))
    coefficients = np.zeros(shape)
    for term, leaf, value in zip(kernel.terms, kernel.leaves, values, strict=True):
        coefficients[int(leaf.kind == "trial"), leaf.side, term, indices.index(leaf.index)] = value
    return coefficients.transpose(0, 1, 5, 4, 2, 3)


def _from_reference_tensor(
    batch: Batch, test: Floats, trial: Floats, orders: tuple[int, ...]
) -> Floats:
    """On affine cells with constant coefficients, a block is a sum of a few fixed matrices."""
    table = batch.tables[0]
    # The basis is orthonormal, so integrals of its derivatives are products of their matrices.
    matrices, chain_rule = table.basis.derivatives(orders), table.chain_rule(orders)
    tensor = (matrices.mT[:, None] @ matrices).reshape(len(matrices) ** 2, -1)
    factors = (test @ chain_rule).mT @ (trial @ chain_rule) * batch.sides[0].scale[..., None]
    return (factors.reshape(len(factors), -1) @ tensor).reshape(-1, *matrices.shape[1:])
