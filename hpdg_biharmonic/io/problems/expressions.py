"""Turns text such as ``sin(pi*x)*y^2`` into UFL. The text is parsed, and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import ufl

from hpdg_biharmonic.checks import checked_number, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import Expr

MAX_LENGTH, MAX_NESTING, MAX_EXPONENT = 1000, 100, 100

_UNARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "sqrt", "erf")
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(ufl, name) for name in (*_UNARY, "ln", "sign", "atan2")},
    "log": ufl.ln,
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
}
_BINARY = ("atan2", "min", "max")
_OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi"})


@dataclass(frozen=True)
class Formula:
    """An expression as text, which becomes UFL when it is called with the coordinate."""

    text: str

    def __call__(self, x: ufl.SpatialCoordinate) -> Expr:
        """The expression."""
        return parse_expression(self.text, x)

    def __str__(self) -> str:
        return self.text


def with_formulas(table: dict[str, Any], but: Collection[str] = ()) -> dict[str, Any]:
    """A table in which each text has become a formula, but for those of some keys."""
    return {k: Formula(v) if isinstance(v, str) and k not in but else v for k, v in table.items()}


def parse_expression(text: str, x: ufl.SpatialCoordinate) -> Expr:
    """The UFL expression that some text stands for, in the coordinate `x`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    source = " ".join(text.casefold().translate(_SPELLINGS).split())
    names = dict(zip("xyz", x, strict=False)) | {"pi": ufl.as_ufl(math.pi), "e": ufl.as_ufl(math.e)}
    try:
        if stray := re.search(r"[^a-z0-9.+\-*/(), ]", source):
            raise InputError(f"the character {stray[0]!r} is not allowed")
        if re.search(r"(?<![a-z])\d\.?(?!e[-+]?\d)[a-z]", source):
            raise InputError("write products with *, as in 2*x")
        return _convert(ast.parse(source, mode="eval").body, names, 0)
    except InputError as error:
        complaint = str(error)
    except (SyntaxError, RecursionError, MemoryError) as error:
        complaint = "it is nested too deeply" if "nest" in str(error) else "its syntax is wrong"
    except (ArithmeticError, ValueError, TypeError):
        complaint = "it has no finite real value"
    shown = text if len(text) <= 60 else f"{text[:57]}..."
    raise InputError(f"cannot use the expression {shown!r}: {complaint}")


def _convert(node: ast.expr, names: dict[str, Expr], depth: int) -> Expr:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested more than {MAX_NESTING} operations deep")
    function: Callable[..., Expr]
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return _finite(ufl.as_ufl(float(value)))
        case ast.Name(id=name):
            if name not in names:
                raise unknown("name", name, names)
            return names[name]
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            function, children = _OPERATORS[type(operation)], [left, right]
        case ast.UnaryOp(operation, operand) if type(operation) in _OPERATORS:
            function, children = _OPERATORS[type(operation)], [operand]
        case ast.Call(ast.Name(id=name), children, []):
            if name not in _FUNCTIONS:
                raise unknown("function", name, _FUNCTIONS)
            if len(children) != 1 + (name in _BINARY):
                raise InputError(
                    f"{name} takes {'two arguments' if name in _BINARY else 'one argument'}"
                )
            function = _FUNCTIONS[name]
        case _:
            raise InputError(
                "only numbers with a decimal point, + - * / ^ and functions are allowed"
            )
    operands = [_convert(child, names, depth + 1) for child in children]
    if function is operator.pos:
        return operands[0]
    if function is operator.pow and abs(_number(operands[1])) > MAX_EXPONENT:
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT}")
    return _finite(ufl.as_ufl(function(*operands)))


def _number(expression: Expr) -> float:
    """The value of a literal, and zero for anything else. A complex one raises a TypeError."""
    return float(expression.value()) if isinstance(expression, ufl.classes.ScalarValue) else 0.0


def _finite(expression: Expr) -> Expr:
    if not math.isfinite(_number(expression)):
        raise OverflowError
    checked_number("a number in it", _number(expression))
    return expression
