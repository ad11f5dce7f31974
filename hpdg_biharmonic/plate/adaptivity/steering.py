"""Tells the strategy where a check failed, from the difference e of its two solutions.

A deflection, a reaction or an eigenvalue errs like the energy of e. A moment at a point errs like
‖D²e‖/h on its own cell and, much less, on those around it. Each wide bar is shared out among the
cells in that way, and a cell is weighted by how far its largest share has to fall.
"""

from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, lengths_of
from hpdg_biharmonic.hp.assembly import gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.findings import Findings, Shortfall
from hpdg_biharmonic.plate.results.quantities import kind_named

# The bars above this share of what is allowed steer, and each is to come down to it.
_AIM = 0.2
# One that misses the accuracy at a point aims this much lower. A few more degrees around a point
# cost far less than another check does.
_OVERSHOOT = 4
_MOST_BARS = 300


# Stands for all load cases, each on its own.
_ALL = -1


class Steering(NamedTuple):
    """What the last check asks of the cells.

    Attributes:
        weights: The factor on each η_K².
        tolerance: The weighted η at which the bars should meet the accuracy with a margin.
        bar: The widest bar then, as a share of its scale.
        eta: The weighted η then.
        at_focus: Whether a cell holds a point whose moment has too wide a bar.
    """

    weights: Floats
    tolerance: float
    bar: float
    eta: float
    at_focus: Bools

    def expected_bar(self, squares: Floats) -> float:
        """The least that the widest bar can be by now. Most fall like η²."""
        return self.bar * float(self.weights @ squares) / (self.eta**2 or 1)

    def inherited(self, origins: Ints) -> "Steering":
        """The same for the cells of the next step."""
        return self._replace(weights=self.weights[origins], at_focus=np.zeros(len(origins), bool))


def steering_of(
    findings: Findings,
    shortfalls: list[Shortfall],
    solutions: SolutionSet,
    squares: Floats,
    accuracy: float,
) -> Steering:
    """What the check of some solutions asks of their cells, given the η_K². Collective."""
    mesh, eta = solutions.discrete.mesh, float(np.sqrt(squares.sum()))
    needs, at_focus = np.zeros(mesh.num_cells), np.zeros(mesh.num_cells, dtype=bool)
    other = findings.check if findings.solutions is solutions else findings.solutions
    if other is None or not shortfalls or not eta:
        return Steering(np.ones(mesh.num_cells), _AIM * eta, accuracy / _AIM**2, eta, at_focus)
    difference, energies = _Difference(solutions, other), {}
    for key, point, excess in _targets(shortfalls, accuracy):
        if key not in energies:
            energies[key] = difference.energies(key)
        if point is None:
            needs = np.maximum(needs, _excess(energies[key], excess))
        else:
            holders = mesh.search(point[None]).cells
            slopes = np.sqrt(energies[key]) / mesh.geometry.diameters
            total = excess * (_OVERSHOOT if excess > 1 else 1)
            needs = np.maximum(needs, _excess(_nearness(mesh, point, holders) * slopes, total) ** 2)
            at_focus[holders] |= excess > 1
    weights = np.divide(needs, squares, out=np.zeros(len(needs)), where=squares > 0)
    tolerance, eta = np.sqrt([needs.clip(max=1).sum(), needs.sum()]).tolist()
    return Steering(weights, tolerance, shortfalls[0].share, eta, at_focus & (needs > 1))


def _targets(
    shortfalls: list[Shortfall], accuracy: float
) -> list[tuple[str | int | None, Floats | None, float]]:
    """The worst bar at each place: its case or mode, any point, and how far it is too wide."""
    found: dict[object, tuple[str | int | None, Floats | None, float]] = {}
    for path, reading, share in shortfalls:
        key = path[1] if path[0] in ("cases", "modes") else _ALL if path[0] == "envelopes" else None
        own = reading.point if kind_named(reading.kind).is_local else None
        for point, part in reading.rivals or [(own, 1.0)]:
            place = key if point is None else point.astype(np.float32).tobytes()
            excess = part * share / accuracy
            if excess > (found[place][2] if place in found else _AIM):
                found[place] = key, point, excess
    return sorted(found.values(), key=lambda each: -each[2])[:_MOST_BARS]


def _nearness(mesh: Mesh, point: Floats, holders: Ints) -> Floats:
    radii = mesh.geometry.diameters / 2
    nearness = (radii / np.maximum(lengths_of(mesh.geometry.spheres[0] - point), radii)) ** 4
    nearness[holders] = 1
    return nearness


def _excess(shares: Floats, total: float) -> Floats:
    """The factor by which each cell's error must fall.

    With the shares sᵢ scaled to the total, it finds t with Σ min(sᵢ, t) = the aim, and gives sᵢ /
    t.
    """
    if not shares.any():
        return shares
    ascending = np.sort(shares * total / shares.sum())
    levels = (_AIM - np.cumsum(ascending) + ascending) / np.arange(len(shares), 0, -1)
    return shares * total / shares.sum() / levels[(levels <= ascending).argmax()]


class _Difference:
    """Samples the moments of a step's solutions, and of others on the same mesh or a finer one."""

    def __init__(self, own: SolutionSet, other: SolutionSet) -> None:
        self._own, self._other = own, other
        mesh, fine = own.discrete.mesh, other.discrete.mesh
        self._rule, centre = gauss_rule(mesh.reference, 5), mesh.reference.centre[None]
        hits = mesh.search(fine.cells.points(centre)[:, 0])
        self._origins = np.zeros(fine.num_cells, dtype=np.int64)
        self._origins[hits.points] = hits.cells
        corners = mesh.cells.in_root[self._origins]
        in_root = mesh.reference.vertex_weights(self._rule.points) @ fine.cells.in_root
        axes = corners[:, mesh.reference.axis_ends] - corners[:, :1]
        self._points = mesh.reference.clipped((in_root - corners[:, :1]) @ np.linalg.pinv(axes))
        volumes = abs(fine.geometry.determinants) / other.discrete.point_data.stiffness
        self._scales = np.sqrt(np.outer(volumes, self._rule.weights))[..., None, None]

    def energies(self, key: str | int | None) -> Floats:
        """The difference's energy on each cell: for a mode, a case, all cases, or their sum."""
        own, other = self._own, self._other
        if key == _ALL:
            gaps = abs(self._ours(own) - self._theirs(other)).sum(axis=0)
        elif isinstance(key, int):
            # The two solves may have found other signs, and other mixtures of a multiple mode.
            value, ours = own.members[key].eigenvalue, self._ours(own.members[key])
            alike = sorted(other.members, key=lambda mode: abs(mode.eigenvalue - value))[:3]
            theirs = np.array([self._theirs(mode).ravel() for mode in alike]).T
            gaps = ours - (theirs @ np.linalg.lstsq(theirs, ours.ravel())[0]).reshape(ours.shape)
        elif key is None:
            gaps = self._ours(own.principal) - self._theirs(other.principal)
        else:
            gaps = self._ours(own.cases[key]) - self._theirs(other.cases[key])
        squares = ((gaps / (abs(gaps).max() or 1)) ** 2).sum(axis=(1, 2, 3))
        return np.bincount(self._origins, squares, own.discrete.mesh.num_cells)

    def _ours(self, solution: Solution | SolutionSet) -> Floats:
        return self._scales * solution.fields.on_cells("moments", self._origins, self._points)

    def _theirs(self, solution: Solution | SolutionSet) -> Floats:
        return self._scales * solution.fields.on_cells(
            "moments", np.arange(len(self._origins)), self._rule.points
        )
