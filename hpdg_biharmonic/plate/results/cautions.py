"""Warnings about results: supports that pull, crowded perimeters, and jumps on a section."""

from collections.abc import Iterator
from math import inf

import numpy as np

from hpdg_biharmonic.arrays import format_point, lengths_of
from hpdg_biharmonic.errors import LiftOffWarning, PlateWarning
from hpdg_biharmonic.hp.assembly import LoweredExpression, gauss_rule
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.results.findings import Findings
from hpdg_biharmonic.plate.results.punching import intruders
from hpdg_biharmonic.plate.results.readings import Case
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities

# A support pulls over a real extent if it does on this share of a line or of an area, and with this
# share of the heaviest case's load, spread over the width or the area of the plate.
_LENGTH, _AREA, _STRENGTH = 0.1, 0.01, 0.03
# Within this share of a line's length from a singular point, theory itself has the line pull.
_BESIDE_SINGULAR = 0.3
_MOST_NAMED = 4

# A support, how hard it pulls, and the same in words.
type _Pull = tuple[str, float, str]


def cautions(findings: Findings) -> Iterator[PlateWarning]:
    """One warning for each section and each support that calls for it. Collective."""
    cases, units = findings.forces_by_case, findings.problem.units
    for name in findings.requests.sections:
        jumping = [key for key, case in cases.items() if "sides" in case["sections"][name]]
        if jumping:
            sides = cases[jumping[0]]["sections"][name]["sides"]
            moment, force = (f" {units.filled(each)}".rstrip() for each in ("{F} {L}", "{F}"))
            each = [
                f"{r['moment']}{moment} and {r['shear']}{force} on its {key}"
                for key, r in sides.items()
            ]
            yield PlateWarning(
                f"the moment or the shear force jumps on the line of the section {name!r}"
                f"{_in_cases(jumping[:1], cases)}: they are {', but '.join(each)}. The larger is"
                " reported; move the section to choose a side"
            )
    if not cases or findings.solutions.discrete.mesh.dim != 2:
        return
    if distance := findings.requests.punching:
        for column, other in intruders(findings.solutions.discrete, distance):
            yield PlateWarning(
                f"the perimeter of the column {column!r} holds or crosses {other}, which takes a"
                " share of the load inside it; check the two together"
            )
    # Users whose loads are all negative have their axis pointing up.
    down = -1 if all(case["total_load"] <= 0 for case in cases.values()) else 1
    heaviest = max(abs(case["total_load"]) for case in cases.values())
    pulls: dict[str, list[tuple[float, str, str]]] = {}
    problem = findings.problem
    # Wind alone may pull. What counts is whether it does in its combinations.
    combined = {name for factors in problem.combinations.values() for name in factors}
    combined -= {name for factors in problem.envelopes.values() for name in factors}
    for name, case in cases.items():
        if name in combined:
            continue
        solution = findings.solutions.cases[name]
        least = _STRENGTH * heaviest
        for title, size, how in (
            *_lines(solution, case, down, least),
            *_areas(solution, down, least),
        ):
            pulls.setdefault(title, []).append((size, name, how))
    for title, found in pulls.items():
        _, names, hows = zip(*sorted(found, reverse=True), strict=True)
        yield LiftOffWarning(
            f"{title} pulls on the plate{_in_cases(list(names), cases)},"
            f" {hows[0]}; the plate may lift off there, which is not modelled"
        )


def _in_cases(names: list[str], cases: dict[str, Case]) -> str:
    if len(cases) == 1:
        return ""
    others = ", ".join(map(repr, names[1:_MOST_NAMED])) + (
        " and more" if names[_MOST_NAMED:] else ""
    )
    return f" in the case {names[0]!r}" + (f" (also in {others})" if others else "")


def _lines(solution: Solution, case: Case, down: int, least: float) -> Iterator[_Pull]:
    """The walls and edges that pull. One that is clamped is built in, and cannot lift off."""
    model, units = solution.discrete.model, solution.problem.units
    rough = np.reshape([p.point for p in singularities(model) if p.exponent <= NO_LIMIT], (-1, 2))
    for support in {part.name: part for part in model.markers.supports.values()}.values():
        along = case["reactions"][str(support.name)].get("along", [])
        if support.grip.rotation == inf or len(along) < 2:
            continue
        points, readings = np.array([s["point"] for s in along]), [s["value"] for s in along]
        values = down * np.array([float(each) if each.has_limit else 0 for each in readings])
        bars = np.array([each.error or 0 for each in readings])
        length = along[0]["distance"] + along[-1]["distance"]
        ways = lengths_of(points[:, None] - rough).min(axis=1, initial=inf)
        per_length, force = (
            least / model.roots.geometry.extent,
            case["reactions"][str(support.name)]["force"],
        )
        pulls = (values < -np.maximum(bars, per_length)) & (ways > _BESIDE_SINGULAR * length)
        is_held_down = force.has_limit and down * float(force) < -least - (force.error or 0)
        if pulls.mean() >= _LENGTH:
            worst = np.where(pulls, values, 0).argmin()
            extent = f"along {pulls.mean():.0%} of its length or more"
            pull = units.quantity(-values[worst], "{F}/{L}", digits=2)
            where = format_point(points[worst], 4)
            yield support.title, -values[worst], f"{extent}, with a line force of {pull} at {where}"
        elif is_held_down:
            pull = units.quantity(abs(float(force)), "{F}", digits=2)
            yield support.title, abs(float(force)) / length, f"with {pull} in all"


def _areas(solution: Solution, down: int, least: float) -> Iterator[_Pull]:
    """The foundations that pull."""
    mesh, model, space = solution.mesh, solution.discrete.model, solution.discrete.space
    rule = gauss_rule(mesh.reference, 7)
    for number, resistance in solution.discrete.discretisation.resistances.items():
        cells = np.flatnonzero(model.markers.masks[number][mesh.cells.root])
        lowered = LoweredExpression(resistance, model.domain)
        pressures = down * lowered.on_cells(space, solution.data, cells, rule.points)
        shares = np.outer(abs(mesh.geometry.determinants[cells]), rule.weights)
        area = shares.sum()
        extent = shares[pressures < -least / area].sum() / area
        if extent >= _AREA:
            lattice = mesh.reference.lattice(6)
            pressures = down * lowered.on_cells(space, solution.data, cells, lattice)
            point = mesh.cells[cells].points(lattice).reshape(-1, 2)[pressures.argmin()]
            pull = solution.problem.units.quantity(-pressures.min(), "{F}/{L}²", digits=2)
            worst = f"a pressure of up to {pull} at {format_point(point, 4)}"
            yield (
                model.markers.supports[number].title,
                -pressures.min(),
                f"on {extent:.0%} of its area, with {worst}",
            )
