"""Supports on lines and areas: edges, walls and foundations."""

from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import ClassVar, Self

import ufl

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.checks import positive, stiffness
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Terms
from hpdg_biharmonic.formulation.areas import Bedding
from hpdg_biharmonic.formulation.operators import gradient_of
from hpdg_biharmonic.formulation.restraints import EdgeRestraint, Restraint
from hpdg_biharmonic.formulation.vertices import Ends
from hpdg_biharmonic.geometry.figures import Figure
from hpdg_biharmonic.plate.parts.conditions import Condition, Elastic
from hpdg_biharmonic.plate.parts.data import Datum, is_zero, varies
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.part import (
    Finder,
    FormContext,
    Group,
    Labels,
    Support,
    SupportStiffness,
)
from hpdg_biharmonic.plate.parts.places import Place
from hpdg_biharmonic.plate.parts.units import Units, spring_in_words


class LineSupport(Support):
    """A line with a condition, on the boundary or inside."""

    along: Group | Figure | Place
    condition: Condition

    def places(self, find: Finder) -> list[Place]:
        """Its line."""
        return [self.along if isinstance(self.along, Place) else find.along(self.along, self.title)]

    @property
    def grip(self) -> SupportStiffness:
        """The two stiffnesses."""
        return SupportStiffness(
            float(self.condition.stiffness), float(self.condition.rotational_stiffness)
        )

    @property
    def is_loading(self) -> bool:
        """Whether it is given a deflection or a slope."""
        return not (is_zero(self.condition.value) and is_zero(self.condition.slope))

    @property
    def line_key(self) -> Hashable:
        """Its stiffnesses and data."""
        return *self.grip, self.condition.value, self.condition.slope, self.is_loading and self.case

    @property
    def roughens_moments(self) -> bool:
        """Whether it has data."""
        return self.is_loading

    @property
    def is_seam(self) -> bool:
        """A moment on a line makes an anisotropic plate's twisting moment jump."""
        return self.grip.rotation > 0

    def terms(self, context: FormContext) -> Iterator[Terms]:
        """Its springs, and if it is rigid the ends of the free faces on it."""
        line, n = context.line, ufl.FacetNormal(context.domain)
        assert line is not None
        value = context.given("the value on an edge", self.condition.value)
        slope = context.given("the slope on an edge", self.condition.slope)
        gradient = gradient_of(value, context.domain)
        if line.exact is not None:
            value, gradient = line.exact, ufl.grad(line.exact)
        elif self.grip.rotation:
            gradient = gradient + (slope - ufl.dot(gradient, n)) * n
        if context.domain.geometric_dimension == 3 and self.grip.deflection < inf and varies(slope):
            raise InputError(
                "in 3D only a face that is held against deflection can take a varying slope"
            )
        restraint = EdgeRestraint if line.is_edge else Restraint
        yield restraint(line.measure, *self.grip, value, gradient, line.force, line.couple)
        if line.ends is not None:
            yield Ends(line.ends, line.direction, value)

    def phrases(self, units: Units) -> Iterator[str]:
        """Its springs and its data."""
        yield from self._springs_in_words(units)
        yield from self._data_in_words(units)

    def _springs_in_words(self, units: Units) -> Iterator[str]:
        deflection, rotation = self.grip
        yield spring_in_words(deflection, units, "{F}/{L}²", "rigid", "free to deflect")
        pattern = "{F} {L}/rad per {L}"
        yield spring_in_words(rotation, units, pattern, "fixed", "hinged", "rotational ")

    def _data_in_words(self, units: Units) -> Iterator[str]:
        if not is_zero(self.condition.value):
            yield f"settlement {units.quantity(self.condition.value, '{L}')}"
        if not is_zero(self.condition.slope):
            yield f"slope {units.quantity(self.condition.slope, 'rad')}"


@dataclass(frozen=True)
class EdgeSupport(LineSupport):
    """A part of the boundary with a condition."""

    noun = "edge"
    along: Group | Place
    condition: Condition

    def places(self, find: Finder) -> list[Place]:
        """Its line, which must lie on the boundary."""
        (place,) = super().places(find)
        if (point := find.inner_point(place)) is not None:
            raise InputError(
                f"{self.title} runs inside the plate, as at {format_point(point)};"
                " only the boundary takes a condition, so give a wall as a support with along"
            )
        return [place]

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its stiffnesses and data."""
        yield from (("kind", "Edge"), ("case", self.case), *vars(self._elastic).items())

    def phrases(self, units: Units) -> Iterator[str]:
        """Its kind, and the data that it was given."""
        yield self.condition.kind
        if isinstance(self.condition, Elastic):
            yield from self._springs_in_words(units)
        yield from self._data_in_words(units)

    @property
    def _elastic(self) -> Elastic:
        return Elastic(*self.grip, self.condition.value, self.condition.slope)


@dataclass(frozen=True)
class Wall(LineSupport):
    """A line support of no width, over which the plate is continuous. It may end anywhere.

    Attributes:
        along: A polyline, a circle, or the name of a group.
        stiffness: Against deflection, per length. By default it is rigid.
        rotational_stiffness: Against rotation about the line, per length. By default it is a hinge.
        value: Its settlement.
        height: With `thickness`, in place of both stiffnesses: a wall of the plate's material
            that is fixed at its foot.
        thickness: See `height`.

    Example:
        >>> hb.Wall([[9, 5], [12, 5]], height=3, thickness=0.2, name="core")
    """

    noun = "wall"
    along: Group | Figure
    _: KW_ONLY
    stiffness: float = inf
    rotational_stiffness: float = 0
    value: Datum = 0
    height: float | None = None
    thickness: float | None = None

    def __post_init__(self) -> None:
        stiffness(f"the stiffness of {self.title}", self.stiffness)
        stiffness(f"the rotational stiffness of {self.title}", self.rotational_stiffness)
        if (self.height is None) != (self.thickness is None):
            raise InputError(f"{self.title} needs both a height and a thickness, or neither")
        if self.height is not None and (self.stiffness != inf or self.rotational_stiffness):
            raise InputError(f"{self.title} has a height and a stiffness; give one of them")

    def fitted(self, place: Place, material: Material) -> Self:
        """With the stiffnesses E t / H and 4 E I / H that its height stands for."""
        if self.height is None:
            return self
        what = f"the height of {self.title}"
        thickness = positive(f"the thickness of {self.title}", self.thickness)
        per_area = material.number("youngs_modulus", what) / positive(what, self.height)
        return replace(
            self,
            stiffness=per_area * thickness,
            rotational_stiffness=4 * per_area * thickness**3 / 12,
            height=None,
            thickness=None,
        )

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its stiffnesses and data."""
        return (each for each in super().identity() if each[1] is not None)

    @property
    def condition(self) -> Condition:  # type: ignore[override]
        """The same springs on an edge."""
        return Elastic(self.stiffness, self.rotational_stiffness, self.value)


@dataclass(frozen=True)
class Foundation(Support):
    """A Winkler foundation, which pushes and pulls with the pressure stiffness × (w − value).

    Attributes:
        stiffness: The modulus, a pressure per deflection.
        on: A figure or the name of a group. By default the whole plate.
        value: Its settlement.

    Example:
        >>> hb.Foundation(30e6, name="soil")
    """

    noun = "foundation"
    labels: ClassVar[Labels] = {
        "stiffness": ("modulus of subgrade reaction", "{F}/{L}³"),
        "value": ("settlement", "{L}"),
    }
    stiffness: Datum
    on: Group | Figure | None = None
    _: KW_ONLY
    value: Datum = 0

    def places(self, find: Finder) -> list[Place]:
        """Its area."""
        return [find.on(self.on, self.title)]

    @property
    def grip(self) -> SupportStiffness:
        """Whether it holds at all."""
        return SupportStiffness(float(not is_zero(self.stiffness)))

    @property
    def is_loading(self) -> bool:
        """Whether it settles."""
        return not is_zero(self.value)

    def terms(self, context: FormContext) -> Iterator[Terms]:
        """Its pressure."""
        modulus = context.not_negative(f"the stiffness of {self.title}", self.stiffness)
        yield Bedding(
            modulus, context.inside(context.given(f"the value of {self.title}", self.value))
        )
