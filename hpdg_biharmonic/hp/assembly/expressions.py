"""Evaluates UFL expressions at points of cells."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.quadrature.batching import batches_at, bound
from hpdg_biharmonic.hp.assembly.quadrature.rules import FIRST_VERTEX, Rule
from hpdg_biharmonic.hp.assembly.symbolic.lowering import Lowering
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.assembly.vectors import footprint_of
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up


class LoweredExpression:
    """A UFL expression of any shape, lowered once. Its methods are collective.

    Attributes:
        shape: The shape of its values.
        program: What computes their components.
    """

    def __init__(self, expression: Any, domain: ufl.Mesh) -> None:
        tensor = Lowering(domain, "cell")(ufl.as_ufl(expression))
        self.shape, self.program = tensor.shape, Program(list(tensor.flat))

    def at(self, space: HpSpace, data: Data, hits: Hits) -> Floats:
        """The value at each point, averaged over the cells that hold it."""
        entities = Entities(hits.cells[:, None], coordinates=hits.coordinates)
        return hits.averaged(self._values(space, data, entities, FIRST_VERTEX)[:, 0])

    def on_cells(self, space: HpSpace, data: Data, cells: Ints, points: Floats) -> Floats:
        """The values at reference points of some cells, with axes (cell, point, ...).

        All cells have the same points, or else those have a first axis that runs over the cells.
        """
        rule = Rule(points, np.ones(points.shape[:-1]))
        return self._values(space, data, Entities(cells[:, None]), rule)

    def _values(self, space: HpSpace, data: Data, entities: Entities, rule: Rule) -> Floats:
        program, shape = self.program, (len(entities), len(rule))
        values = np.zeros((*shape, prod(self.shape)))
        mine = np.flatnonzero(space.owns[entities.cells[:, 0]])
        mine = mine[np.argsort(entities.cells[mine, 0], kind="stable")]
        owned = replace(entities[mine], fields={"row": mine})
        rule = rule if rule.is_shared else Rule(rule.points[mine], rule.weights[mine])
        data = bound(program, space, data)
        for batch in batches_at(space, data, owned, rule, footprint_of(program)):
            for component, value in enumerate(batch.run(program)):
                values[batch.entities.fields["row"], :, component] = np.transpose(value)
        return add_up(space.mesh.comm, values).reshape(*shape, *self.shape)
