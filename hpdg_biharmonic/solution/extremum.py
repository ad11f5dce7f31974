"""Finds the peaks of fields, which seldom lie at a node."""

from collections.abc import Callable

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.meshes.reference import ReferenceCell
from hpdg_biharmonic.solution.fields import Fields

_CANDIDATE_CELLS = 16


def climb(
    height: Callable[[Ints, Floats], Floats],
    reference: ReferenceCell,
    starts: Floats,
    step: float,
    finest: float,
) -> tuple[Floats, Floats]:
    """The peak near each of some reference points, and its height, by a pattern search.

    Args:
        height: The height for some of the searches, by their numbers, at reference points.
        reference: The cell that they stay in.
        starts: Where they start.
        step: The first step.
        finest: The last step.
    """
    stencil = np.indices((3,) * reference.dim).reshape(reference.dim, -1).T - 1.0
    if reference.is_simplex:  # Steps along the slanted face must stay on it.
        stencil = stencil[abs(stencil.sum(axis=1)) <= 1]
    best, rows = starts, np.arange(len(starts))
    while True:
        trials = reference.clipped(best[:, None] + step * stencil)
        heights = height(rows.repeat(len(stencil)), trials.reshape(-1, reference.dim))
        heights = heights.reshape(len(rows), -1)
        best, step = trials[rows, heights.argmax(axis=1)], 0.58 * step
        if step < finest:
            return best, heights.max(axis=1)


def largest_deflection(fields: Fields) -> tuple[float, Floats]:
    """The deflection of the largest magnitude, and its point. Collective."""
    mesh, divisions = fields.mesh, int(fields.space.degrees.max()) + 2
    lattice = mesh.reference.lattice(divisions)
    sampled = abs(fields.on_cells("deflection", np.arange(mesh.num_cells), lattice))
    # Between samples a cell can rise above its best one by a share of its own spread.
    promise = sampled.max(axis=1) + np.ptp(sampled, axis=1) / divisions
    cells = np.argsort(-promise, kind="stable")[:_CANDIDATE_CELLS]
    cells = cells[promise[cells] >= sampled.max()]
    best, heights = climb(
        lambda rows, points: abs(fields.within("deflection", cells[rows], points)),
        *(mesh.reference, lattice[sampled[cells].argmax(axis=1)], 1 / divisions, 1e-7),
    )
    cells, best = cells[heights.argmax(), None], best[heights.argmax(), None]
    return float(fields.within("deflection", cells, best)[0]), mesh.cells[cells].points(best)[0, 0]
