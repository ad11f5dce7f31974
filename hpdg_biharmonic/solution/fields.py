"""The fields that a deflection gives rise to, at points and as DOLFINx functions."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.assembly import Data, LoweredExpression
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.formulation.operators import moment, shear
from hpdg_biharmonic.meshes.export import to_dolfinx
from hpdg_biharmonic.meshes.locate import Hits
from hpdg_biharmonic.space import HpFunction
from hpdg_biharmonic.space.space import MAX_DEGREE

FIELDS = ("deflection", "slopes", "moments", "shear_forces")


class Fields:
    """Evaluates the fields of one function. Moments are positive where the plate sags."""

    def __init__(
        self, function: HpFunction, symbol: ufl.Coefficient, data: Data, rigidity: float, nu: float
    ) -> None:
        self.space, self.mesh = function.space, function.space.mesh
        self.data = replace(data, fields={**data.fields, symbol: function})
        self._symbol, self._rigidity, self._nu = symbol, rigidity, nu
        self._lowered: dict[str, LoweredExpression] = {}

    def at(self, name: str, hits: Hits) -> Floats:
        """A field at located points, averaged over the cells that meet there."""
        return self._expression(name).at(self.space, self.data, hits)

    def on_cells(self, name: str, cells: Ints, points: Floats) -> Floats:
        """A field at the same reference points of some cells."""
        return self._expression(name).on_cells(self.space, self.data, cells, points)

    def to_dolfinx(self, name: str) -> Any:
        """A field in the discontinuous Lagrange space that holds it, if there is one."""
        mesh, degree = self.mesh, int(self.space.degrees.max())
        if not mesh.geometry.is_affine.all():
            stretch = mesh.cells.order * (mesh.dim if self.space.is_tensor else 1)
            degree = min(degree * stretch, MAX_DEGREE[mesh.dim])
        variant = basix.LagrangeVariant.gll_warped
        scalar = basix.ufl.element("P", mesh.reference.name, degree, variant, discontinuous=True)
        values = self.on_cells(name, np.arange(mesh.num_cells), scalar.basix_element.points)
        shape = values.shape[2:]
        element = basix.ufl.blocked_element(scalar, shape) if shape else scalar
        return self._function(element, values, name)

    def cellwise(self, values: Floats, name: str) -> Any:
        """One value per cell, as a DG0 function."""
        element = basix.ufl.element("DG", self.mesh.reference.name, 0)
        return self._function(element, values[:, None], name)

    @cached_property
    def _exported(self) -> tuple[Any, Ints]:
        return to_dolfinx(self.mesh)

    def _function(self, element: Any, values: Floats, name: str) -> Any:
        mesh, cells = self._exported
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name=name)
        dofmap = function.function_space.dofmap
        by_node = values.reshape(*values.shape[:2], dofmap.bs)
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = by_node[cells]
        return function

    def _expression(self, name: str) -> LoweredExpression:
        if name not in FIELDS:
            raise unknown("field", name, FIELDS)
        if name not in self._lowered:
            u, rigidity = self._symbol, self._rigidity
            expressions = (u, ufl.grad(u), -rigidity * moment(u, self._nu), -rigidity * shear(u))
            self._lowered[name] = LoweredExpression(
                expressions[FIELDS.index(name)], self.mesh.domain
            )
        return self._lowered[name]
