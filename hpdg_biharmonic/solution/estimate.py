"""The a posteriori estimate of a solution's error."""

from functools import cached_property
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.solution.solution import Solution


class Estimate:
    """An estimate of the error in the dG norm. Nothing here is squared but the indicators.

    Attributes:
        total: η, from all terms.
        terms: The paper's η₁ to η₆.
        plate_terms: The terms "moment", "shear", "corner" and "point_load", which are zero
            for the paper's problem.
        hanging_bound: (Σ p_K² η_K²)^½, which the paper proves to be a bound with hanging nodes.
        hessian_norm: ‖D²u_h‖, which a relative tolerance refers to.
    """

    def __init__(self, solution: Solution) -> None:
        form, names = solution._discretisation.estimator
        squares = solution._integrate(form)
        norm, *terms = np.sqrt(squares.sum(axis=1)).tolist()
        self._solution = solution
        self._by_cell: Floats = squares[1:].sum(axis=0)
        self.total = float(np.sqrt(self._by_cell.sum()))
        self.terms: tuple[float, ...] = tuple(terms[:6])
        self.plate_terms: dict[str, float] = dict(zip(names, terms[6:], strict=True))
        self.hanging_bound = float(np.sqrt(self._by_cell @ solution.degrees**2))
        self.hessian_norm: float = norm

    @cached_property
    def indicators(self) -> Any:
        """η_K² as a DOLFINx DG0 function, on the mesh of `Solution.to_dolfinx`. Collective."""
        return self._solution._fields.cellwise(self._by_cell, "indicators")

    def __repr__(self) -> str:
        terms = ", ".join(f"{term:.2e}" for term in self.terms)
        extra = "".join(f", {name} {term:.2e}" for name, term in self.plate_terms.items() if term)
        return f"<Estimate η = {self.total:.3e}, terms ({terms}){extra}>"


def estimate(solution: Solution) -> Estimate:
    """Estimate the error of a solution. Collective."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {type(solution).__name__}")
    return Estimate(solution)
