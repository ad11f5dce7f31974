"""Turns the contents of a mesh file into cells of one type, with their groups."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, find, row_keys
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.meshes.gmsh import gmsh_nodes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, Label, RawMesh
from hpdg_biharmonic.meshes.faces import cells_per_face, face_keys
from hpdg_biharmonic.meshes.reference import CELL_TYPES, ReferenceCell, reference_cell


class _Shape(NamedTuple):
    name: str
    dim: int
    vertices: int


# By the start of meshio's name.
_SHAPES = {
    "vertex": ("point", 0, 1),
    "line": ("interval", 1, 2),
    "curve": ("interval", 1, 2),
    "triangle": ("triangle", 2, 3),
    "quad": ("quadrilateral", 2, 4),
    "polygon": ("polygon", 2, 0),
    "tetra": ("tetrahedron", 3, 4),
    "hexahedron": ("hexahedron", 3, 8),
}
# Heights may differ by this share of the plate's size, as they do after rounding to six digits.
_FLAT = 1e-6


@dataclass(frozen=True)
class CleanMesh:
    """Cells in Basix order, without repeats or unused nodes.

    Attributes:
        reference: The reference cell.
        order: The degree of the geometry.
        points: The nodes, without the height of a flat plate.
        cells: The nodes of each cell.
        regions: For each group of cells, which cells it holds.
        edges: For each group of faces, which faces of each cell it holds.
        height: The z of a flat plate.
    """

    reference: ReferenceCell
    order: int
    points: Floats
    cells: Ints
    regions: dict[Label, Bools]
    edges: dict[Label, Bools]
    height: float = 0


def clean(raw: RawMesh) -> CleanMesh:
    """Keep the cells of the highest dimension, and the groups of those and of their faces."""
    reference, blocks = _cell_blocks(raw)
    listed = np.concatenate([block.nodes for block in blocks]).astype(np.int64)
    if listed.min() < 0 or listed.max() >= len(raw.points):
        raise InputError("a cell of the mesh refers to a node that the file does not have")
    keys = row_keys(np.sort(listed[:, : len(reference.vertices)], axis=1))
    _, first, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    regions: dict[Label, Bools] = {}
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for block, rows in zip(blocks, np.split(cell_of, ends[:-1]), strict=True):
        for label in block.labels:
            regions.setdefault(label, np.zeros(len(first), dtype=bool))[rows] = True

    order, points, cells = _in_basix_order(reference, raw, listed[first])
    edges = _edge_groups(raw, cells[:, reference.faces], reference.dim)
    used, cells = np.unique(cells, return_inverse=True)
    points = points[used].astype(np.float64)
    height = _height(points, reference.dim)
    return CleanMesh(
        reference, order, points[:, : reference.dim].copy(), cells, regions, edges, height
    )


def _cell_blocks(raw: RawMesh) -> tuple[ReferenceCell, list[Block]]:
    """The blocks of the highest dimension, which must all be of one type."""
    filled = [block for block in raw.blocks if len(block.nodes)]
    dim = max((_shape(block).dim for block in filled), default=0)
    if dim < 2:
        raise InputError(
            "the mesh has no surface or volume cells; in Gmsh, mesh the surface and put it in a"
            " physical group, since only elements in groups are saved"
        )
    blocks = [block for block in filled if _shape(block).dim == dim]
    kinds = sorted({(_shape(block).name, block.nodes.shape[1]) for block in blocks})
    if len(kinds) > 1 or kinds[0][0] not in CELL_TYPES:
        listed = " and ".join(f"{name} cells of {count} nodes" for name, count in kinds)
        raise InputError(
            f"the mesh {'mixes' if len(kinds) > 1 else 'has'} {listed}; mesh it with one type of"
            " triangle, quadrilateral, tetrahedron or hexahedron (in Gmsh: turn recombination off,"
            " or set Mesh.SubdivisionAlgorithm = 1 for quadrilaterals only)"
        )
    return reference_cell(kinds[0][0]), blocks


def _edge_groups(raw: RawMesh, faces: Ints, dim: int) -> dict[Label, Bools]:
    """The groups that hold faces of the cells. Stray elements match none, and drop out."""
    count = faces.shape[2]
    rows = faces.reshape(-1, count)
    edges: dict[Label, Bools] = {}
    for block in raw.blocks:
        if _shape(block)[1:] == (dim - 1, count) and block.labels:
            listed = block.nodes[(block.nodes >= 0).all(axis=1), :count]
            keys = face_keys(np.concatenate([listed, rows]))
            held = find(keys[len(listed) :], keys[: len(listed)]).reshape(faces.shape[:2]) >= 0
            for label in block.labels:
                edges[label] = held | edges[label] if label in edges else held
    on_boundary = cells_per_face(rows).reshape(faces.shape[:2]) == 1
    for name, nodes in raw.node_sets.items():
        edges.setdefault(Label(name, None), np.isin(faces, nodes).all(axis=2) & on_boundary)
    return {label: held for label, held in edges.items() if held.any()}


def _shape(block: Block) -> _Shape:
    name = block.type.lower().removeprefix("vtk_lagrange_")
    known = (shape for start, shape in _SHAPES.items() if name.startswith(start))
    return _Shape(*next(known, (re.sub(r"\d", "", name), 3, 0)))


def _in_basix_order(
    reference: ReferenceCell, raw: RawMesh, cells: Ints
) -> tuple[int, Floats, Ints]:
    points = raw.points
    if reference.name == "quadrilateral" and cells.shape[1] == 8:
        centres = points[cells[:, 4:]].sum(axis=1) / 2 - points[cells[:, :4]].sum(axis=1) / 4
        cells = np.column_stack([cells, len(points) + np.arange(len(cells))])
        points = np.concatenate([points, centres])
    orders = range(1, 11 if reference.dim == 2 else 3)
    order = next((n for n in orders if len(reference.nodes(n)) == cells.shape[1]), None)
    if order is None:
        raise InputError(
            f"{reference.name} cells of {cells.shape[1]} nodes are not supported; save complete"
            " elements (in Gmsh: Mesh.SecondOrderIncomplete = 0), in 3D of order 1 or 2"
        )
    if raw.is_gmsh and reference.dim == 2:
        ring = reference.vertices[[0, 1, 2] if reference.is_simplex else [0, 1, 3, 2]]
        distances = abs(reference.nodes(order)[:, None] - gmsh_nodes(ring, order)).sum(axis=2)
        return order, points, cells[:, distances.argmin(axis=1)]
    cell_type = dolfinx.mesh.to_type(reference.name)
    return order, points, cells[:, dolfinx.cpp.io.perm_vtk(cell_type, cells.shape[1])]


def _height(points: Floats, dim: int) -> float:
    if not np.isfinite(points).all():
        raise InputError("the mesh has coordinates that are NaN or infinite")
    if points.shape[1] == dim:
        return 0
    low, high = points[:, 2].min(), points[:, 2].max()
    if high - low > _FLAT * np.ptp(points, axis=0).max():
        raise InputError(
            f"the surface is not flat in a plane z = constant: z runs from {low:.6g} to {high:.6g};"
            " a plate must be parallel to the xy plane, and a solid needs volume cells"
        )
    return float(low)
