"""Loads: on areas, along lines, at points, and in the plane of the plate."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.geometry.curves import area_moments, centroid_of
from hpdg_biharmonic.geometry.figures import Figure, point_of
from hpdg_biharmonic.plate.parts.data import Datum, is_zero
from hpdg_biharmonic.plate.parts.heads import check_head, heads_of, one_for_each_point
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.part import (
    Finder,
    FormContext,
    Group,
    Labels,
    Load,
    MaterialRegion,
)
from hpdg_biharmonic.plate.parts.places import Place


@dataclass(frozen=True)
class Pressure(Load):
    """A force per area, on a figure or a group, and by default on the whole plate.

    Example:
        >>> hb.Pressure(3e3, on=[[0, 0], [3, 0], [3, 4], [0, 4]], case="live")
    """

    labels: ClassVar[Labels] = {"value": ("pressure", "{F}/{L}²")}
    value: Datum
    on: Group | Figure | None = None

    def places(self, find: Finder) -> list[Place]:
        """Its area."""
        return [find.on(self.on, self.title)]

    def pressure(self, context: FormContext) -> Expr:
        """The pressure."""
        return context.convert(self.title, self.value)


@dataclass(frozen=True)
class SelfWeight(Load):
    """The plate's mass times an acceleration, on a figure or a group, or on the whole plate.

    Example:
        >>> hb.SelfWeight(9.81, case="dead")
    """

    labels: ClassVar[Labels] = {"gravity": ("self-weight under a gravity of", "{L}/s²")}
    gravity: float = 9.81
    on: Group | Figure | None = None

    def places(self, find: Finder) -> list[Place]:
        """Its area."""
        return [find.on(self.on, self.title)]

    def pressure(self, context: FormContext) -> Expr:
        """The weight per area."""
        if context.mass is None:
            raise InputError("self-weight needs a density, or a mass per area, in every material")
        return context.convert("the gravity", self.gravity) * context.mass

    @property
    def acceleration(self) -> float:
        """The gravity."""
        return checked_number("the gravity on beams", self.gravity)


@dataclass(frozen=True)
class LineLoad(Load):
    """A force per length along a line. On an edge also a moment, sagging positive.

    Example:
        >>> hb.LineLoad([[1, 1], [5, 1]], force=4e3, case="partitions")
    """

    labels: ClassVar[Labels] = {
        "force": ("line load", "{F}/{L}"),
        "moment": ("line moment", "{F} {L}/{L}"),
    }
    along: Group | Figure
    force: Datum = 0
    moment: Datum = 0

    def places(self, find: Finder) -> list[Place]:
        """Its line."""
        return [find.along(self.along, self.title)]

    @property
    def roughens_moments(self) -> bool:
        """Whether it has a moment."""
        return not is_zero(self.moment)

    def line_loads(self, context: FormContext) -> tuple[Expr, Expr]:
        """The force and the moment."""
        if self.roughens_moments and not (context.line and context.line.is_edge):
            raise InputError("a moment per length can act only on an edge, not inside the plate")
        force = context.convert("a line force", self.force)
        return force, -context.convert("a line moment", self.moment)


@dataclass(frozen=True)
class PointLoad(Load):
    """A force at a point, or at each point of a group, in 2D.

    Example:
        >>> hb.PointLoad([3, 2], force=50e3, case="wheel")
    """

    noun = "point load"
    labels: ClassVar[Labels] = {"force": ("force", "{F}")}
    at: Group | npt.ArrayLike
    force: float

    def __post_init__(self) -> None:
        checked_number("a point force", self.force)

    def several(self) -> list[Self]:
        """One load for each point of a list or a grid."""
        return one_for_each_point(self)

    def places(self, find: Finder) -> list[Place]:
        """Its points."""
        places = find.at(self.at, self.title)
        if not all(len(place.points) for place in places):
            raise InputError(f"{self.title} needs points, but {self.at!r} holds figures")
        return places

    @property
    def point_force(self) -> float:
        """The force."""
        return self.force


@dataclass(frozen=True)
class ColumnLoad(Load):
    """A column that stands on the plate. With `punching` it gets a perimeter.

    Attributes:
        at: As for a `Column`.
        force: The resultant of its pressure, which is linear over its foot.
        moment: The first moments of that pressure about the foot's centre, along x and y.
        size: The sides of a rectangular foot.
        diameter: The diameter of a round foot.
        angle: The degrees by which the foot is turned, anticlockwise.

    Example:
        >>> hb.ColumnLoad([3, 2.5], 1700, size=0.5, moment=[600, 0], name="K1", case="wind")
    """

    noun = "standing column"
    labels: ClassVar[Labels] = {
        "force": ("force", "{F}"),
        "moment": ("moments", "{F} {L}"),
        "size": ("foot", "{L}"),
        "diameter": ("round foot of", "{L}"),
        "angle": ("turned by", "°"),
    }
    at: Group | npt.ArrayLike
    force: float = 0
    _: KW_ONLY
    moment: Sequence[float] = (0, 0)
    size: float | Sequence[float] | None = None
    diameter: float | None = None
    angle: float = 0
    _foot: Place | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        checked_number(f"the force of {self.title}", self.force)
        point_of(self.moment, f"the moment of {self.title}")
        check_head(self)

    def several(self) -> list[Self]:
        """One column for each point of a list or a grid."""
        return one_for_each_point(self)

    def places(self, find: Finder) -> list[Place]:
        """Its feet, which must lie wholly on the plate."""
        feet = heads_of(self, find)
        if any(len(foot.points) for foot in feet):
            raise InputError(f"{self.title} needs a size or a diameter to spread its force over")
        for curve in (curve for foot in feet for curve in foot.curves):
            for point in curve.at(np.linspace(0, 1, 5)[:-1]):
                find.at(point, f"the foot of {self.title}")
        return feet

    def fitted(self, place: Place, material: Material) -> Self:
        """On one of its feet."""
        return replace(self, _foot=place)

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its data."""
        return (each for each in super().identity() if each[0] != "_foot")

    def pressure(self, context: FormContext) -> Expr:
        """The linear pressure with its force and its moments."""
        assert self._foot is not None
        area, inertia = area_moments(self._foot.curves)
        gradient = np.linalg.solve(inertia, np.array(self.moment, dtype=float))
        x = ufl.SpatialCoordinate(context.domain)
        offsets = (x[k] - float(c) for k, c in enumerate(centroid_of(self._foot.curves)))
        return self.force / area + sum(float(g) * r for g, r in zip(gradient, offsets, strict=True))


@dataclass(frozen=True)
class InPlane(MaterialRegion):
    """Given forces per length in the plane of the plate, tension positive. They act in every case.

    The components with z are for 3D.

    Example:
        >>> hb.InPlane(xx=-1e5)
    """

    noun = "in-plane force"
    labels: ClassVar[Labels] = {key: (f"N{key}", "{F}/{L}") for key in ("xx", "yy", "xy")}
    xx: Datum = 0
    yy: Datum = 0
    xy: Datum = 0
    _: KW_ONLY
    zz: Datum = 0
    xz: Datum = 0
    yz: Datum = 0

    def in_plane(self, context: FormContext) -> Expr:
        """The tensor N."""
        axes = "xyz"[: context.domain.geometric_dimension]
        if "z" not in axes and not all(map(is_zero, (self.zz, self.xz, self.yz))):
            raise InputError("a plate has no in-plane forces along z")
        keys = [["".join(sorted(a + b)) for a in axes] for b in axes]
        return ufl.as_matrix(
            [
                [context.convert(f"the in-plane force {k}", getattr(self, k)) for k in row]
                for row in keys
            ]
        )
