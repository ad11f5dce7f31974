"""The a posteriori estimate of a solution's error."""

from functools import cached_property

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.forms import Estimator
from hpdg_biharmonic.hp.space import cellwise_copy
from hpdg_biharmonic.plate.analysis.solution import Solution

# A deflection counts as bent by at least this share of its size, or a rigid one would be judged
# against its round-off.
_LEAST_BENDING = 1e-5


class Estimate:
    """An estimate of the error in the dG norm. Nothing here is squared but the indicators.

    Of several load cases or modes it takes the mean square, each scaled to the largest.

    Attributes:
        total: η, from all terms.
        terms: The paper's η₁ to η₆.
        plate_terms: The terms "moment", "shear", "corner" and "point_load", which are zero
            for the paper's problem.
        hanging_bound: (Σ p_K² η_K²)^½, which the paper proves to be a bound with hanging nodes.
        hessian_norm: ‖D²u_h‖, which a relative tolerance refers to.
        estimator: What changed the terms, if anything did.
    """

    def __init__(
        self, solution: Solution, *others: Solution, estimator: Estimator | None = None
    ) -> None:
        form, names = solution.discrete.discretisation.estimator(estimator)
        members, mesh = (solution, *others), solution.mesh
        self.estimator, self._solution = estimator, solution
        squares = np.array([each.squares(form) for each in members])
        squares /= solution.discrete.model.rigidity
        if estimator is not None and squares.min() < -1e-8 * squares[:, 1:].max():
            raise InputError("a term of the estimator is negative on a cell; each must be a square")
        squares = squares.clip(0)
        spectra = np.array([each.function.spectra(each.unit) for each in members])
        to_bending = mesh.geometry.extent ** (mesh.dim / 2 - 2)
        least = _LEAST_BENDING * abs(spectra).max(axis=(1, 2)) * to_bending
        sizes = np.maximum(np.sqrt(squares[:, 0].sum(axis=1)), least)
        largest = int(np.argmax(sizes * [each.unit for each in members]))
        weights = np.divide(sizes[largest], sizes, out=np.ones(len(sizes)), where=sizes > 0) ** 2
        weights /= max(np.count_nonzero(sizes), 1)
        squares = np.tensordot(weights, squares, 1)

        # These four are in multiples of the unit, and are what the loop works with.
        self.unit, self.size = members[largest].unit, float(sizes[largest])
        self.by_cell: Floats = squares[1:].sum(axis=0)
        self.spectra: Floats = np.sqrt(np.tensordot(weights, spectra**2, 1))

        norm, *terms = (self.unit * np.sqrt(squares.sum(axis=1))).tolist()
        self.total = self.unit * float(np.sqrt(self.by_cell.sum()))
        self.terms: tuple[float, ...] = tuple(terms[:6])
        self.plate_terms: dict[str, float] = dict(zip(names, terms[6:], strict=True))
        self.hanging_bound = self.unit * float(np.sqrt(self.by_cell @ solution.degrees**2))
        self.hessian_norm: float = norm

    @property
    def squares(self) -> Floats:
        """η_K² of every cell."""
        with np.errstate(over="ignore"):
            return self.by_cell * self.unit * self.unit

    @cached_property
    def indicators(self) -> dolfinx.fem.Function:
        """η_K² as a DOLFINx DG0 function, on the mesh of `Solution.to_dolfinx`. Collective."""
        return cellwise_copy(self._solution.mesh, self.squares, "indicators")

    def __repr__(self) -> str:
        terms = ", ".join(f"{term:.2e}" for term in self.terms)
        extra = "".join(f", {name} {term:.2e}" for name, term in self.plate_terms.items() if term)
        return f"<Estimate η = {self.total:.3e}, terms ({terms}){extra}>"


def estimate(solution: Solution, estimator: Estimator | None = None) -> Estimate:
    """Estimate the error of a solution, with an `estimator` as for `adapt`. Collective."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {type(solution).__name__}")
    return Estimate(solution, estimator=estimator)
