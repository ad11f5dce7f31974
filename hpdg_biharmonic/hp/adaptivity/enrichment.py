"""Spaces that are graded toward vertices, and the richer space that a solution is checked in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import Grading, Lineage, Marks
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.adaptivity.round_off import highest_degrees
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space.space import MAX_DEGREE

# Symmetry often empties every other degree, so one more could change nothing.
MORE_DEGREES = 2
# The power of h that is assumed at a singular vertex where it is unknown, or only roughly seen.
LEAST_DECAY = 0.25
_MOST_LEVELS = 40


def graded_marks(
    vertices: Ints,
    levels_by_vertex: Ints,
    degrees: Ints,
    ring_degree: Callable[[Ints, Floats], Ints],
) -> Marks:
    """Marks that add levels toward some vertices.

    Args:
        vertices: Those of each cell. A cell is graded toward the one that has the most levels.
        levels_by_vertex: The levels.
        degrees: The new degree of each cell.
        ring_degree: That of a ring, from the cell's degree and the share of the levels above it.
    """
    wanted = levels_by_vertex[vertices]
    levels, depths = wanted.max(axis=1), np.arange(wanted.max(initial=1))
    rings = ring_degree(degrees[:, None], depths / np.maximum(levels, 1)[:, None])
    innermost = np.where(levels > 0, ring_degree(degrees, np.ones(len(degrees))), degrees)
    return Marks(levels > 0, innermost, grading=Grading(levels, wanted.argmax(axis=1), rings))


def halving_levels(decays: Floats) -> Ints:
    """The levels that halve an error which falls like h^decay. None where the decay is zero."""
    levels = np.ceil(1 / np.where(decays > 0, decays, np.inf) - 1e-3)
    return levels.clip(0, _MOST_LEVELS).astype(np.int64)


def trusted_decays(seen: Floats, dim: int) -> Floats:
    """The decays to enrich by, from those that a strategy saw. In 3D one level is all that fits."""
    return np.where(seen > 0, np.maximum(seen, LEAST_DECAY) if dim == 2 else 1, 0)


def enriched(
    mesh: Mesh, degrees: Ints, levels_by_vertex: Ints, room: Ints
) -> tuple[Mesh, Ints, Lineage]:
    """A space with more degrees and more levels. A cell that can take no more degrees is split."""
    highest = np.minimum(highest_degrees(mesh) + MORE_DEGREES, MAX_DEGREE[mesh.dim])
    is_capped = degrees + MORE_DEGREES > highest
    # At a weak singularity the error falls like a power of p, so a high degree needs more.
    raised = np.minimum(degrees + np.maximum(MORE_DEGREES, degrees // 4), highest)
    richer = np.where(is_capped, degrees, raised)

    def ring_degree(outer: Ints, share: Floats) -> Ints:
        return np.broadcast_to(outer, share.shape)

    marks = graded_marks(mesh.cells.vertices, levels_by_vertex, richer, ring_degree)
    return refine(mesh, replace(marks, split=marks.split | is_capped), room, hanging_nodes=True)
