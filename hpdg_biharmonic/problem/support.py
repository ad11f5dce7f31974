"""Checks that the edges hold the plate."""

import numpy as np

from hpdg_biharmonic.arrays import format_point, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.faces import placement_corners
from hpdg_biharmonic.problem.conditions import Condition


def check_held(mesh: Mesh, conditions: list[Condition]) -> None:
    """Raise an InputError if the plate, or a part of it, can move without bending."""
    faces = mesh.boundary
    kinds = np.array([condition.kind for condition in conditions])[faces.tags]
    if (kinds != "free").all():
        return
    if mesh.dim == 3:
        raise InputError("free faces are not supported in 3D; clamp or support every face")
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs, cells = mesh.interior.cells, faces.cells[:, 0]
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(mesh.num_cells,) * 2)
    parts, part_of = connected_components(graph, directed=False)
    ends = placement_corners(faces.placements[:, 0], 2)
    samples = np.array([[1, 0], [0.7, 0.3], [0, 1]]) @ ends
    points = mesh.cells[cells].points(samples)
    for _, rows in groups(part_of[cells]):
        held = points[rows[kinds[rows] != "free"]].reshape(-1, 2)
        if (kinds[rows] == "clamped").any():
            continue
        if len(held) and np.linalg.matrix_rank(held - held[0], rtol=1e-7) == 2:
            continue
        where = format_point(mesh.cells.nodes[cells[rows[0]]].mean(axis=0))
        what = "the plate" if parts == 1 else f"the disconnected part of the plate at {where}"
        why = "its supports lie on one line" if len(held) else "all its edges are free"
        raise InputError(f"{what} can move rigidly: {why}; clamp an edge or support more of them")
