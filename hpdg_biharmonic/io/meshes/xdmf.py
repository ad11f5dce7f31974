"""Reads XDMF files. DOLFINx's own reader needs each name, and takes one kind of file."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, DamageError, Label, RawMesh, labelled, welded

_SHAPES = {
    "polyvertex": ("point", 1),
    "polyline": ("interval", 2),
    "edge": ("interval", 3),
    "triangle": ("triangle", 3),
    "tri": ("triangle", 3),
    "quadrilateral": ("quadrilateral", 4),
    "quad": ("quadrilateral", 4),
    "tetrahedron": ("tetrahedron", 4),
    "tet": ("tetrahedron", 4),
    "hexahedron": ("hexahedron", 8),
    "hex": ("hexahedron", 8),
}
# The codes of a mixed topology. The first three are followed by their number of nodes.
_CODES = {
    **{
        1: ("point", 0),
        2: ("interval", 0),
        3: ("polygon", 0),
        4: ("triangle", 3),
        5: ("quadrilateral", 4),
    },
    **{
        6: ("tetrahedron", 4),
        7: ("pyramid", 5),
        8: ("prism", 6),
        9: ("hexahedron", 8),
        34: ("interval", 3),
    },
    **{
        35: ("quadrilateral", 9),
        36: ("triangle", 6),
        37: ("quadrilateral", 8),
        38: ("tetrahedron", 10),
    },
    50: ("hexahedron", 27),
}


def read_xdmf(path: Path) -> RawMesh:
    """Read a mesh, its first step if it has several, and the grids that hold DOLFINx's tags."""
    try:
        root = ElementTree.fromstring(
            re.sub(r"\A\s*<\?xml[^>]*>", "", decode(read_bytes(path), path))
        )
    except ElementTree.ParseError as error:
        raise DamageError(f"it is not valid XML: {error}") from None
    grids = [grid for domain in root.findall("Domain") for grid in _grids(domain)]
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if not meshes:
        raise InputError(f"{path} has no grid with a topology and a geometry of its own")
    pieces = [
        grid for spatial in root.iterfind(".//Grid[@CollectionType='Spatial']") for grid in spatial
    ]
    reader = _Reader(root, path)
    found = [reader.mesh(grid) for grid in meshes]
    if any(
        grid not in pieces and not _is_same(mesh, found[0])
        for grid, mesh in list(zip(meshes, found, strict=True))[1:]
    ):
        names = ", ".join(repr(grid.get("Name")) for grid in meshes)
        raise InputError(f"{path} holds several meshes ({names}); save one of them alone")
    if meshes[0] in pieces:
        return welded(found)
    mesh = found[0]
    sets = [
        (grid.get("Name", ""), list(reader.blocks(grid, is_tags=True)))
        for grid in grids
        if grid not in meshes
    ]
    sets += [
        (grid.get("Name", ""), each.blocks)
        for grid, each in list(zip(meshes, found, strict=True))[1:]
    ]
    for name, blocks in sets:
        # Two sets of tags on the same kind of entity stay apart, as "name:3".
        is_alone = (
            sum(others[0].dim == blocks[0].dim for _, others in sets if others) == 1
            if blocks
            else True
        )
        for block in blocks:
            labels = [
                each if is_alone else Label(f"{name}:{each.number}", each.number)
                for each in block.labels
            ]
            mesh.blocks.append(block._replace(labels=labels))
    return mesh


def _grids(parent: Element) -> Iterator[Element]:
    children = parent.findall("Grid")
    for grid in (
        children[:1] if parent.get("CollectionType", "").lower() == "temporal" else children
    ):
        yield from [grid] if grid.find("Topology") is not None else _grids(grid)


def _is_same(a: RawMesh, b: RawMesh) -> bool:
    return np.array_equal(a.points, b.points)


class _Reader:
    def __init__(self, root: Element, path: Path) -> None:
        self._root, self._path = root, path

    def mesh(self, grid: Element) -> RawMesh:
        geometry = grid.findall("Geometry")[0]
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        items = [self._array(item).ravel() for item in geometry.findall("DataItem")]
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(
                f"{self._path} has a geometry of type {kind}; save it as an unstructured grid"
            )
        width = len(kind.replace("_", ""))
        if (
            len(items) != (width if "_" in kind else 1)
            or np.ptp([len(i) for i in items])
            or len(items) * len(items[0]) % width
        ):
            raise DamageError("its geometry does not fit its type")
        return RawMesh(
            np.column_stack(items).reshape(-1, width).astype(float),
            list(self.blocks(grid, is_tags=False)),
        )

    def blocks(self, grid: Element, *, is_tags: bool) -> Iterator[Block]:
        topology = grid.findall("Topology")[0]
        nodes = _whole(self._array(topology.find("DataItem")).ravel())
        first = topology.get("BaseOffset", "0").strip()
        if not re.fullmatch(r"[-+]?\d{1,15}", first):
            raise DamageError(f"its BaseOffset {first!r} is no whole number")
        kinds = [
            (shape, cells - int(first), rows) for shape, cells, rows in _kinds(topology, nodes)
        ]
        count = sum(len(rows) for _, _, rows in kinds)
        if topology.get("NumberOfElements", str(count)).strip() != str(count):
            raise DamageError("it holds another number of cells than it says")
        arrays = {}
        for each in grid.findall("Attribute[@Center='Cell']"):
            values = self._array(each.find("DataItem")).ravel()
            # In text DOLFINx does not say that its tags are integers.
            if (is_tags or values.dtype.kind in "iu") and each.get("Name") != "gmsh:geometrical":
                if len(values) == count:
                    arrays[each.get("Name", "")] = (
                        _whole(values) if not (values % 1).any() else values
                    )
                elif is_tags:
                    raise DamageError("its tags do not fit their cells")
        arrays = {
            k: v
            for k, v in sorted(arrays.items(), key=lambda item: item[0] != "gmsh:physical")
            if v.dtype.kind == "i"
        }
        for shape, cells, rows in kinds:
            yield from labelled(
                Block(shape, cells, []), {k: v[rows] for k, v in arrays.items()}, {}
            )

    def _array(self, item: Element | None) -> Array:
        if item is not None and item.get("Reference"):
            target = (
                (item.text or "").strip()
                if item.get("Reference") == "XML"
                else item.attrib["Reference"]
            )
            item = self._root.find(target.removeprefix("/Xdmf/"))
        if item is None:
            raise DamageError("a topology, a geometry or an attribute has no data")
        storage, text = item.get("Format", "XML").upper(), (item.text or "").strip()
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        if item.get("ItemType", "Uniform") != "Uniform" or storage not in ("XML", "HDF", "BINARY"):
            raise InputError(
                f"{self._path} has data of type {item.get('ItemType', storage)},"
                " which cannot be read"
            )
        try:
            size = int(np.prod([int(n) for n in item.attrib["Dimensions"].split()], dtype=object))
            if storage == "XML":
                values = np.array(text.split(), dtype=float)
                values = _whole(values) if number != "float" else values
            elif storage == "HDF":
                values = self._dataset(*text.rsplit(":", 1))
            else:
                order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
                width = 1 if "char" in number else item.get("Precision", "4")
                values = np.frombuffer(
                    read_bytes(self._path.parent / text),
                    f"{order}{number[0].replace('c', 'i')}{width}",
                    size,
                    int(item.get("Seek", 0)),
                )
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, OSError, OverflowError) as error:
            raise DamageError(f"a data item cannot be read: {error}") from None
        if values.size != size:
            raise DamageError("a data item holds another number of values than it says")
        return values

    def _dataset(self, name: str, key: str) -> Array:
        import h5py

        if not (self._path.parent / name).is_file():
            raise InputError(f"{self._path} keeps its data in {name}, which is not beside it")
        with h5py.File(self._path.parent / name, "r") as file:
            return np.asarray(file[key])


def _whole(values: Floats) -> Ints:
    if not (abs(values) < 2**53).all() or (values % 1).any():
        raise DamageError("it has a node or a tag that is no whole number")
    return values.astype(np.int64)


def _kinds(topology: Element, nodes: Ints) -> Iterator[tuple[str, Ints, Ints]]:
    """The shape, the nodes and the numbers of each kind of cell."""
    given = topology.get("TopologyType", topology.get("Type", ""))
    name, _, suffix = given.lower().partition("_")
    if name == "mixed":
        yield from _mixed(nodes.tolist())
        return
    if name not in _SHAPES:
        raise InputError(f"the mesh has XDMF cells of type {given!r}, which are not supported")
    shape, width = _SHAPES[name]
    stated = topology.get("NodesPerElement", suffix).strip()
    width = int(stated) if stated.isdigit() and len(stated) < 5 and int(stated) else width
    if len(nodes) % width:
        raise DamageError("its topology does not fit its type")
    yield shape, nodes.reshape(-1, width), np.arange(len(nodes) // width)


def _mixed(listed: list[int]) -> Iterator[tuple[str, Ints, Ints]]:
    kinds: dict[tuple[str, int], list[list[int]]] = {}
    at = number = 0
    while at < len(listed):
        if listed[at] not in _CODES:
            raise InputError(
                f"the mesh has XDMF cells of code {listed[at]}, which are not supported"
            )
        shape, width = _CODES[listed[at]]
        start, width = (at + 1, width) if width else (at + 2, sum(listed[at + 1 : at + 2]))
        if width < 1 or (at := start + width) > len(listed):
            raise DamageError("its topology ends within a cell")
        shape = (
            {3: "triangle", 4: "quadrilateral"}.get(width, shape) if shape == "polygon" else shape
        )
        kinds.setdefault((shape, width), []).append([number, *listed[start:at]])
        number += 1
    for (shape, _), rows in kinds.items():
        yield shape, np.array(rows)[:, 1:], np.array(rows)[:, 0]
