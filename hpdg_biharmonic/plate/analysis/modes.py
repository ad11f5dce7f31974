"""Vibration and buckling: the eigenvalues at which B becomes singular, and their modes."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, InputError
from hpdg_biharmonic.formulation import Plate
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.hp.assembly import product_with
from hpdg_biharmonic.hp.solvers import ModeSearch, Operator, require_slepc
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.linear_problem import LinearProblem
from hpdg_biharmonic.plate.analysis.solution import Solution, State
from hpdg_biharmonic.plate.analysis.solution_set import Analysis, SolutionSet, blaming_compression
from hpdg_biharmonic.plate.model.model import Model


@dataclass(frozen=True)
class _Modes(Analysis):
    """K x = λ G x, where K is B at a shift, and G is minus the derivative of B by λ."""

    modes: int = 1

    def solve(self, discrete: DiscreteProblem, *, polish: bool = False) -> SolutionSet:
        """The lowest modes, with x·Gx = 1 and their largest mean over a cell positive."""
        rigid, shift = self._rigid_modes(discrete.model)
        unloaded = np.zeros(len(discrete.model.factors))
        with linear_problem_of(discrete.discretisation.scheme)(discrete, unloaded, shift) as linear:
            values, vectors = _lowest(linear, shift, rigid + self.modes)
        members = []
        for value, x in zip(values[rigid:].tolist(), vectors[rigid:], strict=True):
            forces = discrete.springs.forces(x) if discrete.springs else np.empty(0)
            members.append(Solution(discrete, x, State(unloaded, forces, value)))
        return SolutionSet(self, members, rigid)

    def _rigid_modes(self, model: Model) -> tuple[int, float]:
        """Their number, and a shift below them."""
        return 0, 0


@dataclass(frozen=True)
class Vibration(_Modes):
    """Free vibration. The eigenvalue is ω², and a mode has ∫ m w² = 1."""

    name = "vibration"
    modes: int = 6

    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """The plate with its inertia."""
        require_slepc()
        if model.sections.mass is None:
            raise InputError(
                "vibration needs a mass: give every material a density, or a mass per area"
            )
        return model.plate(inertia=eigenvalue)

    def solve(self, discrete: DiscreteProblem, *, polish: bool = False) -> SolutionSet:
        """The lowest modes."""
        with blaming_compression(discrete.model):
            solutions = super().solve(discrete)
            if solutions.members[0].eigenvalue <= 0:
                raise IndefiniteError
        return solutions

    def _rigid_modes(self, model: Model) -> tuple[int, float]:
        count, size = model.rigid_modes(is_stretched=True).motions, model.roots.geometry.extent
        if count == 0:
            return 0, 0
        softest = (
            model.sample(model.sections.rigidity).min() / model.sample(model.sections.mass).max()
        )
        return count, -100 * softest / size**4


@dataclass(frozen=True)
class Buckling(_Modes):
    """The factors on the in-plane forces at which the plate buckles. A mode has −∫ N∇w·∇w = 1."""

    name = "buckling"

    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """The plate with a factor on its in-plane forces."""
        require_slepc()
        if not model.is_compressed:
            raise InputError(
                "buckling needs compression, but the in-plane forces have none anywhere; give"
                " [in_plane], where compression is negative"
            )
        if complaint := model.rigid_modes(is_stretched=False).complaint:
            raise InputError(complaint)
        return model.plate(prestress=eigenvalue)


def _lowest(linear: LinearProblem, shift: float, wanted: int) -> tuple[Floats, Floats]:
    """So many eigenvalues and the rest of their cluster, and their vectors."""
    discrete = linear.discrete
    forms, space = discrete.discretisation, discrete.space
    unloaded = np.zeros(len(discrete.model.factors))

    def pencil(eigenvalue: float) -> PETSc.Mat:
        data = discrete.data(unloaded, eigenvalue=shift + eigenvalue)
        return Operator(forms.equation, space, data, discrete.springs).matrix.to_petsc()

    with product_with(forms.slope, space, discrete.data(unloaded, eigenvalue=shift)) as slope:
        search = ModeSearch(
            space, linear.inverse, lambda x: -slope(x), pencil, linear.rough_inverse
        )
        values, vectors = search.lowest(wanted)
    return shift + values, vectors
