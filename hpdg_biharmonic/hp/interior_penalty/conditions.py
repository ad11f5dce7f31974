"""Boundary conditions, and the parts into which they cut the boundary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from numbers import Integral, Real
from typing import NamedTuple

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from ufl import as_vector, dot, outer

from hpdg_biharmonic.arrays import Bools
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.forms import markers_of
from hpdg_biharmonic.hp.function import FunctionSpace
from hpdg_biharmonic.hp.interior_penalty.faces import Jumps
from hpdg_biharmonic.hp.interior_penalty.fluxes import Fluxes
from hpdg_biharmonic.hp.interior_penalty.integrand import Expr, gradient_of, gradients
from hpdg_biharmonic.hp.mesh.markers import RootTags, root_tags
from hpdg_biharmonic.parallel import reject_if_any

# A direction whose square has less than this share outside the others adds nothing to them.
_PARALLEL = 1e-12


@dataclass(frozen=True, eq=False)
class BoundaryCondition:
    """A value or an outward slope that is given. Get one from `dirichletbc` or `slopebc`."""

    value: Expr
    facets: npt.ArrayLike | None
    component: object
    is_slope: bool


def dirichletbc(
    value: object, facets: npt.ArrayLike | None = None, component: object = None
) -> BoundaryCondition:
    """The condition u = value, for the `bcs` of a problem. Where two overlap, the later one holds.

    Args:
        value: A number or a sequence of them, a UFL expression, or a DOLFINx constant or function.
        facets: Indices of facets of the space's first mesh, as `locate_entities_boundary` and
            `MeshTags.find` give them on this rank. By default the whole boundary.
        component: The number of a component, a tuple of such integers, or a unit vector, such as
            the facet normal for a wall that lets slip. By default all but a pressure.

    Example:
        >>> lid = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1], 1))
        >>> bcs = [hp.dirichletbc(0), hp.dirichletbc(1, lid, component=0)]
    """
    return BoundaryCondition(_as_expression(value), facets, component, is_slope=False)


def slopebc(
    value: object, facets: npt.ArrayLike | None = None, component: object = None
) -> BoundaryCondition:
    """The condition ∂u/∂n = value, with the outward normal, for an equation of fourth order.

    The arguments are those of `dirichletbc`.

    Example:
        >>> clamped = [hp.dirichletbc(0), hp.slopebc(0)]
    """
    return BoundaryCondition(_as_expression(value), facets, component, is_slope=True)


class Equations(NamedTuple):
    """A condition as scalar equations e·u = g, on some faces of the first cells."""

    faces: Bools
    is_slope: bool
    directions: list[Expr]
    values: list[Expr]

    def homogeneous(self) -> "Equations":
        """The same with zero data."""
        return self._replace(values=[ufl.zero() for _ in self.values])


class Held(NamedTuple):
    """The equations P u = data, where P projects onto the components that are given."""

    projector: Expr
    data: Expr

    @property
    def free(self) -> Expr:
        """The projector onto the other components."""
        return ufl.Identity(len(self.data)) - self.projector


@dataclass(frozen=True)
class BoundaryPart:
    """Facets that share their conditions and their natural terms.

    Attributes:
        ds: Their measure.
        value: What is given of u.
        slope: What is given of ∂u/∂n.
        is_held: Whether anything is.
        integrals: The form's own terms on them.
    """

    ds: ufl.Measure
    value: Held
    slope: Held
    is_held: bool
    integrals: list[ufl.classes.Integral]

    def misfits(self, function: Expr, *, with_data: bool = True) -> Jumps:
        """By how much a function and its gradient miss the conditions."""
        n = ufl.FacetNormal(self.ds.ufl_domain())
        value, gradient = gradients(function, 1)
        given, given_slope = (int(with_data) * each.data for each in (self.value, self.slope))
        along = dot(self.value.projector, gradient) - gradient_of(given, len(n))
        across = dot(self.slope.projector, dot(gradient, n)) - given_slope
        return Jumps(
            dot(self.value.projector, value) - given, along + outer(across - dot(along, n), n)
        )

    def conforming(self, function: Expr, *, with_data: bool = True) -> list[Expr]:
        """The value and the gradient that a function would have if it met the conditions."""
        value, gradient = gradients(function, 1)
        slope = self.misfits(function, with_data=with_data).gradient
        return [dot(self.value.free, value) + int(with_data) * self.value.data, gradient - slope]


def equations_of(bcs: object, fluxes: Fluxes) -> list[Equations]:
    """A problem's `bcs`, checked against its form. Collective."""
    if isinstance(bcs, BoundaryCondition):
        bcs = [bcs]
    if not isinstance(bcs, list | tuple) or not all(isinstance(b, BoundaryCondition) for b in bcs):
        raise InputError(
            "bcs must be a list of hp.dirichletbc(value, facets) and hp.slopebc(value, facets);"
            " those of dolfinx.fem hold unknowns of another space"
        )
    return [
        Equations(_faces(bc.facets, fluxes.V), bc.is_slope, *_scalar_equations(bc, fluxes))
        for bc in bcs
    ]


def boundary_parts(
    form: ufl.Form, conditions: Sequence[Equations], V: FunctionSpace
) -> Iterator[BoundaryPart]:
    """The boundary, cut wherever a condition or a term of a form begins or ends. Collective."""
    mesh, natural = V.roots, form.integrals_by_type("exterior_facet")
    on_boundary = mesh.cells.on_boundary
    masks = [on_boundary, *(each.faces for each in conditions)]
    for integral in natural:
        if (tag := integral.subdomain_id()) == "everywhere":
            masks.append(on_boundary)
        else:
            masks.append(
                root_tags(mesh, markers_of(integral, form), mesh.dim - 1, tag).values == tag
            )
    kinds, numbers = np.unique(np.array(masks)[:, on_boundary].T, axis=0, return_inverse=True)
    tags = np.full(on_boundary.shape, -1)
    tags[on_boundary] = numbers.ravel()
    ds, count = ufl.ds(V.ufl_domain(), subdomain_data=RootTags(tags)), prod(V.value_shape)
    for number, (_, *applies) in enumerate(kinds):
        own = [each for each, on in zip(conditions, applies, strict=False) if on]
        value, slope = (
            _held([each for each in own if each.is_slope == kind], count) for kind in (False, True)
        )
        terms = [each for each, on in zip(natural, applies[len(conditions) :], strict=True) if on]
        yield BoundaryPart(ds(number) if len(kinds) > 1 else ds, value, slope, bool(own), terms)


def _held(conditions: list[Equations], count: int) -> Held:
    """Gram and Schmidt's method from the last condition back, so that later ones hold exactly."""
    projector, data = ufl.zero(count, count), ufl.zero(count)
    for condition in reversed(conditions):
        for direction, value in zip(condition.directions, condition.values, strict=True):
            new = direction - dot(projector, direction)
            square = dot(new, new)
            dual = new * ufl.conditional(
                ufl.gt(square, _PARALLEL), 1 / ufl.max_value(square, _PARALLEL), 0
            )
            projector, data = (
                projector + outer(dual, new),
                data + dual * (value - dot(direction, data)),
            )
    return Held(projector, data)


def _as_expression(value: object) -> Expr:
    if isinstance(value, ufl.core.expr.Expr):
        if ufl.algorithms.extract_arguments(value) or value.ufl_free_indices:
            raise InputError(
                "a boundary value cannot hold test or trial functions, or free indices"
            )
        return value
    if isinstance(value, np.ndarray | np.number):
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        return ufl.as_tensor([_as_expression(each) for each in value])
    if isinstance(value, Real) and np.isfinite(float(value)):
        return ufl.as_ufl(float(value))
    raise InputError(
        "a boundary value must be a finite number, a UFL expression in ufl.SpatialCoordinate, or a"
        f" DOLFINx constant or function, not {value!r}"
    )


def _scalar_equations(bc: BoundaryCondition, fluxes: Fluxes) -> tuple[list[Expr], list[Expr]]:
    """The direction and the value of each equation of a condition."""
    allowed, count = fluxes.bending if bc.is_slope else fluxes.stiff, fluxes.count
    values = [bc.value[at] if at else bc.value for at in np.ndindex(bc.value.ufl_shape)]
    if not allowed:
        order = "fourth" if bc.is_slope else "second or fourth"
        raise InputError(
            f"{'slopebc' if bc.is_slope else 'dirichletbc'} needs an equation of {order} order;"
            " a flux is given by a term on ds"
        )
    rows = allowed if bc.component is None else _rows(bc.component)
    if rows is None:
        direction = _direction(bc.component, allowed, count)
        if len(values) not in (1, len(bc.component)):  # type: ignore[arg-type]
            raise InputError("the value along a unit vector must be a scalar, or a vector like it")
        along = (
            values[0] if len(values) == 1 else dot(as_vector(values), _as_expression(bc.component))
        )
        return [direction], [along]
    for row in rows:
        if row not in range(count):
            raise unknown("component", row, range(count))
        if row not in allowed:
            raise InputError(
                f"component {row} has no derivatives of the order that this condition needs; the"
                " constant in a pressure is fixed by mean_zero="
            )
    if len(values) == 1:
        values *= len(rows)
    elif len(values) == count != len(rows):
        values = [values[row] for row in rows]
    elif len(values) != len(rows):
        raise InputError(
            f"the boundary value has the shape {bc.value.ufl_shape}, but it is for {len(rows)}"
            " components"
        )
    return [as_vector([int(k == row) for k in range(count)]) for row in rows], values


def _rows(component: object) -> list[int] | None:
    """The numbers of some components, or None if a direction is given."""
    listed = component if isinstance(component, list | tuple | range | np.ndarray) else [component]
    if len(listed) and all(isinstance(each, Integral) for each in listed):
        if len(set(listed)) < len(listed):
            raise InputError(
                f"a component is listed twice in {component!r}; write a unit vector with floats"
            )
        return [int(each) for each in listed]  # type: ignore[arg-type]
    return None


def _direction(component: object, allowed: list[int], count: int) -> Expr:
    """A unit vector, with an entry for each component. It may leave out those of a pressure."""
    is_vector = isinstance(component, ufl.core.expr.Expr | list | tuple | np.ndarray)
    vector = _as_expression(component) if is_vector else None
    if vector is None or vector.ufl_shape not in ((count,), (len(allowed),)):
        raise InputError(
            f"component must be an integer, a tuple of integers or a unit vector of {count} entries"
        )
    if not ufl.domain.extract_domains(vector):
        length = np.linalg.norm([float(each) for each in vector])
        if abs(length - 1) > 1e-3:
            raise InputError(f"a direction must be a unit vector, but its length is {length:.4g}")
    entries = dict(zip(range(count) if len(vector) == count else allowed, vector, strict=True))
    return as_vector([entries.get(row, 0) for row in range(count)])


def _faces(facets: npt.ArrayLike | None, V: FunctionSpace) -> Bools:
    """Which faces of the first cells some facets are. Collective."""
    mesh, topology = V.roots, V.mesh.topology
    if facets is None:
        return mesh.cells.on_boundary
    topology.create_entities(mesh.dim - 1)
    index_map = topology.index_map(mesh.dim - 1)
    indices = np.ravel(facets if isinstance(facets, np.ndarray | Sequence | Integral) else np.nan)
    is_valid = indices.size == 0 or (
        indices.dtype.kind in "iu"
        and indices.min() >= 0
        and indices.max() < index_map.size_local + index_map.num_ghosts
    )
    complaint = (
        "facets must be indices of facets of the space's mesh, as from"
        " dolfinx.mesh.locate_entities_boundary or MeshTags.find"
    )
    reject_if_any(mesh.comm, None if is_valid else complaint)
    tags = dolfinx.mesh.meshtags(V.mesh, mesh.dim - 1, np.unique(indices).astype(np.int32), 1)
    is_given = RootTags.gathered(mesh, tags, mesh.dim - 1).values == 1
    if not is_given.any():
        raise InputError("a boundary condition has no facets; check the test that located them")
    if (is_given & ~mesh.cells.on_boundary).any():
        raise InputError(f"a boundary condition has facets inside the domain: {complaint}")
    return is_given
