"""A matrix of dense blocks between cells, in a flat array of any layout."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.space.dofmap import DofMap


class Windows(NamedTuple):
    """Which part of which dense array each of some blocks is, and the factor on it."""

    sources: Ints
    tops: Ints | int = 0
    lefts: Ints | int = 0
    factors: Floats | float = 1.0


class Places(NamedTuple):
    """Where some of a list of blocks start in a store, and the steps to the next row and column."""

    blocks: Ints
    starts: Ints
    downs: Ints
    acrosses: Ints


class BlockStore(ABC):
    """Such a matrix.

    Attributes:
        dofmap: Its unknowns.
        owns: The blocks whose rows this rank keeps.
        values: The flat array.
    """

    dofmap: DofMap
    owns: Bools
    values: Floats

    def add(
        self,
        rows: Ints,
        columns: Ints,
        dense: Floats,
        components: tuple[int, int] = (0, 0),
        *,
        mirrored: bool = False,
        windows: Windows | None = None,
    ) -> None:
        """Add blocks between two components, and if `mirrored` their transposes too.

        By default each block is the upper left corner of its own dense array.
        """
        step, (_, height, width) = self.dofmap.block_size, dense.shape
        windows = windows or Windows(np.arange(len(rows)))
        sources = (windows.sources * height + windows.tops) * width + windows.lefts
        heights = np.minimum(self.dofmap.sizes[rows] // step, height - windows.tops)
        widths = np.minimum(self.dofmap.sizes[columns] // step, width - windows.lefts)
        found = [self.places(rows, columns)]
        if mirrored:
            blocks, starts, acrosses, downs = self.places(columns, rows)
            found.append(Places(blocks, starts, downs, acrosses))
        blocks, starts, downs, acrosses = map(np.concatenate, zip(*found, strict=True))
        starts += downs * components[0] + acrosses * components[1]
        placements = [
            sources[blocks],
            heights[blocks],
            widths[blocks],
            starts,
            step * downs,
            step * acrosses,
        ]
        factors = np.broadcast_to(windows.factors, len(rows))[blocks]
        _scatter(np.column_stack(placements), factors, np.ascontiguousarray(dense), self.values)

    @abstractmethod
    def places(self, rows: Ints, columns: Ints) -> Places:
        """Those of the blocks that this rank keeps."""

    @abstractmethod
    def non_finite_cells(self) -> Ints:
        """The first cell with NaN or infinity in its rows, if there is one."""


def _scatter(placements: Ints, factors: Floats, dense: Floats, values: Floats) -> None:
    if kernels.are_available():
        kernels.run("scatter", len(factors), placements, factors, dense, dense.shape[2], values)
        return
    sources, heights, widths, starts, downs, acrosses = placements.T[..., None, None]
    i, j = np.ogrid[: heights.max(initial=0), : widths.max(initial=0)]
    is_entry = (i < heights) & (j < widths)
    entries = factors[:, None, None] * dense.take(sources + i * dense.shape[2] + j, mode="clip")
    np.add.at(values, (starts + i * downs + j * acrosses)[is_entry], entries[is_entry])
