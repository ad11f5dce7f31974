"""The UFL terminals that the assembler knows, as leaves of the graph, and their derivatives."""

from math import prod
from typing import Any

import dolfinx
import ufl

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.symbolic.graph import (
    ONE,
    TEST,
    TRIAL,
    VARIES,
    ZERO,
    Leaf,
    Node,
    leaf,
    number,
)
from hpdg_biharmonic.hp.space.symbols import BrokenSpace, CellCentre, CellDegree, CellHeight, Scalar

FUNCTIONS = {"test": TEST, "trial": TRIAL, "function": 0, "dolfinx_function": 0}
_OF_THE_MAP = ("jacobian", "jacobian_inverse", "jacobian_determinant")
_CELL_SIZES = (
    "cell_diameter",
    "cell_volume",
    "circumradius",
    "min_cell_edge_length",
    "max_cell_edge_length",
)
_FACE_SIZES = ("facet_area", "min_facet_edge_length", "max_facet_edge_length")
_OF_CELLS = ("spatial_coordinate", *_OF_THE_MAP, *_CELL_SIZES)
_OF_FACES = ("facet_normal", "facet_jacobian", *_FACE_SIZES)
_CONTINUOUS = ("spatial_coordinate", *_FACE_SIZES)


def unsupported(expression: Any) -> InputError:
    """The error for a UFL node that the assembler cannot evaluate."""
    return InputError(f"the assembler does not support the UFL node {type(expression).__name__}")


class Terminals:
    """Translates the terminals of integrands of one integral type on one domain."""

    def __init__(self, domain: ufl.Mesh, integral_type: str) -> None:
        self._domain, self._integral_type = domain, integral_type
        self.dim: int = domain.geometric_dimension
        self._is_affine = domain.is_piecewise_linear_simplex_domain()
        is_linear = domain.ufl_coordinate_element().embedded_subdegree == 1
        self._has_flat_faces = self._is_affine or (is_linear and self.dim == 2)

    def node(self, terminal: Any, side: int | None, index: tuple[int, ...], flat: int) -> Node:
        """One component of a terminal, seen from one side or from none."""
        name = terminal._ufl_handler_name_
        if name == "zero":
            return ZERO
        if name == "identity":
            return ONE if index[0] == index[1] else ZERO
        if name in ("int_value", "float_value", "permutation_symbol"):
            return number(float(terminal[index] if index else terminal))
        if isinstance(terminal, Scalar):
            return leaf(Leaf("scalar", source=terminal))
        if isinstance(terminal, dolfinx.fem.Constant):
            return leaf(Leaf("constant", source=terminal, component=flat))
        is_function = isinstance(terminal, ufl.Argument | ufl.Coefficient)
        if not is_function and name not in _OF_CELLS + _OF_FACES:
            raise unsupported(terminal)
        if ufl.domain.extract_unique_domain(terminal) != self._domain:
            raise InputError(f"a {type(terminal).__name__} in the data belongs to another mesh")
        if name == "circumradius" and not self._domain.ufl_cell().is_simplex:
            raise InputError("only triangles and tetrahedra have a Circumradius; use CellDiameter")
        is_continuous = name in _CONTINUOUS or (
            isinstance(terminal, dolfinx.fem.Function) and terminal.ufl_element() in ufl.H1
        )
        if side is None and self._integral_type == "interior_facet" and not is_continuous:
            raise InputError(f"a {type(terminal).__name__} in a dS integral must be restricted")
        if side is not None and self._integral_type in ("cell", "exterior_facet"):
            raise InputError(
                "a restriction, as in jump, avg or ('+'), needs two sides; on dx and ds use the"
                " function itself"
            )
        if self._integral_type == "cell" and (
            name in _OF_FACES or isinstance(terminal, CellHeight)
        ):
            raise InputError(f"a {type(terminal).__name__.strip('_')} has no meaning inside a cell")
        if is_function:
            return self._function(terminal, side or 0, flat)
        return self._geometric(name, side or 0, index)

    def derivative(self, axis: int, of: Leaf) -> Node:
        """The partial derivative of a leaf that varies. That of the normal is along the face."""
        if of.kind in FUNCTIONS:
            index = tuple(count + (i == axis) for i, count in enumerate(of.axes))
            return leaf(of._replace(axes=index), VARIES | FUNCTIONS[of.kind])
        if of.kind == "spatial_coordinate":
            return ONE if of.axes == (axis,) else ZERO
        if of.kind == "facet_normal":
            return leaf(Leaf("curvature", of.side, (*of.axes, axis)), VARIES)
        raise InputError(f"the assembler cannot differentiate the {of.kind} of a curved cell")

    def _geometric(self, name: str, side: int, index: tuple[int, ...]) -> Node:
        if name == "facet_normal" and side == 1 and self._integral_type == "interior_facet":
            return -self._geometric(name, 0, index)
        varies = {
            "spatial_coordinate": True,
            **dict.fromkeys(_OF_THE_MAP, not self._is_affine),
            "facet_jacobian": not self._has_flat_faces,
            "facet_normal": not self._has_flat_faces,
        }.get(name, False)
        return leaf(Leaf(name, 0 if name in _CONTINUOUS else side, index), VARIES * varies)

    def _function(self, function: Any, side: int, flat: int) -> Node:
        element, no_derivative = function.ufl_element(), (0,) * self.dim
        is_constant = element.embedded_superdegree == 0
        if isinstance(function, dolfinx.fem.Function):
            if element.is_mixed:
                return self._function(*_part_of(function, side, flat))
            if element.family_name not in ("P", "DPC") or element.is_symmetric:
                raise InputError(f"data must be in a Lagrange space, not in {element.family_name}")
            value = Leaf("dolfinx_function", side, no_derivative, function, flat)
            return leaf(value, 0 if is_constant else VARIES)
        if isinstance(function, CellDegree):
            return leaf(Leaf("degree", side))
        if isinstance(function, CellHeight):
            return leaf(Leaf("cell_height", side))
        if isinstance(function, CellCentre):
            return leaf(Leaf("cell_centre", side, (flat,)))
        is_argument = isinstance(function, ufl.Argument)
        if is_argument and function.part() is not None:
            raise InputError(
                "the parts of a ufl.MixedFunctionSpace are not supported; give one hp space a"
                " shape, and take its fields with ufl.split"
            )
        if isinstance(function.ufl_function_space(), BrokenSpace):
            if not is_argument:
                return leaf(Leaf("function", side, no_derivative, function, flat), VARIES)
            if function.number() > 1:
                raise InputError("forms with more than two arguments are not supported")
            kind = "trial" if function.number() else "test"
            return leaf(Leaf(kind, side, no_derivative, None, flat), VARIES | FUNCTIONS[kind])
        is_dg0 = is_constant and element.family_name in ("P", "DPC") and function.ufl_shape == ()
        if is_dg0 and not is_argument:
            return leaf(Leaf("constant_field", side, source=function))
        if is_dg0 and function.number() == 0:
            return leaf(Leaf("cell_test", side), TEST)
        raise InputError(
            f"the form has a UFL {type(function).__name__} in {element.family_name}"
            f"{element.embedded_superdegree}, which is no hp space; take trial and test functions"
            " from hp.functionspace, or a scalar DG0 test function for a value per cell"
        )


def _part_of(
    mixed: dolfinx.fem.Function, side: int, flat: int
) -> tuple[dolfinx.fem.Function, int, int]:
    """The part of a mixed function that holds a component, the side, and the component there."""
    parts = vars(mixed).setdefault("hp_parts", mixed.split())
    for part in parts:
        if flat < (size := prod(part.ufl_shape)):
            break
        flat -= size
    return part, side, flat
