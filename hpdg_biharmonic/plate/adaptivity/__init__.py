"""Adaptivity: strategies as pure functions on arrays, and one loop that carries them out."""

from hpdg_biharmonic.hp.adaptivity.hp_grading import HpGrading
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Marks
from hpdg_biharmonic.hp.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.plate.adaptivity.driver import adapt, adaptive_steps
from hpdg_biharmonic.plate.adaptivity.result import Result
from hpdg_biharmonic.plate.adaptivity.step import Step

__all__ = [
    "CellState",
    "HRefinement",
    "HpGrading",
    "Marks",
    "MelenkWohlmuth",
    "Result",
    "Step",
    "adapt",
    "adaptive_steps",
]
