"""Linear and nonlinear problems on an hp space, as DOLFINx has them on its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import NamedTuple

import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import IndefiniteError, InputError, SolverError
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, assemble_vector
from hpdg_biharmonic.hp.forms import checked_form
from hpdg_biharmonic.hp.function import Function, data_of, space_of
from hpdg_biharmonic.hp.solvers import Equation, Solver, System
from hpdg_biharmonic.hp.solvers.callbacks import chosen_options, with_options
from hpdg_biharmonic.hp.solvers.newton import newton
from hpdg_biharmonic.hp.solvers.system import Map
from hpdg_biharmonic.parallel import one_blas_thread

type Options = Mapping[str, object] | None

NO_FORM = LoweredForm(ufl.Form([]))


class Factorised(NamedTuple):
    """A system with its solver."""

    system: System
    solver: Solver

    def solution(self) -> Floats:
        """That for the system's own right side."""
        guess, correction, _ = self.solver.solve(self.system)
        return guess + correction

    def inverse(self, loads: Floats) -> Floats:
        """The solution for another right side."""
        return self._replace(system=self.system.loaded_by(loads)).solution()

    def rough_inverse(self, loads: Floats) -> Floats:
        """The same to a few digits."""
        return self.solver.rough_solution(self.system.loaded_by(loads))


class Problem(ABC):
    """Forms on one hp space, and the function that a solve fills. All is collective.

    Attributes:
        u: That function.
        forms: The forms.
        petsc_options: Options without a prefix, for the time of each solve.
    """

    def __init__(self, forms: list[ufl.Form], u: Function | None, petsc_options: Options) -> None:
        if not isinstance(u, Function | None):
            raise InputError(
                f"u must be an hp.Function, not a {type(u).__module__}.{type(u).__name__}"
            )
        V = space_of(forms, None if u is None else u.function_space)
        self.u = Function(V) if u is None else u
        self.forms, self.petsc_options = forms, petsc_options

    @abstractmethod
    def solve(self) -> Function:
        """Fill `u`, and return it. After an error it is as it was."""

    @property
    @abstractmethod
    def equation(self) -> Equation:
        """The linear equation that a solve factorises."""

    @property
    def order(self) -> int:
        """The order of the differential equation."""
        inside = self.equation.bilinear.over("cell").integrals
        return max((each.order for each in inside), default=0)

    def check_adaptable(self) -> None:
        """Raise an InputError if solving twice on one space would give two solutions."""
        if any(self.u in form.coefficients() for form in self.forms):
            raise InputError(
                "the forms hold the function that the solve overwrites; keep their data in a"
                " function of its own, or use NonlinearProblem"
            )

    @contextmanager
    def configured(self) -> Iterator[None]:
        """With its options in force."""
        with with_options(self.petsc_options), one_blas_thread():
            yield


class VariationalProblem(Problem):
    """F(u; v) = 0 for all v.

    Attributes:
        residual: F, with `u` in it.
    """

    residual: LoweredForm
    _may_be_definite = True

    def assemble(self, form: LoweredForm) -> Floats:
        """A linear form that is made of the problem's own."""
        return assemble_vector(form, self.u.function_space.current, self._data())

    @contextmanager
    def factorised(self) -> Iterator[Factorised]:
        """The equation at the present `u`. Cholesky's method gets the first try if it can."""
        space, data = self.u.function_space.current, self._data()
        with ExitStack() as cleanup:
            if self._may_be_definite and self.equation.is_symmetric and not chosen_options()[0]:
                try:
                    system = self.equation.assemble(space, data)
                    solver = cleanup.enter_context(Solver(system))
                except IndefiniteError:
                    self._may_be_definite = False
                else:
                    yield Factorised(system, solver)
                    return
            system = self.equation.assemble(space, data)._replace(is_definite=False)
            yield Factorised(system, cleanup.enter_context(Solver(system)))

    def transposed(self, factorised: Factorised) -> Factorised:
        """The adjoint equation, with the same factors."""
        if self.equation.is_symmetric:
            return factorised
        system = self._adjoint.assemble(self.u.function_space.current, self._data())
        return factorised._replace(system=system._replace(is_transposed=True))

    @cached_property
    def _adjoint(self) -> Equation:
        return Equation(self.equation.bilinear.adjoint(), NO_FORM)

    def _data(self) -> Data:
        return data_of(self.forms).including({self.u: self.u.snapshot()})


class LinearProblem(VariationalProblem):
    """a(u, v) = L(v) for all v.

    Args:
        a: The bilinear form. Its terms without the trial function go to the right side.
        L: The linear form, or 0.
        u: The function to fill, by default a new one.
        petsc_options: Those of a KSP, in place of the package's own choice.
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form | int,
        u: Function | None = None,
        *,
        petsc_options: Options = None,
    ) -> None:
        L = ufl.Form([]) if isinstance(L, int | float) and L == 0 else L
        affine, linear = checked_form("a", a, 2), checked_form("L", L, 1)
        super().__init__([a, L], u, petsc_options)
        self._bilinear, given = affine.split()
        self._linear = linear - given
        self.residual = affine.applied_to(self.u) - linear

    @cached_property
    def equation(self) -> Equation:
        """Both sides."""
        return Equation(self._bilinear, self._linear)

    def solve(self) -> Function:
        """Fill `u`, and return it."""
        with self.configured(), self.factorised() as factorised:
            self.u.x.array = factorised.solution()
        return self.u


class NonlinearProblem(VariationalProblem):
    """F(u; v) = 0 for all v, by Newton's method from the present `u`.

    Args:
        F: The residual, a linear form in the test function.
        u: The unknown in it.
        J: Its derivative, by default the exact one.
        petsc_options: Those of a SNES, and of a KSP in place of the package's own choice.

    Attributes:
        iterations: Those of the last solve.
    """

    def __init__(
        self, F: ufl.Form, u: Function, J: ufl.Form | None = None, *, petsc_options: Options = None
    ) -> None:
        self.residual = checked_form("F", F, 1)
        super().__init__([F] if J is None else [F, J], u, petsc_options)
        if self.u not in F.coefficients():
            raise InputError("F does not hold the unknown u")
        self._jacobian = (
            self.residual.linearised(u, "trial") if J is None else checked_form("J", J, 2)
        )
        self._is_exact, self.iterations = J is None, 0

    @cached_property
    def equation(self) -> Equation:
        """The derivative, with no right side."""
        return Equation(self._jacobian, NO_FORM)

    def with_exact_derivative(self) -> "NonlinearProblem":
        """The same without the user's J, which may be only good enough to iterate with."""
        if self._is_exact:
            return self
        return NonlinearProblem(self.forms[0], self.u, petsc_options=self.petsc_options)

    def check_adaptable(self) -> None:
        """It always is."""

    def solve(self) -> Function:
        """Fill `u`, and return it. After an error it is as it was."""
        V, start = self.u.function_space, self.u.x.array.copy()
        is_first = True

        def residual(x: Floats) -> Floats:
            nonlocal is_first
            self.u.x.array = x
            try:
                entries = self.assemble(self.residual)
            except InputError as error:
                if is_first:
                    raise
                raise SolverError(f"Newton's method left the domain of F: {error}") from None
            is_first = False
            return entries

        @contextmanager
        def inverse_at(x: Floats) -> Iterator[Map]:
            self.u.x.array = x
            with self.factorised() as factorised:
                yield factorised.rough_inverse

        with self.configured(), V.restored(on_success=False):
            self.u.x.array, self.iterations = newton(V.mesh.comm, start, residual, inverse_at)
        return self.u
