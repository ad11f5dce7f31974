"""The hp engine: any UFL form, with a degree per cell, hanging nodes and coarsening.

It follows DOLFINx's conventions and knows no equation. A space changes in place and its functions
follow it, so forms are written once.
"""

from hpdg_biharmonic.hp.driver import Step, adapt, adaptive_steps, refine
from hpdg_biharmonic.hp.eigenproblem import EigenProblem
from hpdg_biharmonic.hp.forms import assemble, at
from hpdg_biharmonic.hp.function import Function, FunctionSpace, functionspace
from hpdg_biharmonic.hp.interior_penalty import dirichletbc, slopebc
from hpdg_biharmonic.hp.output import Series, load, save
from hpdg_biharmonic.hp.problems import LinearProblem, NonlinearProblem

__all__ = [
    "EigenProblem",
    "Function",
    "FunctionSpace",
    "LinearProblem",
    "NonlinearProblem",
    "Series",
    "Step",
    "adapt",
    "adaptive_steps",
    "assemble",
    "at",
    "dirichletbc",
    "functionspace",
    "load",
    "refine",
    "save",
    "slopebc",
]
