"""Vibration and buckling: the eigenvalues at which B becomes singular, and their modes."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, InputError, SolverError
from hpdg_biharmonic.formulation import Plate
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.hp.assembly import assemble_matrix
from hpdg_biharmonic.hp.solvers.eigen import lowest_modes, require_slepc
from hpdg_biharmonic.hp.solvers.equation import Operator
from hpdg_biharmonic.hp.solvers.factorisation import count_negative_eigenvalues
from hpdg_biharmonic.parallel import add_up
from hpdg_biharmonic.plate.analysis.continuous import linear_problem_of
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.linear_problem import LinearProblem
from hpdg_biharmonic.plate.analysis.solution import Solution, State
from hpdg_biharmonic.plate.analysis.solution_set import Analysis, SolutionSet, blaming_compression
from hpdg_biharmonic.plate.model.model import Model

# Eigenvalues closer than this share belong to one cluster, as far as a coarse mesh can tell.
_CLUSTER = 5e-3
_MOST_SEARCHES = 12


class TooFewModesError(SolverError):
    """The space is too small for the modes that are asked for."""


@dataclass(frozen=True)
class _Modes(Analysis):
    """K x = λ G x, where K is B at a shift, and G is minus the derivative of B by λ."""

    modes: int = 1

    def solve(self, discrete: DiscreteProblem, *, polish: bool = False) -> SolutionSet:
        """The lowest modes, with x·Gx = 1 and their largest mean over a cell positive."""
        rigid, shift = self._rigid_modes(discrete.model)
        unloaded = np.zeros(len(discrete.model.factors))
        with linear_problem_of(discrete.discretisation.scheme)(discrete, unloaded, shift) as linear:
            search = _Search(linear, shift)
            values, vectors = search.lowest(rigid + self.modes)
        members = []
        for value, x in list(zip(values.tolist(), vectors, strict=True))[rigid:]:
            means = x[
                discrete.space.offsets[discrete.space.owned_cells] - discrete.space.owned_dofs.start
            ]
            weighted = means @ (abs(means) * (2 + np.sin(discrete.space.owned_cells)))
            x = x * (np.sign(discrete.mesh.comm.allreduce(weighted)) or 1)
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


class _Search:
    """Finds modes until the inertia of B says that none is missing."""

    def __init__(self, linear: LinearProblem, shift: float) -> None:
        discrete = self._discrete = linear.discrete
        self._linear, self._shift, self._comm = linear, shift, discrete.mesh.comm
        self._unloaded = np.zeros(len(discrete.model.factors))
        data = discrete.data(self._unloaded, eigenvalue=shift)
        self._slope = assemble_matrix(discrete.discretisation.slope, discrete.space, data)
        self._in, self._out = self._slope.createVecs()
        self._values, self._vectors = np.empty(0), np.empty((0, discrete.space.num_owned))

    def lowest(self, wanted: int) -> tuple[Floats, Floats]:
        """So many eigenvalues and the rest of their cluster, and their vectors."""
        try:
            return self._lowest(wanted)
        finally:
            for each in (self._slope, self._in, self._out):
                each.destroy()

    def _lowest(self, wanted: int) -> tuple[Floats, Floats]:
        asked, settled = wanted + 2, -1
        for seed in range(_MOST_SEARCHES):
            before = len(self._values)
            self._add(asked, seed)
            values = self._values
            ends = np.flatnonzero(np.diff(values) > _CLUSTER * values[1:]) + 1
            ends, asked = ends[ends >= wanted], 3
            if len(ends) == 0 and len(values) == before:
                raise TooFewModesError(f"the mesh has only {len(values)} of the modes asked for")
            if len(ends) == 0:
                asked = max(wanted + 2 - len(values), 3)
                continue
            count = int(ends[0])
            missing = self._count_below(self._shift + values[count - 1 : count + 1].mean()) - count
            # Round-off can spoil the pivots of a graded mesh. A vain search overrules them.
            if missing == 0 or count == settled:
                return self._shift + values[:count], self._vectors[:count]
            asked, settled = int(np.clip(missing + 1, 2, wanted + 2)), count
        raise SolverError("the count of modes by inertia does not agree with those that were found")

    def _weight(self, x: Floats) -> Floats:
        self._in.array[:] = x
        self._slope.mult(self._in, self._out)
        return -self._out.array

    def _add(self, count: int, seed: int) -> None:
        """Find more modes, and sort all by Rayleigh and Ritz."""
        from scipy.linalg import eigh

        space, inverse = self._discrete.space, self._linear.inverse
        start = np.random.default_rng(seed).standard_normal(space.num_dofs)[space.owned_dofs]
        found = lowest_modes(self._comm, inverse, self._weight, start, count, list(self._vectors))
        # With K y = G x, the energy of y needs no product with K, whose penalties cost digits.
        forces = np.array([self._weight(x) for x in found])
        images = np.array([inverse(force) for force in forces])
        units = np.array(self._comm.allgather(abs(images).max(axis=1, initial=0))).max(axis=0)
        forces, images = forces / units[:, None], images / units[:, None]
        weights = np.array([self._weight(y) for y in images])
        energy, weight = (add_up(self._comm, images @ each.T) for each in (forces, weights))
        inverses, mixes = eigh(weight + weight.T, energy + energy.T)
        is_mode = inverses > 1e-10 * max(abs(inverses).max(), (1 / self._values).max(initial=0))
        vectors = (mixes[:, is_mode] * np.sqrt(2 / inverses[is_mode])).T @ images
        values = np.append(self._values, 1 / inverses[is_mode])
        order = np.argsort(values)
        self._values, self._vectors = values[order], np.vstack([self._vectors, vectors])[order]

    def _count_below(self, eigenvalue: float) -> int:
        discrete, corners = self._discrete, self._linear.corners
        data = discrete.data(self._unloaded, eigenvalue=eigenvalue)
        matrix = Operator(
            discrete.discretisation.equation, discrete.space, data, discrete.springs
        ).matrix
        if corners:
            corners.functionals.add_to(matrix, corners.stiffnesses)
        return count_negative_eigenvalues(matrix.to_petsc(), discrete.mesh.dim)
