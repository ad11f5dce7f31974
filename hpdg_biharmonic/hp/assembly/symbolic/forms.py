"""UFL forms, lowered once for all degrees and all refinements of their mesh."""

import operator
from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.calculus import Differentiator, substituted
from hpdg_biharmonic.hp.assembly.symbolic.degrees import Integrand
from hpdg_biharmonic.hp.assembly.symbolic.factoring import linear_parts, products
from hpdg_biharmonic.hp.assembly.symbolic.graph import (
    ONE,
    TEST,
    TRIAL,
    VARIES,
    ZERO,
    Leaf,
    Node,
    leaf,
)
from hpdg_biharmonic.hp.assembly.symbolic.identities import is_affine
from hpdg_biharmonic.hp.assembly.symbolic.lowering import Lowering
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.assembly.symbolic.terminals import FUNCTIONS
from hpdg_biharmonic.hp.space.symbols import Scalar

_INTEGRAL_TYPES = ("cell", "exterior_facet", "interior_facet", "vertex")
_GAUSS_RULES = ("default", "Gauss-Jacobi", "gauss_jacobi")


class Measure(NamedTuple):
    """Where and how to integrate.

    Attributes:
        integral_type: UFL's name for the kind of entity.
        subdomain: A tag, or "everywhere".
        markers: The `subdomain_data` that the tag refers to, or None for the mesh's own tags.
        quadrature_degree: The degree of the rule, if the form fixes it.
        plain: Whether to keep to a Gauss rule even at a singular point.
    """

    integral_type: str
    subdomain: int | str
    markers: object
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
    _kernels: dict[tuple[int, ...], Kernel] = field(default_factory=dict, init=False)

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

    def bilinear(self, highest_order: int, components: tuple[int, int] = (0, 0)) -> Kernel | None:
        """The coefficients of both arguments, without the derivatives that vanish on a space.

        They are for one component of each. The terms are the products of the two that are left,
        and None stands for none.
        """
        kept = [
            [
                {
                    leaf: node
                    for leaf, node in part.items()
                    if sum(leaf.axes) <= highest_order and leaf.component == component
                }
                for part, component in zip(pair, components, strict=True)
            ]
            for pair in self._products
        ]
        pairs = [test | trial for test, trial in kept if test and trial]
        outputs = [(term, *item) for term, pair in enumerate(pairs) for item in pair.items()]
        key = (*components, len(outputs))
        if outputs and key not in self._kernels:
            self._kernels[key] = _kernel(outputs)
        return self._kernels.get(key)

    @cached_property
    def order(self) -> int:
        """The most derivatives that a term of a bilinear form puts on its arguments together."""
        orders = (
            sum(max((sum(leaf.axes) for leaf in part), default=0) for part in pair)
            for pair in self._products
        )
        return max(orders, default=0)

    @cached_property
    def _products(self) -> list[tuple[dict[Leaf, Node], dict[Leaf, Node]]]:
        pairs = products(self.integrands[0]).items()
        return [(linear_parts(test, TEST), linear_parts(trial, TRIAL)) for trial, test in pairs]


class LoweredForm:
    """One UFL form, or several that are assembled together and share their tables."""

    def __init__(self, *forms: ufl.Form) -> None:
        self.count = len(forms)
        if len({each.ufl_domain() for form in forms for each in form.integrals()}) > 1:
            raise InputError("the integrals of a form must all be over one mesh")
        lowerings: dict[str, Lowering] = {}
        sums: dict[Measure, Integrals] = {}
        for number, form in enumerate(forms):
            for integral in form.integrals():
                measure = _measure_of(integral, form)
                kind = measure.integral_type
                if kind not in lowerings:
                    lowerings[kind] = Lowering(integral.ufl_domain(), kind)
                node = lowerings[kind](integral.integrand()).item()
                if node is ZERO:
                    continue
                integrands = sums.setdefault(measure, Integrals(measure)).integrands
                integrands[number] = integrands.get(number, ZERO) + node
        self.integrals = list(sums.values())

    @classmethod
    def of_integrals(cls, integrals: list[Integrals], count: int) -> "LoweredForm":
        """So many forms, from integrands that are lowered already."""
        form = cls()
        form.integrals, form.count = integrals, count
        return form

    def over(self, *integral_types: str) -> "LoweredForm":
        """The integrals of some types."""
        return self.where(lambda measure: measure.integral_type in integral_types)

    def where(self, keeps: Callable[[Measure], bool]) -> "LoweredForm":
        """The integrals whose measures pass a test."""
        return self._of([each for each in self.integrals if keeps(each.measure)])

    def derivative(self, scalar: Scalar) -> "LoweredForm":
        """The derivative of a single form by one of its scalars."""
        return self._mapped(
            Differentiator(lambda of: ONE if of.source is scalar else ZERO, in_space=False)
        )

    def linearised(self, function: ufl.Coefficient, direction: str) -> "LoweredForm":
        """The derivative of a single form by a function, along the "trial" or "test" function."""

        def slope(of: Leaf) -> Node:
            return _argument(of, direction) if of.source is function else ZERO

        return self._mapped(Differentiator(slope, in_space=False))

    def applied_to(self, function: ufl.Coefficient) -> "LoweredForm":
        """A single bilinear form with a function in place of its trial function."""

        def replacement(node: Node) -> Node:
            if not node.flags & TRIAL:
                return node
            return leaf(node.value._replace(kind="function", source=function), VARIES)

        return self._mapped(lambda root: substituted(root, replacement))

    def tested_with(self, function: Hashable) -> "LoweredForm":
        """A single linear form with a function of the data in place of its test function."""

        def replacement(node: Node) -> Node:
            if not node.flags & TEST:
                return node
            return leaf(node.value._replace(kind="function", source=function), VARIES)

        return self._mapped(lambda root: substituted(root, replacement))

    def split(self) -> tuple["LoweredForm", "LoweredForm"]:
        """The terms of a single form that have the trial function, and those that have none."""
        if not all(is_affine(each.integrands[0]) for each in self.integrals):
            raise InputError("the form is not linear in its trial function; use NonlinearProblem")

        def without_trial(root: Node) -> Node:
            return substituted(root, lambda node: ZERO if node.flags & TRIAL else node)

        def slope(of: Leaf) -> Node:
            return _argument(of, "trial") if of.kind == "trial" else ZERO

        return self._mapped(Differentiator(slope, in_space=False)), self._mapped(without_trial)

    def adjoint(self) -> "LoweredForm":
        """A single bilinear form with its arguments swapped."""

        def replacement(node: Node) -> Node:
            if not node.flags & (TEST | TRIAL):
                return node
            return _argument(node.value, "trial" if node.flags & TEST else "test")

        return self._mapped(lambda root: substituted(root, replacement))

    def __add__(self, other: "LoweredForm") -> "LoweredForm":
        """The sum of two single forms."""
        return self - other._mapped(operator.neg)

    def __sub__(self, other: "LoweredForm") -> "LoweredForm":
        """The difference of two single forms, taken at each quadrature point."""
        left, right = ({i.measure: i.integrands[0] for i in f.integrals} for f in (self, other))
        return self._of(
            [
                Integrals(measure, {0: left.get(measure, ZERO) - right.get(measure, ZERO)})
                for measure in left | right
            ]
        )

    def _mapped(self, change: Callable[[Node], Node]) -> "LoweredForm":
        changed = [(each.measure, change(each.integrands[0])) for each in self.integrals]
        return self._of([Integrals(at, {0: node}) for at, node in changed if node is not ZERO])

    def _of(self, integrals: list[Integrals]) -> "LoweredForm":
        form = copy(self)
        form.integrals = integrals
        return form


def _measure_of(integral: ufl.classes.Integral, form: ufl.Form) -> Measure:
    kind, tag, metadata = integral.integral_type(), integral.subdomain_id(), integral.metadata()
    if kind not in _INTEGRAL_TYPES:
        raise InputError(f"the assembler does not support {kind} integrals")
    if (rule := metadata.get("quadrature_rule", "default")) not in _GAUSS_RULES:
        raise InputError(f"the assembler has Gauss rules only, not the quadrature_rule {rule!r}")
    degree = metadata.get("quadrature_degree")
    if not isinstance(degree, int | np.integer | None):
        raise InputError(f"a quadrature_degree must be an integer, not {degree!r}")
    # As in FFCx, a negative degree asks for an estimate.
    degree = None if degree is None or degree < 0 else int(degree)
    return Measure(kind, tag, markers_of(integral, form), degree, metadata.get("plain", False))


def markers_of(integral: ufl.classes.Integral, form: ufl.Form) -> object:
    """The `subdomain_data` of an integral with a tag. As in DOLFINx, its kind may share them."""
    if integral.subdomain_id() == "everywhere":
        return None
    others = form.integrals_by_type(integral.integral_type())
    given = (each.subdomain_data() for each in (integral, *others))
    markers = next((each for each in given if each is not None), None)
    if not isinstance(markers, Hashable):
        raise InputError(f"subdomain_data must be DOLFINx MeshTags, not a {type(markers).__name__}")
    return markers


def _argument(like: Leaf, kind: str) -> Node:
    return leaf(like._replace(kind=kind, source=None), VARIES | FUNCTIONS[kind])


def _kernel(outputs: list[tuple[int, Leaf, Node]]) -> Kernel:
    terms, leaves, nodes = map(list, zip(*outputs, strict=True))
    return Kernel(terms, leaves, Program(nodes))
