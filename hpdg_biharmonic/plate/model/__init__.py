"""What is solved: the user's input, checked once, and its parts placed on a mesh."""

from hpdg_biharmonic.plate.model.problem import Problem
from hpdg_biharmonic.plate.parts import Clamped, Free, SimplySupported, flexural_rigidity

__all__ = ["Clamped", "Free", "Problem", "SimplySupported", "flexural_rigidity"]
