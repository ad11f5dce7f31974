"""The moment and the shear force that cross a line in 2D, such that statics holds on each side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import Curve, onto
from hpdg_biharmonic.geometry.figures import path_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import search
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, SAFETY, Comparison
from hpdg_biharmonic.plate.results.cuts import Cut, cut_along, extrapolated, is_in, stops_between
from hpdg_biharmonic.plate.results.detours import HAIR, around, beside
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.results.records import Resultants, Section
from hpdg_biharmonic.plate.singularities.points import (
    NO_LIMIT,
    Singularity,
    patch_radius,
    singularities,
)

SIDES = {"left": -1, "right": 1}
# The radii of the detours around a point, as shares of that of its first cells. A line gets them if
# it comes within the last share.
_RADII, _NEAR = np.array([0.48, 0.29, 0.16]), 0.08
# The least jump that counts, as a share of the usual resultant: with bars, and without.
_LEAST_JUMP, _EVIDENT_JUMP = 1e-6, 0.05


class _Side(NamedTuple):
    """The path on one side of a line, and the paths for its shear force, if that has a limit."""

    path: Floats
    detours: list[Floats]


def check_section(mesh: Mesh, name: str, along: npt.ArrayLike) -> list[Curve]:
    """The sides of a polyline, which must be straight and cross the plate."""
    what = f"the section {name!r}"
    if mesh.dim != 2:
        raise InputError(f"{what} is supported in 2D only")
    sides = path_of(along, what)
    if any(side.turning for side in sides):
        raise InputError(f"{what} must have straight sides")
    for side in sides:
        stops = stops_between(mesh, side.at(0), side.at(1))
        if not is_in(mesh, (stops[:-1] + stops[1:]) / 2).any():
            raise InputError(f"{what} at {format_point(side.at(0.5))} is outside the plate")
    return sides


def rough_points_near(model: Model, sides: Sequence[Curve]) -> list[Singularity]:
    """The singular points that a polyline takes a detour around."""
    rough = [each for each in singularities(model) if each.exponent <= NO_LIMIT]
    distances = onto(sides, np.reshape([each.point for each in rough], (-1, 2)))[1]
    return [
        each
        for each, distance in zip(rough, distances, strict=True)
        if distance < _NEAR * patch_radius(model, each.point)
    ]


def crossed_cells(model: Model, mesh: Mesh, sides: Sequence[Curve]) -> Ints:
    """The cells of a refinement from which the shear force across a polyline is taken."""
    paths = [path for side in SIDES.values() for path in _paths(model, tuple(sides), side).detours]
    return np.concatenate([np.empty(0, np.int64), *(cut_along(mesh, p, 0).cells for p in paths)])


def section(pair: Comparison, sides: Sequence[Curve]) -> Section:
    """The record of a polyline. Its normal points to the right, and the moment sags if positive."""
    discrete, key = pair.fine.discrete, tuple(sides)
    lengths = {name: _cuts(discrete, key, side)[0].length for name, side in SIDES.items()}
    # Along an edge only one side has a plate.
    longest = max(lengths.values())
    found = {
        name: Resultants(moment=_moment(pair, key, side), shear=_shear(pair, key, side))
        for name, side in SIDES.items()
        if lengths[name] > 1e-4 * longest
    }
    moment, moment_jumps = _merged([each["moment"] for each in found.values()], pair, longest)
    shear, shear_jumps = _merged([each["shear"] for each in found.values()], pair, 1)
    record = Section(
        moment=moment, shear=shear, length=_length(discrete, sides), along=list(_corners(key))
    )
    if moment_jumps or shear_jumps:
        record["sides"] = found
    return record


def _merged(readings: list[Reading], pair: Comparison, length: float) -> tuple[Reading, bool]:
    """One reading for both sides, and whether they differ. Then the larger magnitude counts."""
    if len(readings) == 1:
        return readings[0], False
    a, b = sorted(readings, key=lambda each: (each.has_limit, -abs(float(each))))
    if not a.has_limit:
        return a, b.has_limit
    usual = length * pair.root_mean_square("moments") + abs(float(a))
    bars = _EVIDENT_JUMP * usual if a.error is None or b.error is None else a.error + b.error
    if abs(float(a) - float(b)) > bars + _LEAST_JUMP * usual:
        return a, True
    error = None if a.error is None or b.error is None else max(a.error, b.error)
    return replace(a, value=(a.value + b.value) / 2, error=error), False


def _moment(pair: Comparison, sides: tuple[Curve, ...], side: int) -> Reading:
    def shares(solution: Solution) -> Floats:
        cut = _cuts(solution.discrete, sides, side)[0]
        return _by_root(solution, cut.cells, cut.moments(solution))

    (fine, coarse), gap, weakest = pair.both(shares), None, None
    if coarse is not None and pair.coarse is not None:
        gap, weakest = _gap(fine - coarse), _weakest(pair.fine, pair.coarse, sides, side)
    return pair.reading("section moment", fine.sum(), gap, point=weakest)


def _shear(pair: Comparison, sides: tuple[Curve, ...], side: int) -> Reading:
    straight, *detours = _cuts(pair.fine.discrete, sides, side)
    if not detours:
        return pair.reading(
            "section shear", straight.shears(pair.fine)[1].sum(), None, has_limit=False
        )

    def shares(solution: Solution) -> Floats:
        cuts = _cuts(solution.discrete, sides, side)[1:]
        return np.array([_by_root(solution, *cut.shears(solution)) for cut in cuts])

    # The load within a detour goes with its area, and that on lines with its radius.
    (fine, coarse), best, other = pair.both(shares), np.ones(1), np.ones(1)
    if len(detours) > 1:
        best, other = (np.linalg.inv(np.power.outer(_RADII, p))[0] for p in ([0, 1, 2], [0, 1, 3]))
        if _is_plain(pair.fine.discrete.model, sides, detours):
            best = np.linalg.pinv(np.power.outer(_RADII, [0, 2]))[0]
            other = np.linalg.inv(np.power.outer(_RADII, [0, 2, 3]))[0]
    gap = None
    if coarse is not None and pair.coarse is not None:
        gap = _gap(best @ (fine - coarse)) + abs((best - other) @ fine.sum(axis=1)) / SAFETY
        gap += _unresolved(pair.coarse, _cuts(pair.coarse.discrete, sides, side)[-1])
    return pair.reading("section shear", float(best @ fine.sum(axis=1)), gap)


def _is_plain(model: Model, sides: Sequence[Curve], detours: list[Cut]) -> bool:
    """Whether the line runs right through its singular points, and no force acts on lines there."""
    near = np.array([each.point for each in rough_points_near(model, sides)])
    lines = [model.markers.lines[tag] for tag in np.unique(detours[0].gates.tags)]
    has_forces = any(line.others or 0 < line.grip.deflection < np.inf for line in lines)
    return (
        not has_forces
        and float(onto(sides, near)[1].max()) < 10 * HAIR * model.roots.geometry.extent
    )


def _gap(differences: Floats) -> float:
    return float(max(abs(differences.sum()), ACCIDENT * abs(differences).sum()))


def _by_root(solution: Solution, cells: Ints, shares: Floats) -> Floats:
    return np.bincount(
        solution.mesh.cells.root[cells], shares, solution.discrete.model.roots.num_cells
    )


def _unresolved(solution: Solution, cut: Cut) -> float:
    """The force in the cells that touch a singular point, of which no digit can be trusted."""
    rough = [p.point for p in singularities(solution.discrete.model) if p.exponent <= NO_LIMIT]
    by_cell = np.bincount(*cut.shears(solution), solution.num_cells)
    return float(abs(by_cell[search(solution.mesh, np.reshape(rough, (-1, 2))).cells]).sum())


def _weakest(fine: Solution, coarse: Solution, sides: tuple[Curve, ...], side: int) -> Floats:
    """A point in the cell of the poorer solution that changes the moment most."""
    cut = _cuts(fine.discrete, sides, side)[0]
    hits = search(coarse.mesh, cut.points)
    rows = np.unique(hits.points, return_index=True)[1]
    points, cells = hits.points[rows], hits.cells[rows]
    poorer = cut._replace(
        cells=cells,
        coordinates=hits.coordinates[rows],
        normals=cut.normals[points],
        weights=cut.weights[points],
    )
    shares = cut.moments(fine)[points] - poorer.moments(coarse)
    worst = np.flatnonzero(cells == cells[abs(np.bincount(cells, shares))[cells].argmax()])
    return cut.points[points[worst[abs(shares[worst]).argmax()]]]


def _corners(sides: Sequence[Curve]) -> Floats:
    return np.array([*(side.at(0) for side in sides), sides[-1].at(1)])


def _length(discrete: DiscreteProblem, sides: Sequence[Curve]) -> float:
    roots = discrete.model.roots
    pieces = [
        each for side in sides for each in pairwise(stops_between(roots, side.at(0), side.at(1)))
    ]
    starts, ends = np.swapaxes(pieces, 0, 1)
    return float(lengths_of(ends - starts) @ is_in(roots, (starts + ends) / 2))


@lru_cache(maxsize=256)
def _cuts(discrete: DiscreteProblem, sides: tuple[Curve, ...], side: int) -> list[Cut]:
    """The rule on one side of a line, and then those for its shear force."""
    (path, detours), degree = _paths(discrete.model, sides, side), int(discrete.space.degrees.max())
    further = beside(discrete.model.roots, _corners(sides), 2 * side)
    straight = extrapolated(*(cut_along(discrete.mesh, each, degree) for each in (path, further)))
    return [
        straight,
        *(straight if d is path else cut_along(discrete.mesh, d, degree) for d in detours),
    ]


@lru_cache(maxsize=256)
def _paths(model: Model, sides: tuple[Curve, ...], side: int) -> _Side:
    roots, near = model.roots, rough_points_near(model, sides)
    path = beside(roots, _corners(sides), side)
    detours = [path] * (len(_RADII) if near else 1)
    for each in near:
        radii = _RADII * patch_radius(model, each.point)
        bent = [around(roots, d, each.point, r) for d, r in zip(detours, radii, strict=True)]
        detours = [d for d in bent if d is not None]
        if len(detours) < len(bent):
            return _Side(path, [])
        # The reaction of a rigid line has no integral up to its singular end.
        gates = cut_along(roots, detours[0], 0).gates
        places = roots.cells[gates.cells].points(gates.coordinates[:, None])[:, 0]
        is_on_arc = lengths_of(places - each.point) < 1.001 * radii[0]
        if model.markers.is_rigid(gates.tags[is_on_arc]).any():
            return _Side(path, [])
    return _Side(path, detours)
