"""A part and a strategy, as the manual of version 0.2 had them written."""

from dataclasses import dataclass

from hpdg_biharmonic.parts import Part
from hpdg_biharmonic.parts.part import Grip

import hpdg_biharmonic as hb
from hpdg_biharmonic.formulation.areas import Bedding


@dataclass(frozen=True)
class Water(Part):
    weight: float

    @property
    def grip(self):
        return Grip(self.weight)

    def terms(self, site):
        yield Bedding(site.not_negative("the weight of the water", self.weight))


class SplitTheWorst:
    def mark(self, cells: hb.CellState) -> hb.Marks:
        split = cells.indicators > 0.3 * cells.indicators.max()
        return hb.Marks(split, degrees=cells.degrees + ~split)


floe = hb.Problem(hb.Outline(hb.Circle([0, 0], 2)), 1, parts=[Water(9810, name="lake")])
print(hb.adapt(floe, accuracy=1e-3).findings["reactions"]["lake"]["force"].value)
print(len(hb.adapt(hb.benchmarks.lshape(), strategy=SplitTheWorst(), max_steps=3).history))
