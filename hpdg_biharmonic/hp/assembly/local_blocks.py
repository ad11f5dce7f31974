"""The dense blocks that the entities of a batch add to a matrix."""

from collections.abc import Iterator
from itertools import product
from typing import Protocol

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, row_bytes
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly.block_store import Windows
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
) -> Iterator[tuple[int, int, Floats, Windows]]:
    """The side of the rows, the side of the columns, some dense arrays, and that of each entity.

    With `upper`, the rows of the second side get no columns of the first.
    """
    orders, first, table = orders_of(kernel.leaves), batch.sides[0], batch.tables[0]
    coefficients, rows = space_coefficients(kernel, batch), np.arange(len(batch.entities))
    size, windows = table.basis.size, Windows(rows)
    is_constant = coefficients.shape[2] == 1 and first.is_affine and table.width == size
    if (
        is_constant
        and first.is_whole_cell
        and size * coefficients.shape[-1] <= _WIDEST_REFERENCE_TENSOR
    ):
        test, trial = np.split(coefficients[0, :, 0] @ table.chain_rule(orders), 2, axis=1)
        dense = _from_reference_tensor(table, test.mT @ trial * first.scale[..., None], orders)
        basis = subspace.bases(first.cells, size) if subspace else None
        yield 0, 0, dense if basis is None else basis.mT @ dense @ basis, windows
        return

    has_plain_rule = batch.entities.coordinates is None and batch.rule.is_shared
    if is_constant and has_plain_rule and size >= _LEAST_SIZE_TO_SHARE:
        kinds = [subspace.kinds[batch.entities.cells]] if subspace else []
        rows, windows = _similar(
            batch, kinds, *np.split(_in_frames(coefficients, orders, batch), 2, axis=3)
        )
    bases = [
        subspace.bases(side.cells[rows], each.basis.size) if subspace else None
        for side, each in zip(batch.sides, batch.tables, strict=True)
    ]
    pairs = [(i, j) for i, j in product(range(len(bases)), repeat=2) if i <= j or not upper]
    products = _compiled_products if kernels.are_available() else _products
    for (i, j), dense in zip(
        pairs, products(batch, coefficients, orders, rows, bases, pairs), strict=True
    ):
        yield i, j, dense, windows


def _products(
    batch: Batch,
    coefficients: Floats,
    orders: tuple[int, ...],
    rows: Ints,
    bases: list[Floats | None],
    pairs: list[tuple[int, int]],
) -> list[Floats]:
    """For some pairs of sides, the sums over terms and points of test times trial."""
    left, right = [], []
    for table, on_side, basis in zip(batch.tables, coefficients, bases, strict=True):
        combined = table.combine(on_side[rows], orders, rows)
        combined[:, : combined.shape[1] // 2] *= batch.weights.T[rows, None, :, None]
        combined = combined.reshape(len(rows), -1, table.width)
        test, trial = np.split(combined if basis is None else combined @ basis, 2, axis=1)
        left.append(test.mT)
        right.append(trial)
    return [left[i] @ right[j] for i, j in pairs]


def _compiled_products(
    batch: Batch,
    coefficients: Floats,
    orders: tuple[int, ...],
    rows: Ints,
    bases: list[Floats | None],
    pairs: list[tuple[int, int]],
) -> list[Floats]:
    """The same by the kernel."""
    sides: list[kernels.Record | None] = [None, None]
    widths = [
        t.width if basis is None else basis.shape[2]
        for t, basis in zip(batch.tables, bases, strict=True)
    ]
    for side, (table, basis) in enumerate(zip(batch.tables, bases, strict=True)):
        basis = None if basis is None else np.ascontiguousarray(basis)
        tables = table.record(orders), table.shared_derivatives(orders)
        sides[side] = kernels.Record(*tables, coefficients[side], basis, widths[side])
    results = {(i, j): np.empty((len(rows), widths[i], widths[j])) for i, j in pairs}
    addresses = kernels.Record(*map(results.get, [(0, 0), (0, 1), (1, 0), (1, 1)]))
    terms, varies = coefficients.shape[3] // 2, coefficients.shape[2] > 1
    weights = np.ascontiguousarray(batch.weights.T)
    kernels.run("local_blocks", *sides, terms, varies, weights, len(rows), rows, addresses)
    return list(results.values())


def _similar(batch: Batch, kinds: list[Ints], test: Floats, trial: Floats) -> tuple[Ints, Windows]:
    """Find entities whose blocks differ only by a power of two, as on uniform and graded meshes.

    Returns:
        One entity of each kind, and how all have their blocks from those.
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
    _, rows, twins = np.unique(row_bytes(np.hstack(columns) + 0.0), True, True)
    exponents = exponents.ravel()
    return rows, Windows(twins, factors=np.ldexp(1.0, exponents - exponents[rows][twins]))


def frame_coefficients(kernel: Kernel, batch: Batch) -> Floats:
    """Those of the derivatives in the frame, with axes (side, entity, point, term, derivative).

    The terms of the test function come first, and then those of the trial function.
    """
    return _in_frames(space_coefficients(kernel, batch), orders_of(kernel.leaves), batch)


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


def _in_frames(in_space: Floats, orders: tuple[int, ...], batch: Batch) -> Floats:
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
