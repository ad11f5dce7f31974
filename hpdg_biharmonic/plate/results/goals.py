"""Linear functionals of the deflection, stated in UFL."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Bools, Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly import LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.mesh.cells import INTERIOR, inner_tag
from hpdg_biharmonic.hp.space import HpSpace, Symbols
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.data import moved_to
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, Comparison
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
        self._parts = []
        unknown = next(iter(form.arguments()), stand_in)
        for integral in form.integrals():
            kind, tag, mask = integral.integral_type(), integral.subdomain_id(), None
            if tag != "everywhere":
                place = problem.domain.tagged(tag, kind == "cell", integral.subdomain_data(), what)
                mask = place.select(model.roots, model.roots.cells.on_boundary)
            measure = ufl.Measure(
                kind, model.domain, "everywhere" if mask is None else 1, integral.metadata()
            )

            def lowered(
                symbol: ufl.Coefficient,
                integral: ufl.classes.Integral = integral,
                measure: ufl.Measure = measure,
            ) -> LoweredForm:
                moved = moved_to(
                    what,
                    ufl.replace(integral.integrand(), {unknown: symbol}),
                    problem.domain.ufl_domain,
                    model.domain,
                )
                return LoweredForm(moved * measure)

            try:
                for each in lowered(model.symbols.test).integrals:
                    if any(leaf.kind != "test" for leaf in each.linear.leaves):
                        raise InputError("a term lacks the deflection")
            except InputError as error:
                raise InputError(f"{what} must be linear in the deflection: {error}") from None
            self._parts.append((lowered(u), mask))

    def __call__(self, solution: Solution) -> Floats:
        """Its share from each cell."""
        return sum(
            (_integrate(solution, *part) for part in self._parts), np.zeros(solution.num_cells)
        )


def integrated(
    pair: Comparison, kind: str, by_cell: Callable[[Solution], Floats]
) -> tuple[Reading, float]:
    """The reading of a functional, and its size if nothing in it cancelled."""
    fine, coarse = pair.both(lambda each: np.bincount(each.mesh.cells.root, by_cell(each)))
    gap = None
    if coarse is not None:
        gap = max(
            abs((fine - coarse).sum()),
            ACCIDENT * abs(fine - coarse).sum(),
            ACCIDENT**2 * pair.change * abs(fine).sum(),
        )
    return pair.reading(kind, fine.sum(), gap), float(abs(fine).sum())


def _integrate(solution: Solution, form: LoweredForm, mask: Bools | None) -> Floats:
    """A form over the cells or faces of a mask on the roots, which get the tag 1 for it."""
    if mask is None:
        return solution.integrate(form)[0]
    mesh, old = solution.mesh, solution.discrete.space
    cells, reference = mesh.cells, mesh.reference
    if mask.ndim == 1:
        cells = replace(cells, region=mask[cells.root] * 1)
    else:
        corners = (
            reference.vertex_weights(reference.vertices[reference.faces]) @ cells.in_root[:, None]
        )
        faces = reference.face_containing(corners)
        is_marked = (faces >= 0) & mask[cells.root[:, None], faces]
        tags = np.where(cells.on_boundary, is_marked, np.where(is_marked, inner_tag(1), INTERIOR))
        cells = replace(cells, face_tags=tags)
    space = HpSpace(
        replace(mesh, cells=cells),
        old.degrees,
        old.polynomials,
        solution.discrete.point_data.couplings,
    )
    return integrate_by_cell(form, space, solution.fields.data)[0]
