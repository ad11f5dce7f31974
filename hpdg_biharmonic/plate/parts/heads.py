"""Where columns stand, under the plate or on it, and the figures of their heads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpdg_biharmonic.checks import checked_number, positive, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.figures import Circle, point_of
from hpdg_biharmonic.plate.parts.part import Finder, PointSpring
from hpdg_biharmonic.plate.parts.places import Place

MAX_COLUMNS = 10_000


def one_for_each_point[T](part: T) -> list[T]:
    """A part whose `at` is a list of points or a grid, as one part for each point.

    Those of a list are numbered after the part's name. Those of a grid get a letter along y and a
    number along x, as in "B3".
    """
    own: Any = part
    at, prefix = own.at, f"{own.name} " if own.name else ""
    if isinstance(at, Mapping):
        if {str(key).lower() for key in at} != {"x", "y"}:
            raise InputError(
                f"a grid for {own.title} needs x and y, as in {{ x = [0, 6], y = [0, 5] }}"
            )
        xs, ys = (np.ravel(np.array(at[key], dtype=object)) for key in sorted(at, key=str.lower))
        within_limit(f"the number of points of {own.title}", len(xs) * len(ys), MAX_COLUMNS)
        points = {
            f"{prefix}{_letters(j)}{i + 1}": [x, y]
            for j, y in enumerate(ys)
            for i, x in enumerate(xs)
        }
    elif _is_listed(at) and len(at) > 1 and all(map(_is_listed, at)):
        return [
            replace(own, at=point, name=own.name and f"{prefix}{i}")
            for i, point in enumerate(at, 1)
        ]
    else:
        return [part]
    if not points:
        raise InputError(f"the grid of {own.title} has no points")
    return [replace(own, at=point, name=name) for name, point in points.items()]


def check_head(part: Any) -> None:
    """Raise an InputError unless a part's `size`, `diameter` and `angle` go together."""
    checked_number(f"the angle of {part.title}", part.angle)
    if part.size is not None and part.diameter is not None:
        raise InputError(f"{part.title} has a size and a diameter; give one of them")


def heads_of(part: Any, find: Finder) -> list[Place]:
    """The points of a part, each with the head that its `size` or `diameter` gives it."""
    return [_with_head(part, place, find) for place in find.at(part.at, part.title)]


def _with_head(part: Any, place: Place, find: Finder) -> Place:
    if not len(place.points) or (part.size is None and part.diameter is None):
        return place
    if part.diameter is not None:
        return find.on(Circle(place.points[0], part.diameter), f"the head of {part.title}")
    what = f"the size of {part.title}"
    sides = point_of(part.size if np.ndim(part.size) else [part.size] * 2, what)
    corners = (
        np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * [positive(what, x) for x in sides]
    )
    turned = corners @ PointSpring(0, 0, angle=part.angle).axes().round(15)
    return find.on(place.points[0] + turned, f"the head of {part.title}")


def _is_listed(given: object) -> bool:
    return isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)


def _letters(number: int) -> str:
    """A to Z, and then AA."""
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)
