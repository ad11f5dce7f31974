"""A column, at a point or under a head."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import Self

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.checks import checked_number, positive, stiffness
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import area_moments
from hpdg_biharmonic.geometry.figures import Circle, point_of
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.part import Finder, Group, PointSpring, Support, SupportStiffness
from hpdg_biharmonic.plate.parts.places import POINT, Place
from hpdg_biharmonic.plate.parts.units import Units, spring_in_words


@dataclass(frozen=True)
class Column(Support):
    """A support at a point. With a head it holds the plane that fits the deflection there.

    Attributes:
        at: A point, or the name of a group of points or small figures.
        stiffness: The force per deflection. By default it is rigid.
        size: The sides of a rectangular head, along x and y.
        diameter: The diameter of a round head.
        value: Its settlement.
        rotational_stiffness: The moment per slope of its head: one number, or along x and y.
        height: In place of both stiffnesses: a column of the plate's material, with the section
            of its head, that is fixed at its foot.
    """

    noun = "column"
    at: Group | npt.ArrayLike
    _: KW_ONLY
    stiffness: float = inf
    size: float | Sequence[float] | None = None
    diameter: float | None = None
    value: float = 0
    rotational_stiffness: float | Sequence[float] = 0
    height: float | None = None

    def __post_init__(self) -> None:
        stiffness(f"the stiffness of {self.title}", self.stiffness)
        checked_number(f"the value of {self.title}", self.value)
        if self.size is not None and self.diameter is not None:
            raise InputError(f"{self.title} has a size and a diameter; give one of them")
        is_turning = any(self.anchor.rotation)
        if self.height is not None and (self.stiffness != inf or is_turning):
            raise InputError(f"{self.title} has a height and a stiffness; give one of them")

    def places(self, find: Finder) -> list[Place]:
        """Its points, or its heads."""
        return [self._with_head(place, find) for place in find.at(self.at, self.title)]

    def fitted(self, place: Place, material: Material) -> Self:
        """With the stiffnesses E A / H and 4 E I / H that its height stands for."""
        if place.extent == POINT and (self.height is not None or any(self.anchor.rotation)):
            key = "rotational stiffness" if self.height is None else "height"
            raise InputError(f"{self.title} has a {key} but no head; give its size or diameter")
        if self.height is None:
            return self
        what = f"the height of {self.title}"
        per_area = material.number("youngs_modulus", what) / positive(what, self.height)
        area, inertias = area_moments(place.curves)
        return replace(
            self,
            stiffness=per_area * area,
            rotational_stiffness=(4 * per_area * inertias).tolist(),
            height=None,
        )

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its data. Saved files know a hinge by the absence of a rotational stiffness."""
        absent = ["height"] if any(self.anchor.rotation) else ["height", "rotational_stiffness"]
        return (each for each in super().identity() if each[0] not in absent)

    def phrases(self, units: Units) -> Iterator[str]:
        """Its head and its springs."""
        if self.size is not None:
            sides = np.broadcast_to(self.size, 2).tolist()
            yield f"head {units.quantity(sides, '{L}')}"
        if self.diameter is not None:
            yield f"round head of {units.quantity(self.diameter, '{L}')}"
        yield spring_in_words(self.stiffness, units, "{F}/{L}", "rigid", "no stiffness")
        turning = [
            spring_in_words(k, units, "{F} {L}/rad", "fixed", "pinned", "rotational ")
            for k in self.anchor.rotation
        ]
        yield (
            turning[0]
            if turning[0] == turning[1]
            else f"{turning[0]} along x, {turning[1]} along y"
        )
        if self.value:
            yield f"settlement {units.quantity(self.value, '{L}')}"

    @property
    def grip(self) -> SupportStiffness:
        """Its stiffnesses."""
        return SupportStiffness(self.stiffness, max(self.anchor.rotation))

    @property
    def anchor(self) -> PointSpring:
        """Its springs."""
        what, given = f"the rotational stiffness of {self.title}", self.rotational_stiffness
        pair = list(given) if isinstance(given, Sequence | np.ndarray) else [given, given]
        if len(pair) != 2:
            raise InputError(f"{what} is one number, or two for the slopes along x and y")
        along_x, along_y = (stiffness(what, each) for each in pair)
        return PointSpring(self.stiffness, self.value, (along_x, along_y))

    def _with_head(self, place: Place, find: Finder) -> Place:
        if not len(place.points) or (self.size is None and self.diameter is None):
            return place
        if self.diameter is not None:
            return find.on(Circle(place.points[0], self.diameter), f"the head of {self.title}")
        what = f"the size of {self.title}"
        sides = point_of(self.size if np.ndim(self.size) else [self.size] * 2, what)  # type: ignore[arg-type]
        corners = (
            np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * [positive(what, x) for x in sides]
        )
        return find.on(place.points[0] + corners, f"the head of {self.title}")
