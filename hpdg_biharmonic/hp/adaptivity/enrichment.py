"""The richer space that a solution is checked in."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import Lineage, Marks
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.adaptivity.round_off import highest_degrees
from hpdg_biharmonic.hp.adaptivity.smoothness import noted_decays
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space.space import MAX_DEGREE

_MOST_LEVELS = 40


class RicherSpace:
    """Plans the space that a solution is checked in: more degrees, and levels at singular vertices.

    Attributes:
        decays: By vertex, the power of h at which the error falls there, or zero if it is smooth.
            It starts as what the strategy has seen, and a problem may add what it knows.
        least_levels: By vertex, the levels that it gets in any case.
    """

    # Symmetry often empties every other degree, so one more could change nothing.
    MORE_DEGREES = 2
    # The power of h that is assumed at a singular vertex where it is unknown, or only roughly seen.
    LEAST_DECAY = 0.25

    def __init__(self, mesh: Mesh, degrees: Ints, lineage: Lineage) -> None:
        self._mesh, self._degrees = mesh, degrees
        seen = noted_decays(lineage, mesh.cells.vertices)
        # In 3D one level is all that fits.
        trusted = np.maximum(seen, self.LEAST_DECAY) if mesh.dim == 2 else 1
        self.decays: Floats = np.where(seen > 0, trusted, 0.0)
        self.least_levels: Ints = np.zeros(len(seen), dtype=np.int64)

    @property
    def levels(self) -> Ints:
        """By vertex, the levels that halve the error that comes from it."""
        halving = np.ceil(1 / np.where(self.decays > 0, self.decays, np.inf) - 1e-3)
        return np.maximum(halving.clip(0, _MOST_LEVELS).astype(np.int64), self.least_levels)

    def build(self, room: Ints) -> tuple[Mesh, Ints, Lineage]:
        """Its mesh, its degrees and its lineage. A cell that can take no more degrees is split."""
        mesh, degrees, more = self._mesh, self._degrees, self.MORE_DEGREES
        highest = np.minimum(highest_degrees(mesh) + more, MAX_DEGREE[mesh.dim])
        is_capped = degrees + more > highest
        # At a weak singularity the error falls like a power of p, so a high degree needs more.
        raised = np.minimum(degrees + np.maximum(more, degrees // 4), highest)
        richer = np.where(is_capped, degrees, raised)

        def ring_degree(outer: Ints, share: Floats) -> Ints:
            return np.broadcast_to(outer, share.shape)

        marks = Marks.graded(mesh.cells.vertices, self.levels, richer, ring_degree)
        return refine(mesh, replace(marks, split=marks.split | is_capped), room, hanging_nodes=True)
