"""Assembles any UFL form on an hp space, by its arguments."""

import numpy.typing as npt
import ufl
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import as_points
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly import (
    LoweredExpression,
    LoweredForm,
    assemble_matrix,
    assemble_vector,
    integrate_by_cell,
)
from hpdg_biharmonic.hp.assembly.data import Point
from hpdg_biharmonic.hp.assembly.symbolic.forms import markers_of
from hpdg_biharmonic.hp.function import FunctionSpace, data_of, space_of, space_of_expression
from hpdg_biharmonic.parallel import one_blas_thread


def assemble(form: ufl.Form) -> float | Floats | PETSc.Vec | PETSc.Mat:
    """A form on the present cells of its space. Collective.

    Returns:
        With no argument, a number that is summed over the ranks. With a DG0 test function, a value
        for each cell of the whole mesh. Else a PETSc vector or matrix, in the order of `x.array`.
    """
    if isinstance(form, ufl.Form) and form.empty():
        return 0.0
    lowered_form, space, data = lowered(form), space_of([form]).current, data_of([form])
    with one_blas_thread():
        if rank_of(form) == 0:
            (by_cell,) = integrate_by_cell(lowered_form, space, data)
            return by_cell if form.arguments() else float(by_cell.sum())
        if rank_of(form) == 1:
            entries = assemble_vector(lowered_form, space, data)
            return PETSc.Vec().createWithArray(entries, (len(entries), None), comm=space.mesh.comm)
        return assemble_matrix(lowered_form, space, data)


def at(expression: object, point: npt.ArrayLike) -> ufl.Form:
    """The value of a scalar UFL expression at a point, as a form. Collective.

    It serves as a goal, or with the test function as a point load. On a face or at a vertex it is
    the mean over the cells.

    Example:
        >>> hp.adapt(problem, goal=hp.at(uh, [0.5, 0.5]), tol=1e-8)
    """
    if not isinstance(expression, ufl.core.expr.Expr) or expression.ufl_shape != ():
        raise InputError("hp.at needs a scalar UFL expression; take one component of a vector")
    V = space_of_expression(expression)
    LoweredExpression(expression, V.ufl_domain())
    points = as_points(point, V.current.mesh.dim)
    if len(points) != 1:
        raise InputError(f"hp.at takes one point, not {len(points)}; give several goals as a dict")
    place = Point(points[0])
    place.on(V.current.mesh)
    return expression * ufl.Measure("vertex", V.ufl_domain(), 1, subdomain_data=place)


def lowered(form: ufl.Form) -> LoweredForm:
    """A form, lowered only the first time that it is seen."""
    if not isinstance(form, ufl.Form):
        raise InputError(f"expected a UFL form, such as u * ufl.dx, not a {type(form).__name__}")
    cache = form._cache  # noqa: SLF001  UFL leaves it to the libraries that assemble.
    if __name__ not in cache:
        for integral in form.integrals():
            tag = integral.subdomain_id()
            if tag != "everywhere" and markers_of(integral, form) is None:
                raise InputError(
                    f"a measure with the tag {tag} needs MeshTags as its subdomain_data"
                )
        cache[__name__] = LoweredForm(form)
    return cache[__name__]


def rank_of(form: ufl.Form) -> int:
    """How many of a form's arguments belong to an hp space."""
    arguments = form.arguments()
    if [each.number() for each in arguments] != list(range(len(arguments))):
        raise InputError("a form needs one test function before it can have one trial function")
    rank = sum(isinstance(each.ufl_function_space(), FunctionSpace) for each in arguments)
    if len(arguments) == 2 and rank < 2:
        raise InputError("both arguments of a bilinear form must belong to one hp space")
    return rank


def checked_form(name: str, form: ufl.Form, rank: int) -> LoweredForm:
    """A lowered form, which must have so many arguments, all of an hp space."""
    lowered_form = lowered(form)
    if (rank_of(form), len(form.arguments())) != (rank, rank) and (
        lowered_form.integrals or rank == 2
    ):
        wanted = [
            "no test or trial function",
            "a test function alone",
            "a trial and a test function",
        ]
        raise InputError(f"{name} must be a form with {wanted[rank]} of the hp space")
    return lowered_form
