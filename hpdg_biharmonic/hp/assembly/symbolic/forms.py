"""UFL forms, lowered once for all degrees and all refinements of their mesh."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import ufl

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.calculus import Differentiator
from hpdg_biharmonic.hp.assembly.symbolic.degrees import Integrand
from hpdg_biharmonic.hp.assembly.symbolic.factoring import linear_parts, products
from hpdg_biharmonic.hp.assembly.symbolic.graph import ONE, TEST, TRIAL, ZERO, Leaf, Node
from hpdg_biharmonic.hp.assembly.symbolic.lowering import Lowering
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.space.symbols import Scalar

_INTEGRAL_TYPES = ("cell", "exterior_facet", "interior_facet", "vertex")


class Measure(NamedTuple):
    """Where and how to integrate. The last two come from the metadata of the UFL measure.

    Attributes:
        integral_type: UFL's name for the kind of entity.
        subdomain: A tag, or "everywhere".
        quadrature_degree: The degree of the rule, if the form fixes it.
        plain: Whether to keep to a Gauss rule even at a singular point.
    """

    integral_type: str
    subdomain: int | str
    quadrature_degree: int | None
    plain: bool


class Kernel(NamedTuple):
    """A program for the coefficients of argument leaves. Each output has a term and a leaf."""

    terms: list[int]
    leaves: list[Leaf]
    program: Program


@dataclass
class Integrals:
    """The integrands over one measure, by the number of their form."""

    measure: Measure
    integrands: dict[int, Node] = field(default_factory=dict)
    _kernels: dict[int, Kernel] = field(default_factory=dict, init=False)

    @cached_property
    def integrand(self) -> Integrand:
        """What their common quadrature rule must integrate."""
        return Integrand(list(self.integrands.values()))

    @cached_property
    def linear(self) -> Kernel:
        """The coefficients of the test function. The terms are the forms."""
        no_test = Leaf("cell_test")
        parts = {
            form: linear_parts(node, TEST) if node.flags & TEST else {no_test: node}
            for form, node in self.integrands.items()
        }
        return _kernel([(form, *item) for form, part in parts.items() for item in part.items()])

    def bilinear(self, highest_order: int) -> Kernel | None:
        """The coefficients of both arguments, without the derivatives that vanish on a space.

        The terms are the products of the two that are left, and None stands for none.
        """
        kept = [
            [
                {leaf: node for leaf, node in part.items() if sum(leaf.axes) <= highest_order}
                for part in pair
            ]
            for pair in self._products
        ]
        pairs = [test | trial for test, trial in kept if test and trial]
        outputs = [(term, *item) for term, pair in enumerate(pairs) for item in pair.items()]
        if outputs and len(outputs) not in self._kernels:
            self._kernels[len(outputs)] = _kernel(outputs)
        return self._kernels.get(len(outputs))

    @cached_property
    def _products(self) -> list[tuple[dict[Leaf, Node], dict[Leaf, Node]]]:
        pairs = products(self.integrands[0]).items()
        return [(linear_parts(test, TEST), linear_parts(trial, TRIAL)) for trial, test in pairs]


class LoweredForm:
    """One UFL form, or several that are assembled together and share their tables."""

    def __init__(self, *forms: ufl.Form) -> None:
        self.count = len(forms)
        lowerings: dict[str, Lowering] = {}
        sums: dict[Measure, Integrals] = {}
        for number, form in enumerate(forms):
            for integral in form.integrals():
                kind, metadata = integral.integral_type(), integral.metadata()
                if kind not in _INTEGRAL_TYPES:
                    raise InputError(f"the assembler does not support {kind} integrals")
                if kind not in lowerings:
                    lowerings[kind] = Lowering(integral.ufl_domain(), kind)
                node = lowerings[kind](integral.integrand()).item()
                if node is ZERO:
                    continue
                rule = metadata.get("quadrature_degree"), metadata.get("plain", False)
                measure = Measure(kind, integral.subdomain_id(), *rule)
                integrands = sums.setdefault(measure, Integrals(measure)).integrands
                integrands[number] = integrands.get(number, ZERO) + node
        self.integrals = list(sums.values())

    def over(self, *integral_types: str) -> "LoweredForm":
        """The integrals of some types."""
        return self.where(lambda measure: measure.integral_type in integral_types)

    def where(self, keeps: Callable[[Measure], bool]) -> "LoweredForm":
        """The integrals whose measures pass a test."""
        return self._of([each for each in self.integrals if keeps(each.measure)])

    def derivative(self, scalar: Scalar) -> "LoweredForm":
        """The derivative of a single form by one of its scalars."""
        along = Differentiator(lambda leaf: ONE if leaf.source is scalar else ZERO, in_space=False)
        slopes = [(each.measure, along(each.integrands[0])) for each in self.integrals]
        return self._of([Integrals(at, {0: slope}) for at, slope in slopes if slope is not ZERO])

    def __sub__(self, other: "LoweredForm") -> "LoweredForm":
        """The difference of two single forms, taken at each quadrature point."""
        left, right = ({i.measure: i.integrands[0] for i in f.integrals} for f in (self, other))
        return self._of(
            [
                Integrals(measure, {0: left.get(measure, ZERO) - right.get(measure, ZERO)})
                for measure in left | right
            ]
        )

    def _of(self, integrals: list[Integrals]) -> "LoweredForm":
        form = copy(self)
        form.integrals = integrals
        return form


def _kernel(outputs: list[tuple[int, Leaf, Node]]) -> Kernel:
    terms, leaves, nodes = map(list, zip(*outputs, strict=True))
    return Kernel(terms, leaves, Program(nodes))
