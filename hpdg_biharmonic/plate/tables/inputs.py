"""A plate as it was understood, in engineers' words."""

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, cross, format_point, lengths_of
from hpdg_biharmonic.geometry.chains import chains_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.markers import NOBODY
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.materials import MATERIAL_LABELS
from hpdg_biharmonic.plate.parts.part import phrase
from hpdg_biharmonic.plate.parts.places import LINE
from hpdg_biharmonic.plate.parts.units import Units, in_words
from hpdg_biharmonic.plate.tables.table import Table


def shape_in_words(problem: Problem, units: Units) -> str:
    """The size of a plate, its area and its openings."""
    mesh = problem.model.roots
    spans = [float(f"{each:.5g}") for each in np.ptp(mesh.cells.nodes, axis=(0, 1))]
    size = float(mesh.geometry.volumes(np.arange(mesh.num_cells)).sum())
    if mesh.dim == 3:
        return f"{units.quantity(spans, '{L}')}, with a volume of {units.quantity(size, '{L}³')}"
    rings = [chain.points - chain.points[0] for chain in chains_of(mesh, mesh.cells.on_boundary)]
    count = sum(cross(ring[:-1], ring[1:]).sum() < 0 for ring in rings)
    openings = f"{count or 'no'} opening{'' if count == 1 else 's'}"
    area = units.quantity(size, "{L}²")
    return f"{units.quantity(spans, '{L}')}, with an area of {area} and {openings}"


def material_in_words(problem: Problem, units: Units) -> str:
    """Its material, where no region changes that."""
    given = dict(problem.material.identity()) or {"rigidity": 1}
    return ", ".join(phrase(key, value, units, MATERIAL_LABELS) for key, value in given.items())


def parts_table(problem: Problem, units: Units) -> Table:
    """The supports, beams, loads and regions. Parts that differ only in place share a row."""
    model = problem.model
    alike: dict[tuple[str, str, str, str | None], list[int]] = {}
    for number, (part, _) in enumerate(model.markers.items):
        if number not in model.markers.masks or model.markers.masks[number].any():
            key = part.noun, part.described(units), part.case if part.is_loading else ""
            is_line = model.markers.items[number].place.extent == LINE and part.name
            alike.setdefault((*key, part.name if is_line else None), []).append(number)
    table = Table("Supports, beams, loads and regions", ["part", "name", "data", "place", "case"])
    for (noun, data, case, _), numbers in alike.items():
        names = dict.fromkeys(model.markers.items[i].part.name or "" for i in numbers)
        place = _place(model, numbers[0], units) if len(numbers) == 1 else f"{len(numbers)} places"
        table.rows.append([noun, ", ".join(filter(None, names)), data, place, case])
    free = (model.markers.bearers == NOBODY) & model.roots.cells.on_boundary
    if free.any():
        table.rows.append(["edge", "all others", "free", _extent(model.roots, free, units), ""])
    return table


def factors_table(problem: Problem) -> Table:
    """The combinations and the envelopes."""
    table = Table("Combinations and envelopes", ["name", "factors"])
    for name, factors in problem.combinations.items():
        table.rows.append([name, " + ".join(f"{f:g} × {case}" for case, f in factors.items())])
    for name, pairs in problem.envelopes.items():
        groups = {group[0]: group for group in problem.exclusive_cases[name]}
        others = {case for group in groups.values() for case in group[1:]}
        terms = [
            (f"{low:g} × " if low == high else f"({low:g} or {high:g}) × ")
            + (f"one of ({', '.join(groups[case])})" if case in groups else case)
            for case, (low, high) in pairs.items()
            if case not in others
        ]
        table.rows.append([name, " + ".join(terms)])
    return table


def _place(model: Model, number: int, units: Units) -> str:
    markers, mesh = model.markers, model.roots
    place = markers.items[number].place
    if place.is_everywhere:
        return "the whole plate"
    if number in markers.springs or len(place.points):
        return f"at {format_point(place.centre, 5)}"
    if place.extent == LINE:
        faces = markers.bearers == number if number in markers.supports else markers.masks[number]
        return _extent(mesh, faces, units)
    return f"within {_box(mesh.cells.nodes[markers.masks[number]])}"


def _extent(mesh: Mesh, faces: Bools, units: Units) -> str:
    if mesh.dim == 3 or not faces.any():
        return f"{faces.sum()} faces"
    points = mesh.face_points(np.linspace(0, 1, 65))
    lengths = lengths_of(np.diff(points, axis=2)).sum(axis=2) / np.where(
        mesh.cells.on_boundary, 1, 2
    )
    length = f"{in_words(float(lengths[faces].sum()), 4)} {units.length}".rstrip()
    return f"{length} long, within {_box((mesh.cells.nodes[:, None, :1] + points)[faces])}"


def _box(points: Floats) -> str:
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    return f"{format_point(low, 5)} to {format_point(high, 5)}"
