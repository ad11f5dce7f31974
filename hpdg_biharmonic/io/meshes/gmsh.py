"""Reads Gmsh files of version 2.2 and 4.1, as text or binary. Gmsh's own wheel needs a display."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, DamageError, Label, RawMesh, positions

# The nodes of each type of element, by its shape.
_SHAPES = {
    "point": {15: 1},
    "interval": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    "incomplete triangle": {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    "quadrilateral": {
        3: 4,
        16: 8,
        10: 9,
        36: 16,
        37: 25,
        38: 36,
        47: 49,
        48: 64,
        49: 81,
        50: 100,
        51: 121,
    },
    "incomplete quadrilateral": {39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 92: 64, 93: 125},
    "incomplete hexahedron": {17: 20},
    "prism": {6: 6, 13: 18, 18: 15},
    "pyramid": {7: 5, 14: 14, 19: 13},
}
_TYPES = {
    number: (shape, nodes) for shape, types in _SHAPES.items() for number, nodes in types.items()
}
_INT, _SIZE, _FLOAT = "i4", "u8", "f8"

type _Elements = Iterator[tuple[str, Ints, list[int]]]


class _Numbers:
    """The numbers of one section, taken in their order."""

    def __init__(self, name: str, body: bytes, byte_order: str | None) -> None:
        self._name, self._body, self._order, self._at = name, body, byte_order, 0
        if byte_order is None:
            try:
                self._values = np.array(body.split(), dtype=float)
            except ValueError:
                raise self._damage("holds text among its numbers") from None

    def take(self, count: int, *kinds: str) -> list[Array]:
        """So many records, as an array for each of their fields."""
        width = len(kinds) if self._order is None else sum(int(kind[1]) for kind in kinds)
        start, self._at = self._at, self._at + count * width
        if count < 0 or self._at > len(self._values if self._order is None else self._body):
            raise self._damage("is shorter than it says")
        if self._order is None:
            columns = list(self._values[start : self._at].reshape(count, width).T)
        else:
            records = np.frombuffer(
                self._body, [("", self._order + k) for k in kinds], count, start
            )
            columns = [records[name] for name in records.dtype.names or ()]
        if any(
            (k != _FLOAT and not (abs(c) < 2**53).all()) or (k != _FLOAT and (c % 1).any())
            for k, c in zip(kinds, columns, strict=True)
        ):
            raise self._damage("has a count or a tag that is no whole number")
        return [
            c.astype(float if k == _FLOAT else np.int64)
            for k, c in zip(kinds, columns, strict=True)
        ]

    def one(self, *kinds: str) -> list[int]:
        """One record of whole numbers."""
        return [int(column[0]) for column in self.take(1, *kinds)]

    def listed(self) -> list[int]:
        """A count, and then so many integers."""
        return self.take(self.one(_SIZE)[0], _INT)[0].tolist()

    def count(self) -> int:
        """The count with which a section of version 2 starts. It is text in a binary file too."""
        if self._order is None:
            return self.one(_INT)[0]
        self._at = self._body.find(b"\n") + 1
        if not self._body[: self._at].strip().isdigit():
            raise self._damage("has no count")
        return int(self._body[: self._at])

    def elements_of_text(self, count: int) -> Iterator[tuple[int, list[int], list[int]]]:
        """The type, the tags and the nodes of each element of version 2."""
        if not (abs(self._values) < 2**53).all() or (self._values % 1).any():
            raise self._damage("has a count or a tag that is no whole number")
        values = self._values.astype(np.int64).tolist()
        for _ in range(count):
            if len(head := values[self._at : self._at + 3]) < 3 or head[2] < 0:
                raise self._damage("is shorter than it says")
            start = self._at + 3 + head[2]
            tags, self._at = values[self._at + 3 : start], start + _type(head[1])[1]
            if self._at > len(values):
                raise self._damage("is shorter than it says")
            yield head[1], tags, values[start : self._at]

    def finish(self) -> None:
        """Make sure that nothing is left."""
        if len(self._values) > self._at if self._order is None else self._body[self._at :].strip():
            raise self._damage("is longer than it says")

    def _damage(self, complaint: str) -> DamageError:
        return DamageError(f"its section ${self._name} {complaint}")


def read_gmsh(path: Path) -> RawMesh:
    """Read the nodes, the elements and the physical groups."""
    contents = read_bytes(path)
    binary = re.search(rb"\$MeshFormat\s+\S+ 1 8\r?\n(\x01\0\0\0|\0\0\0\x01)", contents[:4096])
    byte_order = binary and "<>"[binary[1][0] == 0]
    if not binary:
        contents = decode(contents, path).strip().encode() + b"\n"
    version = re.match(rb"\s*(2(?:\.[012]0*)?|4\.10*)\s", _section(contents, "MeshFormat"))
    if version is None:
        raise InputError(
            f"{path} is not a Gmsh mesh of version 2.2 or 4.1; save it as one of those"
        )
    if not re.search(rb"\$End\w+\s*$", contents[-64:]) or b"$EndElements" not in contents:
        raise DamageError("it ends before its elements do")
    if len(re.findall(rb"\$End(?:Parametric)?Nodes|\$EndElements", contents)) > 2:
        raise InputError(f"{path} holds several meshes, one after the other; save them as one")

    def numbers(*names: str) -> _Numbers:
        return _Numbers(names[0], b"".join(_section(contents, name) for name in names), byte_order)

    listed = decode(_section(contents, "PhysicalNames") or b"  ", path)
    names = {
        (int(d), int(n)): name for d, n, name in re.findall(r'(\d)\s+(\d{1,9})\s+"(.*)"', listed)
    }
    nodes, elements = numbers("Nodes", "ParametricNodes"), numbers("Elements")
    if version[1].startswith(b"2"):
        known, points = _nodes_2(nodes, b"$ParametricNodes" in contents)
        found = _elements_2(elements, bool(binary))
    else:
        known, points = _nodes_4(nodes)
        physicals = _entities(numbers("Entities"), path) if _section(contents, "Entities") else {}
        if _section(contents, "PartitionedEntities"):
            physicals |= _entities(numbers("PartitionedEntities"), path, is_partitioned=True)
        found = _elements_4(elements, physicals)
    blocks = []
    for shape, rows, tags in found:
        block = Block(shape, positions(rows, known), [])
        block.labels.extend(
            Label(names.get((block.dim, abs(n))), abs(n)) for n in tags if 0 < abs(n) < 2**30
        )
        blocks.append(block)
    nodes.finish()
    elements.finish()
    why = "Gmsh's Mesh.SaveAll drops the groups from a file of version 2.2"
    why += "; turn it off, or save version 4.1"
    flaws = (
        {}
        if any(block.labels for block in blocks)
        else {Label(name, n): why for (_, n), name in names.items()}
    )
    return RawMesh(points, blocks, is_gmsh=True, flaws=flaws)


def gmsh_nodes(corners: Floats, order: int) -> Floats:
    """The nodes of a triangle or quadrilateral in Gmsh's order: corners, edges, then the inside."""
    if order <= 0:
        return corners.mean(axis=0, keepdims=True)[: order + 1 if order == 0 else 0]
    forward, backward = (np.roll(corners, shift, axis=0) - corners for shift in (-1, 1))
    edges = corners[:, None] + np.arange(1, order)[:, None] / order * forward[:, None]
    inside = gmsh_nodes(
        corners + (forward + backward) / order, order - (3 if len(corners) == 3 else 2)
    )
    return np.concatenate([corners, edges.reshape(-1, 2), inside])


def _section(contents: bytes, name: str) -> bytes:
    opening = re.search(rb"\$%b[ \t]*\r?\n" % name.encode(), contents)
    if opening is None:
        return b""
    end = contents.find(b"$End" + name.encode(), opening.end())
    if end < 0:
        raise DamageError(f"its section ${name} does not end")
    return contents[opening.end() : end]


def _type(number: int) -> tuple[str, int]:
    if number not in _TYPES:
        raise InputError(f"the mesh has elements of Gmsh's type {number}, which are not supported")
    return _TYPES[number]


def _nodes_2(numbers: _Numbers, is_parametric: bool) -> tuple[Ints, Floats]:
    count, record = numbers.count(), (_INT, _FLOAT, _FLOAT, _FLOAT)
    if not is_parametric:
        known, *coordinates = numbers.take(count, *record)
        return known, np.column_stack(coordinates)
    rows = []
    for _ in range(count):
        *row, dim, _ = numbers.take(1, *record, _INT, _INT)
        numbers.take(int(dim[0]) % 3, _FLOAT)
        rows.append(np.concatenate(row))
    table = np.reshape(rows, (-1, 4))
    return table[:, 0].astype(np.int64), table[:, 1:]


def _elements_2(numbers: _Numbers, is_binary: bool) -> _Elements:
    count = numbers.count()
    by_kind: dict[tuple[int, int], list[list[int]]] = {}
    for kind, tags, nodes in (
        _records(numbers, count) if is_binary else numbers.elements_of_text(count)
    ):
        by_kind.setdefault((kind, tags[0] if tags else 0), []).append(nodes)
    return ((_type(kind)[0], np.array(rows), [tag]) for (kind, tag), rows in by_kind.items())


def _records(numbers: _Numbers, count: int) -> Iterator[tuple[int, list[int], list[int]]]:
    while count > 0:
        kind, many, tags = numbers.one(_INT, _INT, _INT)
        if many <= 0 or tags < 0 or many > count:
            raise DamageError("its section $Elements has a wrong count")
        width, count = 1 + tags + _type(kind)[1], count - many
        for row in numbers.take(many * width, _INT)[0].reshape(many, width).tolist():
            yield kind, row[1 : 1 + tags], row[1 + tags :]


def _nodes_4(numbers: _Numbers) -> tuple[Ints, Floats]:
    known, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.one(*[_SIZE] * 4)[0]):
        dim, _, is_parametric, count = numbers.one(_INT, _INT, _INT, _SIZE)
        known += numbers.take(count, _SIZE)
        points.append(
            np.column_stack(
                numbers.take(count, *[_FLOAT] * (3 + dim % 4 * bool(is_parametric)))[:3]
            )
        )
    return np.concatenate(known), np.concatenate(points)


def _elements_4(numbers: _Numbers, physicals: dict[tuple[int, int], list[int]]) -> _Elements:
    blocks, left, *_ = numbers.one(*[_SIZE] * 4)
    for _ in range(blocks):
        dim, entity, kind, count = numbers.one(_INT, _INT, _INT, _SIZE)
        (shape, nodes), left = _type(kind), left - count
        rows = numbers.take(count * (1 + nodes), _SIZE)[0].reshape(count, 1 + nodes)
        yield shape, rows[:, 1:], physicals.get((dim, entity), [])
    if left:
        raise DamageError("its section $Elements has a wrong count")


def _entities(
    numbers: _Numbers, path: Path, *, is_partitioned: bool = False
) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each geometric entity, by its dimension and tag."""
    physicals, partitions, seen = {}, 0, set()
    if is_partitioned:
        partitions, ghosts = numbers.one(_SIZE, _SIZE)
        numbers.take(ghosts, _INT, _INT)
    for dim, count in enumerate(numbers.one(*[_SIZE] * 4)):
        for _ in range(count):
            (tag,), parent = numbers.one(_INT), dim
            if is_partitioned:
                parent, owners = numbers.one(_INT, _INT)[0], numbers.listed()
                seen |= set(owners) if len(owners) == 1 else set()
            numbers.take(6 if dim else 3, _FLOAT)
            # The border between two partitions is given the groups of the surface that it cuts.
            physicals[dim, tag] = numbers.listed() * (parent == dim)
            if dim:
                numbers.listed()
    if len(seen) < partitions:
        raise InputError(
            f"{path} holds {len(seen)} of {partitions} partitions; save them in one file"
        )
    return physicals
