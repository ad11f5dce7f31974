"""The factors of a problem's equation, kept while its matrix is unchanged."""

from collections.abc import Hashable
from contextlib import ExitStack
from functools import cached_property
from hashlib import blake2b

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, InputError, RoundOffError
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, assemble_vector
from hpdg_biharmonic.hp.assembly.data import CentreOfLargestCell
from hpdg_biharmonic.hp.function import Function, FunctionSpace
from hpdg_biharmonic.hp.solvers import Equation, Solver, System
from hpdg_biharmonic.hp.solvers.callbacks import chosen_options
from hpdg_biharmonic.hp.solvers.equation import Operator
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.space import random_signs

NO_FORM = LoweredForm(ufl.Form([]))

# A null vector may differ from a constant by this share, and loads may be this far out of balance.
_QUADRATURE_ERROR = 1e-4
_DISCRETISATION_ERROR = 0.03
# Below this share of the terms that cancel in it, a sum is round-off.
_ROUND_OFF = 1e-10


class Factorised:
    """A system with its solver. Vectors are the owned parts, and all is collective."""

    def __init__(self, system: System, solver: Solver) -> None:
        self.system, self.solver = system, solver

    def solution(self) -> Floats:
        """The solution for the system's own right side."""
        return self._solved(self.system)

    def inverse(self, loads: Floats) -> Floats:
        """The solution for another right side."""
        return self._solved(self.system.loaded_by(loads))

    def rough_inverse(self, loads: Floats) -> Floats:
        """The solution for another right side, to a few digits."""
        return self.solver.rough_solution(self.system.loaded_by(loads))

    def for_system(self, system: System) -> "Factorised":
        """The same factors, for other loads or for the transposed system."""
        return Factorised(system, self.solver)

    def _solved(self, system: System) -> Floats:
        guess, correction, _ = self.solver.solve(system)
        return guess + correction


class FreeConstant:
    """A component that the equation leaves free up to a constant, such as a pressure.

    A spring at one point makes the matrix regular. It stays slack if the loads are in balance.

    Attributes:
        spring: The bilinear form of that spring.
    """

    def __init__(self, V: FunctionSpace, component: int) -> None:
        self.component, self.stiffness = component, dolfinx.fem.Constant(V.mesh, 0.0)
        at = list(np.ndindex(V.value_shape))[component]
        u, v = (each[at] if at else each for each in (ufl.TrialFunction(V), ufl.TestFunction(V)))
        dP = ufl.Measure("vertex", V.ufl_domain(), 1, subdomain_data=CentreOfLargestCell())
        self.spring = LoweredForm(self.stiffness * u * v * dP)
        self.value, self.integral = LoweredForm(v * dP), LoweredForm(v * ufl.dx(V.ufl_domain()))

    def fit_spring(self, system: System, space: HpSpace) -> None:
        """Give the spring of a system, which is not yet factorised, the stiffness of its cell."""
        value, self.stiffness.value = assemble_vector(self.value, space), 0
        energy, square = (system.comm.allreduce(value @ x) for x in (system.product(value), value))
        self.stiffness.value = energy / square**2 or 1


class MeanZero(Factorised):
    """Solves for a component with a mean of zero, as a Lagrange multiplier would."""

    def __init__(self, system: System, solver: Solver, free: FreeConstant, space: HpSpace) -> None:
        super().__init__(system, solver)
        self._free, self._space = free, space
        self._pinned = Factorised(system, solver)
        self._value, self._integral = (
            assemble_vector(f, space) for f in (free.value, free.integral)
        )

    def rough_inverse(self, loads: Floats) -> Floats:
        """The solution for another right side, to a few digits."""
        return self._released(self._pinned.rough_inverse(loads))

    def for_system(self, system: System) -> "MeanZero":
        """The same factors, for other loads or for the transposed system."""
        twin = MeanZero(system, self.solver, self._free, self._space)
        if system.is_transposed == self.system.is_transposed:
            twin._responses = self._responses
        return twin

    def centred(self, x: Floats) -> Floats:
        """A function less its mean."""
        null = self._responses[0]
        return x - null * self._dot(self._integral, x) / self._dot(self._integral, null)

    def check_free(self) -> None:
        """Raise an InputError unless the equation does leave the constant free."""
        space, null, constants = self._space, self._responses[0], self._constants
        mean = self._dot(constants, null) / space.mesh.num_cells
        largest = self.system.comm.allreduce(
            abs(null - mean * constants)[self._rows].max(initial=0), MPI.MAX
        )
        if not largest <= _QUADRATURE_ERROR * abs(mean):
            raise InputError(
                "mean_zero is for a constant that the problem leaves free, but this one is fixed by"
                " the form or by a boundary condition; leave mean_zero out"
            )

    def check_balance(self, loads: Floats, x: Floats) -> None:
        """Raise an InputError if some loads need the multiplier. x gives the size of the terms."""
        uniform = self._responses[1]
        multiplier = self._dot(self._value, self._pinned.rough_inverse(loads))
        excess = multiplier / self._dot(self._value, uniform) * self._integral
        shaken = self.system.product(self._slack(x * random_signs(self._space)))
        sizes = [
            self._size(each)
            for each in (excess, loads, self.system.product(self._slack(x)), shaken)
        ]
        # With convection the balance has a weight, which a coarse mesh knows only roughly.
        has_weight = (
            abs(self._dot(self._constants, shaken))
            > _QUADRATURE_ERROR * sizes[3] / self._space.num_dofs
        )
        if (
            sizes[0]
            > (_DISCRETISATION_ERROR if has_weight else _QUADRATURE_ERROR) * max(sizes[1:3])
            + _ROUND_OFF * sizes[3]
        ):
            raise InputError(
                "the problem has no solution: with a free constant, the sources and the fluxes"
                f" through the boundary must be in balance, but they miss by"
                f" {sizes[0] / max(sizes[:3]):.2g} of their size"
            )

    @property
    def _rows(self) -> slice:
        return slice(self._free.component, None, self._space.block_size)

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """The solutions for a force on the spring, which is the null vector, and a uniform load."""
        return self._pinned.inverse(self._value), self._pinned.inverse(self._integral)

    @cached_property
    def _constants(self) -> Floats:
        """One for the constant mode of the component on each cell, and else zero."""
        space, ones = self._space, np.zeros(self._space.num_owned)
        ones[space.offsets[space.owned_cells] - space.owned_dofs.start + self._free.component] = 1
        return ones

    def _slack(self, x: Floats) -> Floats:
        """A function, shifted so that it does not stretch the spring."""
        null = self._responses[0]
        return x - null * self._dot(self._value, x) / self._dot(self._value, null)

    def _solved(self, system: System) -> Floats:
        return self._released(super()._solved(system))

    def _released(self, pinned: Floats) -> Floats:
        """Add the uniform load that slackens the spring, and then take the mean off."""
        uniform = self._responses[1]
        multiplier = self._dot(self._value, pinned) / self._dot(self._value, uniform)
        return self.centred(pinned - multiplier * uniform)

    def _size(self, loads: Floats) -> float:
        return self.system.comm.allreduce(float(abs(loads[self._rows]).sum()))

    def _dot(self, a: Floats, b: Floats) -> float:
        return self.system.comm.allreduce(float(a @ b))


class Factorisation:
    """Factorises an equation, but not again until its space or its coefficients change.

    Cholesky's method gets the first try if the equation may be definite. All is collective.

    Attributes:
        equation: The equation, with the spring of a free constant.
        has_new_constants: Whether the last call was the first for the constants in the matrix.
    """

    def __init__(
        self, equation: Equation, free: FreeConstant | None, *, may_be_definite: bool
    ) -> None:
        leaves = (
            leaf for each in equation.bilinear.integrals for leaf in each.linear.program.leaves
        )
        sources = {leaf.source for leaf in leaves if leaf.source is not None}
        self._sources = sorted(
            sources, key=lambda each: (isinstance(each, ufl.Constant), each.count())
        )
        self.equation = equation.plus(free.spring) if free else equation
        self._free, self._may_be_definite = free, may_be_definite and equation.is_symmetric
        self._cleanup, self.has_new_constants = ExitStack(), False
        self._kept: tuple[Operator, Factorised, Hashable] | None = None
        self._checked: list[bytes] | None = None

    def of(self, space: HpSpace, data: Data) -> Factorised:
        """The equation on a space, with its present data."""
        key, comm = self._fingerprint(), space.mesh.comm
        is_kept = self._kept is not None and self._kept[0].space is space and self._kept[2] == key
        self.has_new_constants = False
        if comm.allreduce(is_kept, MPI.LAND):
            assert self._kept is not None
            operator, factorised, _ = self._kept
            system = operator.with_loads(data).system(data)
            return factorised.for_system(system._replace(is_definite=factorised.system.is_definite))
        self.release()
        if comm.size > 1:
            PETSc.garbage_cleanup(comm)
        operator, factorised = self._factorised(space, data)
        constants = [
            each.value.tobytes() for each in self._sources if isinstance(each, dolfinx.fem.Constant)
        ]
        if comm.allreduce(constants != self._checked, MPI.LOR):
            check_regular(factorised, space)
            self._checked, self.has_new_constants = constants, True
        self._kept = operator, factorised, key
        return factorised

    def transposed(self, factorised: Factorised, space: HpSpace, data: Data) -> Factorised:
        """The adjoint equation, with the same factors."""
        if self.equation.is_symmetric:
            return factorised
        system = self._adjoint.assemble(space, data)
        return factorised.for_system(system._replace(is_transposed=True))

    def release(self) -> None:
        """Free the factors."""
        self._kept = None
        self._cleanup.close()

    @cached_property
    def _adjoint(self) -> Equation:
        return Equation(self.equation.bilinear.adjoint(), NO_FORM)

    def _factorised(self, space: HpSpace, data: Data) -> tuple[Operator, Factorised]:
        operator = Operator(self.equation, space, data)
        is_definite = self._may_be_definite and not chosen_options()[0]
        system = operator.system(data)._replace(is_definite=is_definite)
        if self._free:
            self._free.fit_spring(system, space)
        try:
            solver = self._cleanup.enter_context(Solver(system))
        except IndefiniteError:
            self._may_be_definite = False
            return self._factorised(space, data)
        if self._free:
            return operator, MeanZero(system, solver, self._free, space)
        return operator, Factorised(system, solver)

    def _fingerprint(self) -> Hashable:
        digest = blake2b()
        for source in self._sources:
            is_function = isinstance(source, Function | dolfinx.fem.Function)
            digest.update(
                np.ascontiguousarray(source.x.array if is_function else getattr(source, "value", 0))
            )
        options = PETSc.Options().getAll()
        return digest.digest(), tuple(sorted(options.items()))


def check_regular(factorised: Factorised, space: HpSpace) -> None:
    """A singular matrix may solve a load that is in balance. It cannot solve a random one."""
    cells = space.owned_cells
    volumes = abs(space.mesh.geometry.determinants[cells]).repeat(space.sizes[cells])
    sizes = np.random.default_rng(1).uniform(0.5, 1.5, space.num_dofs)[space.owned_dofs]
    try:
        if isinstance(factorised, MeanZero):
            factorised.check_free()
        factorised.inverse(volumes * sizes * random_signs(space))
    except RoundOffError as error:
        raise RoundOffError(f"{error}. If only a constant is free, pass mean_zero=") from None
