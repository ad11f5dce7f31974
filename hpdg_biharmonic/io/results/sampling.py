"""The samples of whatever can be drawn: a plate's solution, or expressions on an hp space."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.output.pieces import Expressions, Samples, sampled
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.plate.adaptivity.result import Item, indicators_of, solution_of
from hpdg_biharmonic.plate.analysis import Solution

# An hp function is a UFL expression. Those may also come in a dict, by name.
type Shown = Item | hp.Step | Any


def is_of_engine(item: Shown) -> bool:
    """Whether something is an hp function, a step of the engine, or expressions, and no plate."""
    return isinstance(item, ufl.core.expr.Expr | Mapping | hp.Step)


def solution_in(item: Shown) -> Solution | Expressions:
    """The solution of a plate, or the expressions on an hp space, that something holds."""
    if isinstance(item, hp.Step):
        return Expressions(item.u)
    return Expressions(item) if is_of_engine(item) else solution_of(item)


def space_in(item: Shown) -> HpSpace:
    """The cells and degrees of a solution or of an expression."""
    solution = solution_in(item)
    return solution.space if isinstance(solution, Expressions) else solution.discrete.space


def indicators_in(item: Shown) -> Floats:
    """Its η_K². Collective."""
    if isinstance(item, hp.Step):
        return item.u.function_space.checked_by_cell(item.indicators, "the step's indicators")
    if is_of_engine(item):
        raise InputError("an hp.Function has no indicators; pass the step of an adaptive run")
    return indicators_of(item)


def sample(item: Shown, names: tuple[str, ...]) -> Samples:
    """Cut every cell into pieces, and evaluate some fields of a plate there. Collective.

    Of hp functions and expressions it evaluates all, if there are any names.
    """
    solution = solution_in(item)
    if isinstance(solution, Expressions):
        return solution.samples() if names else sampled(solution.space, {})
    every = np.arange(solution.mesh.num_cells)
    fields = {name: partial(solution.fields.on_cells, name, every) for name in names}
    return sampled(space_in(item), fields)


def scalar_samples(item: Shown, component: int | None) -> tuple[Samples, str, Floats]:
    """The samples, the title and the values of a deflection, or of an hp function.

    Of a function with a shape it is one component, counted row by row, or else the magnitude.
    """
    solution = solution_in(item)
    title = next(iter(solution.by_name)) if isinstance(solution, Expressions) else "deflection"
    samples = sample(item, (title,))
    values = samples.fields[title].reshape(len(samples.points), -1)
    if component is not None:
        if component not in range(values.shape[1]):
            raise unknown("component", component, range(values.shape[1]))
        return samples, f"{title}[{component}]", values[:, component]
    if values.shape[1] > 1:
        return samples, f"|{title}|", lengths_of(values)
    return samples, title, values[:, 0]
