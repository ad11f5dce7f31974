"""Rules for the cells and faces near singular vertices, which are halved until Gauss will do."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from hpdg_biharmonic.arrays import Array, Floats, Ints, cross, row_bytes
from hpdg_biharmonic.hp.assembly.data import Entities
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule, gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.faces import placement_corners
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.hp.space.patches import Patches, as_complex, distance_to_rim

# A simplex is halved if a vertex that is not its first corner lies within so many of its diameters.
_CLEARANCE, _MOST_HALVINGS = 0.4, 40
# At that distance, so many more points than the degree leave an error well below that of the space.
_MORE_POINTS, _MORE_IF_BENT = 5, 2
# From this power of r on, the radial rule is right to round-off without a fit.
_SMOOTH_ENOUGH = 0.7


@dataclass(frozen=True)
class Simplices:
    """Segments or triangles that make up some entities.

    Attributes:
        rows: The entity of each.
        corners: In the entity's reference coordinates.
        poles: The singular vertex at its first corner, or −1.
    """

    rows: Ints
    corners: Floats
    poles: Ints

    def __getitem__(self, chosen: Array) -> "Simplices":
        return Simplices(self.rows[chosen], self.corners[chosen], self.poles[chosen])

    @property
    def kinds(self) -> Ints:
        """For each a number that it shares with those that have the same corners."""
        keys = row_bytes(self.corners.reshape(len(self.rows), -1))
        return np.unique(keys, return_inverse=True)[1]


def cleared(mesh: Mesh, patches: Patches, entities: Entities, rows: Ints) -> Simplices:
    """Some entities in simplices, each clear of all vertices but one at its first corner."""
    reference = mesh.reference if entities.placements is None else mesh.reference.face_cell
    first = (
        reference.vertices[None]
        if reference.is_simplex
        else reference.vertices[[[0, 1, 3], [0, 3, 2]]]
    )
    rows, corners, done = rows.repeat(len(first)), np.tile(first, (len(rows), 1, 1)), []
    for halvings in range(_MOST_HALVINGS + 1):
        z, poles = _seen_from_poles(mesh, patches, entities[rows], corners)
        every, sides = np.arange(len(rows)), abs(z[:, 0] - np.roll(z[:, 0], 1, axis=1))
        gaps = np.where(poles >= 0, distance_to_rim(z), np.inf) / sides.max(axis=1)[:, None]
        nearest = gaps.argmin(axis=1)
        pole, z = poles[every, nearest], z[every, nearest]
        is_crowded = ((gaps < _CLEARANCE) & (poles != pole[:, None])).any(axis=1)
        is_own = (abs(z).min(axis=1) < 1e-7 * sides.max(axis=1)) & ~is_crowded
        order = (
            np.arange(z.shape[1]) + np.where(is_own, abs(z).argmin(axis=1), 0)[:, None]
        ) % z.shape[1]
        corners, z, sides = (each[every[:, None], order] for each in (corners, z, sides))
        is_done = is_own | (gaps.min(axis=1) >= _CLEARANCE) | (halvings == _MOST_HALVINGS)
        if reference.dim == 2:  # The side opposite the pole must be clear of it too.
            is_done &= (
                ~is_own
                | (distance_to_rim(z[:, 1:]) >= _CLEARANCE * sides[:, 2])
                | (halvings == _MOST_HALVINGS)
            )
        done.append(Simplices(rows, corners, np.where(is_own, pole, -1))[is_done])
        if is_done.all():
            break
        ends = np.where(is_own, 2, sides.argmax(axis=1))[~is_done]
        rows, corners, every = rows[~is_done], corners[~is_done], np.arange(len(ends))
        halves = np.array([corners, corners])
        halves[0, every, ends] = halves[1, every, ends - 1] = (
            corners[every, ends] + corners[every, ends - 1]
        ) / 2
        rows, corners = np.tile(rows, 2), np.concatenate(halves)
    return Simplices(
        *map(np.concatenate, zip(*(vars(each).values() for each in done), strict=True))
    )


def rule_on(simplices: Simplices, patches: Patches, degree: int, *, is_affine: bool) -> Rule:
    """A rule for each of some simplices. Triangles must all have a pole, or none."""
    corners, count = simplices.corners, degree + _MORE_POINTS + (0 if is_affine else _MORE_IF_BENT)
    edges, kinds = corners[:, 1:] - corners[:, :1], simplices.kinds
    if edges.shape[1] == 1:
        along, weights = unit_gauss(count + 1)
        points = corners[:, :1] + along[:, None] * edges
        return Rule(points, weights * abs(edges[:, 0]), simplices.poles, kinds)
    areas = abs(cross(edges[:, 0], edges[:, 1]))[:, None]
    if simplices.poles[0] < 0:
        base = gauss_rule(reference_cell("triangle"), 2 * count - 1)
        return Rule(corners[:, :1] + base.points @ edges, areas * base.weights, kinds=kinds)
    across, weights = unit_gauss(count)
    radial = [_radial_rule(patches.singular.powers_at(pole), degree) for pole in simplices.poles]
    points = (radial[0][0][:, None, None] * np.column_stack([1 - across, across])).reshape(-1, 2)
    weights = np.array([np.outer(t * w, weights).ravel() for t, w in radial])
    return Rule(corners[:, :1] + points @ edges, areas * weights, kinds=kinds)


def _seen_from_poles(
    mesh: Mesh, patches: Patches, entities: Entities, corners: Floats
) -> tuple[Array, Ints]:
    """The corners as seen from the vertices, with axes (simplex, vertex, corner), and those."""
    seen = []
    for side, cells in enumerate(entities.cells.T):
        in_cell = corners
        if entities.placements is not None:
            ends = placement_corners(entities.placements[:, side], 2)
            in_cell = ends[:, :1] + corners * np.diff(ends, axis=1)
        seen.append(
            patches.origins[cells, :, None]
            + as_complex(mesh.geometry.mapped(cells, in_cell)[0])[:, None]
        )
    return np.hstack(seen), patches.vertices[entities.cells].reshape(len(corners), -1)


@lru_cache(maxsize=64)
def unit_gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss's points and weights on the unit interval."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache(maxsize=4096)
def _radial_rule(powers: tuple[complex, ...], degree: int) -> tuple[Floats, Floats]:
    """Gauss's in the cube root of r, with its weights fitted to the powers in a bending energy.

    With μ near one, most of that energy lies closer to the vertex than any point does.
    """
    u, weights = unit_gauss(3 * degree + 4)
    t, weights, mu = u**3, 3 * u**2 * weights, np.array(powers)
    # With the factor r of the area: a function times a polynomial, and times another function.
    first = np.append(mu - 1, np.add.outer(mu, np.append(mu, mu.conj())) - 3)
    wanted = np.unique(np.add.outer(first, np.arange(3)).round(12))
    wanted = wanted[(wanted.real > -1) & (wanted.real < _SMOOTH_ENOUGH)]
    rows = t ** wanted[:, None] * weights
    misses = 1 / (wanted + 1) - rows.sum(axis=1)
    # Polynomials are right already, and must stay so.
    rows = np.vstack([rows, legvander(2 * t - 1, 2 * degree - 2).T * t * weights])
    system, right = np.vstack([rows.real, rows.imag]), np.zeros((2, len(rows)))
    right[:, : len(misses)] = misses.real, misses.imag
    return t, weights * (1 + np.linalg.lstsq(system, right.ravel(), 1e-13)[0])
