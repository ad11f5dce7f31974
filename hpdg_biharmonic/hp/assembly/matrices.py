"""Assembles bilinear forms, into PETSc matrices or straight into a factorisation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import cast

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.block_store import BlockStore, Windows
from hpdg_biharmonic.hp.assembly.data import NO_DATA, Data
from hpdg_biharmonic.hp.assembly.local_blocks import Subspace, local_blocks
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch
from hpdg_biharmonic.hp.assembly.quadrature.batching import batches, bound
from hpdg_biharmonic.hp.assembly.quadrature.singular_tables import SingularTable
from hpdg_biharmonic.hp.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.hp.assembly.symbolic.forms import LoweredForm
from hpdg_biharmonic.hp.assembly.vectors import reject_non_finite
from hpdg_biharmonic.hp.space import HpSpace


def assemble_matrix(form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> PETSc.Mat:
    """The matrix of a bilinear form. Each rank computes its own rows. Collective."""
    add_form(matrix := BlockMatrix(space), form, space, data)
    return matrix.to_petsc()


@contextmanager
def product_with(
    form: LoweredForm, space: HpSpace, data: Data
) -> Iterator[Callable[[Floats], Floats]]:
    """The product of a form's matrix with owned vectors, for a form with no penalty. Collective."""
    matrix = assemble_matrix(form, space, data)
    vector, image = matrix.createVecs()

    def multiply(x: Floats) -> Floats:
        vector.array[:] = x
        matrix.mult(vector, image)
        return image.array.copy()

    try:
        yield multiply
    finally:
        for each in (matrix, vector, image):
            each.destroy()


def add_form(
    matrix: BlockStore,
    form: LoweredForm,
    space: HpSpace,
    data: Data,
    subspace: Subspace | None = None,
    *,
    symmetric: bool = False,
) -> None:
    """Add a bilinear form on a space, or on a subspace of it. Collective."""
    highest_order = int(space.degrees.max()) * (space.mesh.dim if space.is_tensor else 1)
    pairs = product(range(space.block_size), range(space.block_size))
    touching = matrix.owns[: space.mesh.num_cells]
    if space.patches is not None:
        owns_vertex = np.append(matrix.owns[space.mesh.num_cells :], False)
        touching = touching | owns_vertex[space.patches.vertices].any(axis=1)
    for integrals, components in product(form.integrals, pairs):
        kernel = integrals.bilinear(highest_order, components)
        if kernel is None:
            continue
        terms = kernel.terms[-1] + 1

        def footprint(points: int, size: int, terms: int = terms) -> int:
            return size * (size + points * terms) + 200 * terms

        # A rule may follow any function in the integrand, not only those of these components.
        complete = bound((integrals.linear if data.cuts_cells else kernel).program, space, data)
        for batch in batches(integrals, space, complete, footprint, touching=touching):
            for i, j, dense, windows in local_blocks(kernel, batch, subspace, upper=symmetric):
                rows, columns, windows = _by_block(batch, i, j, windows)
                matrix.add(
                    rows, columns, dense, components, mirrored=symmetric and i != j, windows=windows
                )
    reject_non_finite(space.mesh, matrix.non_finite_cells())


def _by_block(batch: Batch, i: int, j: int, windows: Windows) -> tuple[Ints, Ints, Windows]:
    """The blocks of unknowns within the dense arrays between two sides."""
    if not isinstance(batch.tables[0], SingularTable):
        return batch.sides[i].cells, batch.sides[j].cells, windows
    (rows, tops), (columns, lefts) = (
        cast(SingularTable, batch.tables[side]).blocks for side in (i, j)
    )
    entity, a, b = np.nonzero((rows >= 0)[:, :, None] & (columns >= 0)[:, None])
    return rows[entity, a], columns[entity, b], Windows(entity, tops[entity, a], lefts[entity, b])
