"""Weighted sums of a function's values at points, and springs that act on such sums."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, groups, ranges
from hpdg_biharmonic.hp.assembly.block_store import BlockStore
from hpdg_biharmonic.hp.assembly.local_blocks import Subspace
from hpdg_biharmonic.hp.assembly.quadrature.rules import gauss_rule
from hpdg_biharmonic.hp.assembly.quadrature.singular_batches import singular_batches
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.patches import as_complex
from hpdg_biharmonic.parallel import add_up


@dataclass(frozen=True)
class Stencil:
    """Several sums over points, with a row here for each point.

    Attributes:
        sums: The sum that the point belongs to.
        cells: Its cell.
        coordinates: Its reference coordinates.
        weights: The weight of the value there.
        is_integral: Whether it is one of a rule over its whole cell, with weights that are smooth.
    """

    sums: Ints
    cells: Ints
    coordinates: Floats
    weights: Floats
    is_integral: Bools

    @classmethod
    def of_values(cls, sums: Ints, cells: Ints, coordinates: Floats, weights: Floats) -> "Stencil":
        """Sums of values at single points."""
        return cls(sums, cells, coordinates, weights, np.zeros(len(sums), dtype=bool))

    @classmethod
    def of_mean(cls, number: int, mesh: Mesh, cells: Ints, degree: int) -> "Stencil":
        """The mean over some cells, for polynomials of a degree."""
        rule = gauss_rule(mesh.reference, degree + 2 * mesh.cells.order)
        jacobians = mesh.geometry.true_jacobians(cells, rule.points[None])
        weights = (abs(np.linalg.det(jacobians)) * rule.weights).ravel()
        points, owners = np.tile(rule.points, (len(cells), 1)), cells.repeat(len(rule.weights))
        return cls(
            np.full(len(owners), number),
            owners,
            points,
            weights / weights.sum(),
            np.ones(len(owners), bool),
        )

    @property
    def couplings(self) -> Ints:
        """The pairs of cells that springs on its sums couple."""
        pairs = [np.empty((0, 2), dtype=np.int64)]
        for _, rows in groups(self.sums):
            members = np.unique(self.cells[rows])
            pairs.append(members[np.column_stack(np.triu_indices(len(members), 1))])
        return np.concatenate(pairs)

    def points(self, mesh: Mesh) -> Floats:
        """Where its points lie."""
        return mesh.cells[self.cells].points(self.coordinates[:, None])[:, 0]

    def __getitem__(self, rows: Ints | Bools) -> "Stencil":
        return Stencil(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Stencil"]) -> "Stencil":
        """The points of several."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Functionals:
    """The sums of a stencil, as linear functionals on a space. Every rank holds them all."""

    def __init__(self, space: HpSpace, stencil: Stencil, count: int) -> None:
        self._space, self.count = space, count
        parts = list(_entries(space, stencil))
        keys = [stencil.sums[rows] * len(space.sizes) + blocks for rows, blocks, _ in parts]
        pairs = np.unique(np.concatenate([np.empty(0, np.int64), *keys]))
        self._sums, self._cells = np.divmod(pairs, len(space.sizes))
        self._rows = np.zeros((len(pairs), space.sizes.max()))
        for key, (rows, _, values) in zip(keys, parts, strict=True):
            np.add.at(
                self._rows[:, : values.shape[1]],
                np.searchsorted(pairs, key),
                stencil.weights[rows, None] * values,
            )

        mine = np.flatnonzero(space.owns[self._cells])
        sizes = space.sizes[self._cells[mine]]
        self._dofs = ranges(space.offsets[self._cells[mine]], sizes) - space.owned_dofs.start
        self._entries = self._rows[mine][np.arange(self._rows.shape[1]) < sizes[:, None]]
        self._sum_of = self._sums[mine].repeat(sizes)

    def __call__(self, owned: Floats) -> Floats:
        """The value of each on a function. Collective."""
        products = self._entries * owned[self._dofs]
        return add_up(self._space.mesh.comm, np.bincount(self._sum_of, products, self.count) + 0.0)

    def spread(self, forces: Floats) -> Floats:
        """The owned entries of a combination of them."""
        entries = self._entries * forces[self._sum_of]
        return np.bincount(self._dofs, entries, self._space.num_owned) + 0.0

    def add_to(
        self, matrix: BlockStore, stiffnesses: Floats, subspace: Subspace | None = None
    ) -> None:
        """Add Σ k ℓℓᵀ to a matrix whose space couples the cells of each functional ℓ."""
        for number, rows in groups(self._sums):
            cells = self._cells[rows]
            vectors = self._rows[rows, : self._space.sizes[cells].max()]
            bases = subspace.bases(cells, vectors.shape[1]) if subspace else None
            vectors = vectors if bases is None else (vectors[:, None] @ bases)[:, 0]
            for some in np.array_split(np.arange(len(cells)), 1 + vectors.size**2 // 2**20):
                first, second = some.repeat(len(cells)), np.tile(np.arange(len(cells)), len(some))
                dense = stiffnesses[number] * vectors[first, :, None] * vectors[second, None]
                matrix.add(cells[first], cells[second], dense)


@dataclass(frozen=True)
class Springs:
    """The terms Σ k (ℓ(u) − rest) ℓ(v)."""

    functionals: Functionals
    stiffnesses: Floats

    @classmethod
    def on(cls, space: HpSpace, stencil: Stencil, stiffnesses: Floats) -> "Springs":
        """One spring on each sum of a stencil."""
        return cls(Functionals(space, stencil, len(stiffnesses)), stiffnesses)

    def forces(self, owned: Floats, rests: Floats | float = 0) -> Floats:
        """The force in each spring. Collective."""
        return self.stiffnesses * (self.functionals(owned) - rests)

    def __call__(self, owned: Floats, rests: Floats | float = 0) -> Floats:
        """The owned entries of the terms. Collective."""
        return self.functionals.spread(self.forces(owned, rests))


def _entries(space: HpSpace, stencil: Stencil) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Rows of a stencil, a block of unknowns for each, and the values of its functions there."""
    geometry, patches, singular = space.mesh.geometry, space.patches, singular_batches(space)
    for degree, rows in groups(space.degrees[stencil.cells]):
        cells = stencil.cells[rows]
        offsets = geometry.mapped(cells, stencil.coordinates[rows, None])[0]
        smooth = space.basis(degree).values(geometry.in_frame(cells, offsets)[:, 0])
        yield rows, cells, smooth
        if patches is None or singular is None:
            continue
        # An integral sees nothing of what is orthogonal to the polynomials.
        points, slots = np.nonzero(
            (patches.functions[cells] >= 0) & ~stencil.is_integral[rows, None]
        )
        cells = cells[points]
        functions, columns = patches.functions[cells, slots], patches.columns[cells, slots]
        z = patches.origins[cells, columns, None] + as_complex(offsets[points])
        values = patches.singular.at(functions, patches.middles[cells, columns], z, (0,))[:, 0, 0]
        values -= (smooth[points] * singular.projections[cells, : smooth.shape[1], slots]).sum(
            axis=1
        )
        vertices = patches.singular.vertex_of[functions]
        within = (
            np.arange(patches.singular.counts.max())
            == (functions - patches.singular.offsets[vertices])[:, None]
        )
        yield rows[points], space.mesh.num_cells + vertices, values[:, None] * within
