"""Strategies as pure functions on arrays, and the one loop that carries them out."""

from hpdg_biharmonic.hp.adaptivity.enrichment import RicherSpace
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.hp_grading import HpGrading
from hpdg_biharmonic.hp.adaptivity.indicators import Indicators
from hpdg_biharmonic.hp.adaptivity.loop import AdaptiveProblem
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Lineage, Marks, Strategy
from hpdg_biharmonic.hp.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.hp.adaptivity.progress import Progress
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.adaptivity.round_off import levels_left
from hpdg_biharmonic.hp.adaptivity.stopping import StopReason
from hpdg_biharmonic.hp.adaptivity.strategies import strategy_of

__all__ = [
    "AdaptiveProblem",
    "CellState",
    "HRefinement",
    "History",
    "HpGrading",
    "Indicators",
    "Lineage",
    "Marks",
    "MelenkWohlmuth",
    "Progress",
    "RicherSpace",
    "StopReason",
    "Strategy",
    "levels_left",
    "refine",
    "strategy_of",
]
