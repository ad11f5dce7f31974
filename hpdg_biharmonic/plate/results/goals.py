"""Linear functionals of the deflection, stated in UFL."""

from collections.abc import Callable

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.forms import total
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.hp.assembly import LoweredForm
from hpdg_biharmonic.hp.mesh import RootTags
from hpdg_biharmonic.hp.space import Symbols
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.data import moved_to
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, Comparison
from hpdg_biharmonic.plate.results.readings import Reading

type Goal = ufl.Form | Callable[[ufl.Coefficient], ufl.Form]


class Functional:
    """A goal, lowered for a model.

    Args:
        name: What messages call it.
        goal: A linear form in a test function, or a function from the deflection to a functional.
        problem: The problem, whose tags the measures refer to unless they bring their own.
        model: The problem on its first mesh.
    """

    def __init__(self, name: str, goal: Goal, problem: Problem, model: Model) -> None:
        what, u = f"the goal {name!r}", model.symbols.function
        stand_in = (
            u
            if problem.domain.ufl_domain == model.domain
            else Symbols(problem.domain.ufl_domain).function
        )
        form = goal if isinstance(goal, ufl.Form) or not callable(goal) else goal(stand_in)
        if not isinstance(form, ufl.Form) or len(form.arguments()) != (form is goal):
            raise InputError(
                f"{what} must be a linear UFL form, or a function such as lambda w: w * ufl.dx"
            )
        unknown, stated = next(iter(form.arguments()), stand_in), form

        def lowered(symbol: Expr) -> LoweredForm:
            terms = []
            for integral in stated.integrals():
                integrand = ufl.replace(integral.integrand(), {unknown: symbol})
                moved = moved_to(what, integrand, problem.domain.ufl_domain, model.domain)
                terms.append(moved * measures[integral])
            return LoweredForm(total(terms))

        measures = {each: _measure(each, problem, model, what) for each in form.integrals()}
        try:
            for each in lowered(model.symbols.test).integrals:
                if any(leaf.kind != "test" for leaf in each.linear.leaves):
                    raise InputError("a term lacks the deflection")
        except InputError as error:
            raise InputError(f"{what} must be linear in the deflection: {error}") from None
        self._form = lowered(u)

    def __call__(self, solution: Solution) -> Floats:
        """Its share from each cell."""
        return solution.integrate(self._form)[0]


def integrated(
    pair: Comparison, kind: str, by_cell: Callable[[Solution], Floats]
) -> tuple[Reading, float]:
    """The reading of a functional, and its size if nothing in it cancelled."""
    fine, coarse = pair.both(lambda each: np.bincount(each.mesh.cells.root, by_cell(each)))
    size = float(abs(fine).sum())
    if coarse is None:
        return pair.reading(kind, fine.sum(), None), size
    floor = LEAST_SHARE * max(abs(fine - coarse).sum(), LEAST_SHARE * pair.change * size)
    return pair.reading(kind, fine.sum(), (fine - coarse).sum(), floor), size


def _measure(
    integral: ufl.classes.Integral, problem: Problem, model: Model, what: str
) -> ufl.Measure:
    """That of an integral on the user's mesh, for the model's, which may be another one."""
    kind, tag = integral.integral_type(), integral.subdomain_id()
    measure = ufl.Measure(kind, model.domain, metadata=integral.metadata())
    if tag == "everywhere":
        return measure
    place = problem.domain.tagged(tag, kind == "cell", integral.subdomain_data(), what)
    mask = place.select(model.roots, model.roots.cells.on_boundary)
    return measure(1, subdomain_data=RootTags(mask.reshape(len(mask), -1).astype(np.int64)))
