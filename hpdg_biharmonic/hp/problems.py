"""Linear and nonlinear problems on an hp space, as DOLFINx has them on its own."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import FormWarning, InputError, SolverError
from hpdg_biharmonic.hp.adaptivity.marks import lowest_degree
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, assemble_vector
from hpdg_biharmonic.hp.factorised import NO_FORM, Factorisation, Factorised, FreeConstant, MeanZero
from hpdg_biharmonic.hp.forms import assemble, checked_form
from hpdg_biharmonic.hp.function import Function, FunctionSpace, data_of, space_of
from hpdg_biharmonic.hp.interior_penalty import BoundaryCondition, InteriorPenalty, derive
from hpdg_biharmonic.hp.solvers import Equation
from hpdg_biharmonic.hp.solvers.callbacks import unused_options, with_options
from hpdg_biharmonic.hp.solvers.newton import Newton
from hpdg_biharmonic.hp.solvers.system import Map
from hpdg_biharmonic.parallel import one_blas_thread

type Options = Mapping[str, object] | None
type Conditions = Sequence[BoundaryCondition] | None


class Problem(ABC):
    """Forms on one hp space, and the function that a solve fills. All is collective.

    Attributes:
        u: That function.
        forms: The forms that are assembled, with their face terms.
        scheme: The derivation of those terms, or None if the user wrote them.
        petsc_options: Options without a prefix, for the time of each solve.
    """

    scheme: InteriorPenalty | None = None

    def __init__(self, forms: list[ufl.Form], u: Function | None, petsc_options: Options) -> None:
        if not isinstance(u, Function | None):
            raise InputError(
                f"u must be an hp.Function, not a {type(u).__module__}.{type(u).__name__}"
            )
        V = space_of(forms, None if u is None else u.function_space)
        self.u = Function(V) if u is None else u
        self.forms, self.petsc_options = forms, petsc_options
        self._checked_options: Options = None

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
        self.u.function_space.check_unmoved()
        with with_options(self.petsc_options), one_blas_thread():
            yield

    def _derive(self, F: ufl.Form, u: object, bcs: Conditions, penalty_floor: object) -> None:
        """Make the `scheme` of a conforming form, which is one that comes with `bcs`."""
        if bcs is not None:
            self.scheme = derive(F, u, self.u.function_space, bcs, penalty_floor)
        elif penalty_floor != 0:
            raise InputError("penalty_floor is for derived face terms, so it needs bcs")

    def _warn_of_form(self) -> None:
        """Tell of the mistakes that a form with face terms of its own can have."""
        if self.scheme is not None or self.order == 0:
            return
        lowest, degree = lowest_degree(self.order), self.u.function_space.degrees.min()
        if not any(form.integrals_by_type("interior_facet") for form in self.forms):
            _warn(
                "the form has derivatives but no terms on dS, so nothing ties the cells of the"
                " broken space together. Pass bcs=[hp.dirichletbc(...)], or bcs=[] for natural"
                " conditions, and the face terms are derived"
            )
        elif degree < lowest and self.order > 2:
            _warn(f"an equation of order {self.order} needs a degree of {lowest}, not {degree}")

    def _warn_of_options(self) -> None:
        """Tell of the options that PETSc has not read, after the first solve with them."""
        if self.petsc_options and self.petsc_options != self._checked_options:
            self._checked_options = dict(self.petsc_options)
            if unused := unused_options(self.petsc_options):
                _warn(
                    f"PETSc did not use the petsc_options {', '.join(unused)}; check their spelling"
                )


class VariationalProblem(Problem):
    """F(u; v) = 0 for all v.

    Attributes:
        residual: F, with `u` in it.
        mean_zero: The component whose mean is set to zero, or None.
    """

    residual: LoweredForm
    mean_zero: int | None

    def assemble(self, form: LoweredForm) -> Floats:
        """A linear form that is made of the problem's own."""
        return assemble_vector(form, self.u.function_space.current, self.data())

    def factorised(self) -> Factorised:
        """The equation at the present `u`. The factors are kept while its matrix is unchanged."""
        return self._factorisation.of(self.u.function_space.current, self.data())

    def transposed(self, factorised: Factorised) -> Factorised:
        """The adjoint equation, with the same factors."""
        return self._factorisation.transposed(
            factorised, self.u.function_space.current, self.data()
        )

    def release(self) -> None:
        """Free the factors that are kept."""
        self._factorisation.release()

    def data(self) -> Data:
        """The present values of the hp functions in its forms, and of `u`."""
        return data_of(self.forms).including({self.u: self.u.snapshot()})

    @cached_property
    def _factorisation(self) -> Factorisation:
        V = self.u.function_space
        free = None if self.mean_zero is None else FreeConstant(V, self.mean_zero)
        has_multipliers = self.scheme is not None and self.scheme.fluxes.multipliers
        return Factorisation(self.equation, free, may_be_definite=not has_multipliers)

    @cached_property
    def _lost_conditions(self) -> ufl.Form:
        return self.scheme.lost_conditions(self.u) if self.scheme else ufl.Form([])

    def _check_conditions(self) -> None:
        if not self._lost_conditions.empty() and assemble(self._lost_conditions):
            raise InputError(
                "the form's coefficient vanishes on a boundary with a given value, so the solution"
                " ignores that value; pass penalty_floor=, about the size of the coefficient"
            )


class LinearProblem(VariationalProblem):
    """a(u, v) = L(v) for all v. The factors are kept until the matrix changes.

    Args:
        a: The bilinear form. Its terms without the trial function go to the right side.
        L: The linear form, or 0.
        u: The function to fill, by default a new one.
        bcs: A list of `dirichletbc` and `slopebc`. With it, even empty, the forms are conforming
            ones, and the interior penalty terms are derived. Without it they must hold their own.
        mean_zero: True, or the number of a component, if the problem leaves a constant free.
        penalty_floor: What the derived penalty adds to a coefficient that can vanish.
        petsc_options: Those of a KSP, in place of the package's own choice.

    Example:
        >>> a, L = dot(grad(u), grad(v)) * dx, v * dx
        >>> uh = hp.LinearProblem(a, L, bcs=[hp.dirichletbc(0)]).solve()
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form | int,
        u: Function | None = None,
        *,
        bcs: Conditions = None,
        mean_zero: bool | int | None = None,
        penalty_floor: object = 0,
        petsc_options: Options = None,
    ) -> None:
        load: Any = ufl.Form([]) if isinstance(L, int | float) and L == 0 else L
        affine, linear = checked_form("a", a, 2), checked_form("L", load, 1)
        super().__init__([a, load], u, petsc_options)
        self._bilinear, given = affine.split()
        self._is_symmetric, V = (
            Equation(self._bilinear, NO_FORM).is_symmetric,
            self.u.function_space,
        )
        self.mean_zero = _free_component(mean_zero, V)
        self._derive(a if load.empty() else a - load, ufl.TrialFunction(V), bcs, penalty_floor)
        if self.scheme:
            self.forms = [self.scheme.form]
            space_of(self.forms, V)
            affine, linear = checked_form("a", self.scheme.form, 2), NO_FORM
            self._bilinear, given = affine.split()
        self._linear = linear - given
        self.residual = affine.applied_to(self.u) - linear
        self._warn_of_form()

    @cached_property
    def equation(self) -> Equation:
        """Both sides."""
        return Equation(self._bilinear, self._linear, is_symmetric=self._is_symmetric)

    def solve(self) -> Function:
        """Fill `u`, and return it."""
        with self.configured(), self.u.function_space.restored(on_success=False):
            factorised = self.factorised()
            self.u.x.array = solution = factorised.solution()
            if isinstance(factorised, MeanZero):
                factorised.check_balance(factorised.system.rhs, solution)
            if self._factorisation.has_new_constants:
                self._check_conditions()
            self._warn_of_options()
        return self.u


class NonlinearProblem(VariationalProblem):
    """F(u; v) = 0 for all v, by Newton's method from the present `u`.

    Args:
        F: The residual, a linear form in the test function.
        u: The unknown in it.
        J: Its derivative, which by default is found from F.
        bcs: As for `LinearProblem`, and so are `mean_zero` and `penalty_floor`.
        mean_zero: True, or the number of a component, if the problem leaves a constant free.
        penalty_floor: What the derived penalty adds to a coefficient that can vanish.
        petsc_options: Those of a SNES, and of a KSP in place of the package's own choice.

    Attributes:
        iterations: Those of the last solve.

    Example:
        >>> F = ((1 + u**2) * dot(grad(u), grad(v)) - v) * dx
        >>> hp.NonlinearProblem(F, u, bcs=[hp.dirichletbc(0)]).solve()
    """

    def __init__(
        self,
        F: ufl.Form,
        u: Function,
        J: ufl.Form | None = None,
        *,
        bcs: Conditions = None,
        mean_zero: bool | int | None = None,
        penalty_floor: object = 0,
        petsc_options: Options = None,
    ) -> None:
        self.residual = checked_form("F", F, 1)
        super().__init__([F] if J is None else [F, J], u, petsc_options)
        if self.u not in F.coefficients():
            raise InputError("F does not hold the unknown u")
        V, self._is_exact, self.iterations = self.u.function_space, J is None, 0
        self.mean_zero = _free_component(mean_zero, V)
        self._given = F, bcs, penalty_floor
        self._jacobian = (
            self.residual.linearised(u, "trial") if J is None else checked_form("J", J, 2)
        )
        self._is_symmetric = Equation(self._jacobian, NO_FORM).is_symmetric
        self._derive(F, u, bcs, penalty_floor)
        if self.scheme:
            # Linearising first leaves out only multiples of the jumps of u. Those would break the
            # symmetry, and are far too large at a start that misses the boundary conditions.
            J = ufl.derivative(F, u, ufl.TrialFunction(V)) if J is None else J
            self.forms = [
                self.scheme.form,
                self.scheme.homogeneous(J, self.scheme.penalty_floor).form,
            ]
            space_of(self.forms, V)
            self.residual = checked_form("F", self.forms[0], 1)
            self._jacobian = checked_form("J", self.forms[1], 2)
        self._warn_of_form()

    @cached_property
    def equation(self) -> Equation:
        """The derivative, with no right side."""
        return Equation(self._jacobian, NO_FORM, is_symmetric=self._is_symmetric)

    def with_exact_derivative(self) -> "NonlinearProblem":
        """The same without the user's J, which may be only good enough to iterate with."""
        if self._is_exact:
            return self
        F, bcs, floor = self._given
        with warnings.catch_warnings(action="ignore", category=FormWarning):
            return NonlinearProblem(
                F,
                self.u,
                bcs=bcs,
                mean_zero=self.mean_zero,
                penalty_floor=floor,
                petsc_options=self.petsc_options,
            )

    def check_adaptable(self) -> None:
        """It always is."""

    def solve(self) -> Function:
        """Fill `u`, and return it. After an error it is as it was."""
        V, last = self.u.function_space, list[Factorised]()

        def residual(x: Floats) -> Floats:
            self.u.x.array = x
            return self.assemble(self.residual)

        def inverse_at(x: Floats) -> Map:
            self.u.x.array = x
            last.clear()
            last.append(self.factorised())
            return last[0].rough_inverse

        with self.configured(), V.restored(on_success=False):
            newton = Newton(V.current, residual, inverse_at)
            try:
                x, self.iterations = newton.solve(self.u.x.array.copy())
            except SolverError:
                # A lost condition makes the derivative singular, and is the better explanation.
                self._check_conditions()
                raise
            if self.mean_zero is not None:
                factorised = last[0] if last else self.factorised()
                assert isinstance(factorised, MeanZero)
                factorised.check_balance(residual(x), x)
                x = factorised.centred(x)
            self.u.x.array = x
            self._check_conditions()
            if self.iterations:
                self._warn_of_options()
        return self.u


def _free_component(mean_zero: object, V: FunctionSpace) -> int | None:
    count = prod(V.value_shape)
    if mean_zero is None or mean_zero is False or mean_zero is np.False_:
        return None
    if mean_zero is True or mean_zero is np.True_:
        if count > 1:
            raise InputError("with several components, mean_zero must be the number of one of them")
        return 0
    if not isinstance(mean_zero, Integral) or mean_zero not in range(count):
        raise unknown("component for mean_zero", mean_zero, range(count))
    return int(mean_zero)


def _warn(message: str) -> None:
    warnings.warn(message, FormWarning, stacklevel=4)
