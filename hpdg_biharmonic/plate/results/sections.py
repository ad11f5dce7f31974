"""The moment and the shear force that cross a line in 2D, such that statics holds on each side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Bools, Floats, cross, format_point, lengths_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.geometry.figures import path_of
from hpdg_biharmonic.hp.evaluate import Cut, stops_along
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.results.beams import beam_forces
from hpdg_biharmonic.plate.results.error_bars import (
    LEAST_SHARE,
    Comparison,
    Neighbourhoods,
    bounded,
)
from hpdg_biharmonic.plate.results.reactions import reaction_changes
from hpdg_biharmonic.plate.results.readings import Reading, Resultants, Section, WeakPoints
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

SIDES = {"left": -1, "right": 1}
# Twice the value a hair beside a line, less that two hairs beside it, is the limit from that side.
_HAIRS = {1: 2, 2: -1}
# The least jump that counts, as a share of the usual resultant: with bars, and without.
_LEAST_JUMP, _EVIDENT_JUMP = 1e-6, 0.05
# A section is at a singular point within this share of the plate.
_AT_POINT = 2e-5

type _Line = tuple[Curve, ...]


def check_section(
    mesh: Mesh, name: str, along: npt.ArrayLike, noun: str = "section"
) -> list[Curve]:
    """The sides of a polyline, which must be straight and cross the plate."""
    what = f"the {noun} {name!r}"
    if mesh.dim != 2:
        raise InputError(f"{what} is supported in 2D only")
    sides = path_of(along, what)
    if any(side.turning for side in sides):
        raise InputError(f"{what} must have straight sides")
    for side in sides:
        stops = stops_along(mesh, _corners([side]))
        if not mesh.contains((stops[:-1] + stops[1:]) / 2).any():
            raise InputError(f"{what} at {format_point(side.at(0.5))} is outside the plate")
    return sides


def sections(pair: Comparison, lines: Mapping[str, Sequence[Curve]]) -> dict[str, Section]:
    """The record of each polyline, by name."""
    for solution in filter(None, (pair.fine, pair.coarse)) if lines else ():
        # The fluxes are evaluated once for all.
        hairs = [side * each for side in SIDES.values() for each in _HAIRS]
        cuts = [_cut(solution.discrete, tuple(line), n) for line in lines.values() for n in hairs]
        pair.solves.balances[solution.discrete].across(cuts, solution.state.factors)
    return {name: _section(pair, sides) for name, sides in lines.items()}


def bounded_section(loading: Loading, by_case: Sequence[Section]) -> Section:
    """A section of an envelope. If its resultants jump on it, the worse side counts."""
    plain = [Resultants(moment=each["moment"], shear=each["shear"]) for each in by_case]
    whole = Section(
        **bounded(loading, plain), length=by_case[0]["length"], along=by_case[0]["along"]
    )
    if not any("sides" in each for each in compress(by_case, loading.largest_factors)):
        return whole
    whole["sides"] = sides = {
        side: bounded(
            loading,
            [s.get("sides", {}).get(side, own) for s, own in zip(by_case, plain, strict=True)],
        )
        for side in SIDES
    }

    def badness(reading: Reading) -> tuple[bool, float]:
        return not reading.has_limit, loading.sign * float(reading)

    whole["moment"] = max((each["moment"] for each in sides.values()), key=badness)
    whole["shear"] = max((each["shear"] for each in sides.values()), key=badness)
    return whole


def shear_across(pair: Comparison, solution: Solution, cuts: Sequence[Cut]) -> list[float]:
    """The force across each of some cuts."""
    freed = pair.solves.balances[solution.discrete].across(cuts, solution.state.factors)
    return [force + _unfreed(solution, cut) for cut, (force, _) in zip(cuts, freed, strict=True)]


def _section(pair: Comparison, sides: Sequence[Curve]) -> Section:
    """The record of a polyline. Its normal points to the right, and the moment sags if positive."""
    discrete, line = pair.fine.discrete, tuple(sides)
    lengths = {name: _cut(discrete, line, side).weights.sum() for name, side in SIDES.items()}
    # Along an edge only one side has a plate.
    longest = max(lengths.values())
    found = {
        name: Resultants(moment=_moment(pair, line, side), shear=_shear(pair, line, side))
        for name, side in SIDES.items()
        if lengths[name] > 1e-3 * longest
    }
    moment, moment_jumps = _merged([each["moment"] for each in found.values()], pair, longest)
    shear, shear_jumps = _merged([each["shear"] for each in found.values()], pair, 1)
    record = Section(
        moment=moment, shear=shear, length=_length(discrete, line), along=list(_corners(line))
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
    usual = length * pair.usual_moment + abs(float(a))
    bars = _EVIDENT_JUMP * usual if a.error is None or b.error is None else a.error + b.error
    if abs(float(a) - float(b)) > bars + _LEAST_JUMP * usual:
        return a, True
    error = None if a.error is None or b.error is None else max(a.error, b.error)
    return replace(a, value=(a.value + b.value) / 2, error=error), False


def _freed(
    pair: Comparison, solution: Solution, line: _Line, side: int
) -> list[tuple[int, Cut, Floats]]:
    """For each path on one side: its weight, its cut, and the force and moment on its pieces."""
    cuts = [_cut(solution.discrete, line, side * hairs) for hairs in _HAIRS]
    freed = pair.solves.balances[solution.discrete].across(cuts, solution.state.factors)
    return list(zip(_HAIRS.values(), cuts, freed, strict=True))


def _moment(pair: Comparison, line: _Line, side: int) -> Reading:
    def total(solution: Solution) -> float:
        moment = 0.0
        for weight, cut, (_, freed) in _freed(pair, solution, line, side):
            rest, moments = ~cut.has_lever, np.zeros((len(cut.cells), 2, 2))
            if rest.any():
                moments[rest] = solution.fields.within(
                    "moments", cut.cells[rest], cut.coordinates[rest]
                )
            _, in_beams = _in_beams(solution, cut, ~cut.gates.has_lever)
            moment += weight * (freed + _across(cut, moments).sum() + in_beams)
        return moment

    (fine, coarse), gap = pair.both(total), None
    weakest: WeakPoints = ()
    if coarse is not None and pair.coarse is not None:
        model, cut = pair.fine.discrete.model, _cut(pair.fine.discrete, line, side)
        # Statics leaves open what passes at a corner, a loose end, or a support that is cut.
        doubtful = np.vstack([_bends(model, line), _open_points(model, cut)])
        doubts = _local_doubts(pair, doubtful, "moments", 1)
        if len(doubts):
            doubts += _unlevered_change(pair, cut) / len(doubts)
        reactions = reaction_changes(pair)
        gap = max(abs(fine - coarse), LEAST_SHARE**2 * reactions.max() * cut.weights.sum())
        # What the reactions cannot account for comes from those points.
        by_reactions = reactions.sum() * pair.fine.mesh.geometry.extent
        if doubts.sum() > LEAST_SHARE * gap or (len(doubts) and gap > by_reactions):
            weakest = tuple(zip(doubtful, doubts / (doubts.max() or 1), strict=True))
        gap = max(gap, doubts.sum())
    return pair.reading("section moment", fine, gap, weak_points=weakest)


def _across(cut: Cut, moments: Floats) -> Floats:
    return np.einsum("ci,cij,cj->c", cut.normals, moments, cut.normals) * cut.weights


def _unlevered_change(pair: Comparison, cut: Cut) -> float:
    """The change of the moment in the cells that statics leaves out, which the total may hide."""
    rest, changes = ~cut.has_lever, np.zeros((len(cut.cells), 2, 2))
    if rest.any():
        fine, coarse = pair.both(lambda w: w.fields.at("moments", w.mesh.search(cut.points[rest])))
        changes[rest] = fine - coarse
    return abs(_across(cut, changes).sum())


def _open_points(model: Model, cut: Cut) -> Floats:
    supported = [tag for tag, each in model.markers.lines.items() if any(each.grip)]
    return np.vstack([cut.loose_ends, cut.gates.points[np.isin(cut.gates.tags, supported)]])


def _shear(pair: Comparison, line: _Line, side: int) -> Reading:
    def total(solution: Solution) -> float:
        cuts = [_cut(solution.discrete, line, side * hairs) for hairs in _HAIRS]
        return float(np.dot(list(_HAIRS.values()), shear_across(pair, solution, cuts)))

    model, cut = pair.fine.discrete.model, _cut(pair.fine.discrete, line, side)
    critical = np.vstack([cut.loose_ends, cut.gates.points[model.markers.is_rigid(cut.gates.tags)]])
    ways = lengths_of(critical[:, None] - _rough_points(model))
    (fine, coarse), gap = pair.both(total), None
    if coarse is not None:
        doubts = _local_doubts(pair, _open_points(pair.fine.discrete.model, cut), "shear_forces", 2)
        gap = max(abs(fine - coarse), LEAST_SHARE * reaction_changes(pair).max(), doubts.sum())
    has_limit = not (ways < _AT_POINT * model.roots.geometry.extent).any()
    return pair.reading("section shear", fine, gap, has_limit=has_limit)


def _rough_points(model: Model) -> Floats:
    return np.reshape([p.point for p in singularities(model) if p.exponent <= NO_LIMIT], (-1, 2))


def open_points(model: Model, sides: Sequence[Curve]) -> Floats:
    """Where a line bends or ends in the plate, or crosses a support, but for singular points."""
    cuts = [Cut(model.roots, _corners(sides), side, 0, np.empty((0, 2))) for side in SIDES.values()]
    points = np.vstack([_bends(model, sides), *(_open_points(model, cut) for cut in cuts)])
    ways = lengths_of(points[:, None] - _rough_points(model)).min(axis=1, initial=np.inf)
    return points[ways >= _AT_POINT * model.roots.geometry.extent]


def _unfreed(solution: Solution, cut: Cut) -> float:
    """The force in the cells where a cut ends, and that in the twisting moments of what it crosses.

    An edge, or a line across which the twisting moment jumps, carries that moment as a force. The
    fluxes know of it, except on a rigid edge, whose reaction is Kirchhoff's.
    """
    fields, gates, rest = solution.fields, cut.gates, ~cut.is_freed
    is_rigid_edge = solution.discrete.model.markers.is_rigid(gates.tags) & (gates.tags >= 0)
    if not (rest.any() or is_rigid_edge.any()):
        return 0
    forces = fields.within("transverse_forces", cut.cells[rest], cut.coordinates[rest])
    moments, t = fields.within("moments", gates.cells, gates.coordinates), gates.tangents
    twists = gates.senses * np.einsum("ci,cij,cj->c", t, moments, t[:, ::-1] * [1, -1])
    along = (forces * cut.normals[rest]).sum(axis=1) @ cut.weights[rest]
    in_beams, _ = _in_beams(solution, cut, ~gates.is_freed)
    return float(along + twists[is_rigid_edge | ~gates.is_freed].sum() + in_beams)


def _in_beams(solution: Solution, cut: Cut, chosen: Bools) -> tuple[float, float]:
    """The force and the moment that cross a cut in the beams at some of its gates."""
    lines = solution.discrete.model.markers.lines
    chosen = chosen & np.isin(cut.gates.tags, [tag for tag, line in lines.items() if line.beam])
    if not chosen.any():
        return 0, 0
    gates = cut.gates.taken(chosen)
    # A beam inside the plate has a gate on each side.
    stiffnesses = np.array([lines[tag].beam for tag in gates.tags])[:, :2]
    stiffnesses *= np.where(gates.tags < 0, 0.5, 1)[:, None]
    t = gates.tangents * np.sign((gates.tangents * gates.normals).sum(axis=1, keepdims=True))
    second, third = (
        solution.fields.within(name, gates.cells, gates.coordinates)
        for name in ("curvatures", "curvature_slopes")
    )
    bends = gates.bends * (t * gates.tangents).sum(axis=1)
    moment, shear, torque = beam_forces(stiffnesses, t, bends, second, third).T
    across = moment * (t * gates.normals).sum(axis=1) + torque * cross(t, gates.normals)
    return float(shear.sum()), float(across.sum())


def _local_doubts(pair: Comparison, points: Floats, name: str, power: int) -> Floats:
    """What a field differs by around some points, times the size of the cell over a power of p."""
    if len(points) == 0 or pair.coarse is None:
        return np.zeros(0)
    mesh, hits = pair.coarse.mesh, pair.coarse.mesh.locate(points)
    cells = hits.cells[np.unique(hits.points, return_index=True)[1]]
    around = Neighbourhoods(pair.solves, points)
    values = around.values(lambda sample: pair.loading.of(sample(name)))
    gaps = around.differences_in(name, pair.loading)
    assert gaps is not None
    sizes, gaps = (abs(each).reshape(len(points), -1).max(axis=1) for each in (values, gaps))
    doubts = LEAST_SHARE * gaps
    if name == "shear_forces":  # No digit can be trusted in a cell that touches a singular point.
        doubts += sizes * np.isin(cells, mesh.search(_rough_points(pair.fine.discrete.model)).cells)
    return doubts * mesh.geometry.diameters[cells] / pair.coarse.degrees[cells] ** power


def _corners(sides: Sequence[Curve]) -> Floats:
    corners = np.array([*(side.at(0) for side in sides), sides[-1].at(1)])
    if lengths_of(corners[-1] - corners[0]) < 1e-7 * sides[0].length:
        corners[-1] = corners[0]
    return corners


def _bends(model: Model, sides: Sequence[Curve]) -> Floats:
    """The corners of a polyline that lie in the plate."""
    corners = _corners(sides)
    corners = corners[1:] if np.array_equal(corners[0], corners[-1]) else corners[1:-1]
    return corners[model.roots.contains(corners)]


def _length(discrete: DiscreteProblem, sides: Sequence[Curve]) -> float:
    stops = stops_along(discrete.model.roots, _corners(sides))
    is_inside = discrete.model.roots.contains((stops[:-1] + stops[1:]) / 2)
    return float(lengths_of(np.diff(stops, axis=0)) @ is_inside)


@kept_with_space
def _cut(discrete: DiscreteProblem, line: _Line, hairs: int) -> Cut:
    degree = int(discrete.space.degrees.max())
    return Cut(discrete.mesh, _corners(line), hairs, degree, discrete.poles)
