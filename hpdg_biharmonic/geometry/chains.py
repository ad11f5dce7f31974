"""Strings the faces of a 2D mesh together, and tells where such a string is straight or bent."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, cross, lengths_of
from hpdg_biharmonic.geometry.bending import off_chord
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.faces import face_keys


@dataclass(frozen=True)
class Chain:
    """Faces that follow each other. On the boundary they have the plate on their left.

    Attributes:
        faces: Each as a number among the faces of all cells.
        ends: The vertices at its start and its end.
        nodes: Its nodes, with axes (face, node, x).
    """

    faces: Ints
    ends: Ints
    nodes: Floats

    def __len__(self) -> int:
        return len(self.faces)

    def __getitem__(self, rows: Ints | slice) -> "Chain":
        return Chain(self.faces[rows], self.ends[rows], self.nodes[rows])

    @property
    def is_closed(self) -> bool:
        """Whether it ends where it starts."""
        return bool(self.ends[0, 0] == self.ends[-1, 1])

    @cached_property
    def points(self) -> Floats:
        """All nodes in their order, each once."""
        return np.concatenate([self.nodes[:, :-1].reshape(-1, 2), self.nodes[-1:, -1]])

    @cached_property
    def chords(self) -> Floats:
        """From the start of each face to its end."""
        return self.nodes[:, -1] - self.nodes[:, 0]

    @cached_property
    def tangents(self) -> Floats:
        """The direction at the two ends of each face, with axes (face, end, x)."""
        stations = np.linspace(-1, 1, self.nodes.shape[1])
        powers = np.arange(len(stations))
        slopes = powers * np.array([[-1.0], [1.0]]) ** (powers - 1)
        weights = slopes @ np.linalg.inv(np.vander(stations, increasing=True))
        return weights @ (self.nodes - self.nodes[:, :1])

    @cached_property
    def kinks(self) -> Floats:
        """The angle by which it turns at the start of each face. At an open end that is π."""
        kinks = angles_between(np.roll(self.tangents[:, 1], 1, axis=0), self.tangents[:, 0])
        kinks[0] = kinks[0] if self.is_closed else np.pi
        return kinks

    def bulges(self) -> Floats:
        """How far the nodes of each face lie from its chord."""
        return abs(cross(off_chord(self.nodes), self.chords[:, None])).max(axis=1) / lengths_of(
            self.chords
        )

    def is_flat(self, slack: float) -> Bools:
        """Whether the start of each face lies on the line between its two neighbours."""
        lengths = lengths_of(self.chords)
        return abs(self.kinks) / (1 / lengths + 1 / np.roll(lengths, 1)) <= slack

    def cut(self, at_starts: Bools) -> Iterator["Chain"]:
        """The pieces between the starts of some faces."""
        starts = np.flatnonzero(at_starts)
        if not self.is_closed or len(starts) == 0:
            starts = np.union1d(starts, [0]).astype(np.int64)
        rows = np.roll(np.arange(len(self)), -starts[0])
        return (self[part] for part in np.split(rows, starts[1:] - starts[0]))


def angles_between(first: Floats, second: Floats) -> Floats:
    """The signed angle from each vector to another."""
    return np.arctan2(cross(first, second), (first * second).sum(axis=-1))


def chains_of(mesh: Mesh, chosen: Bools) -> list[Chain]:
    """The chains of some faces of each cell. They end where they branch."""
    reference, ends = mesh.reference, mesh.cells.face_vertices
    faces = np.flatnonzero(chosen)
    faces = faces[np.sort(np.unique(face_keys(ends[faces]), return_index=True)[1])]
    cells, local = np.divmod(faces, len(reference.faces))
    relative = mesh.face_points(np.linspace(0, 1, mesh.cells.order + 1))[cells, local]
    ends, nodes = ends[faces], mesh.cells.nodes[cells, :1] + relative
    nodes[:, [0, -1]] = mesh.cells.nodes[cells[:, None], reference.faces[local]]
    turns = np.linalg.det(reference.vertices[reference.faces] - reference.centre)
    is_backward = turns[local] * mesh.geometry.determinants[cells] < 0
    ends[is_backward], nodes[is_backward] = ends[is_backward, ::-1], nodes[is_backward, ::-1]

    kinds = mesh.cells.on_boundary.ravel()[faces] * 1
    at_vertex: dict[int, list[int]] = {}
    for row, pair in enumerate(ends.tolist()):
        for vertex in pair:
            at_vertex.setdefault(vertex, []).append(row)
    passes = {v: two for v, two in at_vertex.items() if len(two) == 2 and np.ptp(kinds[two]) == 0}

    chains, is_taken = [], np.zeros(len(faces), dtype=bool)

    def onward(row: int, end: int) -> Iterator[int]:
        while (vertex := ends[row, end]) in passes and not is_taken[
            row := sum(passes[vertex]) - row
        ]:
            if ends[row, end] == vertex:
                ends[row], nodes[row] = ends[row, ::-1].copy(), nodes[row, ::-1].copy()
            is_taken[row] = True
            yield row

    for first in range(len(faces)):
        if not is_taken[first]:
            is_taken[first] = True
            rows = [first, *onward(first, 1)]
            rows = [*reversed(list(onward(first, 0))), *rows]
            chains.append(Chain(faces[rows], ends[rows], nodes[rows]))
    return chains


def looks_curved(chain: Chain, slack: float, sharpest: float, fewest: int) -> Bools:
    """Which straight faces seem to stand for a curve: those between a run of gentle kinks.

    Args:
        chain: The faces.
        slack: The error of the coordinates.
        sharpest: The largest kink of a curve, in degrees.
        fewest: The fewest kinks in a row that make one.
    """
    lengths, is_flat = lengths_of(chain.chords), chain.is_flat(slack)
    is_gentle = ~is_flat & (abs(chain.kinks) <= np.radians(sharpest))
    # A face much longer than the next, or one with a flat end, belongs to a straight side.
    beside = [np.where(np.roll(is_gentle, i - 1), np.roll(lengths, 2 * i - 1), 0) for i in (0, 1)]
    is_bent = (lengths < 2.5 * np.maximum(*beside)) & ~is_flat & ~np.roll(is_flat, -1)
    joins = is_gentle & is_bent & np.roll(is_bent, 1)
    run = np.cumsum(~joins)
    run[run == 0] = run[-1]
    return is_bent & (np.bincount(run, joins)[run] >= fewest)
