"""Assembles bilinear forms, into PETSc matrices or straight into a factorisation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp.assembly.data import NO_DATA, Data
from hpdg_biharmonic.hp.assembly.local_blocks import Subspace, local_blocks
from hpdg_biharmonic.hp.assembly.quadrature.batching import batches, bound
from hpdg_biharmonic.hp.assembly.quadrature.singular_tables import SingularTable
from hpdg_biharmonic.hp.assembly.singular_blocks import singular_blocks
from hpdg_biharmonic.hp.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.hp.assembly.symbolic.forms import LoweredForm
from hpdg_biharmonic.hp.assembly.vectors import reject_non_finite
from hpdg_biharmonic.hp.space import HpSpace


class Blocks(Protocol):
    """A matrix of dense blocks between cells.

    Attributes:
        owns: The cells whose rows this rank keeps.
    """

    owns: Bools

    def add(
        self,
        rows: Ints,
        columns: Ints,
        blocks: Floats,
        components: tuple[int, int] = (0, 0),
        *,
        mirrored: bool = False,
    ) -> None:
        """Add padded blocks between two components, and if `mirrored` their transposes too."""

    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""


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
    matrix: Blocks,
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

        complete = bound(kernel.program, space, data)
        for batch in batches(integrals, space, complete, footprint, touching=touching):
            if isinstance(batch.tables[0], SingularTable):
                for rows, columns, blocks, is_across in singular_blocks(
                    kernel, batch, upper=symmetric
                ):
                    matrix.add(rows, columns, blocks, mirrored=symmetric and is_across)
                continue
            cells = [side.cells for side in batch.sides]
            for i, j, blocks in local_blocks(kernel, batch, subspace, upper=symmetric):
                matrix.add(cells[i], cells[j], blocks, components, mirrored=symmetric and i != j)
    reject_non_finite(space.mesh, matrix.non_finite_cells())
