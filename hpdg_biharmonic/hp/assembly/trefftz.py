"""The embedded Trefftz space of Lehrenfeld and Stocker, widened to hold a uniform load.

Where a cell's equation is L u = f with constant coefficients and constant f, only the polynomials
with a constant L u can take part in its solution. Of degree p there are 4p − 1, against
(p + 1)(p + 2)/2 in all. The scheme on those is a Galerkin method like any other.
"""

from functools import cached_property

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups, row_bytes
from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.local_blocks import frame_coefficients
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch
from hpdg_biharmonic.hp.assembly.quadrature.batching import bound
from hpdg_biharmonic.hp.assembly.quadrature.rules import gauss_rule
from hpdg_biharmonic.hp.assembly.symbolic.forms import Integrals, LoweredForm
from hpdg_biharmonic.hp.assembly.symbolic.graph import TEST, TRIAL, VARIES, in_order
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.basis import Basis

# Cubics stay as they are, since mixing them with higher degrees would cost digits on tiny cells.
_CUBICS, _LEAST_DEGREE = 10, 5
# Operators that agree to this many bits share one basis.
_BITS = 44
# The place among the fourth derivatives of each product of two second ones.
_FOURTH = np.eye(5)[np.add.outer(range(3), range(3)).ravel()]


def has_trefftz_space(bilinear: LoweredForm, *linear: LoweredForm) -> bool:
    """Whether the terms on cells have second derivatives alone, and nothing varies in a cell."""
    inside = bilinear.over("cell").integrals
    loads = [each for form in linear for each in form.over("cell").integrals]
    is_everywhere = [each.measure.subdomain for each in inside] == ["everywhere"]
    return is_everywhere and _is_uniform(inside[0], 2) and all(_is_uniform(f, 0) for f in loads)


class TrefftzSpace:
    """A subspace of a 2D space of total degrees. Creating one is collective.

    Cells that are not affine, or that hold a point of the data, keep all their polynomials.

    Attributes:
        dofmap: Its unknowns.
        kinds: For each cell, a number that cells of one degree share if they have one basis.
    """

    def __init__(self, bilinear: LoweredForm, space: HpSpace, data: Data) -> None:
        self._space = space
        is_reduced = space.mesh.geometry.is_affine & (space.degrees >= _LEAST_DEGREE)
        for points in data.point_sets.values():
            if points.coordinates is not None:
                is_reduced[points.cells] = False
        self.dofmap = space.resized(np.where(is_reduced, 4 * space.degrees - 1, space.sizes))
        self._degrees = space.degrees * is_reduced
        self.kinds, self._bases = np.full(space.mesh.num_cells, -1), {}
        if is_reduced.any():
            reduced = np.flatnonzero(is_reduced)
            operators = _operators(bilinear.over("cell").integrals[0], space, data, reduced)
            for degree, rows in groups(space.degrees[reduced]):
                keys = row_bytes(operators[rows])
                _, firsts, self.kinds[reduced[rows]] = np.unique(keys, True, True)
                self._bases[degree] = _kernels(space.basis(degree), operators[rows[firsts]])

    def bases(self, cells: Ints, height: int) -> Floats | None:
        """The coefficients of the basis of each cell in columns, or None if none is reduced."""
        if not self._degrees[cells].any():
            return None
        sizes = self.dofmap.sizes[cells]
        bases = np.zeros((len(cells), height, sizes.max()))
        for degree, rows in groups(self._degrees[cells]):
            if degree:
                _, m, n = self._bases[degree].shape
                bases[rows, :m, :n] = self._bases[degree][self.kinds[cells[rows]]]
            else:
                slots = np.arange(sizes[rows].max())
                bases[rows[:, None], slots, slots] = slots < sizes[rows, None]
        return bases

    def embed(self, unknowns: Floats) -> Floats:
        """The owned coefficients in the whole space."""
        coefficients = np.empty(self._space.num_owned)
        for whole, reduced, bases in self._owned:
            x = unknowns[reduced]
            coefficients[whole] = x if bases is None else (bases @ x[..., None])[..., 0]
        return coefficients

    def restrict(self, loads: Floats) -> Floats:
        """The transpose of `embed`."""
        restricted = np.empty(self.dofmap.num_owned)
        for whole, reduced, bases in self._owned:
            b = loads[whole]
            restricted[reduced] = b if bases is None else (b[:, None] @ bases)[:, 0]
        return restricted

    @cached_property
    def _owned(self) -> list[tuple[Ints, Ints, Floats | None]]:
        """For groups of owned cells: their coefficients, their unknowns and their bases."""
        space, owned, found = self._space, self._space.owned_cells, []
        for key, rows in groups(2 * space.degrees[owned] + (self.kinds[owned] >= 0)):
            cells = owned[rows]
            whole, reduced = (d.local_dofs(cells, d.sizes[cells[0]]) for d in (space, self.dofmap))
            bases = self._bases[key // 2][self.kinds[cells]] if key % 2 else None
            found.append((whole, reduced, bases))
        return found


def _is_uniform(integrals: Integrals, order: int) -> bool:
    leaves = [node for node in in_order(integrals.integrands.values()) if node.operation == "leaf"]
    return all(
        sum(leaf.value.axes) == order if leaf.flags & (TEST | TRIAL) else not leaf.flags & VARIES
        for leaf in leaves
    )


def _operators(integrals: Integrals, space: HpSpace, data: Data, cells: Ints) -> Floats:
    """The factors in L of the fourth derivatives in each cell's frame, up to a scale."""
    kernel, rule = integrals.bilinear(2), gauss_rule(space.mesh.reference, 1)
    assert kernel is not None
    data = bound(kernel.program, space, data)
    batch = Batch(space, data, Entities(cells[:, None]), rule, affine=True, sums=False)
    test, trial = np.split(frame_coefficients(kernel, batch)[0, :, 0], 2, axis=1)
    factors = (test.mT @ trial).reshape(len(cells), -1) @ _FOURTH
    return np.rint(np.ldexp(factors / abs(factors).max(axis=1, keepdims=True), _BITS)) + 0.0


def _kernels(basis: Basis, operators: Floats) -> Floats:
    """For each operator, orthonormal columns for the polynomials that it makes a constant."""
    varying = slice(1, np.count_nonzero(basis.shells <= basis.degree - 4))
    transposed = np.tensordot(operators, basis.derivatives((4,))[:, varying, _CUBICS:].mT, 1)
    kernels = np.zeros((len(operators), basis.size, 4 * basis.degree - 1))
    kernels[:, :_CUBICS, :_CUBICS] = np.eye(_CUBICS)
    kernels[:, _CUBICS:, _CUBICS:] = np.linalg.qr(transposed, "complete").Q[..., varying.stop - 1 :]
    return kernels
