"""Turns the data that users give into UFL expressions."""

from collections.abc import Callable
from numbers import Real

import numpy as np
import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import Expr

type Datum = Expr | Callable[[ufl.SpatialCoordinate], Expr]
type Convert = Callable[[str, Datum], Expr]


def as_expression(name: str, datum: Datum, domain: ufl.Mesh) -> ufl.core.expr.Expr:
    """A scalar UFL expression from a number, an expression, or a function of the coordinate."""
    if callable(datum) and not isinstance(datum, ufl.core.expr.Expr):
        try:
            datum = datum(ufl.SpatialCoordinate(domain))
        except InputError:
            raise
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
    return datum


def moved_to(name: str, expression: Expr, given: ufl.Mesh, domain: ufl.Mesh) -> Expr:
    """An expression on the user's domain, as one on the domain that is solved on."""
    if any(each not in (given, domain) for each in ufl.domain.extract_domains(expression)):
        raise InputError(f"{name} is an expression on another mesh")
    if given == domain:
        return expression
    padding = [0] * (given.geometric_dimension - domain.geometric_dimension)
    vectors = (ufl.SpatialCoordinate, ufl.FacetNormal)
    return ufl.replace(
        expression, {of(given): ufl.as_vector([*of(domain), *padding]) for of in vectors}
    )


def is_zero(datum: Datum) -> bool:
    """Whether a datum is the number zero."""
    return isinstance(datum, ufl.classes.Zero) or (isinstance(datum, Real) and datum == 0)


def holds_any(expression: Expr, *kinds: type) -> bool:
    """Whether an expression has a terminal of some kinds."""
    return any(isinstance(t, kinds) for t in traverse_unique_terminals(ufl.as_ufl(expression)))


def varies(expression: Expr) -> bool:
    """Whether an expression depends on the position."""
    return holds_any(expression, ufl.SpatialCoordinate, ufl.Coefficient)
