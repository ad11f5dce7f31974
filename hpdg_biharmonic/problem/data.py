"""Turns the data that users give into UFL expressions."""

from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import kirchhoff_shear, normal_moment
from hpdg_biharmonic.formulation.plate import Edge, Expr, gradient_of
from hpdg_biharmonic.problem.conditions import Clamped, Condition, Free


def as_expression(name: str, datum: Any, domain: ufl.Mesh) -> Expr:
    """A scalar UFL expression from a number, an expression, or a function of the coordinate."""
    if callable(datum) and not isinstance(datum, ufl.core.expr.Expr):
        try:
            datum = datum(ufl.SpatialCoordinate(domain))
        except (TypeError, AttributeError, ValueError, IndexError) as error:
            raise InputError(
                f"the function for {name} failed on the UFL coordinate x ({error}); write it with"
                " ufl.sin and the like, not with NumPy or math"
            ) from error
    if not isinstance(datum, ufl.core.expr.Expr):
        number = datum.item() if isinstance(datum, np.ndarray) and datum.ndim == 0 else datum
        return ufl.as_ufl(checked_number(name, number))
    if datum.ufl_shape != ():
        raise InputError(f"{name} must be a scalar, not of shape {datum.ufl_shape}")
    if any(other != domain for other in ufl.domain.extract_domains(datum)):
        raise InputError(f"{name} is an expression on another mesh")
    return datum


def edge_from(condition: Condition, ds: ufl.Measure) -> Edge:
    """The data of a condition as the forms need them."""
    domain = ds.ufl_domain()
    n = ufl.FacetNormal(domain)
    given = 0 if isinstance(condition, Free) else condition.value
    value = as_expression("the value on an edge", given, domain)
    gradient = gradient_of(value, domain)
    if isinstance(condition, Clamped):
        slope = as_expression("the slope on an edge", condition.slope, domain)
        gradient = gradient + (slope - ufl.dot(gradient, n)) * n
    return Edge(condition.kind, ds, value, gradient)


def edge_from_solution(condition: Condition, ds: ufl.Measure, u: Expr, nu: float) -> Edge:
    """The edge of the condition's kind on which `u` is the solution."""
    n = ufl.FacetNormal(ds.ufl_domain())
    moment = 0 if isinstance(condition, Clamped) else normal_moment(u, n, nu)
    shear = kirchhoff_shear(u, n, nu) if isinstance(condition, Free) else 0
    return Edge(condition.kind, ds, u, ufl.grad(u), moment, shear)
