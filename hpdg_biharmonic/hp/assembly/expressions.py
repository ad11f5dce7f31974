"""Evaluates UFL expressions at points of cells."""

from collections.abc import Sequence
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
    """A UFL expression of any shape, lowered once. Its methods are collective."""

    def __init__(self, expression: Any, domain: ufl.Mesh) -> None:
        tensor = Lowering(domain, "cell")(ufl.as_ufl(expression))
        self._shape, self._program = tensor.shape, Program(list(tensor.flat))

    def at(self, space: HpSpace, data: Data, hits: Hits) -> Floats:
        """The value at each point, averaged over the cells that hold it."""
        return self.each_at(space, [data], hits)[0]

    def on_cells(self, space: HpSpace, data: Data, cells: Ints, points: Floats) -> Floats:
        """The values at reference points of some cells, with axes (cell, point, ...).

        All cells have the same points, or else those have a first axis that runs over the cells.
        """
        return self.each_on_cells(space, [data], cells, points)[0]

    def each_at(self, space: HpSpace, datas: Sequence[Data], hits: Hits) -> Floats:
        """As `at` for several data, along a new first axis. They share the tables."""
        entities = Entities(hits.cells[:, None], coordinates=hits.coordinates)
        values = self._values(space, datas, entities, FIRST_VERTEX)[:, :, 0]
        if np.array_equal(hits.points, np.arange(len(hits.points))):
            return values
        averages = np.zeros((hits.points.max(initial=-1) + 1, len(datas), *self._shape))
        np.add.at(averages, hits.points, (values.swapaxes(0, 1).T * hits.shares).T)
        return averages.swapaxes(0, 1)

    def each_on_cells(
        self, space: HpSpace, datas: Sequence[Data], cells: Ints, points: Floats
    ) -> Floats:
        """Likewise for `on_cells`."""
        rule = Rule(points, np.ones(points.shape[:-1]))
        return self._values(space, datas, Entities(cells[:, None]), rule)

    def _values(
        self, space: HpSpace, datas: Sequence[Data], entities: Entities, rule: Rule
    ) -> Floats:
        program, shape = self._program, (len(datas), len(entities), len(rule))
        values = np.zeros((*shape, prod(self._shape)))
        mine = np.flatnonzero(space.owns[entities.cells[:, 0]])
        mine = mine[np.argsort(entities.cells[mine, 0], kind="stable")]
        owned = replace(entities[mine], fields={"row": mine})
        rule = rule if rule.is_shared else Rule(rule.points[mine], rule.weights[mine])
        datas = [bound(program, space, data) for data in datas]
        for batch in batches_at(space, datas[0], owned, rule, footprint_of(program)):
            for data, results in zip(datas, values, strict=True):
                for component, value in enumerate(batch.with_data(data).run(program)):
                    results[batch.entities.fields["row"], :, component] = np.transpose(value)
        return add_up(space.mesh.comm, values).reshape(*shape, *self._shape)
