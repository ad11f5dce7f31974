"""Users' text is parsed, never run."""

import math
import random

import pytest
import ufl
from helpers import box

import hpdg_biharmonic as hb
from hpdg_biharmonic.io.problems.expressions import parse_expression

X = ufl.SpatialCoordinate(box())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sin(pi*x)*y^2", math.sin(0.3 * math.pi) * 0.49),
        ("-x^2", -0.09),
        ("2^3^2", 512),
        ("2*x^-1 + 1/2", 2 / 0.3 + 0.5),
        (" 1.5E3 * SQRT(Y)\n", 1500 * 0.7**0.5),
        ("max(x, y) − abs(−π) × log(e)", 0.7 - math.pi),
        ("+atan2(y, x)", math.atan2(0.7, 0.3)),
    ],
)
def test_values(text, value):
    assert parse_expression(text, X)((0.3, 0.7)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not allowed"),
        ("x.real", "only numbers"),
        ("open(1)", "unknown function"),
        ("sinn(x)", "did you mean 'sin'"),
        ("z", "unknown name"),
        ("x if y else 1", "only numbers"),
        ("1,5", "decimal point"),
        ("2x", r"2\*x"),
        ("0x1", r"2\*x"),
        ("2²", "not allowed"),
        ("sin(x, y)", "one argument"),
        ("", "syntax"),
        ("9^9^9", "exponent"),
        ("1/0", "no finite real value"),
        ("1e999", "no finite real value"),
        ("(-1)^0.5", "no finite real value"),
        ("sqrt(-1)", "no finite real value"),
        ("x+" * 600 + "1", "limit is 1000"),
        ("-" * 300 + "x", "nested"),
        ("(" * 300 + "x" + ")" * 300, "nested"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(hb.InputError, match=message):
        parse_expression(text, X)


def test_random_text_is_an_expression_or_a_clear_error():
    rng, outcomes = random.Random(8), set()
    tokens = [*"xy+-*/^(),.", "0", "2", "1e200", "sin(", "sqrt(", "max(", "ln(", "sign(", "pi"]
    for _ in range(3000):
        try:
            outcomes.add(
                parse_expression("".join(rng.choices(tokens, k=rng.randint(1, 7))), X).ufl_shape
            )
        except hb.InputError:
            outcomes.add("refused")
    assert outcomes == {(), "refused"}
