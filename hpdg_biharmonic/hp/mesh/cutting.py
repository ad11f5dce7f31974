"""Cuts triangles at given points of their edges, which makes thin cells and no hanging nodes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.mesh.mesh import Mesh

type _Corner = tuple[int, Floats]


def cut_edges(mesh: Mesh, edges: Ints, shares: Floats) -> Mesh:
    """The mesh with a new vertex on some edges, at a share of the way from its first end."""
    if len(edges) == 0:
        return mesh
    # Only a dyadic point is known exactly to lie on its face.
    shares, first = np.round(shares * 2**30) / 2**30, mesh.cells.vertices.max() + 1
    cuts: dict[tuple[int, int], tuple[int, float]] = {}
    for (a, b), share in zip(edges.tolist(), shares.tolist(), strict=True):
        if (a, b) not in cuts:
            vertex = first + len(cuts) // 2
            cuts |= {(a, b): (vertex, share), (b, a): (vertex, 1 - share)}

    def pieces(corners: list[_Corner]) -> Iterator[list[_Corner]]:
        for i in range(3):
            (a, x), (b, y), rest = corners[i], corners[i - 2], corners[i - 1]
            if (a, b) in cuts:
                middle = cuts[a, b][0], x + cuts[a, b][1] * (y - x)
                yield from pieces([(a, x), middle, rest])
                yield from pieces([middle, (b, y), rest])
                return
        yield corners

    found = [
        (cell, *zip(*piece, strict=True))
        for cell, vertices in enumerate(mesh.cells.vertices.tolist())
        for piece in pieces(list(zip(vertices, mesh.reference.vertices, strict=True)))
    ]
    origin, vertices, corners = map(np.array, zip(*found, strict=True))
    return replace(mesh, cells=mesh.cells[origin].subcells(corners, vertices), is_source=False)
