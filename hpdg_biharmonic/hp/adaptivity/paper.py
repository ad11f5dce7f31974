"""The two strategies of Dong, Mascotto and Sutton, with their parameters as defaults."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats
from hpdg_biharmonic.checks import fraction, positive, unknown
from hpdg_biharmonic.hp.adaptivity.marking import at_least, dorfler_marking, maximum_marking
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Marks

_MARKINGS = ("maximum", "dorfler")


@dataclass(frozen=True)
class HRefinement:
    """Split the marked cells and keep the degrees: the strategy "h".

    Attributes:
        theta: "maximum" marks η_K ≥ θ max η_K; "dorfler" marks cells that hold θ of Σ η_K².
        marking: Which of the two.
    """

    keeps_space: ClassVar[bool] = True
    theta: float = 0.5
    marking: str = "maximum"

    def __post_init__(self) -> None:
        fraction("theta", self.theta)
        _check_marking(self.marking)

    def mark(self, cells: CellState) -> Marks:
        """Decide which cells to split."""
        share = self.theta**2 if self.marking == "maximum" else self.theta
        return Marks(_marked(self.marking, cells.indicators, share), cells.degrees)


@dataclass(frozen=True)
class MelenkWohlmuth:
    """The paper's Algorithm 1: raise p where the last change did as well as predicted, else split.

    Attributes:
        sigma: "maximum" marks η_K² ≥ σ max η_K²; "dorfler" marks cells that hold σ of Σ η_K².
        gamma_h: A split should leave γ_h 2^(2 − 2p) η_K² on the children together.
        gamma_p: A higher degree should leave γ_p η_K².
        marking: Which of the two markings.
    """

    keeps_space: ClassVar[bool] = True
    sigma: float = 0.7
    gamma_h: float = 3
    gamma_p: float = 0.9
    marking: str = "maximum"

    def __post_init__(self) -> None:
        fraction("sigma", self.sigma)
        positive("gamma_h", self.gamma_h)
        positive("gamma_p", self.gamma_p)
        _check_marking(self.marking)

    def mark(self, cells: CellState) -> Marks:
        """Decide which cells to split and which to enrich."""
        eta2, p, predictions = cells.indicators, cells.degrees, cells.lineage.predictions
        marked = _marked(self.marking, eta2, self.sigma)
        split = marked & (at_least(eta2, predictions) | (p >= cells.max_degrees))
        enrich = marked & ~split
        smooth_rate = p + 1 - cells.lowest_degree
        expected = [self.gamma_h * 0.5 ** (2 * smooth_rate) * eta2, self.gamma_p * eta2]
        return Marks(
            split,
            degrees=np.maximum(p + enrich - split, cells.lowest_degree),
            coarsen=enrich,
            predictions=np.select([split, enrich], expected, predictions),
        )


def _check_marking(marking: str) -> None:
    if marking not in _MARKINGS:
        raise unknown("marking", marking, _MARKINGS)


def _marked(marking: str, indicators: Floats, share: float) -> Bools:
    return (maximum_marking if marking == "maximum" else dorfler_marking)(indicators, share)
