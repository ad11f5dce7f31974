"""Discontinuous spaces with a polynomial degree per cell."""

from hpdg_biharmonic.hp.space.function import HpFunction
from hpdg_biharmonic.hp.space.space import HpSpace, cell_degrees
from hpdg_biharmonic.hp.space.symbols import Symbols

__all__ = ["HpFunction", "HpSpace", "Symbols", "cell_degrees"]
