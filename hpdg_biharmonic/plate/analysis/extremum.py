"""Finds the peaks of fields, which seldom lie at a node."""

from collections.abc import Callable

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell
from hpdg_biharmonic.plate.analysis.fields import Fields

_CANDIDATE_CELLS = 16
# A search doubles a step that gains twice running, and shrinks one that fails by this factor.
_SHRINKAGE, _FINEST, _MOST_ROUNDS = 0.25, 1e-6, 40
# A search whose step has shrunk to this share of the first is at a crease or a barrier, if any.
_CLOSE = 1 / 16
_ALL_AROUND = np.append(0, np.exp(2j * np.pi * np.arange(48) / 48)).view(float).reshape(-1, 2)

type Height = Callable[[Ints, Floats], Floats]


def climb(
    height: Height,
    reference: ReferenceCell,
    starts: Floats,
    step: float,
    tolerance: float,
    *,
    follows_barriers: bool = True,
) -> tuple[Floats, Floats]:
    """The peak near each of some reference points, and its height, by a pattern search.

    Args:
        height: The height for some of the searches, by their numbers, at reference points.
        reference: The cell that they stay in.
        starts: Where they start.
        step: The first step.
        tolerance: A search ends when all its steps lead down by less than this share.
        follows_barriers: Whether a search goes on along a region whose height is −∞.
    """
    stencil = np.indices((3,) * reference.dim).reshape(reference.dim, -1).T - 1.0
    if reference.is_simplex:  # Steps along the slanted face must stay on it.
        stencil = stencil[abs(stencil.sum(axis=1)) <= 1]
    stencil = stencil[np.argsort(abs(stencil).sum(axis=1), kind="stable")]
    best, tops, steps = _searched(
        height, reference, starts, stencil, step, tolerance, follows_barriers=follows_barriers
    )
    # A smooth peak is level much sooner. These are on a crease, as Wood–Armer moments have, and
    # only a step almost along that leads up.
    (stuck,) = np.nonzero(
        _is_inside(reference, best, steps) & (steps < 0.1 * tolerance**0.5 * step)
    )
    if len(stuck) and reference.dim == 2:
        best[stuck], tops[stuck], _ = _searched(
            lambda rows, points: height(stuck[rows], points),
            *(reference, best[stuck], _ALL_AROUND, _CLOSE * step, tolerance),
        )
    return best, tops


def _searched(
    height: Height,
    reference: ReferenceCell,
    starts: Floats,
    stencil: Floats,
    step: float,
    tolerance: float,
    *,
    follows_barriers: bool = True,
) -> tuple[Floats, Floats, Floats]:
    """The same with one stencil, whose first point is its middle; and the last steps."""
    best, guesses, steps = starts.copy(), starts.copy(), np.full(len(starts), step)
    tops, rows = np.empty(len(starts)), np.arange(len(starts))
    was_walking = np.zeros(len(starts), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        around = best[rows, None] + steps[rows, None, None] * stencil
        trials = reference.clipped(np.concatenate([around, guesses[rows, None]], axis=1))
        heights = height(rows.repeat(trials.shape[1]), trials.reshape(-1, reference.dim))
        heights = heights.reshape(len(rows), -1)
        offsets = (trials[:, :-1] - best[rows, None]) / steps[rows, None, None]
        guesses[rows] = best[rows] + steps[rows, None] * _apexes(offsets, heights[:, :-1])
        gives_up = np.zeros(len(rows), dtype=bool)
        if not follows_barriers:
            is_blocked = np.isinf(heights[:, :-1]).any(axis=1) & (steps[rows] <= _CLOSE * step)
            gives_up = is_blocked & _is_inside(reference, best[rows], steps[rows])
        winners = heights.argmax(axis=1)
        best[rows], tops[rows] = trials[np.arange(len(rows)), winners], heights.max(axis=1)
        has_walked = (winners < len(stencil)) & ~np.isclose(heights[:, 0], tops[rows], 1e-13, 0)
        steps[rows] *= np.where(has_walked, 1 + was_walking[rows], _SHRINKAGE)
        was_walking[rows], steps = has_walked, steps.clip(max=step)
        lowest = np.where(np.isfinite(heights), heights, np.inf)[:, :-1].min(axis=1)
        is_level = ~has_walked & (lowest >= tops[rows] - tolerance * abs(tops[rows]))
        rows = rows[~is_level & ~gives_up & (steps[rows] >= _FINEST * step)]
        if len(rows) == 0:
            break
    return best, tops, steps


def _is_inside(reference: ReferenceCell, points: Floats, steps: Floats) -> Bools:
    """Whether each point is more than its step from all faces."""
    return reference.beyond_faces(points).max(axis=1) < -steps


def _apexes(points: Floats, heights: Floats) -> Floats:
    """Where the quadratics through some heights are level. Steps alone stall on a narrow ridge."""
    dim, heights = points.shape[2], np.where(np.isfinite(heights), heights, 0)
    rises = heights - heights[:, :1]
    rises /= abs(rises).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    products = (points[..., None] * points[..., None, :]).reshape(*points.shape[:2], -1)
    terms = np.linalg.pinv(np.concatenate([points, products / 2], axis=2), 1e-8) @ rises[..., None]
    return -(np.linalg.pinv(terms[:, dim:].reshape(-1, dim, dim)) @ terms[:, :dim])[..., 0]


def largest_deflection(fields: Fields) -> tuple[float, Floats]:
    """The deflection of the largest magnitude, and its point. Collective."""
    mesh, divisions = fields.mesh, int(fields.space.degrees.max()) + 2
    lattice = mesh.reference.lattice(divisions)
    sampled = abs(fields.on_cells("deflection", np.arange(mesh.num_cells), lattice))
    # Between samples a cell can rise above its best one by a share of its own spread.
    promise = sampled.max(axis=1) + np.ptp(sampled, axis=1) / divisions
    cells = np.argsort(-promise, kind="stable")[:_CANDIDATE_CELLS]
    cells = cells[promise[cells] >= sampled.max()]
    # A ridge may have one peak within a cell, and another where it meets a face.
    on_faces = mesh.reference.beyond_faces(lattice).T > -1e-12
    parts = np.vstack([~on_faces.any(axis=0), on_faces])
    starts = np.where(parts, sampled[cells, None], -np.inf).argmax(axis=2)
    cells, starts = np.divmod(np.unique(cells[:, None] * len(lattice) + starts), len(lattice))
    best, heights = climb(
        lambda rows, points: abs(fields.within("deflection", cells[rows], points)),
        *(mesh.reference, lattice[starts], 1 / divisions, 1e-13),
    )
    cells, best = cells[heights.argmax(), None], best[heights.argmax(), None]
    return float(fields.within("deflection", cells, best)[0]), mesh.cells[cells].points(best)[0, 0]
