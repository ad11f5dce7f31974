"""Turns the arguments of a `Problem` that are shorthand for parts into those parts."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral

import numpy.typing as npt

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.plate.parts import Part, PointLoad, Pressure
from hpdg_biharmonic.plate.parts.conditions import Condition
from hpdg_biharmonic.plate.parts.data import Datum, is_zero
from hpdg_biharmonic.plate.parts.part import Group
from hpdg_biharmonic.plate.parts.places import OtherEdges
from hpdg_biharmonic.plate.parts.supports import EdgeSupport

OTHERS = "others"

type Boundary = Condition | Mapping[Group, Condition]


def edge_parts(boundary: Boundary) -> Iterator[Part]:
    """A part for each key, named after it. That of the other edges comes last."""
    if not isinstance(boundary, Mapping):
        yield EdgeSupport(OtherEdges(), _checked(boundary), name="all")
        return
    rest = []
    for number, (key, condition) in enumerate(boundary.items(), 1):
        if not (isinstance(key, str | Integral) or callable(key)):
            raise InputError(
                f"an edge is chosen by a tag, a name or a marker function, not {key!r}"
            )
        name = getattr(key, "__name__", str(key)).replace("<lambda>", f"edge {number}")
        if name.strip().casefold() == OTHERS and isinstance(key, str):
            rest.append(EdgeSupport(OtherEdges(), _checked(condition), name=name))
        else:
            yield EdgeSupport(key, _checked(condition), name=name)
    yield from rest


def load_parts(
    load: Datum | Mapping[Group, Datum], point_loads: Sequence[tuple[npt.ArrayLike, float]]
) -> Iterator[Part]:
    """The pressures and the point loads of the default load case."""
    if isinstance(load, Mapping):
        yield from (Pressure(datum, on=group) for group, datum in load.items())
    elif not is_zero(load):
        yield Pressure(load)
    try:
        pairs = [(list(point), force) for point, force in point_loads]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError("point_loads must be a list of (point, force) pairs") from None
    yield from (PointLoad(point, force) for point, force in pairs)  # type: ignore[arg-type]


def _checked(condition: object) -> Condition:
    if not isinstance(condition, Condition):
        raise InputError(
            "an edge condition must"
            " be Clamped(), SimplySupported(), Sliding(), Elastic() or Free(),"
            f" not {condition!r}"
        )
    return condition
