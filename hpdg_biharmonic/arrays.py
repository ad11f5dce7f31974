"""Array types and the few index manipulations that several modules share."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import numpy.typing as npt

type Floats = npt.NDArray[np.float64]
type Ints = npt.NDArray[np.int64]
type Array = npt.NDArray[Any]
type Bools = npt.NDArray[np.bool_]
type Values = Floats | float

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


def row_keys(rows: Ints) -> Ints:
    """One integer per row of non-negative integers, equal exactly where the rows are equal."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def row_bytes(rows: Floats) -> Array:
    """One key per row of floats, equal exactly where the rows have the same bits."""
    rows = np.ascontiguousarray(rows)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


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
    """A point as it appears in messages. Survey coordinates keep their millimetres."""
    largest = max(abs(float(x)) for x in point)
    if 1e3 <= largest < 1e12:
        digits = max(digits, len(str(int(largest))) + 3)
    # What is left of a zero by round-off would only distract.
    shown = (0 if abs(x) < 10.0 ** -(digits + 4) * largest else x + 0.0 for x in point)
    return "(" + ", ".join(f"{x:.{digits}g}" for x in shown) + ")"


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors in the plane, along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def lengths_of(vectors: Floats) -> Floats:
    """The Euclidean norm along the last axis."""
    return np.sqrt((vectors * vectors).sum(axis=-1))
