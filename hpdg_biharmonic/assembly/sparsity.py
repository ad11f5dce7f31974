"""A matrix of dense blocks between cells, filled straight into the arrays that PETSc will use."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints, groups, offsets_of
from hpdg_biharmonic.space import HpSpace


def count_nonzeros(space: HpSpace) -> int:
    """The entries of a matrix on all ranks, or slightly more."""
    return int((space.sizes**2).sum() + 2 * space.sizes[space.couplings].prod(axis=1).sum())


class BlockMatrix:
    """The owned rows in CSR form: first the part with owned columns, then the rest."""

    def __init__(self, space: HpSpace) -> None:
        self._space, cells = space, space.owned_cells
        pairs = np.concatenate([space.couplings, space.couplings[:, ::-1]])
        pairs = pairs[space.owns[pairs[:, 0]]]
        keys = np.sort(np.concatenate([self._key(*pairs.T), self._key(cells, cells)]))
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        strips, self._columns = np.divmod(self._keys, space.mesh.num_cells)
        is_ghost, self._rows = np.divmod(strips, space.mesh.num_cells)

        # A strip is the rows of one cell in one of the two parts.
        strips = is_ghost * len(cells) + self._rows - cells[:1].sum()
        heights, widths = np.tile(space.sizes[cells], 2), space.sizes[self._columns]
        lengths = np.bincount(strips, widths, minlength=len(heights)).astype(np.int64)
        along_strip = offsets_of(widths)[:-1] - offsets_of(lengths)[strips]
        self._starts = offsets_of(heights * lengths)[strips] + along_strip
        self._strides = lengths[strips]
        self._row_offsets = offsets_of(np.repeat(lengths, heights))
        self._values = np.zeros(self._row_offsets[-1])

    def add(self, rows: Ints, columns: Ints, blocks: Floats) -> None:
        """Add padded blocks between cells. Those in rows of other ranks are dropped."""
        space = self._space
        owned = np.flatnonzero(space.owns[rows])
        positions = np.searchsorted(self._keys, self._key(rows[owned], columns[owned]))
        # One indexed addition cannot add twice to one place, so repeats take turns.
        order = np.argsort(positions, kind="stable")
        owned, positions = owned[order], positions[order]
        turns = np.arange(len(positions)) - np.searchsorted(positions, positions)
        for _, group in groups(turns << 32 | self._shapes(positions)):
            height, width, starts = self._row_starts(positions[group])
            _windows(self._values, width)[starts] += blocks[owned[group], :height, :width]

    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""
        if np.isfinite(self._values.sum()):
            return self._rows[:0]
        entry = np.isfinite(self._values).argmin()
        return self._rows[self._starts <= entry][-1:]

    def to_petsc(self) -> PETSc.Mat:
        """The matrix, which shares its memory with this object."""
        space, count = self._space, self._space.num_owned
        indices = np.empty(len(self._values), dtype=PETSc.IntType)
        firsts = space.offsets[self._columns] - space.owned_dofs.start * space.owns[self._columns]
        for _, group in groups(self._shapes(np.arange(len(self._keys)))):
            for chunk in np.array_split(group, len(group) // 2048 + 1):
                _, width, starts = self._row_starts(chunk)
                columns = (firsts[chunk, None, None] + np.arange(width)).astype(PETSc.IntType)
                _windows(indices, width)[starts] = columns
        parts = []
        for offsets in (self._row_offsets[: count + 1], self._row_offsets[count:]):
            span = slice(offsets[0], offsets[-1])
            pointers = (offsets - offsets[0]).astype(PETSc.IntType)
            parts.append((pointers, indices[span], self._values[span]))
        comm, sizes = space.mesh.comm, (count, space.num_dofs)
        arrays = parts[0] if comm.size == 1 else tuple(parts)
        return PETSc.Mat().createAIJWithArrays((sizes, sizes), arrays, comm=comm)

    def _key(self, rows: Ints, columns: Ints) -> Ints:
        count = self._space.mesh.num_cells
        return (~self._space.owns[columns] * count + rows) * count + columns

    def _shapes(self, positions: Ints) -> Ints:
        sizes = self._space.sizes
        return sizes[self._rows[positions]] << 16 | sizes[self._columns[positions]]

    def _row_starts(self, positions: Ints) -> tuple[int, int, Ints]:
        """The shape that some blocks have in common, and where each of their rows starts."""
        height, width = divmod(int(self._shapes(positions[0])), 1 << 16)
        strides = self._strides[positions, None]
        return height, width, self._starts[positions, None] + strides * np.arange(height)


def _windows(array: Floats, width: int) -> Floats:
    """A view whose row i is array[i : i + width], so that one index moves a whole row."""
    return as_strided(array, (len(array) - width + 1, width), array.strides * 2)
