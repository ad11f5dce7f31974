"""Lowers a UFL expression, with its tensors, indices and gradients, to scalar graphs."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import numpy.typing as npt
import ufl
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.calculus import Differentiator
from hpdg_biharmonic.hp.assembly.symbolic.graph import OPERATIONS, operation_on
from hpdg_biharmonic.hp.assembly.symbolic.terminals import Terminals, unsupported

# An array of nodes. Its axes are the expression's shape, then its free indices in UFL's order.
type Tensor = npt.NDArray[np.object_]

_SIDES = {"positive_restricted": 0, "negative_restricted": 1}
_TRANSPARENT = ("variable", "conj", "real", *_SIDES)
# UFL's own rewriting of these costs more than all the rest of the lowering.
_COMPOUND: dict[str, Callable[..., Any]] = {
    "inner": lambda a, b: (a * b).sum(),
    "dot": lambda a, b: np.tensordot(a, b, 1),
    "outer": np.multiply.outer,
    "transposed": np.transpose,
    "trace": np.trace,
}
_DERIVATIVES = ufl.classes.VariableDerivative, ufl.classes.CoefficientDerivative


class Lowering:
    """Lowers the integrands of one integral type on one domain, and what they share only once."""

    def __init__(self, domain: ufl.Mesh, integral_type: str) -> None:
        self._terminals = Terminals(domain, integral_type)
        self._partials = [
            Differentiator(partial(self._terminals.derivative, axis))
            for axis in range(self._terminals.dim)
        ]
        self._known: dict[tuple[Any, int | None], Tensor] = {}

    def __call__(self, expression: Any, side: int | None = None) -> Tensor:
        """The graph of each component of an expression."""
        root = (expression, side)
        stack, known = [root], self._known
        while stack:
            current, side = key = stack.pop()
            if key in known:
                continue
            name = current._ufl_handler_name_
            if (rewritten := _rewritten(current)) is not current:
                known[key] = self(rewritten, side)
                continue
            operands = [
                (operand, _SIDES.get(name, side))
                for operand in current.ufl_operands
                if operand._ufl_handler_name_ not in ("multi_index", "label")
            ]
            if missing := [operand for operand in operands if operand not in known]:
                stack += [key, *missing]
            else:
                lowered = self._lower(current, side, [known[operand] for operand in operands])
                known[key] = np.asarray(lowered, dtype=object)
        return known[root]

    def _lower(self, expression: Any, side: int | None, operands: list[Tensor]) -> Any:
        name = expression._ufl_handler_name_
        if expression._ufl_is_terminal_:
            return self._terminal(expression, side)
        if name in _TRANSPARENT:
            return operands[0]
        if name in OPERATIONS:
            function = partial(operation_on, name)
            aligned = map(partial(_aligned, expression), expression.ufl_operands, operands)
            return np.frompyfunc(function, len(operands), 1)(*aligned)
        if name in _COMPOUND:
            return _COMPOUND[name](*operands)
        match name:
            case "div":
                components = np.moveaxis(operands[0], len(expression.ufl_shape), 0)
                terms = zip(self._partials, components, strict=True)
                return reduce(operator.add, (np.frompyfunc(d, 1, 1)(part) for d, part in terms))
            case "grad":
                partials: Any = [
                    np.frompyfunc(along, 1, 1)(operands[0]) for along in self._partials
                ]
                return np.stack(partials, axis=len(expression.ufl_shape) - 1)
            case "list_tensor":
                return np.stack(operands)
            case "indexed":
                return _indexed(expression, operands[0])
            case "component_tensor":
                free, indices = expression.ufl_operands[0].ufl_free_indices, expression.indices()
                axes = [*(index.count() for index in indices), *expression.ufl_free_indices]
                return operands[0].transpose([free.index(axis) for axis in axes])
            case "index_sum":
                axis = expression.ufl_operands[0].ufl_free_indices.index(expression.index().count())
                return operands[0].sum(axis=len(expression.ufl_shape) + axis)
        raise unsupported(expression)

    def _terminal(self, terminal: Any, side: int | None) -> Tensor:
        shape = terminal.ufl_shape + terminal.ufl_index_dimensions
        nodes = [
            self._terminals.node(terminal, side, index, flat)
            for flat, index in enumerate(np.ndindex(shape))
        ]
        return np.array(nodes, dtype=object).reshape(shape)


def _rewritten(expression: Any) -> Any:
    """An expression in simpler terms, if its outermost node is one that is left to UFL."""
    name = expression._ufl_handler_name_
    if isinstance(expression, ufl.classes.CoordinateDerivative):
        raise InputError("shape derivatives, by the SpatialCoordinate, are not supported")
    if isinstance(expression, _DERIVATIVES):
        return apply_derivatives(apply_algebra_lowering(expression))
    if name in ("grad", "div") or (name in _COMPOUND and not expression.ufl_free_indices):
        return expression
    if isinstance(expression, ufl.classes.CompoundTensorOperator | ufl.classes.CompoundDerivative):
        lowered = apply_algebra_lowering(expression)
        if type(lowered) is type(expression):
            raise unsupported(expression)
        return lowered
    return expression


def _aligned(expression: Any, operand: Any, tensor: Tensor) -> Tensor:
    """An operand with an axis of length one for each free index that only others have."""
    if not expression.ufl_free_indices or tensor.ndim == 0:
        return tensor
    lengths = dict(zip(operand.ufl_free_indices, operand.ufl_index_dimensions, strict=True))
    free = (lengths.get(index, 1) for index in expression.ufl_free_indices)
    return tensor.reshape(*operand.ufl_shape, *free)


def _indexed(expression: Any, tensor: Tensor) -> Any:
    operand, indices = expression.ufl_operands
    grids = np.indices(expression.ufl_index_dimensions, sparse=True)
    along = dict(zip(expression.ufl_free_indices, grids, strict=True))
    given = (along[i.count()] if isinstance(i, ufl.Index) else int(i) for i in indices)
    return tensor[(*given, *(along[i] for i in operand.ufl_free_indices))]
