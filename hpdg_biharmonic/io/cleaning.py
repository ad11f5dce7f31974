"""Turns the contents of a mesh file into cells of one type, with their groups."""

import re
from dataclasses import dataclass

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, find, row_keys
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.gmsh import gmsh_nodes
from hpdg_biharmonic.io.raw_mesh import Label, RawMesh
from hpdg_biharmonic.meshes.faces import face_keys
from hpdg_biharmonic.meshes.reference import ReferenceCell, reference_cell

# By the start of meshio's name: the DOLFINx name, the dimension and the number of vertices.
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
    blocks = [(_shape(block.type), block) for block in raw.blocks if len(block.nodes)]
    dim = max((shape[1] for shape, _ in blocks), default=0)
    if dim < 2:
        raise InputError(
            "the mesh has no surface or volume cells; in Gmsh, mesh the surface and put it in a"
            " physical group, since only elements in groups are saved"
        )
    top = [block for shape, block in blocks if shape[1] == dim]
    kinds = sorted({(shape[0], block.nodes.shape[1]) for shape, block in blocks if shape[1] == dim})
    if len(kinds) > 1 or kinds[0][0] not in (
        "triangle",
        "quadrilateral",
        "tetrahedron",
        "hexahedron",
    ):
        listed = " and ".join(f"{name} cells of {count} nodes" for name, count in kinds)
        raise InputError(
            f"the mesh {'mixes' if len(kinds) > 1 else 'has'} {listed}; mesh it with one type of"
            " triangle, quadrilateral, tetrahedron or hexahedron (in Gmsh: turn recombination off,"
            " or set Mesh.SubdivisionAlgorithm = 1 for quadrilaterals only)"
        )
    reference = reference_cell(kinds[0][0])
    listed_cells = np.concatenate([block.nodes for block in top]).astype(np.int64)
    if listed_cells.min() < 0 or listed_cells.max() >= len(raw.points):
        raise InputError("a cell of the mesh refers to a node that the file does not have")
    keys = row_keys(np.sort(listed_cells[:, : len(reference.vertices)], axis=1))
    _, first, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    regions: dict[Label, Bools] = {}
    ends = np.cumsum([len(block.nodes) for block in top])
    for block, rows in zip(top, np.split(cell_of, ends[:-1]), strict=True):
        for label in block.labels:
            regions.setdefault(label, np.zeros(len(first), dtype=bool))[rows] = True

    order, points, cells = _in_basix_order(reference, raw, listed_cells[first])
    faces = cells[:, reference.faces]
    edges: dict[Label, Bools] = {}
    for (_, block_dim, count), block in blocks:
        if (
            block_dim == dim - 1
            and count == faces.shape[2]
            and block.labels
            and block.nodes.min() >= 0
        ):
            keys = face_keys(np.concatenate([block.nodes[:, :count], faces.reshape(-1, count)]))
            held = find(keys[len(block.nodes) :], keys[: len(block.nodes)]) >= 0
            for label in block.labels:
                edges[label] = edges.get(label, False) | held.reshape(faces.shape[:2])
    _, which, sharing = np.unique(
        face_keys(faces.reshape(-1, faces.shape[2])), return_inverse=True, return_counts=True
    )
    on_boundary = (sharing[which] == 1).reshape(faces.shape[:2])
    for name, nodes in raw.node_sets.items():
        edges.setdefault(Label(name, None), np.isin(faces, nodes).all(axis=2) & on_boundary)
    edges = {label: held for label, held in edges.items() if held.any()}

    used, cells = np.unique(cells, return_inverse=True)
    points = points[used].astype(np.float64)
    return CleanMesh(
        reference, order, points[:, :dim].copy(), cells, regions, edges, _height(points, dim)
    )


def _shape(meshio_type: str) -> tuple[str, int, int]:
    name = meshio_type.lower().removeprefix("vtk_lagrange_")
    known = (shape for start, shape in _SHAPES.items() if name.startswith(start))
    return next(known, (re.sub(r"\d", "", name), 3, 0))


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
