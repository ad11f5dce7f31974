"""The dense blocks that the entities of a batch add to a matrix."""

from collections.abc import Iterator
from itertools import product
from typing import Protocol

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch, orders_of
from hpdg_biharmonic.hp.assembly.quadrature.tables import Table
from hpdg_biharmonic.hp.assembly.symbolic.forms import Kernel
from hpdg_biharmonic.hp.space.basis import multi_indices

_WIDEST_REFERENCE_TENSOR = 1500
# Smaller blocks cost less to compute again than to recognise.
_LEAST_SIZE_TO_SHARE = 25


class Subspace(Protocol):
    """Fewer functions on each cell. Cells of one degree and kind have the same."""

    kinds: Ints

    def bases(self, cells: Ints, height: int) -> Floats | None:
        """Their coefficients in columns, padded with zeros, or None for the whole space."""


def local_blocks(
    kernel: Kernel, batch: Batch, subspace: Subspace | None = None, *, upper: bool = False
) -> Iterator[tuple[int, int, Floats]]:
    """The side of the rows, the side of the columns, and the block of each entity.

    With `upper`, the rows of the second side get no columns of the first.
    """
    orders, first, terms = orders_of(kernel.leaves), batch.sides[0], kernel.terms[-1] + 1
    coefficients, weights = frame_coefficients(kernel, batch), batch.weights.T
    is_constant = coefficients.shape[2] == 1 and first.is_affine
    size, derivatives = batch.tables[0].basis.size, coefficients.shape[-1]
    if is_constant and first.is_whole_cell and size * derivatives <= _WIDEST_REFERENCE_TENSOR:
        test, trial = np.split(coefficients[0, :, 0], 2, axis=1)
        factors = test.mT @ trial * first.scale[..., None]
        blocks = _from_reference_tensor(batch.tables[0], factors, orders)
        bases = subspace.bases(first.cells, size) if subspace else None
        yield 0, 0, blocks if bases is None else bases.mT @ blocks @ bases
        return

    rows: Ints | slice = slice(None)
    twins = ratios = None
    if is_constant and batch.entities.coordinates is None and size >= _LEAST_SIZE_TO_SHARE:
        kinds = [subspace.kinds[batch.entities.cells]] if subspace else []
        rows, twins, ratios = _similar(batch, kinds, *np.split(coefficients, 2, axis=3))
    left, right = [], []
    for side, table, on_side in zip(batch.sides, batch.tables, coefficients, strict=True):
        combined = table.combine(on_side[rows], orders, rows)
        combined[:, :terms] *= weights[rows, None, :, None]
        combined = combined.reshape(len(combined), -1, table.basis.size)
        bases = subspace.bases(side.cells[rows], table.basis.size) if subspace else None
        test, trial = np.split(combined if bases is None else combined @ bases, 2, axis=1)
        left.append(test.mT)
        right.append(trial)
    for i, j in product(range(len(left)), repeat=2):
        if i <= j or not upper:
            blocks = left[i] @ right[j]
            if twins is not None and ratios is not None:
                blocks = blocks[twins]
                blocks *= ratios
            yield i, j, blocks


def _similar(
    batch: Batch, kinds: list[Ints], test: Floats, trial: Floats
) -> tuple[Ints | slice, Ints | None, Floats | None]:
    """Find entities whose blocks differ only by a power of two, as on uniform and graded meshes.

    Returns:
        One entity of each kind; the kind of each entity, or None if all differ; and the factor
        from that one's blocks to its own.
    """
    count = len(batch.entities)
    exponents = np.frexp(abs(trial).max(axis=(0, 4), keepdims=True))[1]
    test = np.ldexp(test * batch.weights[0, :, None, None, None], exponents)
    trial = np.ldexp(trial, -exponents)
    exponents = np.frexp(abs(test).max(axis=(0, 2, 3, 4), keepdims=True))[1]
    columns = [
        part.swapaxes(0, 1).reshape(count, -1) for part in (np.ldexp(test, -exponents), trial)
    ]
    columns += [*kinds, *(table.sizes[:, None] for table in batch.tables)]
    if batch.entities.placements is not None:
        columns.append(batch.entities.placements)
    keys = np.ascontiguousarray(np.hstack(columns) + 0.0)
    _, rows, twins = np.unique(keys.view(f"V{keys.strides[0]}").ravel(), True, True)
    if len(rows) == count:
        return slice(None), None, None
    exponents = exponents.ravel()
    return rows, twins, np.ldexp(1.0, exponents - exponents[rows][twins])[:, None, None]


def frame_coefficients(kernel: Kernel, batch: Batch) -> Floats:
    """Those of the derivatives in the frame, with axes (side, entity, point, term, derivative).

    The terms of the test function come first, and then those of the trial function.
    """
    return in_frames(space_coefficients(kernel, batch), kernel, batch)


def space_coefficients(kernel: Kernel, batch: Batch) -> Floats:
    """The same for the derivatives in space."""
    values, terms = batch.run(kernel.program), kernel.terms[-1] + 1
    points = max(len(np.atleast_1d(value)) for value in values)
    indices = multi_indices(batch.space.mesh.dim, orders_of(kernel.leaves))
    in_space = np.zeros((len(batch.sides), len(batch.entities), points, 2 * terms, len(indices)))
    for term, leaf, value in zip(kernel.terms, kernel.leaves, values, strict=True):
        in_space[leaf.side].T[indices.index(leaf.axes), term + terms * (leaf.kind == "trial")] = (
            value
        )
    return in_space


def in_frames(in_space: Floats, kernel: Kernel, batch: Batch) -> Floats:
    """The first from the second."""
    orders = orders_of(kernel.leaves)
    return in_space @ np.array([table.chain_rule(orders) for table in batch.tables])[:, :, None]


def _from_reference_tensor(table: Table, factors: Floats, orders: tuple[int, ...]) -> Floats:
    """On affine cells with constant coefficients, a block is a sum of a few fixed matrices."""
    # The basis is orthonormal, so integrals of its derivatives are products of their matrices.
    matrices, size = table.basis.derivatives(orders), table.basis.size
    tensor = (matrices.mT[:, None] @ matrices).reshape(-1, size**2)
    blocks = (factors.reshape(len(factors), -1) @ tensor).reshape(-1, size, size)
    if table.sizes.min() < size:
        blocks *= np.maximum.outer(*[np.arange(size)] * 2) < table.sizes[:, None, None]
    return blocks
