"""Spaces that change in place, and the functions that follow them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import count
from math import prod
from weakref import WeakValueDictionary

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from petsc4py import PETSc

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.checks import as_points
from hpdg_biharmonic.errors import FormWarning, InputError
from hpdg_biharmonic.hp.adaptivity.marks import Lineage
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression, LoweredForm, assemble_vector
from hpdg_biharmonic.hp.assembly.projection import moments_of, overlaps, solve_mass, transfer
from hpdg_biharmonic.hp.assembly.vectors import checked
from hpdg_biharmonic.hp.mesh import Mesh, from_dolfinx
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.hp.space import HpFunction, HpSpace, cell_degrees
from hpdg_biharmonic.hp.space.export import cellwise_copy, lagrange_copy
from hpdg_biharmonic.hp.space.symbols import (
    BrokenSpace,
    CellDegree,
    CellHeight,
    piecewise_constants,
)
from hpdg_biharmonic.parallel import add_up, one_blas_thread, reject_if_any

_labels = count()


class FunctionSpace(BrokenSpace):
    """Broken polynomials with a degree per cell. Get one from `functionspace`.

    Arrays over cells are for the whole mesh, and the same on every rank.

    Attributes:
        mesh: The DOLFINx mesh that it started on, which never changes.
        degree: The degree of each cell, as a UFL coefficient.
        height: The height of a cell over a facet, as a UFL coefficient for penalties.
        roots: The first cells.
        first_degree: The lowest that it started with.
        current: Its present cells and unknowns.
        lineage: What those cells carry over from the last refinement.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, first: HpSpace, shape: tuple[int, ...], roots: Mesh
    ) -> None:
        # UFL would take two spaces with one label for the same.
        super().__init__(mesh.ufl_domain(), shape, f"hp {next(_labels)}")
        self.mesh, self.current, self.degree = mesh, first, _Degree(self)
        self.height, self.roots, self._nodes = _Height(self), roots, mesh.geometry.x.copy()
        self.lineage = Lineage.first(first.mesh.num_cells)
        self._members: WeakValueDictionary[int, Function] = WeakValueDictionary()
        self._numbers, self.first_degree = count(), int(first.degrees.min())
        # The domain keeps its newest space for the forms that name none.
        mesh.ufl_domain().hp_space = self

    @property
    def num_dofs(self) -> int:
        """The number of unknowns on all ranks together."""
        return self.current.num_dofs

    @property
    def num_cells(self) -> int:
        """The number of cells."""
        return self.current.mesh.num_cells

    @property
    def degrees(self) -> Ints:
        """The degree of each cell."""
        return self.current.degrees.copy()

    @property
    def cell_vertices(self) -> Floats:
        """The vertices of the cells, with axes (cell, vertex, x)."""
        mesh = self.current.mesh
        return mesh.cells.nodes[:, : len(mesh.reference.vertices)].copy()

    def cellwise(self, values: npt.ArrayLike, name: str = "f") -> dolfinx.fem.Function:
        """A value per cell as a DG0 function, on the mesh of `Function.to_dolfinx`. Collective."""
        return cellwise_copy(self.current.mesh, self.checked_by_cell(values, name), name)

    def checked_by_cell(self, values: npt.ArrayLike, what: str) -> Floats:
        """An array with a value for each of the present cells, or an InputError."""
        if np.shape(values) != (self.num_cells,):
            raise InputError(
                f"{what} must have a value for each of the space's {self.num_cells} cells, not the"
                f" shape {np.shape(values)}; assemble a form anew after the space has changed"
            )
        return np.asarray(values, dtype=float)

    def check_unmoved(self) -> None:
        """Raise an InputError if the mesh's nodes are not where they were. Collective."""
        complaint = (
            "the mesh has moved since its hp space was made; move it first, or make a new space"
        )
        is_same = np.array_equal(self._nodes, self.mesh.geometry.x)
        reject_if_any(self.mesh.comm, None if is_same else complaint)

    def enrol(self, function: "Function") -> None:
        """Have a new function follow this space."""
        self._members[next(self._numbers)] = function

    def move_to(self, mesh: Mesh, degrees: Ints, lineage: Lineage) -> None:
        """Become another refinement, and project all functions onto it. Collective."""
        old, functions = self.current, self._functions()
        new = HpSpace(mesh, degrees, old.polynomials, block_size=old.block_size)
        if functions:
            columns = np.column_stack([function.x.array for function in functions])
            with one_blas_thread():
                moved = transfer(old, new, overlaps(lineage.origins, old.mesh.num_cells), columns)
            for function, column in zip(functions, moved.T, strict=True):
                function.x.replace(column.copy())
        self.current, self.lineage = new, lineage

    @contextmanager
    def restored(self, *, on_success: bool = True) -> Iterator[None]:
        """Undo all changes to the space and its functions at the end, or only after an error."""
        current, lineage = self.current, self.lineage
        arrays = [(each.x, each.x.array, each.x.array.copy()) for each in self._members.values()]
        is_undone = True
        try:
            yield
            is_undone = on_success
        finally:
            if is_undone:
                self.current, self.lineage = current, lineage
                for vector, array, values in arrays:
                    array[:] = values
                    vector.replace(array)

    def _functions(self) -> list["Function"]:
        """Those that are alive on all ranks, which collect their garbage at different times."""
        alive = dict(self._members)
        shared = set(alive).intersection(*self.mesh.comm.allgather(set(alive)))
        for number in alive.keys() - shared:
            del self._members[number]
        return [alive[number] for number in sorted(shared)]


class _Degree(CellDegree):
    def __init__(self, space: FunctionSpace) -> None:
        super().__init__(piecewise_constants(space.ufl_domain()))
        self.function_space = space


class _Height(CellHeight):
    def __init__(self, space: FunctionSpace) -> None:
        super().__init__(piecewise_constants(space.ufl_domain()))
        self.function_space = space


def functionspace(
    mesh: dolfinx.mesh.Mesh,
    degree: npt.ArrayLike,
    shape: tuple[int, ...] = (),
    *,
    polynomials: str = "P",
) -> FunctionSpace:
    """Broken polynomials on a DOLFINx mesh, for `ufl.TrialFunction` and the like. Collective.

    Args:
        mesh: Triangles, quadrilaterals, tetrahedra or hexahedra, straight or curved.
        degree: An integer, or an array with one per cell that this rank owns in `mesh`.
        shape: That of the values, such as `(2,)` for two fields or a vector in the plane.
        polynomials: "P" for total degree, or "Q" for the tensor space on squares and cubes.
    """
    cells = from_dolfinx(mesh)
    if mesh.geometry.dim != cells.dim:
        raise InputError(f"surfaces in 3D are not supported; create the mesh with gdim={cells.dim}")
    if not (
        isinstance(shape, tuple | list)
        and all(isinstance(n, int | np.integer) and n > 0 for n in shape)
    ):
        raise InputError(f"a shape is a tuple of positive integers, such as (2,), not {shape!r}")
    shape = tuple(map(int, shape))
    first = HpSpace(cells, cell_degrees(cells, degree), polynomials, block_size=prod(shape))
    return FunctionSpace(mesh, first, shape, cells)


class Vector:
    """The coefficients of a function on the cells that this rank owns."""

    def __init__(self, space: FunctionSpace) -> None:
        self._comm, self._array = space.mesh.comm, np.zeros(space.current.num_owned)

    @property
    def array(self) -> Floats:
        """The modes of each cell, not values at nodes. Each refinement makes a new array."""
        return self._array

    @array.setter
    def array(self, values: npt.ArrayLike) -> None:
        self._array[:] = values

    @property
    def petsc_vec(self) -> PETSc.Vec:
        """A PETSc vector that shares the present array. Collective."""
        return PETSc.Vec().createWithArray(self._array, (len(self._array), None), comm=self._comm)

    def scatter_forward(self) -> None:
        """Nothing, since ghosts are fetched when they are needed. DOLFINx's scripts call it."""

    def replace(self, array: Floats) -> None:
        """Take the coefficients in a changed space."""
        self._array = array


class Function(ufl.Coefficient):
    """A member of an hp space, at first zero, and a UFL coefficient. Its methods are collective.

    When its space changes it follows by L² projection, which keeps its integral.

    Attributes:
        function_space: The space.
        x: Its coefficients, as `x.array`.
        name: What files and pictures call it.
    """

    def __init__(self, V: FunctionSpace, name: str = "u") -> None:
        if not isinstance(V, FunctionSpace):
            raise InputError(f"an hp.Function needs an hp.functionspace, not a {type(V).__name__}")
        super().__init__(V)
        self.function_space, self.x, self.name = V, Vector(V), name
        V.enrol(self)

    def project(self, expression: object) -> None:
        """Become the L² projection of a UFL expression or a number."""
        V = self.function_space
        if not isinstance(expression, ufl.core.expr.Expr | int | float | np.number):
            raise InputError(
                f"only a UFL expression can be projected, not a {type(expression).__name__}"
            )
        if (shape := ufl.shape(expression)) != self.ufl_shape:
            raise InputError(
                f"the expression has the shape {shape}, but the space {self.ufl_shape}"
            )
        form = ufl.inner(expression, ufl.TestFunction(V)) * ufl.dx(V.ufl_domain())
        space_of([form], V)
        with one_blas_thread():
            moments = assemble_vector(LoweredForm(form), V.current, data_of([form]))
            self.x.array = solve_mass(V.current, moments[:, None])[:, 0]

    def interpolate(self, f: object) -> None:
        """Become the polynomial on each cell that fits a function at the cell's Gauss points.

        The basis has no nodes, so this is the L² projection, and exact for polynomials.

        Args:
            f: A UFL expression or a number; or, as in DOLFINx, a function of points with the shape
                (3, n) that returns values with the shape (components, n).
        """
        if isinstance(f, dolfinx.fem.Expression):
            f = f.ufl_expression
        if isinstance(f, ufl.core.expr.Expr) or not callable(f):
            is_listed = isinstance(f, list | tuple | np.ndarray)
            self.project(ufl.as_tensor(np.asarray(f).tolist()) if is_listed else f)
            return
        V = self.function_space
        V.check_unmoved()
        complaint, moments = None, np.zeros(V.current.num_owned)
        with one_blas_thread():
            try:
                moments = moments_of(V.current, partial(_called, f, V.current.block_size))
            except Exception as error:
                complaint = f"the function to interpolate failed: {type(error).__name__}: {error}"
            reject_if_any(V.mesh.comm, complaint)
            self.x.array = solve_mass(V.current, checked(V.current, moments)[:, None])[:, 0]

    def eval(self, points: npt.ArrayLike) -> Floats:
        """The values at points, with axes (point, ...). On a face it is the mean over the cells."""
        space = self.function_space.current
        hits = locate(space.mesh, as_points(points, space.mesh.dim), domain="mesh")
        return self._lowered.at(space, self._data(), hits)

    def on_cells(self, points: Floats) -> Floats:
        """The values at the same reference points of every cell, with axes (cell, point, ...)."""
        space = self.function_space.current
        return self._lowered.on_cells(space, self._data(), np.arange(space.mesh.num_cells), points)

    def to_dolfinx(self) -> dolfinx.fem.Function:
        """A copy as a discontinuous DOLFINx function of the largest degree.

        It lives on the space's first mesh until that is refined, and then on a new one, whose cells
        share no facet across a hanging node.
        """
        return lagrange_copy(self.function_space.current, self.on_cells, self.name)

    def snapshot(self) -> HpFunction:
        """Its present value, with the ghosts that the assembler needs."""
        space = self.function_space.current
        by_component = self.x.array.reshape(-1, space.block_size)
        counts = np.array([np.isfinite(by_component), by_component > 0, by_component < 0])
        finite, *signed = add_up(space.mesh.comm, counts.sum(axis=1) + 0.0)
        if finite.sum() < space.num_dofs:
            raise InputError(f"the function {self.name} is NaN or infinite")
        for component in np.flatnonzero(np.max(signed, axis=0) == finite):
            self._warn_if_nodal(abs(by_component[:, component]))
        return HpFunction.from_owned(space, self.x.array)

    def _warn_if_nodal(self, sizes: Floats) -> None:
        """Coefficients of one sign that do not fall with the degree were meant as values."""
        space = self.function_space.current
        constants = (space.offsets[space.owned_cells] - space.owned_dofs.start) // space.block_size
        total, lowest = add_up(space.mesh.comm, np.array([sizes.sum(), sizes[constants].sum()]))
        higher = space.num_dofs // space.block_size - space.mesh.num_cells
        if higher and (total - lowest) / higher > lowest / space.mesh.num_cells / 2:
            warnings.warn(
                f"{self.name}.x.array seems to have been filled with values at nodes, but the basis"
                f" of an hp space is modal; use {self.name}.interpolate(...)",
                FormWarning,
                stacklevel=5,
            )

    @cached_property
    def _lowered(self) -> LoweredExpression:
        return LoweredExpression(self, self.function_space.ufl_domain())

    def _data(self) -> Data:
        return Data({self: self.snapshot()})


def _called(f: Callable[[Floats], npt.ArrayLike], count: int, points: Floats) -> Floats:
    """A function in DOLFINx's convention at some points, with axes (point, component)."""
    padded = np.zeros((3, len(points)))
    padded[: points.shape[1]] = points.T
    values = f(padded)
    if isinstance(values, list | tuple) and len(values) == count:
        values = [np.broadcast_to(each, len(points)) for each in values]
    array = np.asarray(values, dtype=float)
    if array.ndim == 0 and count == 1:
        return np.full((len(points), 1), array)
    if array.size != count * len(points) or array.shape[-1] != len(points):
        raise ValueError(f"its values have the shape {array.shape}, not {(count, len(points))}")
    return array.reshape(count, -1).T


def space_of(forms: Iterable[ufl.Form], expected: FunctionSpace | None = None) -> FunctionSpace:
    """The one hp space of some forms. If they name none it is the newest on their mesh."""
    spaces, domains = [expected] if expected else [], []
    for form in forms:
        if not isinstance(form, ufl.Form):
            raise InputError(
                f"expected a UFL form, such as u * ufl.dx, not a {type(form).__name__}"
            )
        spaces += [each.ufl_function_space() for each in form.arguments()]
        spaces += [
            each.function_space
            for each in form.coefficients()
            if isinstance(each, Function | _Degree | _Height)
        ]
        domains += [integral.ufl_domain() for integral in form.integrals()]
    named = [each for each in spaces if isinstance(each, FunctionSpace)]
    named = named or [each.hp_space for each in domains if hasattr(each, "hp_space")]
    if not named:
        raise InputError("the form belongs to no hp space; make one with hp.functionspace")
    if any(each is not named[0] for each in named):
        raise InputError(
            "functions of another space cannot be mixed with those of this one, since each space is"
            " refined on its own; give one space a shape, and take its fields with ufl.split"
        )
    if any(each != named[0].ufl_domain() for each in domains):
        raise InputError("the form is integrated over another mesh than that of its space")
    named[0].check_unmoved()
    return named[0]


def space_of_expression(expression: ufl.core.expr.Expr) -> FunctionSpace:
    """The one hp space of a UFL expression. If it names none it is the newest on its mesh."""
    if not ufl.domain.extract_domains(expression):
        raise InputError("the expression belongs to no mesh; it needs a function or a coordinate")
    scalar = ufl.inner(expression, expression) if expression.ufl_shape else expression
    return space_of([scalar * ufl.dx])


def data_of(forms: Iterable[ufl.Form]) -> Data:
    """The present values of the hp functions in some forms. Collective."""
    functions = dict.fromkeys(each for form in forms for each in form.coefficients())
    return Data(
        {each: each.snapshot() for each in functions if isinstance(each, Function)}, cuts_cells=True
    )
