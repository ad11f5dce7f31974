"""A model and a scheme as lowered forms, and the same on one mesh with one set of degrees."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, Protocol

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Plate, Scheme, error_forms, forms
from hpdg_biharmonic.formulation.forms import Estimator
from hpdg_biharmonic.formulation.norms import hessian_norm
from hpdg_biharmonic.formulation.operators import Expr, hessian
from hpdg_biharmonic.formulation.setting import Setting
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression, LoweredForm, Springs, TrefftzSpace
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.solvers import Equation
from hpdg_biharmonic.hp.space import HpSpace, SingularFunctions
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.point_data import PointData
from hpdg_biharmonic.plate.singularities.functions import NO_ENRICHMENT, enrichment_of

FIELDS = ("deflection", "slopes", "moments", "shear_forces")
# A rigid anchor is a spring of this many p⁶/h² times the rigidity. It yields by far less than the
# error of the cells around it, and by less with every refinement.
_ANCHOR_PENALTY = 300


class PlateMaker(Protocol):
    """What a discretisation needs of an analysis."""

    name: ClassVar[str]

    @property
    def modes(self) -> int:
        """The number of modes that it seeks."""

    def plate(self, model: Model, eigenvalue: Expr) -> Plate:
        """The plate of a model, with a symbol for its eigenvalue."""


class Discretisation:
    """Lowers each form when it is first needed, and keeps it for all later meshes.

    Args:
        problem: What is solved.
        scheme: How, by default `Scheme()`.
        model: The problem on its first mesh, by default its own.
        analysis: What makes a plate of that.
    """

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme | None,
        model: Model | None,
        analysis: PlateMaker,
    ) -> None:
        if not isinstance(scheme, Scheme | None):
            raise InputError(f"expected a Scheme, not {type(scheme).__name__}")
        self.problem, self.scheme = checked_problem(problem), scheme or Scheme()
        self.model, self.analysis = model or problem.model, analysis
        self.symbols = self.model.symbols
        self.eigenvalue = self.symbols.new_scalar()
        self.plate = analysis.plate(self.model, self.eigenvalue)
        self.enrichment = (
            enrichment_of(self.model) if self.scheme.singular_functions else NO_ENRICHMENT
        )
        if self.enrichment.points:
            self.plate = self.model.with_ties(self.plate)
        self._estimator: tuple[Estimator | None, LoweredForm, list[str]] | None = None
        self._fields: dict[str, LoweredExpression] = {}

    @cached_property
    def broken(self) -> "Discretisation":
        """The same on the whole discontinuous space."""
        return self._with(replace(self.scheme, continuous=False, trefftz=False))

    @cached_property
    def enriched(self) -> "Discretisation":
        """The same on that space with the singular functions, if the plate has any."""
        if not enrichment_of(self.model).points:
            return self.broken
        return self._with(replace(self.broken.scheme, singular_functions=True))

    def _with(self, scheme: Scheme) -> "Discretisation":
        is_same = scheme == self.scheme
        return self if is_same else Discretisation(self.problem, scheme, self.model, self.analysis)

    @cached_property
    def equation(self) -> Equation:
        """Both sides of the scheme."""
        u, v, p = self.symbols.trial, self.symbols.test, self.symbols.degree
        return Equation(
            LoweredForm(forms.bilinear_form(self.plate, self.scheme, u, v, p)),
            LoweredForm(forms.imposed_form(self.plate, self.scheme, v, p)),
            LoweredForm(forms.load_form(self.plate, self.scheme, v, p)),
        )

    @cached_property
    def is_reduced(self) -> bool:
        """Whether the scheme asks for the Trefftz space, and the plate allows it."""
        reference = self.model.roots.reference
        has_total_degree = self.scheme.polynomials == "P" or reference.is_simplex
        is_wanted = self.scheme.trefftz and has_total_degree and reference.dim == 2
        return is_wanted and not self.model.markers.cut_heads and self.equation.has_trefftz_space

    @cached_property
    def slope(self) -> LoweredForm:
        """The derivative of B by the eigenvalue."""
        return self.equation.bilinear.derivative(self.eigenvalue)

    def estimator(self, change: Estimator | None = None) -> tuple[LoweredForm, list[str]]:
        """‖D²u_h‖², the paper's six terms and all others; and the names of those others."""
        if self._estimator is None or self._estimator[0] is not change:
            u, w, p = self.symbols.function, self.symbols.cell_test, self.symbols.degree
            s = self.plate.setting(self.scheme, p)
            terms = forms.residual_forms(self.plate, self.scheme, u, w, p)
            if change is not None:
                terms = dict.fromkeys(terms, ufl.Form([])) | _changed(change, terms, s, u, w)
            lowered = LoweredForm(hessian_norm(s, u, plain=True), *terms.values())
            self._estimator = change, lowered, list(terms)[len(forms.PAPER_TERMS) :]
        return self._estimator[1:]

    @cached_property
    def errors(self) -> LoweredForm:
        """The squared dG, Hessian and L2 errors."""
        if self.model.exact is None:
            raise InputError("errors need an exact solution; use Problem.manufactured")
        u, p = self.symbols.function, self.symbols.degree
        return LoweredForm(*error_forms(self.plate, self.scheme, u, self.model.exact, p).values())

    @cached_property
    def integral(self) -> LoweredForm:
        """∫u."""
        return LoweredForm(self.symbols.function * ufl.dx(self.plate.domain))

    @cached_property
    def resistances(self) -> dict[int, Expr]:
        """The pressure of each support on an area that has terms, by its item."""
        supports, u = self.model.markers.supports, self.symbols.function
        return {
            number: sum(each.resistance(u) for each in terms)
            for number, terms in self.model.terms.items()
            if terms and number in supports
        }

    @cached_property
    def resistance_forms(self) -> LoweredForm:
        """The integrals of those."""
        return LoweredForm(
            *(each * ufl.dx(self.plate.domain) for each in self.resistances.values())
        )

    def field(self, name: str) -> LoweredExpression:
        """A field of the solution. Moments are positive where the plate sags."""
        if name not in self._fields:
            self._fields[name] = LoweredExpression(self._expression(name), self.plate.domain)
        return self._fields[name]

    def _expression(self, name: str) -> Expr:
        u, sections = self.symbols.function, self.model.sections
        expressions: dict[str, Callable[[], Expr]] = {
            "deflection": lambda: u,
            "slopes": lambda: ufl.grad(u),
            "moments": lambda: -sections.law.moment(u),
            "shear_forces": lambda: -sections.law.shear(u),
            "moment_slopes": lambda: -ufl.grad(sections.law.moment(u)),
            "transverse_forces": lambda: -self.plate.setting(self.scheme, 1).Q(u),
            "curvatures": lambda: hessian(u),
            "curvature_slopes": lambda: ufl.grad(hessian(u)),
            "thickness": lambda: sections.thickness,
            "soil_pressure": lambda: sum(self.resistances.values()),
        }
        if name not in expressions:
            raise unknown("field", name, FIELDS)
        return expressions[name]()


class DiscreteProblem:
    """A discretisation on one mesh with its degrees. Creating one is collective.

    Its singular functions are the discretisation's, unless those of a saved file are given.

    Attributes:
        discretisation: The forms.
        point_data: The points and fields that they need.
        space: The space.
        poles: The vertices that have singular functions.
        kept: What `kept_with_space` has computed.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        mesh: Mesh,
        degrees: Ints,
        singular: SingularFunctions | None = None,
    ) -> None:
        self.discretisation, self.mesh = discretisation, mesh
        functions, points, carries_force = discretisation.enrichment
        self.kept: dict[Hashable, Any] = {}
        self.poles = np.reshape([each.point for each in points], (-1, mesh.dim))
        exponents = {each.vertex: each.exponent for each in points}
        carried = [each.vertex for each in compress(points, carries_force)]
        self.model, self.point_data = (
            discretisation.model,
            PointData(discretisation.model, mesh, exponents, carried),
        )
        self.space = HpSpace(
            mesh,
            degrees,
            discretisation.scheme.polynomials,
            self.point_data.couplings,
            singular=singular or functions,
        )

    def data(
        self, factors: Floats, anchor_forces: Floats | None = None, eigenvalue: float = 0
    ) -> Data:
        """The data of the forms, for a factor on each load case."""
        data = self.point_data.data(factors, anchor_forces)
        return data.including({self.discretisation.eigenvalue: eigenvalue})

    def subspace(self, data: Data) -> TrefftzSpace | None:
        """The reduced space, if it is used."""
        if not self.discretisation.is_reduced:
            return None
        return TrefftzSpace(self.discretisation.equation.bilinear, self.space, data)

    def rests(self, factors: Floats) -> Floats:
        """The settlement of each anchor."""
        return self.point_data.anchors.rests(dict(zip(self.model.factors, factors, strict=True)))

    @cached_property
    def springs(self) -> Springs | None:
        """The springs of the anchors."""
        anchors = self.point_data.anchors
        if not anchors.springs:
            return None
        stencil = anchors.stencil(self.space.degrees)
        cells, rigid = stencil.cells, np.zeros(len(anchors.springs))
        scales = self.space.degrees[cells] ** 6.0 / self.mesh.geometry.diameters[cells] ** 2
        stiffness = self.point_data.joint_stiffness[cells]
        np.maximum.at(rigid, stencil.sums, _ANCHOR_PENALTY * scales * stiffness)
        return Springs.on(self.space, stencil, anchors.stiffnesses(rigid))


def kept_with_space[*Args, T](
    make: Callable[[DiscreteProblem, *Args], T],
) -> Callable[[DiscreteProblem, *Args], T]:
    """Caches a function of a discrete problem, for as long as that problem lives."""

    def kept(discrete: DiscreteProblem, *args: *Args) -> T:
        if (key := (make, args)) not in discrete.kept:
            discrete.kept[key] = make(discrete, *args)
        return discrete.kept[key]

    return kept


def checked_problem(problem: object) -> Problem:
    """A problem as it is, or an InputError."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    return problem


def _changed(
    change: Estimator, terms: dict[str, ufl.Form], s: Setting, u: Expr, w: Expr
) -> dict[str, ufl.Form]:
    """The terms of a user's estimator, unless they are something else."""
    changed = change(dict(terms), s, u, w) if callable(change) else None
    if not isinstance(changed, Mapping):
        raise InputError("an estimator is a function (terms, s, u, w) that returns a dict of terms")
    for name, form in changed.items():
        if not (isinstance(form, ufl.Form) and (form.empty() or form.arguments() == (w,))):
            raise InputError(f"the term {name!r} of the estimator must be a form against w alone")
    if all(form.empty() for form in changed.values()):
        raise InputError("the estimator has no terms")
    return dict(changed)
