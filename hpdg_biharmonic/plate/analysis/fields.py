"""The fields that deflections give rise to, at points and as DOLFINx functions."""

from collections.abc import Sequence
from functools import cached_property

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression
from hpdg_biharmonic.hp.evaluate import FunctionBlock, Maximiser
from hpdg_biharmonic.hp.mesh import Hits
from hpdg_biharmonic.hp.space import lagrange_copy
from hpdg_biharmonic.plate.analysis.discretisation import FIELDS, DiscreteProblem
from hpdg_biharmonic.plate.analysis.loading import Loading

__all__ = ["FIELDS", "CaseFields", "Fields"]

# The floats that a chunk of samples may take, whatever the number of load cases.
FLOATS_PER_CHUNK = 2**20
# The largest deflection is sought to this share of itself, which fixes its place to six digits.
_DEFLECTION_TOLERANCE = 1e-13


class CaseFields:
    """The fields of some load cases on one space, along a first axis. All is collective.

    Moments are positive where the plate sags.
    """

    def __init__(self, discrete: DiscreteProblem, datas: Sequence[Data]) -> None:
        self.discrete, self.mesh, self._datas = discrete, discrete.mesh, datas

    def __len__(self) -> int:
        return len(self._datas)

    def at(self, name: str, hits: Hits) -> Floats:
        """A field at located points, averaged over the cells that meet there."""
        by_pair = self.within(name, hits.cells, hits.coordinates).swapaxes(0, 1)
        return hits.averaged(by_pair).swapaxes(0, 1)

    def within(self, name: str, cells: Ints, coordinates: Floats) -> Floats:
        """A field at one reference point in each of some cells."""
        return self.on_cells(name, cells, coordinates[:, None])[:, :, 0]

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        """A field at reference points, which are the same in all cells or have a first axis."""
        return self.sample(self.discrete.discretisation.field(name), cells, points)

    def sample(self, expression: LoweredExpression, cells: Ints, points: Floats) -> Floats:
        """Any expression in the deflection and the loads, at points as for `on_cells`."""
        return self._block.sample(expression, cells, points)

    def chunks(self, count: int, points: int) -> list[slice]:
        """Slices of so many entities with so many points each, whose tensors fit into a chunk."""
        step = max(FLOATS_PER_CHUNK // (len(self) * points * self.mesh.dim**2), 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def largest_deflections(self, loadings: Sequence[Loading]) -> tuple[Floats, Floats]:
        """For each loading the deflection of the largest magnitude, and its point."""
        mesh, every = self.mesh, np.arange(self.mesh.num_cells)
        maximiser = Maximiser(mesh.reference.name, int(self.discrete.space.degrees.max()) + 2)
        sampled = np.empty((len(loadings), mesh.num_cells, len(maximiser.samples)))
        for rows in self.chunks(mesh.num_cells, len(maximiser.samples)):
            by_case = self.on_cells("deflection", every[rows], maximiser.samples)
            sampled[:, rows] = [abs(loading.of(by_case)) for loading in loadings]

        def deflections(numbers: Ints, cells: Ints, coordinates: Floats) -> Floats:
            by_case, values = self.within("deflection", cells, coordinates), np.empty(len(cells))
            for number, rows in groups(numbers):
                values[rows] = loadings[number].of(by_case[:, rows])
            return values

        tolerances = _DEFLECTION_TOLERANCE * sampled.max(axis=(1, 2))
        peaks = maximiser.maximise(lambda *at: abs(deflections(*at)), sampled, tolerances)
        top = peaks.highest_by()
        points = mesh.cells[top.patches].points(top.coordinates[:, None])[:, 0]
        return deflections(top.functions, top.patches, top.coordinates), points

    @cached_property
    def _block(self) -> FunctionBlock:
        symbol = self.discrete.discretisation.symbols.function
        return FunctionBlock(self.discrete.space, symbol, self._datas)


class Fields:
    """The fields of one loading. Of an envelope they are the bounds of each component.

    Attributes:
        cases: The fields of the load cases.
        loading: What makes one value of those.
    """

    def __init__(self, cases: CaseFields, loading: Loading) -> None:
        self.cases, self.loading, self.mesh = cases, loading, cases.mesh

    def at(self, name: str, hits: Hits) -> Floats:
        """A field at located points, averaged over the cells that meet there."""
        return self.loading.of(self.cases.at(name, hits))

    def within(self, name: str, cells: Ints, coordinates: Floats) -> Floats:
        """A field at one reference point in each of some cells."""
        return self.loading.of(self.cases.within(name, cells, coordinates))

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        """A field at the same reference points of some cells."""
        return self.loading.of(self.cases.on_cells(name, cells, points))

    def largest_deflection(self) -> tuple[float, Floats]:
        """The deflection of the largest magnitude, and its point."""
        values, points = self.cases.largest_deflections([self.loading])
        return float(values[0]), points[0]

    def to_dolfinx(self, name: str) -> dolfinx.fem.Function:
        """A field in the discontinuous Lagrange space that holds it, if there is one."""
        mesh, every, discrete = self.mesh, np.arange(self.mesh.num_cells), self.cases.discrete
        given = discrete.discretisation.problem.domain.given if mesh.is_source else None

        def values_at(nodes: Floats) -> Floats:
            if given is None or given.cells.offsets is mesh.cells.offsets:
                return self.on_cells(name, every, nodes)
            # The copy lives on the user's cells, which differ a little from the rebuilt ones.
            points = given.cells.points(nodes).reshape(-1, mesh.dim)
            cells = every.repeat(len(nodes))
            values = self.within(name, cells, mesh.coordinates_in(cells, points))
            return values.reshape(len(every), len(nodes), *values.shape[1:])

        return lagrange_copy(discrete.space, values_at, name, given)
