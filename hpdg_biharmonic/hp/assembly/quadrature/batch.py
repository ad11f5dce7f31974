"""A group of entities that share a quadrature rule, on which programs run at once."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints, Values
from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.quadrature.root_functions import evaluate_on_roots
from hpdg_biharmonic.hp.assembly.quadrature.rules import Rule
from hpdg_biharmonic.hp.assembly.quadrature.sides import Side
from hpdg_biharmonic.hp.assembly.quadrature.singular_tables import SingularTable
from hpdg_biharmonic.hp.assembly.quadrature.tables import Table
from hpdg_biharmonic.hp.assembly.symbolic.graph import Leaf
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import multi_indices
from hpdg_biharmonic.hp.space.symbols import Scalar


def orders_of(leaves: Iterable[Leaf]) -> tuple[int, ...]:
    """The orders of the derivatives that some leaves stand for."""
    return tuple(sorted({sum(leaf.axes) for leaf in leaves}))


class Batch:
    """Supplies the leaves of programs, as arrays with axes (point, entity).

    Entities come last because NumPy is fastest along a long last axis.
    """

    def __init__(
        self,
        space: HpSpace,
        data: Data,
        entities: Entities,
        rule: Rule,
        *,
        affine: bool,
        sums: bool,
        projections: Floats | None = None,
    ) -> None:
        self.space, self.entities, self.rule = space, entities, rule
        self._fields, self.is_sum = data.fields, sums
        self._projections = projections
        self.sides = [
            Side(space.mesh, entities, side, rule, affine)
            for side in range(entities.cells.shape[1])
        ]

    @cached_property
    def tables(self) -> list[Table]:
        """The basis on each side."""
        if self._projections is None:
            return [Table(self.space, side) for side in self.sides]
        return [SingularTable(self.space, side, self._projections) for side in self.sides]

    @property
    def is_divisible(self) -> bool:
        """Whether a `part` costs less than the whole, whose singular functions are tabulated."""
        return self._projections is None and self.rule.is_shared

    def part(self, rows: Ints) -> "Batch":
        """Some of its entities, with the same rule."""
        affine, data = self.sides[0].is_affine, Data(self._fields)
        return Batch(
            self.space, data, self.entities[rows], self.rule, affine=affine, sums=self.is_sum
        )

    def with_data(self, data: Data) -> "Batch":
        """The same points and tables, for other data."""
        twin = copy(self)
        vars(twin).update(tables=self.tables, _fields=data.fields)
        return twin

    @cached_property
    def weights(self) -> Floats:
        """The quadrature weights, which are one in a sum over points."""
        if not self.is_sum:
            scale = self.sides[0].scale.T
        elif self.entities.weights is None:
            scale = np.ones((1, len(self.entities)))
        else:
            scale = self.entities.weights[None]
        return np.atleast_2d(self.rule.weights).T * scale

    def run(
        self,
        program: Program,
        trial: Floats | None = None,
        scalars: Mapping[Scalar, float] | None = None,
    ) -> list[Values]:
        """Evaluate a program.

        Args:
            program: What to evaluate.
            trial: A local array that stands in for the trial function.
            scalars: Values that take the place of those in the data.
        """
        wanted: dict[tuple[int, ufl.Coefficient | None, int], list[Leaf]] = {}
        for leaf in program.leaves:
            if leaf.kind in ("function", "trial"):
                wanted.setdefault((leaf.side, leaf.source, leaf.component), []).append(leaf)
        known: dict[Leaf, Values] = {
            Leaf("scalar", source=symbol): value for symbol, value in (scalars or {}).items()
        }
        for (side, source, component), leaves in wanted.items():
            orders = orders_of(leaves)
            local = self._fields[source].local if source is not None else trial
            assert local is not None
            values = self.tables[side].evaluate(local, component, orders)
            indices = multi_indices(self.space.mesh.dim, orders)
            known.update({leaf: values[indices.index(leaf.axes)] for leaf in leaves})
        return program(lambda leaf: known[leaf] if leaf in known else self.datum(leaf))

    def datum(self, leaf: Leaf) -> Values:
        """The value of a leaf that is no function of the space."""
        side = self.sides[leaf.side]
        match leaf.kind:
            case "constant":
                return float(leaf.source.value.flat[leaf.component])
            case "scalar":
                return self._fields[leaf.source]
            case "degree":
                return self.space.degrees[None, side.cells].astype(float)
            case "constant_field" if leaf.source in self.entities.fields:
                return self.entities.fields[leaf.source][None]
            case "constant_field":
                return self._fields[leaf.source][None, side.cells]
            case "dolfinx_function":
                return evaluate_on_roots(leaf, self._fields[leaf.source], side).T
        return np.ascontiguousarray(getattr(side, leaf.kind)[(..., *leaf.axes)].T)
