"""Turns the contents of a mesh file into cells of one type, with their groups."""

from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, find, format_point, row_keys
from hpdg_biharmonic.checks import MAX_CELLS, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.faces import cells_per_face, face_keys
from hpdg_biharmonic.hp.mesh.gather import from_arrays
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.hp.mesh.quality import height_of, normal_of
from hpdg_biharmonic.hp.mesh.reference import CELL_TYPES, ReferenceCell, reference_cell
from hpdg_biharmonic.io.meshes.node_orders import as_triangles, in_basix_order
from hpdg_biharmonic.io.meshes.raw_mesh import Block, DamageError, Label, RawMesh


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
        height: The coordinate of a flat plate along its normal.
        spots: The coordinates of each group of points.
        flaws: Why some groups cannot serve as edges.
        normal: The axis of that normal.
    """

    reference: ReferenceCell
    order: int
    points: Floats
    cells: Ints
    regions: dict[Label, Bools]
    edges: dict[Label, Bools]
    height: float = 0
    spots: dict[Label, Floats] = field(default_factory=dict)
    flaws: dict[Label, str] = field(default_factory=dict)
    normal: int = 2


def clean(raw: RawMesh) -> CleanMesh:
    """Keep the cells of the highest dimension, and the groups of those, their faces and points."""
    blocks = [block for block in raw.blocks if len(block.nodes)]
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(raw.points) for block in blocks):
        raise DamageError("an element refers to a node that the file does not have")
    reference, order, points, blocks = _cell_blocks(raw, blocks)
    listed = np.concatenate([block.nodes for block in blocks]).astype(np.int64)
    corners = np.sort(listed[:, : len(reference.vertices)], axis=1)
    _, first, cell_of = np.unique(row_keys(corners), return_index=True, return_inverse=True)
    within_limit("the number of cells", len(first), MAX_CELLS)
    for row in np.flatnonzero((np.diff(corners) == 0).any(axis=1))[:1]:
        where = format_point(points[corners[row]].mean(axis=0)[: reference.dim])
        raise InputError(f"the cell at {where} is degenerate: it has a node twice; repair the mesh")
    regions: dict[Label, Bools] = {}
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for block, rows in zip(blocks, np.split(cell_of, ends[:-1]), strict=True):
        for label in block.labels:
            regions.setdefault(label, np.zeros(len(first), dtype=bool))[rows] = True

    used, cells = np.unique(listed[first], return_inverse=True)
    normal = normal_of(points[used]) if reference.dim < points.shape[1] else 2
    points = points[:, np.argsort(np.arange(points.shape[1]) == normal, kind="stable")]
    height, flat = height_of(points[used], reference.dim), points[:, : reference.dim]
    if cells_per_face(cells[:, reference.faces].reshape(-1, reference.faces.shape[1])).max() > 2:
        raise InputError("three cells of the mesh share one face, so some overlap; repair the mesh")
    groups = _Groups(raw, reference, flat, listed[first])
    spots = {label: flat[np.unique(nodes)] for label, nodes in groups.spots.items()}
    edges = {label: held for label, held in groups.edges.items() if held.any()}
    return CleanMesh(
        reference,
        order,
        flat[used].copy(),
        cells,
        regions,
        edges,
        height,
        spots,
        groups.flaws,
        normal,
    )


def _cell_blocks(
    raw: RawMesh, blocks: list[Block]
) -> tuple[ReferenceCell, int, Floats, list[Block]]:
    """The blocks of the highest dimension in Basix order, with their common type and all points."""
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "the mesh has no surface or volume cells; in Gmsh, mesh the surface and put it in a"
            " physical group, since only elements in groups are saved"
        )
    blocks, points, orders = [block for block in blocks if block.dim == dim], raw.points, set()
    shapes = sorted({block.shape for block in blocks})
    if not set(shapes) <= set(CELL_TYPES) or (dim == 3 and len(shapes) > 1):
        raise InputError(
            f"the mesh has {' and '.join(shapes)} elements; mesh it with complete triangles and"
            " quadrilaterals, or with tetrahedra alone or hexahedra alone (in Gmsh:"
            " Mesh.SecondOrderIncomplete = 0)"
        )
    if points.shape[1] < dim:
        raise DamageError("its solid cells have only two coordinates")
    for shape, width in sorted({(block.shape, block.nodes.shape[1]) for block in blocks}):
        rows = [
            i
            for i, block in enumerate(blocks)
            if (block.shape, block.nodes.shape[1]) == (shape, width)
        ]
        cells, inverse = np.unique(
            np.concatenate([blocks[i].nodes for i in rows]), axis=0, return_inverse=True
        )
        order, points, cells = in_basix_order(
            reference_cell(shape), points, cells, is_gmsh=raw.is_gmsh
        )
        orders.add(order)
        ends = np.cumsum([len(blocks[i].nodes) for i in rows])
        for i, own in zip(rows, np.split(cells[inverse], ends[:-1]), strict=True):
            is_split = len(shapes) > 1 and shape == "quadrilateral"
            blocks[i] = Block(
                "done", as_triangles(points, own, order) if is_split else own, blocks[i].labels
            )
    if len(orders) > 1:
        raise InputError(
            f"the mesh mixes cells of the orders {sorted(orders)}; mesh it with one order"
        )
    return reference_cell(shapes[-1]), orders.pop(), points, blocks


class _Groups:
    """The groups of faces and of points, and why some of the first would lose a part."""

    def __init__(self, raw: RawMesh, reference: ReferenceCell, points: Floats, cells: Ints) -> None:
        self._reference, self._points, self._cells = reference, points, cells
        self._faces, self.flaws = cells[:, reference.faces], dict(raw.flaws)
        self.edges: dict[Label, Bools] = {}
        self.spots = dict(raw.node_sets)
        for block in raw.blocks:
            if block.labels and block.dim == 0:
                self.spots |= {
                    each: np.append(self.spots.get(each, block.nodes[:0]), block.nodes)
                    for each in block.labels
                }
            elif block.labels and block.dim == reference.dim - 1:
                self._add_faces(block)
        rows = self._faces.reshape(-1, self._faces.shape[2])
        on_boundary = cells_per_face(rows).reshape(self._faces.shape[:2]) == 1
        for label, nodes in raw.node_sets.items():
            if label not in self.edges:
                self._add_nodes(label, nodes, on_boundary)

    def _add_faces(self, block: Block) -> None:
        count = self._faces.shape[2]
        listed, rows = block.nodes[:, :count], self._faces.reshape(-1, count)
        keys = (
            face_keys(np.concatenate([listed, rows]))
            if listed.shape[1] == count
            else np.arange(len(listed) + len(rows))
        )
        held = find(keys[len(listed) :], keys[: len(listed)]).reshape(self._faces.shape[:2]) >= 0
        self.edges |= {label: held | self.edges.get(label, False) for label in block.labels}
        # Stray elements beside the plate do no harm.
        strays = listed[~np.isin(keys[: len(listed)], keys[len(listed) :])]
        self._blame(
            block.labels,
            self._points[strays].mean(axis=1),
            "its element at {} is no face of the cells; embed the line in the surface",
        )

    def _add_nodes(self, label: Label, nodes: Ints, on_boundary: Bools) -> None:
        is_inner = ~np.isin(self._faces, self._faces[on_boundary]).all(axis=2)
        self.edges[label] = held = np.isin(self._faces, nodes).all(axis=2) & (
            on_boundary | is_inner
        )
        lone = np.setdiff1d(np.intersect1d(nodes, self._faces), self._faces[held])
        self._blame(
            [label],
            self._points[lone],
            "its node at {} lies on none of its faces; give such nodes as [[supports]]",
        )

    def _blame(self, labels: list[Label], points: Floats, complaint: str) -> None:
        if len(points) and np.isfinite(points).all():
            corners = self._cells[:, : len(self._reference.vertices)]
            mesh = from_arrays(MPI.COMM_SELF, self._reference, self._points, corners)[0]
            for row in search(mesh, points).points[:1]:
                self.flaws |= dict.fromkeys(labels, complaint.format(format_point(points[row])))
