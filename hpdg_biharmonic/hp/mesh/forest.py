"""Splitting into 2^d children with hanging nodes, and merging them again."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints, find
from hpdg_biharmonic.hp.mesh.faces import faces_within
from hpdg_biharmonic.hp.mesh.mesh import Mesh


def split(mesh: Mesh, marked: Bools) -> tuple[Mesh, Ints]:
    """Replace marked cells by their children, in place in the list. `balance` must follow.

    Returns:
        The new mesh, and for each of its cells the old cell that holds it.
    """
    reference, parents = mesh.reference, np.flatnonzero(marked)
    brood = len(reference.children)
    vertices, midpoints = _child_vertices(mesh, parents)
    birth = np.tile(np.arange(brood), len(parents))
    children = replace(
        mesh.cells[np.repeat(parents, brood)].subcells(reference.children[birth], vertices),
        parent=len(mesh.ancestors) + np.repeat(np.arange(len(parents)), brood),
        birth=birth,
    )
    origin = np.repeat(np.arange(mesh.num_cells), np.where(marked, brood, 1))
    rows = origin.copy()
    rows[marked[origin]] = mesh.num_cells + np.arange(len(children))
    refined = replace(
        mesh,
        cells=mesh.cells.joined(children)[rows],
        ancestors=mesh.ancestors.joined(mesh.cells[parents]),
        midpoints=midpoints,
        is_source=False,
    )
    return refined, origin


def balance(mesh: Mesh) -> tuple[Mesh, Ints]:
    """Split cells until levels differ by at most one across a face. Returns as `split` does."""
    origin = np.arange(mesh.num_cells)
    while (coarse := _too_coarse(mesh)).any():
        mesh, parents = split(mesh, coarse)
        origin = origin[parents]
    return mesh, origin


def merge(mesh: Mesh, marked: Bools) -> tuple[Mesh, Ints]:
    """Merge the families that are wholly marked, where the one-level rule survives.

    Returns:
        The new mesh, and for each old cell the new cell that holds it.
    """
    parent = mesh.cells.parent
    votes = np.bincount(parent[marked & (parent >= 0)], minlength=len(mesh.ancestors))
    families = votes == len(mesh.reference.children)
    while families.any():
        merged, target = _merge_families(mesh, families)
        refused = parent[_too_coarse(merged)[target]]
        if len(refused) == 0:
            return merged, target
        families[refused] = False
    return mesh, np.arange(mesh.num_cells)


def _too_coarse(mesh: Mesh) -> Bools:
    """The leaves with a face whose other side was split twice."""
    coarse = np.zeros(mesh.num_cells, dtype=bool)
    coarse[faces_within(mesh.ancestors, mesh.ancestors, mesh.cells)[2]] = True
    return coarse


def _merge_families(mesh: Mesh, families: Bools) -> tuple[Mesh, Ints]:
    cells = mesh.cells
    merging = np.append(families, False)[cells.parent]
    stays = ~merging | (cells.birth == 0)
    rows = np.where(merging, mesh.num_cells + cells.parent, np.arange(mesh.num_cells))[stays]
    leaves, ancestors = cells.joined(mesh.ancestors)[rows], mesh.ancestors[~families]
    renumbered = np.append(np.cumsum(~families) - 1, -1)
    merged = replace(
        mesh,
        cells=replace(leaves, parent=renumbered[leaves.parent]),
        ancestors=replace(ancestors, parent=renumbered[ancestors.parent]),
    )
    return merged, np.cumsum(stays) - 1


def _child_vertices(mesh: Mesh, parents: Ints) -> tuple[Ints, Ints]:
    """Number the children's vertices so that neighbours agree, in any orientation.

    A new vertex is the centre of an edge, a face or the cell. It is known by the ends of the
    diagonal from that entity's lowest vertex.
    """
    reference, vertices = mesh.reference, mesh.cells.vertices[parents]
    points = reference.children.reshape(-1, reference.dim)
    spans = reference.vertex_weights(points) > 0
    lowest = np.where(spans, vertices[:, None, :], np.iinfo(np.int64).max).argmin(axis=2)
    opposite_points = 2 * points - reference.vertices[lowest]
    opposite = (opposite_points[:, :, None] == reference.vertices).all(axis=3).argmax(axis=2)
    rows = np.arange(len(parents))[:, None]
    low, high = vertices[rows, lowest].ravel(), vertices[rows, opposite].ravel()

    table = mesh.midpoints
    is_midpoint = low != high
    keys, which = np.unique(low[is_midpoint] << 32 | high[is_midpoint], return_inverse=True)
    position = find(keys, table[:, 0] << 32 | table[:, 1])
    fresh = keys[position < 0]
    position[position < 0] = len(table) + np.arange(len(fresh))
    next_vertex = 1 + (table[-1, 2] if len(table) else mesh.cells.vertices.max())
    numbers = next_vertex + np.arange(len(fresh))
    table = np.concatenate([table, np.column_stack([fresh >> 32, fresh & 0xFFFFFFFF, numbers])])
    low[is_midpoint] = table[position[which], 2]
    return low.reshape(-1, len(reference.vertices)), table
