"""A problem and a scheme as lowered forms, ready for any mesh and degrees."""

from functools import cached_property

import ufl

from hpdg_biharmonic import formulation
from hpdg_biharmonic.arrays import Ints
from hpdg_biharmonic.assembly import (
    Data,
    LoweredExpression,
    LoweredForm,
)
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Plate, Scheme
from hpdg_biharmonic.formulation.norms import hessian_norm
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.parallel import one_blas_thread
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.solution.continuous import count_nodes, solve_continuous
from hpdg_biharmonic.solution.points import JOINTS, PlatePoints
from hpdg_biharmonic.solvers import Equation, solve_system
from hpdg_biharmonic.space import HpFunction, HpSpace


class Discretisation:
    """Lowers each form when it is first needed, and keeps it for all later meshes."""

    def __init__(self, problem: Problem, scheme: Scheme | None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {type(problem).__name__}")
        if not isinstance(scheme, Scheme | None):
            raise InputError(f"expected a Scheme, not {type(scheme).__name__}")
        self.problem, self.scheme, self.symbols = problem, scheme or Scheme(), problem._symbols
        self._points = PlatePoints(problem)
        load, edges = problem._load / problem.rigidity, tuple(problem._edges)
        self.plate = self._points.added_to(
            Plate(problem._roots.domain, load, edges, problem.poisson_ratio)
        )
        self.has_edge_data = any(ufl.domain.extract_domains(edge.value) for edge in edges)

    def prepare(self, mesh: Mesh, degrees: Ints) -> tuple[HpSpace, Data]:
        """The space on a mesh, and the data of the forms there."""
        points = self._points.on(mesh)
        couplings = points[JOINTS].cells if JOINTS in points else None
        fields = {self.problem._region: mesh.cells.region}
        data = Data(fields, points, self.problem._singular_points)
        return HpSpace(mesh, degrees, self.scheme.polynomials, couplings), data

    def count_dofs(self, space: HpSpace) -> int:
        """The number of unknowns of the scheme."""
        return count_nodes(space) if self.scheme.continuous else space.num_dofs

    def solve(self, space: HpSpace, data: Data) -> HpFunction:
        """Assemble and solve. Collective."""
        with one_blas_thread():
            system = self.equation.assemble(space, data)
            if self.scheme.continuous:
                owned = solve_continuous(space, data, self._supports, system)
            else:
                owned = solve_system(system)
        return HpFunction.from_owned(space, owned)

    @cached_property
    def equation(self) -> Equation:
        """Both sides of the scheme."""
        u, v, p = self.symbols.trial, self.symbols.test, self.symbols.degree
        return Equation(
            LoweredForm(formulation.bilinear_form(self.plate, self.scheme, u, v, p)),
            LoweredForm(formulation.linear_form(self.plate, self.scheme, v, p)),
        )

    @cached_property
    def estimator(self) -> tuple[LoweredForm, list[str]]:
        """‖D²u_h‖², the paper's six terms and those of plates; and the names of the last."""
        u, w, p = self.symbols.function, self.symbols.cell_test, self.symbols.degree
        norm = hessian_norm(self.plate.domain, u, plain=True)
        terms = formulation.estimator_forms(self.plate, self.scheme, u, w, p)
        plate_terms = formulation.plate_estimator_forms(self.plate, self.scheme, u, w, p)
        return LoweredForm(norm, *terms, *plate_terms.values()), list(plate_terms)

    @cached_property
    def errors(self) -> LoweredForm:
        """The squared dG, Hessian and L2 errors."""
        if self.problem.exact is None:
            raise InputError("errors need an exact solution; use Problem.manufactured")
        u, p = self.symbols.function, self.symbols.degree
        forms = formulation.error_forms(self.plate, self.scheme, u, self.problem.exact, p)
        return LoweredForm(forms["dg"], forms["hessian"], forms["l2"])

    @cached_property
    def integral(self) -> LoweredForm:
        """∫u."""
        return LoweredForm(self.symbols.function * ufl.dx(self.plate.domain))

    @cached_property
    def _supports(self) -> dict[int, LoweredExpression]:
        return {
            edge.ds.subdomain_id(): LoweredExpression(edge.value, self.plate.domain)
            for edge in self.plate.supports
        }
