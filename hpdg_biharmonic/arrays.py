"""Array types and the few index manipulations that several modules share."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import numpy.typing as npt

type Floats = npt.NDArray[Any]
type Ints = npt.NDArray[Any]
type Bools = npt.NDArray[Any]

EPS = float(np.finfo(np.float64).eps)


def offsets_of(sizes: Ints) -> Ints:
    """Where each of several consecutive ranges starts, followed by the end of the last."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The concatenation of ``range(start, start + size)``."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def split_columns(strip: Floats, blocks: list[int], widths: Ints) -> dict[int, Floats]:
    """Views of the blocks that stand side by side in a strip, given the widths of all blocks."""
    cuts = pairwise(accumulate(widths[blocks].tolist(), initial=0))
    return {block: strip[:, start:end] for block, (start, end) in zip(blocks, cuts, strict=True)}


def row_keys(rows: Ints) -> Ints:
    """One integer per row of non-negative integers, equal exactly where the rows are equal."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def distinct(values: Ints) -> Ints:
    """The sorted distinct values, faster than `np.unique` finds them on short arrays."""
    ordered = np.sort(values, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def find(keys: Ints, among: Ints) -> Ints:
    """The position of each key in ``among``, or -1 where it is absent."""
    if len(among) == 0:
        return np.full(np.shape(keys), -1)
    order = np.argsort(among)
    position = order[np.searchsorted(among[order], keys).clip(max=len(among) - 1)]
    return np.where(among[position] == keys, position, -1)


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    cuts = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(keys)]
    for start, end in pairwise(cuts):
        if end > start:
            yield int(ordered[start]), order[start:end]


def format_point(point: Floats, digits: int = 8) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{x + 0.0:.{digits}g}" for x in point) + ")"
