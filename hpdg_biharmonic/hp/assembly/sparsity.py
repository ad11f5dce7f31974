"""A matrix of dense blocks between cells, filled straight into the arrays that PETSc will use."""

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints, distinct, groups, offsets_of
from hpdg_biharmonic.hp.assembly.block_store import BlockStore, Places
from hpdg_biharmonic.hp.space.dofmap import DofMap


class BlockMatrix(BlockStore):
    """The owned rows in CSR form: first the part with owned columns, then the rest."""

    def __init__(self, space: DofMap) -> None:
        self.dofmap, self.owns, cells = space, space.owns, space.owned_blocks
        pairs = np.concatenate([space.couplings, space.couplings[:, ::-1]])
        pairs = pairs[space.owns[pairs[:, 0]]]
        self._keys = distinct(np.concatenate([self._key(*pairs.T), self._key(cells, cells)]))
        strips, self._columns = np.divmod(self._keys, len(space.sizes))
        is_ghost, self._rows = np.divmod(strips, len(space.sizes))

        # A strip is the rows of one cell in one of the two parts.
        self._strips = strips = is_ghost * len(cells) + self._rows - cells[:1].sum()
        heights, widths = np.tile(space.sizes[cells], 2), space.sizes[self._columns]
        lengths = np.bincount(strips, widths, minlength=len(heights)).astype(np.int64)
        along_strip = offsets_of(widths)[:-1] - offsets_of(lengths)[strips]
        self._starts = offsets_of(heights * lengths)[strips] + along_strip
        self._strides = lengths[strips]
        self._row_offsets = offsets_of(np.repeat(lengths, heights))
        self._size = int(self._row_offsets[-1])
        self.values = np.zeros(self._size)

    def places(self, rows: Ints, columns: Ints) -> Places:
        """Those of the blocks in this rank's rows."""
        (kept,) = np.nonzero(self.owns[rows])
        found = np.searchsorted(self._keys, self._key(rows[kept], columns[kept]))
        return Places(kept, self._starts[found], self._strides[found], np.ones_like(kept))

    def transform(self, owned: Floats) -> None:
        """Make each block T_row A T_columnᵀ, given the padded T of each owned cell. Collective."""
        space, sizes, width = self.dofmap, self.dofmap.sizes, owned.shape[1]
        cells = distinct(self._columns)
        matrices, dofs = np.empty((len(cells), width, width)), space.local_dofs(cells, width)
        is_real = np.arange(width) < sizes[space.owned_cells, None]
        for column in range(width):
            matrices[..., column] = space.with_ghosts(owned[..., column][is_real])[dofs]
        for shape, blocks in groups(sizes[self._rows] * (width + 1) + sizes[self._columns]):
            m, n = divmod(shape, width + 1)
            for some in np.array_split(blocks, len(blocks) * m * n // 500_000 + 1):
                starts = self._starts[some, None] + self._strides[some, None] * np.arange(m)
                entries = starts[..., None] + np.arange(n)
                left, right = (
                    matrices[np.searchsorted(cells, each[some]), :size, :size]
                    for each, size in ((self._rows, m), (self._columns, n))
                )
                self.values[entries] = left @ self.values[entries] @ right.mT

    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""
        if np.isfinite(self.values.sum()):
            return self._rows[:0]
        entry = np.isfinite(self.values).argmin()
        return self._rows[self._starts <= entry][-1:]

    def to_petsc(self) -> PETSc.Mat:
        """The matrix, which shares its memory with this object."""
        space, count = self.dofmap, self.dofmap.num_owned
        indices = self._column_indices()
        parts = []
        for offsets in (self._row_offsets[: count + 1], self._row_offsets[count:]):
            span = slice(offsets[0], offsets[-1])
            pointers = (offsets - offsets[0]).astype(PETSc.IntType)
            parts.append((pointers, indices[span], self.values[span]))
        comm, sizes = space.mesh.comm, (count, space.num_dofs)
        arrays = parts[0] if comm.size == 1 else tuple(parts)
        return PETSc.Mat().createAIJWithArrays((sizes, sizes), arrays, comm=comm)

    def _key(self, rows: Ints, columns: Ints) -> Ints:
        count = len(self.dofmap.sizes)
        return (~self.dofmap.owns[columns] * count + rows) * count + columns

    def _column_indices(self) -> Ints:
        """Columns rise by one but for a leap at each row of a block, so they are a running sum."""
        space, strips = self.dofmap, self._strips
        firsts = space.offsets[self._columns] - space.owned_dofs.start * space.owns[self._columns]
        lasts = firsts + space.sizes[self._columns] - 1
        opens = np.diff(strips, prepend=-1) > 0
        before = np.where(
            opens, np.searchsorted(strips, strips, side="right"), np.arange(len(strips))
        )
        leaps = firsts - lasts[before - 1]
        indices = np.ones(self._size, dtype=PETSc.IntType)
        for height, blocks in groups(space.sizes[self._rows]):
            starts = self._strides[blocks, None] * np.arange(height)
            starts += self._starts[blocks, None]
            indices[starts] = leaps[blocks, None]
        indices[self._starts[opens]] = (firsts - np.append(0, lasts[:-1]))[opens]
        return np.cumsum(indices, dtype=indices.dtype, out=indices)
