"""Loads: on areas, along lines, at points, and in the plane of the plate."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy.typing as npt
import ufl

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.geometry.figures import Figure
from hpdg_biharmonic.plate.parts.data import Datum, is_zero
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
    """A force per area, on a figure or a group, and by default on the whole plate."""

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
    """The plate's mass times an acceleration, on a figure or a group, or on the whole plate."""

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
    """A force per length along a line. On an edge also a moment, sagging positive."""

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
    """A force at a point, or at each point of a group, in 2D."""

    noun = "point load"
    labels: ClassVar[Labels] = {"force": ("force", "{F}")}
    at: Group | npt.ArrayLike
    force: float

    def __post_init__(self) -> None:
        checked_number("a point force", self.force)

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
class InPlane(MaterialRegion):
    """Given forces per length in the plane of the plate, tension positive. They act in every case.

    The components with z are for 3D.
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
