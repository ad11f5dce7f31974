"""Discontinuous spaces with a polynomial degree per cell."""

from hpdg_biharmonic.hp.space.export import cellwise_copy, lagrange_copy
from hpdg_biharmonic.hp.space.function import HpFunction
from hpdg_biharmonic.hp.space.singular import SingularFunctions, Terms
from hpdg_biharmonic.hp.space.space import MAX_DEGREE, HpSpace, cell_degrees
from hpdg_biharmonic.hp.space.symbols import Symbols

__all__ = [
    "MAX_DEGREE",
    "HpFunction",
    "HpSpace",
    "SingularFunctions",
    "Symbols",
    "Terms",
    "cell_degrees",
    "cellwise_copy",
    "lagrange_copy",
]
