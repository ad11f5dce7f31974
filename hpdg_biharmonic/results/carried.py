"""The force that each support carries, from the scheme's own fluxes, so that they balance."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, find, groups, lengths_of
from hpdg_biharmonic.assembly import Action
from hpdg_biharmonic.meshes.corners import vertex_points
from hpdg_biharmonic.parallel import add_up
from hpdg_biharmonic.problem.layout import NOBODY
from hpdg_biharmonic.problem.model import Model
from hpdg_biharmonic.problem.sites import BEARER, VERTEX, Sites
from hpdg_biharmonic.solution import Solution
from hpdg_biharmonic.solution.discretisation import Level
from hpdg_biharmonic.solution.family import Family
from hpdg_biharmonic.solvers.equation import Operator


class Shared(NamedTuple):
    """The vertices of the first mesh at which rigid supports meet, and the items of each."""

    vertices: Ints
    points: Floats
    items: list[list[int]]


@lru_cache(maxsize=8)
def shared_points(model: Model) -> Shared:
    """Where the rigid lines of different supports meet, in 2D."""
    if model.roots.dim != 2:
        return Shared(np.empty(0, dtype=np.int64), np.empty((0, 3)), [])
    sites = Sites(model, model.roots)
    ends = sites.rigid_ends
    bearers = sites.bearers_of(ends.cells, ends.placements)
    meeting = {
        vertex: sorted(set(bearers[rows].tolist())) for vertex, rows in groups(ends.vertices)
    }
    vertices = sorted(
        (v for v, items in meeting.items() if len(items) > 1), key=meeting.__getitem__
    )
    numbers = np.array(vertices, dtype=np.int64)
    return Shared(numbers, vertex_points(model.roots)[numbers], [meeting[v] for v in vertices])


def carried_by_case(family: Family) -> Floats:
    """For each load case: the force on each item, that at each shared point, and the total load."""
    if not all(member.state.answer for member in family.members):
        old = family.level
        level = Level(old.discretisation.broken, old.mesh, old.space.degrees, old.corrects_corners)
        family = family.analysis.solve(level, polish=True)
    level, first = family.level, family.members[0]
    operator = Operator(level.discretisation.equation, level.space, level.data(first.state.factors))
    return np.array([_carried(member, operator) for member in family.members])


def _carried(solution: Solution, operator: Operator) -> Floats:
    level, state, sites = solution.level, solution.state, solution.level.sites
    layout, shared = level.model.layout, shared_points(level.model)
    assert state.answer is not None
    data, count = level.data(state.factors), len(layout.items)
    vertices = sites.first_vertices[shared.vertices] if len(shared.vertices) else shared.vertices
    # The last slot but one takes what lands on faces that no part holds, which is nothing.
    forces = np.zeros(count + len(vertices) + 2)

    def slots(bearers: Ints, at: Ints) -> Ints:
        return np.where(at >= 0, count + at, np.where(bearers == NOBODY, -2, bearers))

    for measure, entities, values in operator.resultants(*state.answer[:2], data.scalars):
        if BEARER in entities.fields:
            np.add.at(
                forces,
                slots(entities.fields[BEARER], find(entities.fields[VERTEX], vertices)),
                values,
            )
        elif measure.integral_type != "vertex" and entities.placements is not None:
            bearers = sites.bearers_of(entities.cells[:, 0], entities.placements[:, 0])
            np.add.at(forces, slots(bearers, np.array(-1)), values)
    loads = Action(level.discretisation.equation.loads, level.space, data).resultants(
        0 * state.answer.guess
    )
    forces[-1] = sum(each.values.sum() for each in loads)
    forces = add_up(level.mesh.comm, forces)

    forces[sites.anchors] += state.anchor_forces
    if level.discretisation.resistances:
        pressed = solution.integrate(level.discretisation.resistance_forms).sum(axis=1)
        forces[list(level.discretisation.resistances)] += pressed
    # A load on a rigid line goes straight into it.
    direct, reach = (
        sites.point_loads(state.factors) * (layout.under != NOBODY),
        1e-6 * level.mesh.geometry.extent,
    )
    for spot in np.flatnonzero(direct):
        at = np.append(np.flatnonzero(lengths_of(shared.points - layout.points[spot]) <= reach), -1)
        forces[[int(slots(layout.under[spot], at[0])), -1]] += direct[spot]

    if len(vertices):
        # The flux is the shear force. Kirchhoff's differs by the twisting moments at the ends.
        ends = sites.rigid_ends
        ends = ends[(ends.tags >= 0) & np.isin(ends.vertices, vertices)]
        t, moments = (
            ends.tangents(level.mesh),
            solution.fields.within("moments", ends.cells, ends.coordinates),
        )
        twists = -ends.directions * np.einsum("ci,cij,cj->c", t, moments, t[:, ::-1] * [1, -1])
        np.add.at(forces, sites.bearers_of(ends.cells, ends.placements), twists)
        np.add.at(forces, count + find(ends.vertices, vertices), -twists)
    return np.delete(forces, -2)
