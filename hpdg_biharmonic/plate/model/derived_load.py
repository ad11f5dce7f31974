"""Refuses the parts that would make an exact solution wrong, since no derived load offsets them."""

import numpy as np
import ufl
from ufl.corealg.traversal import unique_pre_traversal

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.places import AREA, LINE, POINT

_ROUGH = ("Conditional", "Abs", "MinValue", "MaxValue", "Ln", "Sqrt", "Atan2", "Coefficient")


def check_derivable(model: Model) -> None:
    """Raise an InputError for such a part. A rough solution may have been made to suit one."""
    markers, is_smooth = model.markers, _is_smooth(model.problem_data.exact)
    for member in markers.members.values():
        raise InputError(f"no load follows from exact with {member.title}")
    for number, load in markers.loads.items():
        extent = markers.items[number].place.extent
        is_on_edge = (
            extent == LINE and (markers.masks[number] & model.roots.cells.on_boundary).any()
        )
        if is_smooth or is_on_edge or extent == AREA:
            raise InputError(f"{load.title} cannot be added to a load that follows from exact")
    if not is_smooth:
        return
    if len(markers.materials) > 1:
        raise InputError("a smooth exact solution does not balance moments between two materials")
    for number, spring in markers.springs.items():
        part, place = markers.items[number]
        if place.extent != POINT:
            raise InputError(f"no load follows from exact with the head of {part.title}")
        value, size = _value_and_size(model, np.array(place.points))
        if spring.stiffness and abs(value - spring.rest) > 1e-9 * size:
            raise InputError(
                f"{part.title} rests at {spring.rest:g}, but the exact solution is {value:.12g} at"
                f" {format_point(place.points[0])}; give it that value"
            )


def _is_smooth(expression: ufl.core.expr.Expr) -> bool:
    def is_rough(node: ufl.core.expr.Expr) -> bool:
        if isinstance(node, ufl.classes.Power):
            power = node.ufl_operands[1]
            return not (isinstance(power, ufl.classes.ScalarValue) and float(power).is_integer())
        return isinstance(node, tuple(getattr(ufl.classes, name) for name in _ROUGH))

    return not any(map(is_rough, unique_pre_traversal(expression)))


def _value_and_size(model: Model, point: Floats) -> tuple[float, float]:
    mesh = model.roots
    space, data = HpSpace(mesh, np.zeros(mesh.num_cells, np.int64)), Data(model.root_fields(mesh))
    (value,) = LoweredExpression(model.exact, model.domain).at(space, data, mesh.locate(point))
    return float(value), float(abs(model.sample(model.exact)).max())
