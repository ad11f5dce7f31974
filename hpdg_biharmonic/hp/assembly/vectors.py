"""Assembles linear forms, the action of bilinear forms, and integrals over each cell."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, Values, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.data import NO_DATA, Data, Entities
from hpdg_biharmonic.hp.assembly.pieces import Piece, indicators_on
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch, orders_of
from hpdg_biharmonic.hp.assembly.quadrature.batching import Footprint, batches, bound
from hpdg_biharmonic.hp.assembly.symbolic.forms import Kernel, LoweredForm, Measure
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import multi_indices
from hpdg_biharmonic.hp.space.symbols import Scalar
from hpdg_biharmonic.parallel import add_up, reject_if_any

type Scalars = Mapping[Scalar, float]


class Resultant(NamedTuple):
    """The value of a form on the test function one, entity by entity, on this rank."""

    measure: Measure
    entities: Entities
    values: Floats


def assemble_vector(form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> Floats:
    """The owned entries of a linear form. Collective."""
    local = np.zeros(space.num_local + 1)
    for _, kernel, batch in _work(form, space, data, {"test"}):
        _add_batch(local, kernel, batch, batch.run(kernel.program))
    return checked(space, space.sum_to_owners(local))


class Action:
    """A form with a trial function, as an operator that is evaluated in the order it was written.

    The form need not be linear in that function, so it may be a residual.
    """

    def __init__(self, form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> None:
        self._space, self._work = space, list(_work(form, space, data, {"test", "trial"}))

    def __call__(self, owned: Floats, scalars: Scalars | None = None) -> Floats:
        """The owned entries of the product with a vector. Collective."""
        trial, local = self._space.with_ghosts(owned), np.zeros(self._space.num_local + 1)
        for _, kernel, batch in self._work:
            _add_batch(local, kernel, batch, batch.run(kernel.program, trial, scalars))
        return self._space.sum_to_owners(local)

    def resultants(self, owned: Floats, scalars: Scalars | None = None) -> list[Resultant]:
        """What each entity adds to the product, tested with one and rounded alike. Collective."""
        trial, found = self._space.with_ghosts(owned), []
        for measure, kernel, batch in self._work:
            values = zip(kernel.leaves, batch.run(kernel.program, trial, scalars), strict=True)
            density = sum(value for leaf, value in values if not any(leaf.axes))
            found.append(Resultant(measure, batch.entities, (density * batch.weights).sum(axis=0)))
        return found

    def on_pieces(self, pieces: Sequence[Piece]) -> Callable[[Floats, Scalars], Floats]:
        """What tests the product on each of some pieces of cells, and gives this rank's share.

        The test functions are one, and the two components of the offset from the cell's first node.
        """
        cells, work = np.array([piece.cell for piece in pieces], dtype=np.int64), []
        for _, kernel, batch in self._work:
            row, side, number = np.nonzero(batch.entities.cells[..., None] == cells)
            if len(row):
                if batch.is_divisible:
                    rows, row = np.unique(row, return_inverse=True)
                    batch = batch.part(rows)
                values = indicators_on(batch, [pieces[k] for k in number], row, side)
                offsets = np.array([each.offsets for each in batch.sides])[side, row]
                weights = values * batch.weights[:, row].T
                work.append((kernel, batch, row, side, number, weights, offsets))

        def tested(owned: Floats, scalars: Scalars) -> Floats:
            trial, totals = self._space.with_ghosts(owned), np.zeros((len(pieces), 3))
            for kernel, batch, row, side, number, weights, offsets in work:
                densities = np.zeros((len(batch.sides), 3, *batch.weights.shape))
                for leaf, value in zip(
                    kernel.leaves, batch.run(kernel.program, trial, scalars), strict=True
                ):
                    if sum(leaf.axes) < 2:
                        densities[leaf.side, np.dot(leaf.axes, [1, 2])] += value
                own = densities[side, :, :, row]
                own[:, 1:] += own[:, :1] * offsets.mT
                np.add.at(totals, number, (own * weights[:, None]).sum(axis=2))
            return totals

        return tested


def integrate_by_cell(form: LoweredForm, space: HpSpace, data: Data = NO_DATA) -> Floats:
    """Forms with a DG0 test function or with none, with axes (form, cell of the mesh). Collective.

    Without a test function, a face counts toward its first cell.
    """
    totals = np.zeros((form.count, space.mesh.num_cells))
    for _, kernel, batch in _work(form, space, data, {"cell_test"}):
        values = batch.run(kernel.program)
        for number, leaf, value in zip(kernel.terms, kernel.leaves, values, strict=True):
            cells = batch.sides[leaf.side].cells
            np.add.at(totals[number], cells, (value * batch.weights).sum(axis=0))
    totals = add_up(space.mesh.comm, totals)
    reject_non_finite(space.mesh, np.flatnonzero(~np.isfinite(totals).all(axis=0)))
    return totals


def checked(space: HpSpace, owned: Floats) -> Floats:
    """A vector as it is, unless some rank's part of it is not finite. Collective."""
    bad_dofs = np.flatnonzero(~np.isfinite(owned)) + space.owned_dofs.start
    reject_non_finite(space.mesh, np.searchsorted(space.offsets, bad_dofs, side="right") - 1)
    return owned


def reject_non_finite(mesh: Mesh, bad_cells: Ints) -> None:
    """Raise an InputError on every rank if any rank found cells with NaN or infinity."""
    complaint = None
    if len(bad_cells):
        centre = format_point(mesh.cells.nodes[min(bad_cells[0], mesh.num_cells - 1)].mean(axis=0))
        complaint = f"the data are NaN or infinite in or on the cell at {centre}"
    reject_if_any(mesh.comm, complaint)


def footprint_of(program: Program) -> Footprint:
    """The memory per entity of running a program and integrating its outputs."""
    return lambda points, size: points * (program.width + size // 2) + 20 * size


def _work(
    form: LoweredForm, space: HpSpace, data: Data, arguments: set[str]
) -> Iterator[tuple[Measure, Kernel, Batch]]:
    for integrals in form.integrals:
        kernel = integrals.linear
        found = {leaf.kind for leaf in kernel.leaves + kernel.program.leaves}
        if not found & {"test", "trial", "cell_test"} <= arguments:
            raise InputError(
                f"expected a form with these arguments: {', '.join(sorted(arguments))}"
            )
        complete = bound(kernel.program, space, data)
        for batch in batches(integrals, space, complete, footprint_of(kernel.program)):
            yield integrals.measure, kernel, batch


def _add_batch(local: Floats, kernel: Kernel, batch: Batch, values: list[Values]) -> None:
    orders = orders_of(kernel.leaves)
    indices = multi_indices(batch.space.mesh.dim, orders)
    shape = batch.space.block_size, len(batch.sides), len(indices), *batch.weights.shape
    weights = np.zeros(shape)
    for leaf, value in zip(kernel.leaves, values, strict=True):
        weights[leaf.component, leaf.side, indices.index(leaf.axes)] = value
    with np.errstate(invalid="ignore"):
        weights *= batch.weights
        for component, by_side in enumerate(weights):
            for table, on_side in zip(batch.tables, by_side, strict=True):
                table.integrate(on_side, local, component, orders)
