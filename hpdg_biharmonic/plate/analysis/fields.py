"""The fields that a deflection gives rise to, at points and as DOLFINx functions."""

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly import Data
from hpdg_biharmonic.hp.mesh.locate import Hits, pull_back
from hpdg_biharmonic.hp.space.export import lagrange_copy
from hpdg_biharmonic.plate.analysis.discretisation import FIELDS, DiscreteProblem

__all__ = ["FIELDS", "Fields"]


class Fields:
    """Evaluates the fields of one function. Moments are positive where the plate sags."""

    def __init__(self, discrete: DiscreteProblem, data: Data) -> None:
        self.space, self.mesh, self.data, self._discrete = (
            discrete.space,
            discrete.mesh,
            data,
            discrete,
        )

    def at(self, name: str, hits: Hits) -> Floats:
        """A field at located points, averaged over the cells that meet there."""
        return self._discrete.discretisation.field(name).at(self.space, self.data, hits)

    def within(self, name: str, cells: Ints, coordinates: Floats) -> Floats:
        """A field at one reference point in each of some cells."""
        return self.at(name, Hits.single(cells, coordinates))

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        """A field at the same reference points of some cells."""
        return self._discrete.discretisation.field(name).on_cells(
            self.space, self.data, cells, points
        )

    def to_dolfinx(self, name: str) -> dolfinx.fem.Function:
        """A field in the discontinuous Lagrange space that holds it, if there is one."""
        mesh, every = self.mesh, np.arange(self.mesh.num_cells)
        given = self._discrete.discretisation.problem.domain.given if mesh.is_source else None

        def values_at(nodes: Floats) -> Floats:
            if given is None or given.cells.offsets is mesh.cells.offsets:
                return self.on_cells(name, every, nodes)
            # The copy lives on the user's cells, which differ a little from the rebuilt ones.
            offsets = (given.cells.points(nodes) - mesh.cells.nodes[:, :1]).reshape(-1, mesh.dim)
            cells = every.repeat(len(nodes))
            values = self.within(name, cells, pull_back(mesh, cells, offsets)[0])
            return values.reshape(len(every), len(nodes), *values.shape[1:])

        return lagrange_copy(self.space, values_at, name, given)
