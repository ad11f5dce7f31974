"""What is solved: the domain, the loads and the edge conditions, checked once."""

from hpdg_biharmonic.problem.conditions import Clamped, Free, SimplySupported
from hpdg_biharmonic.problem.problem import Problem, flexural_rigidity

__all__ = ["Clamped", "Free", "Problem", "SimplySupported", "flexural_rigidity"]
