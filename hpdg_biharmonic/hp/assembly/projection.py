"""L² projections cell by cell: of a vector of moments, and from one refinement to another."""

from collections.abc import Callable, Iterator

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups, ranges, row_keys
from hpdg_biharmonic.hp.assembly.quadrature.measures import degrees_if_bent
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule, gauss_rule
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import concatenate

_FLOATS_PER_TABLE = 2**21


def solve_mass(space: HpSpace, moments: Floats, cells: Ints | None = None) -> Floats:
    """The owned coefficients of the functions with some moments, which have a column each.

    Only the rows of some of the owned `cells` are meaningful, if those are given.
    """
    geometry, cells = space.mesh.geometry, space.owned_cells if cells is None else cells
    volumes = abs(geometry.determinants[space.owned_cells]).repeat(space.sizes[space.owned_cells])
    # The basis is orthonormal on an affine cell.
    coefficients = moments / volumes[:, None]
    bent = cells[~geometry.is_affine[cells]]
    for degree, rows in groups(space.degrees[bent]):
        rule = _rule(space, 2 * degree, is_affine=False)
        for some in _chunks(bent[rows], rule, space.basis(degree).size):
            points, weights = _quadrature(space.mesh, some, rule)
            table = space.basis(degree).values(geometry.in_frame(some, points))
            dofs = _dofs(space, some) - space.owned_dofs.start
            right = moments[dofs].reshape(len(some), table.shape[2], -1)
            solved = np.linalg.solve(table.mT @ (weights[..., None] * table), right)
            coefficients[dofs] = solved.reshape(*dofs.shape, -1)
    return coefficients


def moments_of(space: HpSpace, function: Callable[[Floats], Floats]) -> Floats:
    """The owned integrals of the basis against a function of points, which gives a row for each."""
    mesh, cells, moments = space.mesh, space.owned_cells, np.zeros(space.num_owned)
    for degree, rows in groups(space.degrees[cells]):
        rule = _rule(space, 2 * degree + 6, is_affine=bool(mesh.geometry.is_affine.all()))
        for some in _chunks(cells[rows], rule, space.basis(degree).size):
            points, weights = _quadrature(mesh, some, rule)
            table = space.basis(degree).values(mesh.geometry.in_frame(some, points))
            values = function((points + mesh.cells.nodes[some, :1]).reshape(-1, mesh.dim))
            values = weights[..., None] * values.reshape(*weights.shape, -1)
            moments[_dofs(space, some) - space.owned_dofs.start] = (table.mT @ values).reshape(
                len(some), -1
            )
    return moments


def overlaps(origins: Ints, num_before: int) -> tuple[Ints, Ints]:
    """The pairs of an old and a new cell of which one holds the other, from the new cells' origins.

    A parent that was merged has the first of its children for its origin, and the others follow it.
    """
    counts = np.diff(origins, append=num_before).clip(1)
    return ranges(origins, counts), np.arange(len(origins)).repeat(counts)


def transfer(source: HpSpace, target: HpSpace, pairs: tuple[Ints, Ints], owned: Floats) -> Floats:
    """Project functions onto another refinement of their mesh. Collective.

    Args:
        source: Their space.
        target: The other.
        pairs: The cells of the first and those of the second that overlap.
        owned: Their owned coefficients, with a column each.
    """
    whole, first = concatenate(source.mesh.comm, owned), target.owned_dofs.start
    old, new = (cells[target.owns[pairs[1]]] for cells in pairs)
    is_merged, is_split = (np.bincount(pairs[i])[cells] > 1 for i, cells in ((1, new), (0, old)))
    is_affine = source.mesh.geometry.is_affine[old] & target.mesh.geometry.is_affine[new]
    is_copied = ~is_merged & ~is_split & (is_affine | (target.degrees[new] >= source.degrees[old]))

    moments = np.zeros((target.num_owned, owned.shape[1]))
    kinds = np.column_stack([source.degrees[old], target.degrees[new], is_merged, is_affine])
    projected = np.flatnonzero(~is_copied)
    for _, rows in groups(row_keys(kinds[projected])):
        old_degree, new_degree, merges, affine = kinds[projected[rows[0]]].tolist()
        rule = _rule(target, max(old_degree, new_degree) + new_degree, is_affine=affine)
        for some in _chunks(projected[rows], rule, target.basis(max(old_degree, new_degree)).size):
            mesh, smaller = (source.mesh, old[some]) if merges else (target.mesh, new[some])
            points, weights = _quadrature(mesh, smaller, rule)
            origins = mesh.cells.nodes[smaller, :1]
            before = _table(source, old[some], origins, points)
            after = _table(target, new[some], origins, points)
            values = before @ whole[_dofs(source, old[some])].reshape(
                len(some), before.shape[2], -1
            )
            dofs = _dofs(target, new[some]) - first
            np.add.at(
                moments, dofs, (after.mT @ (weights[..., None] * values)).reshape(*dofs.shape, -1)
            )
    coefficients = solve_mass(target, moments, np.unique(new[projected]))

    # A lower degree is a prefix of the basis.
    old, new = old[is_copied], new[is_copied]
    shared = np.minimum(source.sizes[old], target.sizes[new])
    coefficients[ranges(target.offsets[new] - first, shared)] = whole[
        ranges(source.offsets[old], shared)
    ]
    return coefficients


def _rule(space: HpSpace, degree: int, *, is_affine: bool) -> Rule:
    needed = degree if is_affine else int(degrees_if_bent(space, np.array(degree)))
    return gauss_rule(space.mesh.reference, needed | 1)


def _chunks(rows: Ints, rule: Rule, size: int) -> Iterator[Ints]:
    step = max(_FLOATS_PER_TABLE // (len(rule.weights) * size), 1)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def _quadrature(mesh: Mesh, cells: Ints, rule: Rule) -> tuple[Floats, Floats]:
    """The points, relative to the first node of each cell, and their weights."""
    mapped = mesh.geometry.mapped(cells, rule.points[None], 1)
    return mapped[0], abs(np.linalg.det(np.moveaxis(mapped[1:], 0, -1))) * rule.weights


def _table(space: HpSpace, cells: Ints, origins: Floats, points: Floats) -> Floats:
    """The basis of some cells of one degree, at points that are relative to some origins."""
    offsets = (origins - space.mesh.cells.nodes[cells, :1]) + points
    return space.basis(int(space.degrees[cells[0]])).values(
        space.mesh.geometry.in_frame(cells, offsets)
    )


def _dofs(space: HpSpace, cells: Ints) -> Ints:
    return space.offsets[cells, None] + np.arange(space.sizes[cells[0]])
