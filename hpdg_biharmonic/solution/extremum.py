"""Finds the largest deflection, which seldom lies at a node."""

import basix
import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.meshes.locate import Hits
from hpdg_biharmonic.solution.fields import Fields

_CANDIDATE_CELLS = 32
_FINEST_STEP = 1e-8


def largest_deflection(fields: Fields) -> tuple[float, Floats]:
    """The deflection of the largest magnitude, and its point. Collective."""
    mesh, reference = fields.mesh, fields.mesh.reference
    divisions = int(fields.space.degrees.max()) + 2
    lattice = basix.create_lattice(
        reference.basix_type, divisions, basix.LatticeType.equispaced, True
    )
    sampled = abs(fields.on_cells("deflection", np.arange(mesh.num_cells), lattice))
    # Between samples a cell can rise above its best one by a share of its own spread.
    promise = sampled.max(axis=1) + np.ptp(sampled, axis=1) / divisions
    cells = np.argsort(-promise, kind="stable")[:_CANDIDATE_CELLS]
    best, rows = lattice[sampled[cells].argmax(axis=1)], np.arange(len(cells))

    stencil = np.indices((5,) * mesh.dim).reshape(mesh.dim, -1).T / 2 - 1
    trial_cells, step = cells.repeat(len(stencil)), 1 / divisions
    while step > _FINEST_STEP:
        trials = (best[:, None] + step * stencil).clip(0, 1)
        if reference.is_simplex:
            trials /= np.maximum(trials.sum(axis=2, keepdims=True), 1)
        flat = trials.reshape(-1, mesh.dim)
        hits = Hits(np.arange(len(flat)), trial_cells, flat, reference.beyond_faces(flat) == 0)
        values = fields.at("deflection", hits).reshape(len(cells), -1)
        choice = abs(values).argmax(axis=1)
        best, peaks, step = trials[rows, choice], values[rows, choice], 0.6 * step
    winner = abs(peaks).argmax()
    return float(peaks[winner]), mesh.cells[cells].points(best[:, None])[winner, 0]
