"""One solve on one mesh: from a problem to its solution and the estimate of its error."""

from hpdg_biharmonic.solution.estimate import Estimate, estimate
from hpdg_biharmonic.solution.solution import Solution, solve

__all__ = ["Estimate", "Solution", "estimate", "solve"]
