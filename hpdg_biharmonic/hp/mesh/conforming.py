"""Refinement of triangles and tetrahedra without hanging nodes, by `dolfinx.mesh.refine`."""

from dataclasses import replace
from itertools import combinations_with_replacement

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Bools, Ints
from hpdg_biharmonic.hp.mesh.export import serial_mesh
from hpdg_biharmonic.hp.mesh.mesh import Mesh


def refine(mesh: Mesh, marked: Bools) -> tuple[Mesh, Ints]:
    """Halve every edge of the marked cells, and as many more as conformity needs.

    Each rank refines its own whole copy. DOLFINx breaks ties between edges of equal length by
    their numbers, so refining a distributed mesh would let the result depend on the ranks.

    Returns:
        The new mesh, and for each of its cells the old cell that holds it.
    """
    coarse = serial_mesh(mesh)
    cell_of = np.asarray(coarse.topology.original_cell_index)
    coarse.topology.create_entities(1)
    coarse.topology.create_connectivity(mesh.dim, 1)
    local_marked = np.flatnonzero(marked[cell_of]).astype(np.int32)
    edges = dolfinx.mesh.compute_incident_entities(coarse.topology, local_marked, mesh.dim, 1)
    fine, parents, _ = dolfinx.mesh.refine(coarse, edges, partitioner=None)

    # DOLFINx lists parents in the order of creation, not in that of the new cells.
    origin = cell_of[parents[fine.topology.original_cell_index]]
    order = np.argsort(origin, kind="stable")
    origin, vertices = origin[order], fine.geometry.dofmaps[0][order].astype(np.int64)

    # Every vertex of a child is a vertex of the parent or the midpoint of an edge.
    ends = np.array(list(combinations_with_replacement(range(mesh.dim + 1), 2)))
    candidates = coarse.geometry.x[coarse.geometry.dofmaps[0][np.argsort(cell_of)]]
    candidates = candidates[:, ends].mean(axis=2)[origin]
    distances = abs(fine.geometry.x[vertices][:, :, None] - candidates[:, None]).max(axis=3)
    corners = mesh.reference.vertices[ends].mean(axis=1)[distances.argmin(axis=2)]
    cells = mesh.cells[origin].subcells(corners, vertices)
    return replace(mesh, cells=cells, is_source=False), origin
