"""One solve on one mesh: from a problem to its solutions and the estimate of their error."""

from hpdg_biharmonic.plate.analysis.analyses import solve
from hpdg_biharmonic.plate.analysis.estimate import Estimate, estimate
from hpdg_biharmonic.plate.analysis.solution import Solution

__all__ = ["Estimate", "Solution", "estimate", "solve"]
