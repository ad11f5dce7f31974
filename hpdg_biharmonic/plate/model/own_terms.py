"""Checks that the terms of a user's own parts keep every load, each in its case."""

from itertools import chain

import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.formulation.forms import total
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts import Part
from hpdg_biharmonic.plate.parts.data import is_zero

_OURS = Part.__module__.rpartition(".")[0]


def check_own_terms(model: Model, *, has_several_cases: bool) -> None:
    """Raise an InputError if they do not."""
    factors, v = set(model.factors.values()), model.symbols.test
    for part, context, terms in model.supplied:
        if type(part).terms.__module__.startswith(_OURS):
            continue
        s = model.plate().setting(Scheme(), model.symbols.degree)
        right_side = total(each.loads(s, v) + each.imposed(s, v) for each in terms)
        integrands = [each.integrand() for each in right_side.integrals()]
        integrands = [each for each in integrands if not is_zero(each)]
        used = _terminals(*integrands)
        if model.no_case in used:
            raise InputError(f"{part.title} adds to its load case, so it must set is_loading")
        if has_several_cases and not all(_terminals(each) & factors for each in integrands):
            raise InputError(
                f"{part.title} would act in every load case; multiply its loads and settlements by"
                " context.factor"
            )
        handed = _terminals(context.line.force, context.line.couple) if context.line else set()
        if handed & factors - used:
            raise InputError(
                f"{part.title} loses the loads on its line; apply context.line.force and .couple"
            )


def _terminals(*expressions: Expr) -> set[Expr]:
    return set(chain(*(traverse_unique_terminals(ufl.as_ufl(each)) for each in expressions)))
