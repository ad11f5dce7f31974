"""Adaptivity: strategies as pure functions on arrays, and one loop that carries them out."""

from hpdg_biharmonic.adaptivity.driver import adapt, adaptive_steps
from hpdg_biharmonic.adaptivity.hp import HpGrading
from hpdg_biharmonic.adaptivity.marks import CellState, Marks
from hpdg_biharmonic.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.adaptivity.result import Result
from hpdg_biharmonic.adaptivity.step import Step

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
