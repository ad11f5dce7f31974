"""The blocks of a batch whose cells hold singular functions, between all that they hold."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.local_blocks import in_frames, space_coefficients
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch, orders_of
from hpdg_biharmonic.hp.assembly.quadrature.singular_tables import SingularTable
from hpdg_biharmonic.hp.assembly.symbolic.forms import Kernel


class _Columns(NamedTuple):
    """For each entity some blocks of unknowns, padded with −1, and their columns in its table."""

    blocks: Ints
    columns: Ints


def singular_blocks(
    kernel: Kernel, batch: Batch, *, upper: bool
) -> Iterator[tuple[Ints, Ints, Floats, bool]]:
    """The rows, columns and values of some blocks, and whether they are between two sides."""
    orders, terms, in_space = (
        orders_of(kernel.leaves),
        kernel.terms[-1] + 1,
        space_coefficients(kernel, batch),
    )
    left, right, kinds = [], [], []
    for side, (table, in_frame) in enumerate(
        zip(batch.tables, in_frames(in_space, kernel, batch), strict=True)
    ):
        assert isinstance(table, SingularTable)
        smooth = table.combine(in_frame, orders, slice(None))
        rough = table.combine_singular(in_space[side], smooth, orders)
        # The last column pads the blocks of vertices with fewer functions.
        combined = np.concatenate([smooth, rough, np.zeros_like(rough[..., :1])], axis=3)
        combined[:, :terms] *= batch.weights.T[:, None, :, None]
        test, trial = np.split(combined.reshape(len(combined), -1, combined.shape[3]), 2, axis=1)
        left.append(test.mT)
        right.append(trial)
        kinds.append(_kinds(batch, side, table))
    for i, j in product(range(len(left)), repeat=2):
        if i <= j or not upper:
            whole = left[i] @ right[j]
            for rows, columns in product(kinds[i], kinds[j]):
                entity, a, b = np.nonzero(
                    (rows.blocks >= 0)[:, :, None] & (columns.blocks >= 0)[:, None]
                )
                if len(entity):
                    values = whole[
                        entity[:, None, None],
                        rows.columns[entity, a, :, None],
                        columns.columns[entity, b, None],
                    ]
                    yield rows.blocks[entity, a], columns.blocks[entity, b], values, i != j


def _kinds(batch: Batch, side: int, table: SingularTable) -> list[_Columns]:
    """The block of the polynomials, and those of the vertices."""
    patches, cells, size = batch.space.patches, batch.sides[side].cells, table.basis.size
    assert patches is not None
    vertices = patches.vertices[cells]
    counts = np.where(vertices >= 0, patches.singular.counts[vertices], 0)
    within = np.arange(counts.max())
    columns = size + (np.cumsum(counts, axis=1) - counts)[..., None] + within
    return [
        _Columns(cells[:, None], np.broadcast_to(np.arange(size), (len(cells), 1, size))),
        _Columns(
            np.where(vertices >= 0, batch.space.mesh.num_cells + vertices, -1),
            np.where(within < counts[..., None], columns, -1),
        ),
    ]
