"""The hp engine: any UFL form, with a degree per cell, hanging nodes and coarsening.

It follows DOLFINx's conventions and knows no equation. A space changes in place and its functions
follow it, so forms are written once.
"""

from hpdg_biharmonic.hp.driver import Step, adapt, adaptive_steps, refine
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.forms import assemble
from hpdg_biharmonic.hp.function import Function, FunctionSpace, functionspace
from hpdg_biharmonic.hp.problems import LinearProblem, NonlinearProblem

__all__ = [
    "EigenProblem",
    "Function",
    "FunctionSpace",
    "LinearProblem",
    "NonlinearProblem",
    "Step",
    "adapt",
    "adaptive_steps",
    "assemble",
    "functionspace",
    "refine",
]
