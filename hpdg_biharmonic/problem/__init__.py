"""What is solved: the user's input, checked once, and its parts placed on a mesh."""

from hpdg_biharmonic.parts import Clamped, Free, SimplySupported, flexural_rigidity
from hpdg_biharmonic.problem.problem import Problem

__all__ = ["Clamped", "Free", "Problem", "SimplySupported", "flexural_rigidity"]
