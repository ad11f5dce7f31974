"""Adaptivity: strategies as pure functions on arrays, and one loop that carries them out."""

from hpdg_biharmonic.adaptivity.driver import Result, adapt
from hpdg_biharmonic.adaptivity.hp import HpGrading
from hpdg_biharmonic.adaptivity.loop import Step
from hpdg_biharmonic.adaptivity.marks import CellState, Marks
from hpdg_biharmonic.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.adaptivity.steps import adaptive_steps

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
