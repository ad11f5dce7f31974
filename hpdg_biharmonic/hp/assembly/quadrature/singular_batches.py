"""The batches on the cells and faces that hold singular functions. They serve every form."""

from weakref import WeakKeyDictionary, proxy

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups
from hpdg_biharmonic.hp.assembly.data import NO_DATA, Entities
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch
from hpdg_biharmonic.hp.assembly.quadrature.singular_rules import cleared, rule_on
from hpdg_biharmonic.hp.assembly.quadrature.singular_tables import SingularTable
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up

_POINTS_PER_BATCH = {1: 2**12, 2: 2**14}


class SingularBatches:
    """Those of one space, whose tables take long to fill. Get them from `singular_batches`.

    Attributes:
        projections: Of the functions onto each cell's polynomials, with axes (cell, polynomial,
            function).
    """

    def __init__(self, space: HpSpace) -> None:
        assert space.patches is not None
        self._space, self._patches = proxy(space), space.patches
        self._known: dict[tuple[bytes, ...], list[Batch]] = {}
        count, size = space.mesh.num_cells, int(space.sizes[: space.mesh.num_cells].max())
        self.projections: Floats = np.zeros((count, size, space.patches.functions.shape[1]))
        cells = space.owned_cells[space.patches.has_any[space.owned_cells]]
        masses, products = (
            np.zeros((len(cells), size, size)),
            np.zeros((len(cells), *self.projections.shape[1:])),
        )
        for batch in self.on(Entities(np.arange(count)[:, None]), cells):
            (table,) = batch.tables
            assert isinstance(table, SingularTable)
            mass, product = table.projected_by(batch.weights.T)
            rows, (_, height, width) = (
                np.searchsorted(cells, batch.entities.cells[:, 0]),
                product.shape,
            )
            np.add.at(masses[:, :height, :height], rows, mass)
            np.add.at(products[:, :height, :width], rows, product)
        masses += np.eye(size) * (np.arange(size) >= space.sizes[cells, None, None])
        self.projections[cells] = np.linalg.solve(masses, products)
        self.projections[:] = add_up(space.mesh.comm, self.projections)

    def on(self, entities: Entities, rows: Ints) -> list[Batch]:
        """The batches of some cells or faces, in which one may occur in several parts."""
        chosen = entities[rows]
        key = tuple(
            each.tobytes() for each in (chosen.cells, chosen.placements) if each is not None
        )
        if key not in self._known:
            self._known[key] = self._made(chosen) if len(rows) else []
        return self._known[key]

    def _made(self, entities: Entities) -> list[Batch]:
        space, dim = self._space, 2 if entities.placements is None else 1
        simplices = cleared(space.mesh, self._patches, entities, np.arange(len(entities)))
        cells = entities.cells[simplices.rows]
        degrees, is_affine = (
            space.degrees[cells].max(axis=1),
            space.mesh.geometry.is_affine[cells].all(axis=1),
        )
        widths, made = (self._patches.functions[cells] >= 0).sum(axis=(1, 2)), []
        for _, members in groups(4 * degrees + 2 * is_affine + (simplices.poles >= 0) * (dim == 2)):
            # Neighbours in this order pad little, and share their tables of polynomials.
            order = np.lexsort([simplices[members].kinds, widths[members]])
            members, first = members[order], members[:1]
            degree, affine = (
                int(degrees[first[0]]) * (2 if space.is_tensor else 1),
                bool(is_affine[first[0]]),
            )
            points = len(rule_on(simplices[first], self._patches, degree, is_affine=affine))
            for some in np.array_split(
                members, min(1 + len(members) * points // _POINTS_PER_BATCH[dim], len(members))
            ):
                rule = rule_on(simplices[some], self._patches, degree, is_affine=affine)
                chunk = entities[simplices.rows[some]]
                made.append(
                    Batch(
                        space,
                        NO_DATA,
                        chunk,
                        rule,
                        affine=affine,
                        sums=False,
                        projections=self.projections,
                    )
                )
        return made


_by_space: WeakKeyDictionary[HpSpace, SingularBatches] = WeakKeyDictionary()


def singular_batches(space: HpSpace) -> SingularBatches | None:
    """Those of a space, if it holds singular functions. The first call is collective."""
    if space.patches is not None and space not in _by_space:
        _by_space[space] = SingularBatches(space)
    return _by_space.get(space)
