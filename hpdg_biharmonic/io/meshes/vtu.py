"""Reads VTK's unstructured grids: with VTK if it is installed, else with meshio."""

import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import redirect_stderr
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hpdg_biharmonic.arrays import Array, Ints, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, DamageError, RawMesh, labelled, welded

type _Arrays = dict[str, Array]

_USUAL_TAGS = ("gmsh:physical", "CellEntityIds")
_PIXEL, _VOXEL, _STRIP, _POLYGON, _POLYLINE = 8, 11, 6, 7, 4
# The nodes of each type of cell, by its shape. Zero stands for any number.
_SHAPES = {
    "point": {1: 1, 2: 0},
    "interval": {3: 2, _POLYLINE: 0, 21: 3, 35: 4, 68: 0},
    "triangle": {5: 3, _STRIP: 0, 22: 6, 69: 0},
    "quadrilateral": {_PIXEL: 4, 9: 4, 23: 8, 28: 9, 70: 0},
    "polygon": {_POLYGON: 0},
    "tetrahedron": {10: 4, 24: 10, 71: 0},
    "hexahedron": {_VOXEL: 8, 12: 8, 29: 27, 72: 0},
    "incomplete hexahedron": {25: 20},
    "prism": {13: 6, 26: 15, 32: 18, 73: 0},
    "pyramid": {14: 5, 27: 13},
}
_TYPES = {
    number: (shape, nodes) for shape, types in _SHAPES.items() for number, nodes in types.items()
}
_MESHIO_TYPES = {
    "vertex": 1,
    "line": 68,
    "triangle": 69,
    "quad": 70,
    "tetra": 71,
    "hexahedron": 72,
    "wedge": 73,
}


def read_vtu(path: Path) -> RawMesh:
    """Read a .vtu or a .pvtu file. Its groups are the values of its arrays on the cells."""
    contents = read_bytes(path)
    is_wide = 0 in contents[:4]
    contents = decode(contents, path).encode() if is_wide else contents
    if b"</VTKFile>" not in contents[-200:]:
        raise DamageError("it does not end with </VTKFile>")
    kind = re.search(rb'<VTKFile[^>]*\stype="(\w+)"', contents)
    if kind and not kind[1].endswith(b"UnstructuredGrid"):
        raise InputError(f"{path} holds VTK's {kind[1].decode()}; save it as an unstructured grid")
    with TemporaryDirectory() as folder:
        if is_wide:
            path = Path(folder, path.name)
            path.write_bytes(re.sub(rb"\A\s*<\?xml[^>]*>", b"", contents))
        pieces = (
            _by_vtk(path, Path(folder, "pieces.npz"))
            if find_spec("vtkmodules")
            else _by_meshio(path, contents)
        )
    stated = re.findall(
        rb'<Piece[^>]*NumberOfCells="\s*(\d{1,18})', contents.split(b"<AppendedData")[0]
    )
    if stated and sum(map(int, stated)) != sum(len(piece["types"]) for piece in pieces):
        raise DamageError("it holds fewer cells than it says")
    meshes = [RawMesh(piece["points"].astype(float), list(_blocks(piece))) for piece in pieces]
    return welded(meshes) if meshes else RawMesh(np.empty((0, 3)), [])


def _by_vtk(path: Path, archive: Path) -> list[_Arrays]:
    script = Path(__file__).with_name("vtk_process.py")
    done = subprocess.run(
        [sys.executable, "-P", script, path.absolute(), archive],
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise DamageError(
            f"VTK says: {([*done.stderr.strip().splitlines()] or ['it crashed'])[-1]}"
        )
    pieces: dict[str, _Arrays] = {}
    with np.load(archive) as arrays:
        for key, values in arrays.items():
            pieces.setdefault(key.partition("/")[0], {})[key.partition("/")[2]] = values
    return list(pieces.values())


def _by_meshio(path: Path, contents: bytes) -> list[_Arrays]:
    import meshio

    needs_vtk = f"{path} needs VTK's own reader, or is damaged; install it with pip install vtk"
    try:
        with redirect_stderr(StringIO()):
            mesh = meshio.vtu.read(path)
        names = [
            re.sub(r"\d|vtk_lagrange_|rilateral|(?<=tetra)hedron", "", each.type.lower())
            for each in mesh.cells
        ]
        types = [_MESHIO_TYPES[name.replace("curve", "line")] for name in names]
    except Exception:  # meshio raises many kinds on what it does not know.
        raise InputError(needs_vtk) from None
    counts = [len(each) for each in mesh.cells]
    if re.findall(rb'NumberOfCells="\s*(\d+)', contents) != [b"%d" % sum(counts)]:
        raise InputError(needs_vtk)
    arrays = {f"cell/{name}": np.concatenate(each) for name, each in mesh.cell_data.items()}
    arrays |= {f"field/{name}": each for name, each in mesh.field_data.items()}
    widths = np.repeat([each.data.shape[1] for each in mesh.cells], counts)
    arrays |= {
        "points": mesh.points,
        "types": np.repeat(types, counts),
        "offsets": np.append(0, np.cumsum(widths)),
    }
    return [arrays | {"nodes": np.concatenate([each.data.ravel() for each in mesh.cells])}]


def _blocks(piece: _Arrays) -> Iterator[Block]:
    offsets, types = piece["offsets"].astype(np.int64), piece["types"]
    widths = np.diff(offsets)
    if len(widths) != len(types) or widths.min() < 1 or offsets[-1] != len(piece["nodes"]):
        raise DamageError("its offsets do not fit its cells")
    cells = {key[5:]: values for key, values in piece.items() if key.startswith("cell/")}
    tags = {
        name: values.ravel()
        for name, values in sorted(cells.items(), key=lambda item: item[0] not in _USUAL_TAGS)
        if values.dtype.kind in "iubU" and values.size == len(types)
        if name != "gmsh:geometrical" and not name.startswith("vtk")
    }
    fields = {key[6:]: values.ravel() for key, values in piece.items() if key.startswith("field/")}
    # PyVista saves booleans as bytes, and lists their names.
    flags = [
        name
        for key, values in fields.items()
        if key.startswith("_PYVISTA_CELL_BITARRAY")
        for name in values
    ]
    tags |= {name: tags[name] != 0 for name in flags if name in tags}
    names = {
        (int(v[1]), int(v[0])): name
        for name, v in fields.items()
        if v.shape == (2,) and v.dtype.kind in "iu"
    }
    for key, rows in groups(types * (widths.max() + 1) + widths):
        kind, width = divmod(key, int(widths.max()) + 1)
        nodes = piece["nodes"][offsets[rows, None] + np.arange(width)].astype(np.int64)
        for shape, columns in _shapes(kind, width):
            yield from labelled(
                Block(shape, nodes[:, columns], []), {k: v[rows] for k, v in tags.items()}, names
            )


def _shapes(kind: int, width: int) -> list[tuple[str, Ints]]:
    """The plain cells that a cell of VTK consists of, each with the places of its nodes."""
    if kind not in _TYPES:
        raise InputError(f"the mesh has cells of VTK's type {kind}, which are not supported")
    (shape, count), nodes = _TYPES[kind], np.arange(width)
    if count not in (0, width) or width < {"point": 1, "interval": 2}.get(shape, 3):
        raise DamageError(f"a {shape} has {width} nodes")
    if kind in (_PIXEL, _VOXEL):
        return [(shape, np.array([0, 1, 3, 2, 4, 5, 7, 6][:width]))]
    if kind in (_STRIP, _POLYLINE) or shape == "point":
        step = {"point": 1, "interval": 2, "triangle": 3}[shape]
        return [(shape, nodes[i : i + step]) for i in range(width - step + 1)]
    return [
        (
            {3: "triangle", 4: "quadrilateral"}.get(width, shape) if kind == _POLYGON else shape,
            nodes,
        )
    ]
