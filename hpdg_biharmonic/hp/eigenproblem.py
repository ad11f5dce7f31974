"""The lowest eigenvalues of a pair of symmetric forms."""

from functools import cached_property

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import checked_number, count
from hpdg_biharmonic.errors import IndefiniteError, InputError, RoundOffError
from hpdg_biharmonic.hp.assembly import Data, assemble_matrix
from hpdg_biharmonic.hp.assembly.matrices import product_with
from hpdg_biharmonic.hp.factorised import NO_FORM, Factorised, check_regular
from hpdg_biharmonic.hp.forms import checked_form
from hpdg_biharmonic.hp.function import Function, data_of
from hpdg_biharmonic.hp.problems import Conditions, Options, Problem
from hpdg_biharmonic.hp.solvers import Equation, Solver
from hpdg_biharmonic.hp.solvers.eigen import require_slepc
from hpdg_biharmonic.hp.solvers.modes import ModeSearch
from hpdg_biharmonic.hp.space.symbols import Scalar


class EigenProblem(Problem):
    """a(u, v) = λ b(u, v) for all v, by SLEPc. A count by inertia confirms that none is skipped.

    Args:
        a: A symmetric form.
        b: Another one, with no penalty.
        u: The function for the lowest mode, by default a new one.
        bcs: As for `LinearProblem`, with zero values. With them the forms are conforming ones.
        penalty_floor: What the derived penalty adds to a coefficient that can vanish.
        modes: How many of the lowest eigenvalues above the shift to find.
        shift: A number for which a − shift b is positive definite.
        petsc_options: Those of an EPS, and of a KSP in place of the package's own choice.

    Attributes:
        eigenvalues: Those of the last solve, in ascending order.
        modes: Their functions, with b(u, u) = 1.
        eigenvalue: That of `u` as a DOLFINx constant, for an estimator.

    Example:
        >>> a, b = dot(grad(u), grad(v)) * dx, u * v * dx
        >>> drum = hp.EigenProblem(a, b, bcs=[hp.dirichletbc(0)], modes=3)
        >>> hp.adapt(drum, rtol=1e-8).value
    """

    def __init__(
        self,
        a: ufl.Form,
        b: ufl.Form,
        u: Function | None = None,
        *,
        bcs: Conditions = None,
        penalty_floor: object = 0,
        modes: int = 1,
        shift: float = 0,
        petsc_options: Options = None,
    ) -> None:
        require_slepc()
        checked_form("a", a, 2)
        self.mass = checked_form("b", b, 2)
        super().__init__([a, b], u, petsc_options)
        V = self.u.function_space
        self._shift, self._symbol = checked_number("the shift", shift), Scalar(V.ufl_domain())
        if not Equation(checked_form("a", a - self._symbol * b, 2), NO_FORM).is_symmetric:
            raise InputError("an EigenProblem needs forms a and b that are symmetric")
        self._derive(a, ufl.TrialFunction(V), bcs, penalty_floor)
        if self.scheme:
            self.forms = self.scheme.pencil(b)
            self.mass = checked_form("b", self.forms[1], 2)
        self._warn_of_form()
        self.modes = [Function(V, f"mode {i + 1}") for i in range(count("modes", modes))]
        self.eigenvalues: Floats = np.empty(0)
        self._is_regular = False
        self.eigenvalue = dolfinx.fem.Constant(V.mesh, 0.0)

    @cached_property
    def equation(self) -> Equation:
        """The form a − λ b, with λ as a scalar of the data."""
        a, b = self.forms
        return Equation(checked_form("a", a - self._symbol * b, 2), NO_FORM, is_symmetric=True)

    def solve(self) -> Function:
        """Find the modes. Returns `u`, which is the lowest."""
        values, vectors = self.lowest()
        self.eigenvalues = values[: len(self.modes)]
        for mode, vector in zip(self.modes, vectors, strict=False):
            mode.x.array = vector
        self.select(0)
        return self.u

    def select(self, number: int) -> None:
        """Make `u` and `eigenvalue` those of one of the modes."""
        self.u.x.array, self.eigenvalue.value = self.modes[number].x.array, self.eigenvalues[number]

    def lowest(self) -> tuple[Floats, Floats]:
        """The eigenvalues to the end of the last cluster, and their vectors. It changes nothing."""
        space, data = self.u.function_space.current, self.data(self._shift)

        def pencil(eigenvalue: float) -> PETSc.Mat:
            return assemble_matrix(
                self.equation.bilinear, space, self.data(self._shift + eigenvalue)
            )

        with self.configured():
            system = self.equation.assemble(space, data)
            try:
                with Solver(system) as solver, product_with(self.mass, space, data) as mass:
                    inverse = Factorised(system, solver).inverse
                    if not self._is_regular:
                        check_regular(Factorised(system, solver), space)
                    search = ModeSearch(
                        space,
                        inverse,
                        mass,
                        pencil,
                        lambda b: solver.first_guess(system.loaded_by(b)),
                    )
                    values, vectors = search.lowest(len(self.modes))
            except (IndefiniteError, RoundOffError) as error:
                if self._is_regular and isinstance(error, RoundOffError):
                    raise
                raise InputError(
                    f"a − shift b is not positive definite for the shift {self._shift:g}; give one"
                    " below the lowest eigenvalue, or raise the penalties"
                ) from None
            self._is_regular = True
            self._warn_of_options()
        return self._shift + values, vectors

    def data(self, eigenvalue: float) -> Data:
        """That of `equation`, for some λ."""
        return data_of(self.forms).including({self._symbol: eigenvalue})
