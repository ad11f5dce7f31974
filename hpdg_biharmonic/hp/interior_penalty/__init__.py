"""Derives the interior penalty form, its estimator and its goals from a conforming UFL form.

With the cell integrand I(u; v), the fluxes are fₖ = ∂I/∂∇ᵏv and those of the adjoint gₖ = ∂I/∂∇ᵏu.
`faces.py` writes the terms of a face in them. A facet with a boundary condition is a face with one
side, whose jump is the misfit.
"""

from hpdg_biharmonic.hp.interior_penalty.conditions import BoundaryCondition, dirichletbc, slopebc
from hpdg_biharmonic.hp.interior_penalty.goals import consistent_goal
from hpdg_biharmonic.hp.interior_penalty.residuals import energy_form, residual_estimator
from hpdg_biharmonic.hp.interior_penalty.scheme import InteriorPenalty, derive

__all__ = [
    "BoundaryCondition",
    "InteriorPenalty",
    "consistent_goal",
    "derive",
    "dirichletbc",
    "energy_form",
    "residual_estimator",
    "slopebc",
]
