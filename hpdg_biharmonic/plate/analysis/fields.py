"""The fields that a deflection gives rise to, at points and as DOLFINx functions."""

from functools import cached_property

import basix
import basix.ufl
import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly import Data
from hpdg_biharmonic.hp.mesh.export import to_dolfinx
from hpdg_biharmonic.hp.mesh.locate import Hits, pull_back
from hpdg_biharmonic.hp.space.space import MAX_DEGREE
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
        mesh, degree = self.mesh, int(self.space.degrees.max())
        given = self._discrete.discretisation.problem.domain.given if mesh.is_source else None
        shown = given or mesh
        if not shown.geometry.is_affine.all():
            stretch = shown.cells.order * (mesh.dim if self.space.is_tensor else 1)
            degree = min(degree * stretch, MAX_DEGREE[mesh.dim])
        variant = basix.LagrangeVariant.gll_warped
        scalar = basix.ufl.element("P", mesh.reference.name, degree, variant, discontinuous=True)
        every, nodes = np.arange(mesh.num_cells), scalar.basix_element.points
        if shown.cells.offsets is mesh.cells.offsets:
            values = self.on_cells(name, every, nodes)
        else:
            # The copy lives on the user's cells, which differ a little from the rebuilt ones.
            offsets = (shown.cells.points(nodes) - mesh.cells.nodes[:, :1]).reshape(-1, mesh.dim)
            cells = every.repeat(len(nodes))
            values = self.within(name, cells, pull_back(mesh, cells, offsets)[0])
            values = values.reshape(len(every), len(nodes), *values.shape[1:])
        shape = values.shape[2:]
        element = basix.ufl.blocked_element(scalar, shape) if shape else scalar
        return self._function(element, values, name)

    def cellwise(self, values: Floats, name: str) -> dolfinx.fem.Function:
        """One value per cell, as a DG0 function."""
        element = basix.ufl.element("DG", self.mesh.reference.name, 0)
        return self._function(element, values[:, None], name)

    @cached_property
    def _exported(self) -> tuple[dolfinx.mesh.Mesh, Ints]:
        return to_dolfinx(self.mesh)

    def _function(self, element: object, values: Floats, name: str) -> dolfinx.fem.Function:
        mesh, cells = self._exported
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name=name)
        dofmap = function.function_space.dofmap
        by_node = values.reshape(*values.shape[:2], dofmap.bs)
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = by_node[cells]
        return function
