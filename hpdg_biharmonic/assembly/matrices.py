"""Assembles bilinear forms into PETSc matrices."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.assembly.batch import Batch, orders_of
from hpdg_biharmonic.assembly.batching import batches, bound
from hpdg_biharmonic.assembly.data import NO_DATA, Data
from hpdg_biharmonic.assembly.forms import Kernel, LoweredForm
from hpdg_biharmonic.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.assembly.tables import Table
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
            for row, column, blocks in _blocks(kernel, batch):
                matrix.add(batch.sides[row].cells, batch.sides[column].cells, blocks)
    reject_non_finite(space.mesh, matrix.non_finite_cells())
    return matrix.to_petsc()


def _blocks(kernel: Kernel, batch: Batch) -> Iterator[tuple[int, int, Floats]]:
    """The side of the rows, the side of the columns, and the block of each entity."""
    orders, first = orders_of(kernel.leaves), batch.sides[0]
    chain_rules = np.array([table.chain_rule(orders) for table in batch.tables])
    test, trial = _coefficients(kernel, batch, orders) @ chain_rules[:, :, None]
    weights, count = batch.weights.T, len(batch.entities)
    is_constant = test.shape[2] == 1 and first.is_affine and batch.entities.coordinates is None
    size = test.shape[-1] * batch.tables[0].basis.size
    if is_constant and first.is_whole_cell and size**2 <= _LARGEST_REFERENCE_TENSOR:
        factors = test[0, :, 0].mT @ trial[0, :, 0] * first.scale[..., None]
        yield 0, 0, _from_reference_tensor(batch.tables[0], factors, orders)
        return

    rows, twins, ratios = np.arange(count), None, np.ones(count)
    if is_constant:
        rows, twins, ratios = _similar(batch, test * weights[:, :1, None, None], trial)
    terms, left, right = test.shape[3], [], []
    for table, both in zip(batch.tables, np.concatenate([test, trial], axis=3), strict=True):
        combined = table.combine(both[rows], orders, rows)
        shape = (len(rows), -1, table.basis.size)
        left.append((combined[:, :terms] * weights[rows, None, :, None]).reshape(shape))
        right.append(combined[:, terms:].reshape(shape))
    for i, j in product(range(len(left)), repeat=2):
        blocks = left[i].mT @ right[j]
        if twins is not None:
            blocks = blocks[twins]
            blocks *= ratios[:, None, None]
        yield i, j, blocks


def _similar(batch: Batch, test: Floats, trial: Floats) -> tuple[Ints, Ints | None, Floats]:
    """Find entities whose blocks differ only by a power of two, as on uniform and graded meshes.

    Returns:
        One entity of each kind; the kind of each entity, or None if all differ; and the factor
        from that one's blocks to its own.
    """
    count = len(batch.entities)
    exponents = np.frexp(abs(trial).max(axis=(0, 4), keepdims=True))[1]
    test, trial = np.ldexp(test, exponents), np.ldexp(trial, -exponents)
    exponents = np.frexp(abs(test).max(axis=(0, 2, 3, 4), keepdims=True))[1]
    columns = [
        part.swapaxes(0, 1).reshape(count, -1) for part in (np.ldexp(test, -exponents), trial)
    ]
    columns += [table.sizes[:, None] for table in batch.tables]
    if batch.entities.placements is not None:
        columns.append(batch.entities.placements)
    keys = np.ascontiguousarray(np.hstack(columns) + 0.0)
    keys = keys.view(f"V{keys.strides[0]}").ravel()
    _, rows, twins = np.unique(keys, return_index=True, return_inverse=True)
    if len(rows) == count:
        return np.arange(count), None, np.ones(count)
    return rows, twins, np.ldexp(1.0, exponents.ravel() - exponents.ravel()[rows][twins])


def _coefficients(kernel: Kernel, batch: Batch, orders: tuple[int, ...]) -> Floats:
    """An array with axes (test or trial, side, entity, point, term, derivative)."""
    values = batch.run(kernel.program)
    points = max(len(value) if np.ndim(value) else 1 for value in values)
    indices = multi_indices(batch.space.mesh.dim, orders)
    shape = (2, len(batch.sides), kernel.terms[-1] + 1, len(indices), points, len(batch.entities))
    coefficients = np.zeros(shape)
    for term, leaf, value in zip(kernel.terms, kernel.leaves, values, strict=True):
        coefficients[int(leaf.kind == "trial"), leaf.side, term, indices.index(leaf.axes)] = value
    return coefficients.transpose(0, 1, 5, 4, 2, 3)


def _from_reference_tensor(table: Table, factors: Floats, orders: tuple[int, ...]) -> Floats:
    """On affine cells with constant coefficients, a block is a sum of a few fixed matrices."""
    # The basis is orthonormal, so integrals of its derivatives are products of their matrices.
    matrices, size = table.basis.derivatives(orders), table.basis.size
    tensor = (matrices.mT[:, None] @ matrices).reshape(-1, size**2)
    blocks = (factors.reshape(len(factors), -1) @ tensor).reshape(-1, size, size)
    if table.sizes.min() < size:
        blocks *= np.maximum.outer(*[np.arange(size)] * 2) < table.sizes[:, None, None]
    return blocks
