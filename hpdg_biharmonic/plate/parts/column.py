"""A column, at a point or under a head."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from math import inf
from typing import Self

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.checks import checked_number, positive, stiffness
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import area_moments
from hpdg_biharmonic.plate.parts.heads import check_head, heads_of, one_for_each_point
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.part import Finder, Group, PointSpring, Support, SupportStiffness
from hpdg_biharmonic.plate.parts.places import POINT, Area, Footprint, Place
from hpdg_biharmonic.plate.parts.units import Units, spring_in_words


@dataclass(frozen=True)
class Column(Support):
    """A support at a point. With a head it holds the plane that fits the deflection there.

    Attributes:
        at: A point, or the name of a group of points or small figures. A list of points, or a grid
            as {"x": [...], "y": [...]}, stands for a column at each.
        stiffness: The force per deflection. By default it is rigid.
        size: The sides of a rectangular head, along x and y.
        diameter: The diameter of a round head.
        angle: The degrees by which its head and its springs are turned, anticlockwise.
        value: Its settlement.
        rotational_stiffness: The moment per slope of its head: one number, or along x and y.
        height: In place of both stiffnesses: a column of the plate's material, with the section
            of its head, that is fixed at its foot. A second height is that of the storey above,
            which only resists rotation.

    Example:
        >>> hb.Column([6, 6], size=[0.25, 1], angle=30, height=[3.2, 3], name="C1")
    """

    noun = "column"
    at: Group | npt.ArrayLike
    _: KW_ONLY
    stiffness: float = inf
    size: float | Sequence[float] | None = None
    diameter: float | None = None
    value: float = 0
    rotational_stiffness: float | Sequence[float] = 0
    height: float | Sequence[float] | None = None
    angle: float = 0
    _storeys: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        stiffness(f"the stiffness of {self.title}", self.stiffness)
        checked_number(f"the value of {self.title}", self.value)
        check_head(self)
        is_turning = any(self.anchor.rotation)
        if self.height is not None and (self.stiffness != inf or is_turning):
            raise InputError(f"{self.title} has a height and a stiffness; give one of them")

    def several(self) -> list[Self]:
        """One column for each point of a list or a grid."""
        return one_for_each_point(self)

    def places(self, find: Finder) -> list[Place]:
        """Its points, or its heads."""
        heads = heads_of(self, find)
        return [Footprint(h.loops, h.what) if isinstance(h, Area) else h for h in heads]

    def fitted(self, place: Place, material: Material) -> Self:
        """With the stiffnesses E A / H and 4 E I / H that its height stands for."""
        if place.extent == POINT and (self.height is not None or any(self.anchor.rotation)):
            key = "rotational stiffness" if self.height is None else "height"
            raise InputError(f"{self.title} has a {key} but no head; give its size or diameter")
        if self.height is None:
            return self
        what = f"the height of {self.title}"
        heights = [positive(what, each) for each in np.ravel(np.array(self.height, dtype=object))]
        if len(heights) not in (1, 2):
            raise InputError(f"{what} is one number, or two for the storeys below and above")
        modulus, (area, inertia) = (
            material.number("youngs_modulus", what),
            area_moments(place.curves),
        )
        (xx, xy), (_, yy) = (axes := self.anchor.axes()) @ inertia @ axes.T
        # Springs along its principal axes need no product of inertia.
        turn = np.degrees(np.arctan2(2 * xy, xx - yy)) / 2 if abs(xy) > 1e-9 * (xx + yy) else 0
        axes = self.anchor._replace(angle=self.angle + turn).axes()
        rotation = (
            4 * modulus * sum(1 / each for each in heights) * np.diag(axes @ inertia @ axes.T)
        )
        return replace(
            self,
            stiffness=modulus * area / heights[0],
            rotational_stiffness=rotation.tolist(),
            angle=float(self.angle + turn),
            height=None,
            _storeys=tuple(heights),
        )

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its data. Saved files know a hinge by the absence of a rotational stiffness."""
        absent = ["height", "_storeys"] + ["angle"] * (not self.angle)
        absent += ["rotational_stiffness"] * (not any(self.anchor.rotation))
        return (each for each in super().identity() if each[0] not in absent)

    def phrases(self, units: Units) -> Iterator[str]:
        """Its head and its springs."""
        if self.size is not None:
            sides = np.broadcast_to(self.size, 2).tolist()
            yield f"head {units.quantity(sides, '{L}')}"
        if self.diameter is not None:
            yield f"round head of {units.quantity(self.diameter, '{L}')}"
        if self.angle:
            yield f"turned by {self.angle:.6g}°"
        for height, where in zip(self._storeys, ("below", "above"), strict=False):
            yield f"{units.quantity(height, '{L}')} high {where}"
        yield spring_in_words(self.stiffness, units, "{F}/{L}", "rigid", "no stiffness")
        own = "its own " if self.angle else ""
        turning = [
            spring_in_words(k, units, "{F} {L}/rad", "fixed", "pinned", "rotational ")
            for k in self.anchor.rotation
        ]
        yield (
            turning[0]
            if turning[0] == turning[1]
            else f"{turning[0]} along {own}x, {turning[1]} along {own}y"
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
        return PointSpring(self.stiffness, self.value, (along_x, along_y), self.angle)
