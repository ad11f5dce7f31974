"""Reads Gmsh files with meshio, and their physical groups, of which meshio loses some."""

import re
import struct
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, Label, RawMesh


def read_gmsh(path: Path) -> RawMesh:
    """Read version 2.2 or 4.1, as text or binary."""
    import meshio

    contents = read_bytes(path)
    is_binary = re.search(rb"\$MeshFormat\s+\S+ 1 ", contents[:4096]) is not None
    if not is_binary:
        contents = decode(contents, path).strip().encode() + b"\n"
    version = (_section(contents, "MeshFormat", path) or b"?").split()[0].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(
            f"{path} is not a Gmsh mesh of version 2.2 or 4.1; save it as one of those"
        )
    if not re.search(rb"\$End\w+\s*$", contents[-64:]) or b"$EndElements" not in contents:
        raise InputError(f"{path} is truncated: it ends before its elements do")
    if _section(contents, "PartitionedEntities", path):
        raise InputError(f"{path} is partitioned; save it from Gmsh without partitions")

    listed = decode(_section(contents, "PhysicalNames", path) or b"  ", path)
    names = {(int(d), int(n)): name for d, n, name in re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', listed)}
    entities = _entities(_section(contents, "Entities", path), is_binary)
    with TemporaryDirectory() as folder:
        essential = Path(folder, "mesh.msh")
        with essential.open("wb") as file:
            for name in ("MeshFormat", "Nodes", "Elements"):
                body = _section(contents, name, path)
                file.write(b"$%b\n%b$End%b\n" % (name.encode(), body, name.encode()))
        mesh = meshio.gmsh.read(essential)

    tags_of = mesh.cell_data.get("gmsh:geometrical" if version == "4.1" else "gmsh:physical")
    blocks = []
    for index, cells in enumerate(mesh.cells):
        for tag, rows in groups(tags_of[index] if tags_of else np.zeros(len(cells), dtype=int)):
            numbers = entities.get((cells.dim, tag), []) if version == "4.1" else [tag]
            labels = [Label(names.get((cells.dim, abs(n))), abs(n)) for n in numbers if n]
            blocks.append(Block(cells.type, cells.data[rows], labels))
    return RawMesh(mesh.points, blocks, is_gmsh=True)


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


def _section(contents: bytes, name: str, path: Path) -> bytes:
    opening = re.search(rb"\$%b[ \t]*\r?\n" % name.encode(), contents)
    if opening is None:
        return b""
    end = contents.find(b"$End" + name.encode(), opening.end())
    if end < 0:
        raise InputError(f"{path} is truncated: its section ${name} does not end")
    return contents[opening.end() : end]


def _entities(section: bytes, is_binary: bool) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each geometric entity, by its dimension and tag."""
    if not section:
        return {}
    take = _taker(section, is_binary)
    physicals = {}
    for dim, count in enumerate(take("Q", 4)):
        for _ in range(count):
            (tag,) = take("i", 1)
            take("d", 6 if dim else 3)
            physicals[dim, tag] = list(take("i", *take("Q", 1)))
            if dim:
                take("i", *take("Q", 1))
    return physicals


def _taker(section: bytes, is_binary: bool) -> Callable[..., Any]:
    """A function that gives the next so many numbers of a `struct` type."""
    if is_binary:
        stream = BytesIO(section)
        return lambda code, n: struct.unpack(f"={n}{code}", stream.read(n * struct.calcsize(code)))
    words = iter(section.split())
    return lambda code, n: [(float if code == "d" else int)(next(words)) for _ in range(n)]
