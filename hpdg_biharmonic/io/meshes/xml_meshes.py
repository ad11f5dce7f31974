"""Reads VTU and XDMF files with meshio. Groups are the values of an integer array on the cells."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hpdg_biharmonic.arrays import groups
from hpdg_biharmonic.io.files import read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, Label, RawMesh

_USUAL_TAGS = ("gmsh:physical", "CellEntityIds")


def read_vtu(path: Path) -> RawMesh:
    """Read an unstructured grid."""
    import meshio

    read_bytes(path)
    mesh = meshio.vtu.read(path)
    return RawMesh(mesh.points, _blocks(mesh))


def read_xdmf(path: Path) -> RawMesh:
    """Read a mesh, and the further grids in which DOLFINx writes its tags."""
    import meshio

    root, reader = ElementTree.fromstring(read_bytes(path)), meshio.xdmf.main.XdmfReader(path)
    grids = [grid for grid in root.findall("Domain/Grid") if grid.find("Topology") is not None]
    if len(root.findall("Domain/Grid")) == 1 or not grids:
        meshes = [reader.read()]
    else:
        geometry = grids[0].findall("Geometry")
        meshes = [reader.read_xdmf3(_alone(grid, geometry)) for grid in grids]
    return RawMesh(meshes[0].points, [block for mesh in meshes for block in _blocks(mesh)])


def _alone(grid: ElementTree.Element, geometry: list[ElementTree.Element]) -> ElementTree.Element:
    """A document with one grid, which is all that meshio reads."""
    root = ElementTree.Element("Xdmf")
    single = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    single.extend([*grid.findall("Topology"), *geometry, *grid.findall("Attribute")])
    for topology in single.findall("Topology[@TopologyType='PolyLine']"):
        topology.set("TopologyType", "Polyline")
    return root


def _blocks(mesh: Any) -> list[Block]:
    candidates = [
        arrays
        for name, arrays in sorted(
            mesh.cell_data.items(), key=lambda item: item[0] not in _USUAL_TAGS
        )
        if arrays[0].dtype.kind in "iu" and arrays[0].size == len(arrays[0])
        if name != "gmsh:geometrical" and not name.startswith("vtk")
    ]
    if not candidates:
        return [Block(cells.type, cells.data, []) for cells in mesh.cells]
    names = {(int(v[1]), int(v[0])): k for k, v in mesh.field_data.items() if np.shape(v) == (2,)}
    return [
        Block(cells.type, cells.data[rows], [Label(names.get((cells.dim, tag)), tag)] * (tag >= 0))
        for cells, tags in zip(mesh.cells, candidates[0], strict=True)
        for tag, rows in groups(tags.ravel())
    ]
