"""What a space and its richer one can miss alike, so that their difference does not show it."""

from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.assembly.quadrature.batching import bound, partition_of
from hpdg_biharmonic.hp.assembly.quadrature.measures import entities_of
from hpdg_biharmonic.hp.assembly.quadrature.partition import range_of, roughness_of
from hpdg_biharmonic.hp.assembly.symbolic.calculus import Differentiator
from hpdg_biharmonic.hp.assembly.symbolic.factoring import linear_parts
from hpdg_biharmonic.hp.assembly.symbolic.forms import Integrals
from hpdg_biharmonic.hp.assembly.symbolic.graph import (
    ONE,
    TEST,
    TRIAL,
    ZERO,
    Leaf,
    Node,
    apply,
    in_order,
    leaf,
    number,
)
from hpdg_biharmonic.hp.assembly.symbolic.intervals import bounds_of
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.function import Function
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up

# What stands for the dual solution in forms and in their data.
DUAL = "the dual solution"
# What stands for 1/(p²ℓ) on each cell.
_THINNESS = "the inverse of the thinnest layer"
# Where an integrand has no bound, its range counts as this many times its largest sample.
_POLE = 10
# A part that is unresolved at this share of its cell holds a pole.
_SPECK = 1e-9
_LENGTHS = ("cell_diameter", "circumradius", "cell_height", "jacobian", "facet_jacobian")


class BlindSpots:
    """Terms for a goal's bar, cell by cell. All is collective.

    The form's own length ℓ is where a term of lower order matches one of higher order: √(k/c) for
    −kΔu + cu, and k/|b| with convection. A cell of height h resolves no layer below h/p², so its
    blindness is b = h/(p²ℓ).

    Args:
        bilinear: The derivative of the residual.
        residual: F(u; v).
        u: The solution in it.
    """

    def __init__(self, bilinear: LoweredForm, residual: LoweredForm, u: Function) -> None:
        self._bilinear, self._u, self._weighted = bilinear, u, residual.tested_with(DUAL)
        # The size of the coefficients, by component and by order, for each integral over cells.
        self._sizes = [(each.measure, _sizes(each)) for each in bilinear.over("cell").integrals]
        self._terms = sorted({term for _, sizes in self._sizes for term in sizes})

    def wall_blindness(self, space: HpSpace, data: Data) -> Floats:
        """The b of each cell across its faces on the boundary, and zero for the others.

        Boundary values are held weakly, so both spaces may ignore a layer there, and their change
        is then about 1/(1 + b) of the error.
        """
        return self.thinness(space, data) * space.mesh.wall_heights.max(axis=1)

    def unseen(self, space: HpSpace, data: Data, goal: LoweredForm) -> Floats:
        """The error that quadrature, layers and kinks may hide. The data must hold `DUAL`."""
        hidden = sum(unintegrated(form, space, data) for form in (self._weighted, goal))
        return hidden + self._layers(space, data) + self._kinks(space, data)

    def thinness(self, space: HpSpace, data: Data) -> Floats:
        """1/(p²ℓ) on each cell, or zero if the form has no length of its own."""
        inverse = np.zeros(space.mesh.num_cells)
        pairs = [(a, b) for a in self._terms for b in self._terms if a[0] == b[0] and a[1] > b[1]]
        if pairs:
            means = dict(zip(self._terms, integrate_by_cell(self._means, space, data), strict=True))
        for high, low in pairs:
            ratio = means[low] / np.where(means[high] > 0, means[high], np.inf)
            inverse = np.maximum(inverse, ratio ** (1 / (high[1] - low[1])))
        return inverse / space.degrees.clip(1) ** 2

    def _layers(self, space: HpSpace, data: Data) -> Floats:
        """The penalties' work times b/4, since a jump that they cannot close stands for a layer."""
        if not (thinness := self.thinness(space, data)).any():
            return thinness
        return (
            abs(integrate_by_cell(self._penalties, space, data.including({_THINNESS: thinness}))[0])
            / 4
        )

    def _kinks(self, space: HpSpace, data: Data) -> Floats:
        """Where a leading coefficient k jumps in a cell, mean(k) mean(1/k) − 1 of the cell's work.

        No polynomial follows the kink, which costs at most the gap between those two means.
        """
        found = np.zeros(space.mesh.num_cells)
        for form in self._contrasts:
            mean, reciprocal, volume = integrate_by_cell(form, space, data)
            is_cut = _cut_cells(form.integrals[0], space, data)
            found[is_cut] = np.maximum(
                found, mean * reciprocal / np.where(is_cut, volume, 1) ** 2 - 1
            )[is_cut]
        if not found.any():
            return found
        work = self._bilinear.over("cell").applied_to(self._u).tested_with(DUAL)
        return found * abs(integrate_by_cell(work, space, data)[0])

    @cached_property
    def _means(self) -> LoweredForm:
        return LoweredForm.of_integrals(
            [
                Integrals(
                    measure._replace(quadrature_degree=4),
                    {self._terms.index(k): v for k, v in sizes.items()},
                )
                for measure, sizes in self._sizes
                if sizes
            ],
            len(self._terms),
        )

    @cached_property
    def _contrasts(self) -> list[LoweredForm]:
        highest = max((order for _, order in self._terms), default=0)
        return [
            LoweredForm.of_integrals(
                [
                    Integrals(
                        at._replace(quadrature_degree=None),
                        {0: k, 1: ONE / (k + number(1e-100)), 2: ONE},
                    )
                ],
                3,
            )
            for at, sizes in self._sizes
            for (_, order), k in sizes.items()
            if order == highest > 0 and roughness_of((k,), follows_solutions=False)
        ]

    @cached_property
    def _penalties(self) -> LoweredForm:
        """The terms of faces that depend on the size of the cells, as h ∂/∂h, times b."""
        dim, integrals = self._u.function_space.current.mesh.dim, []
        powers = {"cell_volume": dim, "facet_area": dim - 1} | dict.fromkeys(_LENGTHS, 1)
        for each in self._weighted.over("exterior_facet", "interior_facet").integrals:
            leaves = {
                node.value: node
                for node in in_order(each.integrands.values())
                if node.operation == "leaf"
            }

            def slope(of: Leaf, leaves: dict[Leaf, Node] = leaves) -> Node:
                return number(powers.get(of.kind, of.kind.endswith("edge_length"))) * leaves[of]

            work = Differentiator(slope, in_space=False)(each.integrands[0])
            sides = range(1 + (each.measure.integral_type == "interior_facet"))
            first, *other = (
                leaf(Leaf("constant_field", side, source=_THINNESS))
                * leaf(Leaf("cell_height", side))
                for side in sides
            )
            # A thin cell on either side can hold the layer.
            blindness = apply("min_value", first, *other) if other else first
            integrals += [Integrals(each.measure, {0: blindness * work})] * (work is not ZERO)
        return LoweredForm.of_integrals(integrals, 1)


def unintegrated(form: LoweredForm, space: HpSpace, data: Data) -> Floats:
    """By cell, the range of a functional's integrand times the parts that no rule resolves."""
    mesh, totals = space.mesh, np.zeros(space.mesh.num_cells)
    for integrals in form.over("cell", "exterior_facet", "interior_facet").integrals:
        if roughness_of(tuple(integrals.integrands.values()), follows_solutions=False) is None:
            continue
        nodes = in_order([root := integrals.integrands[0]])
        leaves = [node for node in nodes if node.operation == "leaf"]
        program = Program([root, *leaves])
        complete = bound(program, space, data)
        entities = entities_of(mesh, data, integrals.measure)
        partition = partition_of(
            integrals, space, complete, entities, space.owns[entities.cells[:, 0]]
        )
        if partition is None or not partition.is_unresolved.any():
            continue
        parts = partition.parts.where(partition.is_unresolved)
        _, *samples = partition.sampled(program, parts, partition.grid)
        values = partition.sampled(program, parts, 0.1 + 0.8 * partition.grid)[0]
        ranges = {
            node.value: range_of(node.value, each)
            for node, each in zip(leaves, samples, strict=True)
        }
        low, high = bounds_of(nodes, ranges.__getitem__)[root]
        shares = (parts.high - parts.low).prod(axis=1)
        largest = abs(np.nan_to_num(values, posinf=0, neginf=0)).max(axis=1)
        with np.errstate(all="ignore"):
            widths = np.where(
                np.isfinite(high - low) & (shares > _SPECK), high - low, _POLE * largest
            )
        cells = entities.cells[parts.rows, 0]
        measures = (
            abs(mesh.geometry.determinants[cells])
            if entities.placements is None
            else mesh.geometry.diameters[cells] ** (mesh.dim - 1)
        )
        np.add.at(totals, cells, widths * measures * shares)
    return add_up(mesh.comm, totals)


def _cut_cells(integrals: Integrals, space: HpSpace, data: Data) -> Bools:
    entities, is_cut = (
        entities_of(space.mesh, data, integrals.measure),
        np.zeros(space.mesh.num_cells),
    )
    complete = bound(integrals.linear.program, space, data)
    if partition := partition_of(
        integrals, space, complete, entities, space.owns[entities.cells[:, 0]]
    ):
        is_cut[entities.cells[partition.parts.rows, 0]] = 1
    return add_up(space.mesh.comm, is_cut) > 0


def _sizes(integrals: Integrals) -> dict[tuple[int, int], Node]:
    """The largest coefficient that ties a component to itself, by the component and the order."""
    sizes: dict[tuple[int, int], Node] = {}
    for test, part in linear_parts(integrals.integrands[0], TEST).items():
        for trial, coefficient in linear_parts(part, TRIAL).items():
            if test.component == trial.component:
                term, size = (
                    (test.component, sum(test.axes + trial.axes)),
                    apply("abs", coefficient),
                )
                sizes[term] = (
                    apply("max_value", sizes[term], size)
                    if sizes.get(term, size) is not size
                    else size
                )
    return sizes
