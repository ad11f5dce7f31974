"""Differentiates an integrand by the value and by the gradients of the functions in it.

Every function gets one leading axis of components here, whatever its shape, so that a scalar and a
system share all formulas.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import ufl
from ufl import as_tensor, grad
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_post_traversal

from hpdg_biharmonic.hp.space.symbols import BrokenSpace

# UFL has no type annotations.
type Expr = Any

# No form or goal that can be derived has higher derivatives.
_HIGHEST_ORDER = 3


def gradients(function: Expr, order: int = _HIGHEST_ORDER) -> list[Expr]:
    """A function and its gradients up to an order, each with one leading axis of components."""
    shape = function.ufl_shape
    return [
        each if len(shape) == 1 else as_tensor([_entry(each, at) for at in np.ndindex(shape)])
        for each in _raw_gradients(function, order)
    ]


def gradient_of(data: Expr, dim: int) -> Expr:
    """The gradient, also of plain numbers, which UFL refuses to differentiate."""
    return grad(data) if ufl.domain.extract_domains(data) else ufl.zero(*data.ufl_shape, dim)


def containing(expression: Expr, parts: Sequence[Expr]) -> set[Expr]:
    """The subexpressions that are one of some parts, or hold one."""
    found = set(parts)
    for node in unique_post_traversal(expression):
        if any(operand in found for operand in node.ufl_operands):
            found.add(node)
    return found


class Integrand:
    """A scalar expression, as a function of some functions and of their gradients.

    Args:
        expression: The integrand.
        functions: The arguments or coefficients by which it is to be differentiated.
    """

    def __init__(self, expression: Expr, *functions: Expr) -> None:
        expression = ufl.as_ufl(expression)
        stand_ins = _stand_ins(expression, functions)
        self._data = {symbol: data for data, symbol in stand_ins.items()}
        self._expanded = expand_derivatives(_replaced(expression, stand_ins))
        present = set(unique_post_traversal(self._expanded))
        self._orders = {
            w: max((k for k, each in enumerate(_raw_gradients(w, 4)) if each in present), default=0)
            for w in functions
        }
        self._variables = {w: list(map(ufl.variable, gradients(w, 2))) for w in functions}
        in_variables = {
            w: [value, slope, _symmetrised(curvature)]
            for w, (value, slope, curvature) in self._variables.items()
        }
        self._partials = {(): ufl.replace(self._expanded, _mapping(in_variables))}

    def order(self, function: Expr) -> int:
        """The highest derivative of a function that occurs."""
        return self._orders[function]

    def partial(self, *by: tuple[Expr, int]) -> Expr:
        """The derivative by each (function, order of its gradient) in turn, up to the Hessian."""
        return _replaced(self._partial(by), self._data)

    def with_gradients(self, changed: Mapping[Expr, Sequence[Expr]]) -> Expr:
        """The expression with other values for some functions and for their first few gradients."""
        return _replaced(ufl.replace(self._expanded, _mapping(changed)), self._data)

    def _partial(self, by: tuple[Any, ...]) -> Expr:
        if by not in self._partials:
            inner, (function, order) = self._partial(by[:-1]), by[-1]
            variable = self._variables[function][order]
            self._partials[by] = (
                expand_derivatives(ufl.diff(inner, variable))
                if order <= self._orders[function]
                else ufl.zero(*inner.ufl_shape, *variable.ufl_shape)
            )
        return self._partials[by]


def _raw_gradients(function: Expr, order: int) -> list[Expr]:
    found = [function]
    for _ in range(order):
        found.append(grad(found[-1]))
    return found


def _entry(tensor: Expr, leading: tuple[int, ...]) -> Expr:
    return tensor[(*leading, ...)] if leading else tensor


def _symmetrised(hessians: Expr) -> Expr:
    i, a, b = ufl.indices(3)
    return as_tensor((hessians[i, a, b] + hessians[i, b, a]) / 2, (i, a, b))


def _mapping(changed: Mapping[Expr, Sequence[Expr]]) -> dict[Expr, Expr]:
    """What takes the place of each gradient. Those that get nothing new stay as they are."""
    mapping: dict[Expr, Expr] = {}
    for function, values in changed.items():
        raw = _raw_gradients(function, _HIGHEST_ORDER)
        mapping |= {each: each for each in raw}
        mapping |= {
            old: _shaped(new, function.ufl_shape) for old, new in zip(raw, values, strict=False)
        }
    return mapping


def _shaped(flat: Expr, shape: tuple[int, ...]) -> Expr:
    """A tensor with one leading axis of components, with the axes of a shape in its place."""
    if len(shape) == 1:
        return flat
    entries = np.empty(prod(shape), dtype=object)
    for row in range(len(entries)):
        entries[row] = flat[row, ...]
    return as_tensor(entries.reshape(shape).tolist()) if shape else entries[0]


def _stand_ins(expression: Expr, functions: Sequence[Expr]) -> dict[Expr, Expr]:
    """A symbol for each derivative of mere data, which UFL would expand at great cost."""
    active = containing(expression, functions)
    return {
        node: ufl.Coefficient(BrokenSpace(ufl.domain.extract_unique_domain(node), node.ufl_shape))
        for node in unique_post_traversal(expression)
        if isinstance(node, ufl.classes.CompoundDerivative)
        and node not in active
        and not node.ufl_free_indices
    }


def _replaced(expression: Expr, mapping: Mapping[Expr, Expr]) -> Expr:
    return ufl.replace(expression, mapping) if mapping else expression
