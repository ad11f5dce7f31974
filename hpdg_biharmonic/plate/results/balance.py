"""The forces on supports and across cuts, from the scheme's own fluxes.

Those fluxes balance on every cell. So the forces obey statics exactly, even at singular points,
where the shear forces of a solution are far off.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, find, groups, lengths_of
from hpdg_biharmonic.hp.assembly import Action
from hpdg_biharmonic.hp.evaluate import Cut
from hpdg_biharmonic.hp.solvers import Operator
from hpdg_biharmonic.parallel import add_up
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.model.markers import NOBODY
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.model.point_sets import BEARER, VERTEX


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
    point_data = PointData(model, model.roots)
    ends = point_data.rigid_ends
    bearers = point_data.bearers_of(ends.cells, ends.placements)
    meeting = {
        vertex: sorted(set(bearers[rows].tolist())) for vertex, rows in groups(ends.vertices)
    }
    vertices = sorted(
        (v for v, items in meeting.items() if len(items) > 1), key=meeting.__getitem__
    )
    numbers = np.array(vertices, dtype=np.int64)
    return Shared(numbers, model.roots.vertex_points[numbers], [meeting[v] for v in vertices])


class Balance:
    """The forces that follow from the fluxes of some load cases. All is collective."""

    def __init__(self, solutions: SolutionSet) -> None:
        if not all(member.state.answer for member in solutions.members):
            old = solutions.discrete
            discrete = DiscreteProblem(old.discretisation.broken, old.mesh, old.space.degrees)
            solutions = solutions.analysis.solve(discrete, polish=True)
        self._solutions, discrete = solutions, solutions.discrete
        data = discrete.data(solutions.members[0].state.factors)
        self._operator = Operator(discrete.discretisation.equation, discrete.space, data)
        self._across: dict[Cut, Floats] = {}

    def reactions(self, factors: Floats) -> Floats:
        """The force on each item, that at each shared point, and the total load."""
        return factors @ self._reactions

    def across(self, cuts: Sequence[Cut], factors: Floats) -> list[Floats]:
        """The force and the moment across each of some cuts, as far as their pieces give them."""
        if new := [cut for cut in cuts if cut not in self._across]:
            forces = forces_on_pieces(self._solutions, self._operator, new)
            by_cut = np.split(forces, np.cumsum([len(cut.pieces) for cut in new]), axis=1)
            self._across |= {
                cut: np.column_stack(
                    [each[..., 0].sum(axis=1), (each * cut.levers).sum(axis=(1, 2))]
                )
                for cut, each in zip(new, by_cut, strict=False)
            }
        return [factors @ self._across[cut] for cut in cuts]

    @cached_property
    def _reactions(self) -> Floats:
        return np.array([_support_forces(each, self._operator) for each in self._solutions.members])


def _support_forces(solution: Solution, operator: Operator) -> Floats:
    discrete, state, point_data = solution.discrete, solution.state, solution.discrete.point_data
    markers, shared = discrete.model.markers, shared_points(discrete.model)
    assert state.answer is not None
    data, count = discrete.data(state.factors), len(markers.items)
    vertices = (
        point_data.first_vertices[shared.vertices] if len(shared.vertices) else shared.vertices
    )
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
            bearers = point_data.bearers_of(entities.cells[:, 0], entities.placements[:, 0])
            np.add.at(forces, slots(bearers, np.array(-1)), values)
    loads = Action(discrete.discretisation.equation.loads, discrete.space, data).resultants(
        0 * state.answer.guess
    )
    forces[-1] = sum(each.values.sum() for each in loads)
    forces = add_up(discrete.mesh.comm, forces)

    columns = point_data.anchors.items
    forces[columns] += state.anchor_forces[: len(columns)]
    if discrete.discretisation.resistances:
        pressed = solution.integrate(discrete.discretisation.resistance_forms).sum(axis=1)
        forces[list(discrete.discretisation.resistances)] += pressed
    # A load on a rigid line goes straight into it.
    direct, reach = (
        point_data.point_loads(state.factors) * (markers.under != NOBODY),
        1e-6 * discrete.mesh.geometry.extent,
    )
    for spot in np.flatnonzero(direct):
        at = np.append(
            np.flatnonzero(lengths_of(shared.points - markers.points[spot]) <= reach), -1
        )
        forces[[int(slots(markers.under[spot], at[0])), -1]] += direct[spot]

    if len(vertices):
        # The flux is the shear force. Kirchhoff's differs by the twisting moments at the ends.
        ends = point_data.rigid_ends
        ends = ends[(ends.tags >= 0) & np.isin(ends.vertices, vertices)]
        t, moments = (
            ends.tangents(discrete.mesh),
            solution.fields.within("moments", ends.cells, ends.coordinates),
        )
        twists = -ends.directions * np.einsum("ci,cij,cj->c", t, moments, t[:, ::-1] * [1, -1])
        np.add.at(forces, point_data.bearers_of(ends.cells, ends.placements), twists)
        np.add.at(forces, count + find(ends.vertices, vertices), -twists)
    return np.delete(forces, -2)


def forces_on_pieces(solutions: SolutionSet, operator: Operator, cuts: Sequence[Cut]) -> Floats:
    """How the rest of its cell loads each piece, with axes (load case, piece, 3). Collective.

    The three are the force, and its moments in x and y about the cell's first node.
    """
    discrete = solutions.discrete
    net_forces = operator.net_forces([piece for cut in cuts for piece in cut.pieces])
    borne, forces = _borne(discrete, cuts), []
    for member in solutions.members:
        state = member.state
        assert state.answer is not None
        scalars = discrete.data(state.factors).scalars
        forces.append(borne @ state.anchor_forces - net_forces(*state.answer[:2], scalars))
    return np.array(forces)


def _borne(discrete: DiscreteProblem, cuts: Sequence[Cut]) -> Floats:
    """The force and moments on each piece of a unit force in each spring, along a last axis."""
    anchors, mesh = discrete.point_data.anchors, discrete.mesh
    stencil = anchors.stencil(np.zeros(mesh.num_cells, dtype=np.int64))
    pieces = [piece for cut in cuts for piece in cut.pieces]
    shares = np.zeros((len(pieces), 3, len(anchors.springs)))
    for piece, row in zip(pieces, shares, strict=True):
        rows = np.flatnonzero(stencil.cells == piece.cell)
        for spring in np.unique(stencil.sums[rows]):
            item, axis = anchors.springs[spring]
            if head := anchors.heads.get(item):
                middle, gradient = head.pressure(axis)
                offsets, weights = (
                    head.clipped.rule_within(piece.cell, piece.polygon)
                    if head.clipped
                    else piece.quadrature
                )
                weights = weights * np.sign(weights.sum()) * np.sign(piece.quadrature[1].sum())
                arms = mesh.cells.nodes[piece.cell, 0] - head.centre + offsets
                forces = weights * (middle + arms @ gradient)
            else:
                own = stencil[rows[stencil.sums[rows] == spring]]
                offsets = mesh.geometry.mapped(own.cells, own.coordinates[:, None])[0, :, 0]
                forces = piece.at(own.coordinates) * own.weights
            row[:, spring] = forces.sum(), *(forces @ offsets)
    return shares
