"""The linear system of a bilinear and a linear form, with an accurate residual."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property

import numpy as np
import ufl
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import OutOfMemoryError
from hpdg_biharmonic.hp.assembly import Action, Data, LoweredForm, assemble_vector
from hpdg_biharmonic.hp.assembly.block_store import BlockStore
from hpdg_biharmonic.hp.assembly.functionals import Springs
from hpdg_biharmonic.hp.assembly.matrices import add_form
from hpdg_biharmonic.hp.assembly.pieces import Piece
from hpdg_biharmonic.hp.assembly.sparsity import BlockMatrix
from hpdg_biharmonic.hp.assembly.symbolic.forms import Measure
from hpdg_biharmonic.hp.assembly.symbolic.identities import ignores_constants, is_symmetric
from hpdg_biharmonic.hp.assembly.trefftz import TrefftzSpace, has_trefftz_space
from hpdg_biharmonic.hp.assembly.vectors import Resultant, Scalars, checked
from hpdg_biharmonic.hp.solvers.memory import require_memory
from hpdg_biharmonic.hp.solvers.system import System
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up

# The matrix, and the copy of its upper triangle that MUMPS works from.
_BYTES_PER_NONZERO = 20


class Equation:
    """B(u, v) = F(v), for any space on its domain.

    On the boundary and on tagged faces the residual takes the data from the solution at each
    quadrature point. Both come with a penalty, and integrated apart their round-off would not
    cancel.

    Args:
        bilinear: B.
        linear: F.
        loads: More of F, which holds no penalty and is always integrated apart.
        is_symmetric: Whether B is known to be symmetric, even if rounding hides that from a test.
    """

    def __init__(
        self,
        bilinear: LoweredForm,
        linear: LoweredForm,
        loads: LoweredForm | None = None,
        *,
        is_symmetric: bool = False,
    ) -> None:
        self._linear, self._is_known_symmetric = linear, is_symmetric
        self.bilinear, self.loads = bilinear, loads or LoweredForm(ufl.Form([]))
        self.inside, self.inner_data = bilinear.where(_is_plain), linear.where(_is_plain)
        self.outside = bilinear.where(_is_held)
        self.misfit = self.outside - linear.where(_is_held)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether B(u, v) = B(v, u), point by point."""
        return self._is_known_symmetric or all(
            is_symmetric(each.integrands[0]) for each in self.bilinear.integrals
        )

    @cached_property
    def against_translation(self) -> LoweredForm:
        """B without the terms between cells, where those vanish for a constant u."""
        idle = [
            each.measure
            for each in self.inside.over("interior_facet").integrals
            if ignores_constants(each.integrands[0])
        ]
        return self.bilinear.where(lambda measure: measure not in idle)

    @cached_property
    def has_trefftz_space(self) -> bool:
        """Whether it is L u = f in each cell, with a constant L of order four and a constant f."""
        return has_trefftz_space(self.bilinear, self.loads, self.inner_data)

    def plus(self, symmetric: LoweredForm) -> "Equation":
        """The equation with a symmetric form added to B."""
        bilinear = self.bilinear + symmetric
        return Equation(bilinear, self._linear, self.loads, is_symmetric=self.is_symmetric)

    def assemble(self, space: HpSpace, data: Data) -> System:
        """The system on a space. Collective."""
        return Operator(self, space, data).system(data)


class Operator:
    """The left side of an equation on one space, ready for any loads. All is collective.

    Its vectors are those of the whole space, but its matrix is that of the subspace, if it has one.
    """

    def __init__(
        self,
        equation: Equation,
        space: HpSpace,
        data: Data,
        springs: Springs | None = None,
        subspace: TrefftzSpace | None = None,
    ) -> None:
        self.space, self.springs, self._subspace = space, springs, subspace
        self.dofmap = subspace.dofmap if subspace else space
        comm, nonzeros = space.mesh.comm, self.dofmap.num_nonzeros
        require_memory(comm, _BYTES_PER_NONZERO * nonzeros, "the matrix")
        if nonzeros / comm.size > np.iinfo(PETSc.IntType).max / 2:
            raise OutOfMemoryError("the matrix outgrows PETSc's 32-bit indices; use more ranks")
        self._equation, self._data = equation, data
        self._misfit = Action(equation.misfit, space, data)
        self._inside = Action(equation.inside, space, data)

    def with_loads(self, data: Data) -> "Operator":
        """The same operator for data that differ in F alone, also on the boundary."""
        twin = copy(self)
        vars(twin).update(
            _outside=self._outside, _misfit=Action(self._equation.misfit, self.space, data)
        )
        return twin

    def system(self, data: Data, rests: Floats | float = 0) -> System:
        """The system for some loads. Only its scalars and loads may differ from the first data."""
        space, scalars = self.space, data.scalars
        forms = self._equation.loads, self._equation.inner_data
        loads = np.add(*(assemble_vector(form, space, data) for form in forms))

        def held(x: Floats) -> Floats:
            return self._misfit(x, scalars) + (self.springs(x, rests) if self.springs else 0)

        return System(
            space.mesh.comm,
            lambda: self.matrix.to_petsc(),
            checked(space, loads - held(np.zeros_like(loads))),
            product=self.product,
            residual=lambda x: loads - self._inside(x) - held(x),
            dim=space.mesh.dim,
            loads=loads,
            blocks=self,
            is_definite=self._equation.is_symmetric,
        )

    @cached_property
    def matrix(self) -> BlockMatrix:
        """The assembled blocks."""
        self.add_to(matrix := BlockMatrix(self.dofmap))
        return matrix

    @property
    def needs_owners(self) -> bool:
        """Whether its form holds functions, which only the owners of their cells know."""
        programs = (each.linear.program for each in self._equation.bilinear.integrals)
        return any(leaf.kind == "function" for program in programs for leaf in program.leaves)

    def add_to(self, matrix: BlockStore) -> None:
        """Add the blocks to a matrix of any layout."""
        form, springs = self._equation.bilinear, self.springs
        symmetric = self._equation.is_symmetric
        add_form(matrix, form, self.space, self._data, self._subspace, symmetric=symmetric)
        if springs:
            springs.functionals.add_to(matrix, springs.stiffnesses, self._subspace)

    def grounding(self) -> Floats:
        """A x for a translation x, which has no jumps. It is for the matrix's unknowns."""
        space, form = self.space, self._equation.against_translation
        x = np.zeros(space.num_owned)
        x[space.offsets[space.owned_cells] - space.owned_dofs.start] = 1
        forces = Action(form, space, self._data)(x) + (self.springs(x) if self.springs else 0)
        return self._subspace.restrict(forces) if self._subspace else forces

    def product(self, x: Floats) -> Floats:
        """A x."""
        return self._inside(x) + self._outside(x) + (self.springs(x) if self.springs else 0)

    def resultants(self, x: Floats, correction: Floats, scalars: Scalars) -> list[Resultant]:
        """The forces on the faces and points that are held, for the solution x + correction.

        The penalties magnify the rounding of x. The correction undoes just that, if it comes from
        the residual of x and is never added to it.
        """
        return self._misfit.resultants(x, scalars) + self._outside.resultants(correction)

    def net_forces(self, pieces: Sequence[Piece]) -> Callable[[Floats, Floats, Scalars], Floats]:
        """What gives the work of the loads and the fluxes on pieces, as `Action.on_pieces` does.

        On a whole cell they balance, but for the springs. It takes what `resultants` does.
        """
        forms = self._equation.loads, self._equation.inner_data
        loads = [Action(form, self.space, self._data).on_pieces(pieces) for form in forms]
        misfit, inside, outside = (
            a.on_pieces(pieces) for a in (self._misfit, self._inside, self._outside)
        )

        def forces(x: Floats, correction: Floats, scalars: Scalars) -> Floats:
            net = (
                loads[0](x, scalars)
                + loads[1](x, scalars)
                - misfit(x, scalars)
                - inside(x, scalars)
            )
            net -= inside(correction, scalars) + outside(correction, scalars)
            return add_up(self.space.mesh.comm, net)

        return forces

    @cached_property
    def _outside(self) -> Action:
        return Action(self._equation.outside, self.space, self._data)


def _is_plain(measure: Measure) -> bool:
    is_everywhere = measure.subdomain == "everywhere"
    return measure.integral_type == "cell" or (
        measure.integral_type == "interior_facet" and is_everywhere
    )


def _is_held(measure: Measure) -> bool:
    return not _is_plain(measure)
