"""A plate as a problem for the engine's adaptive loop."""

from hpdg_biharmonic.plate.adaptivity.driver import adapt, adaptive_steps
from hpdg_biharmonic.plate.adaptivity.result import Result
from hpdg_biharmonic.plate.adaptivity.step import Step

__all__ = ["Result", "Step", "adapt", "adaptive_steps"]
