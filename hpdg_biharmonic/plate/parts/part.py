"""The interface of a part, and its kinds: a support, a load, a region and a member."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.formulation import Terms
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.geometry.figures import Figure
from hpdg_biharmonic.plate.parts.data import Convert, Datum, is_zero
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.places import Place
from hpdg_biharmonic.plate.parts.units import NO_UNITS, Units

DEFAULT_CASE = "load"

# By the name of a datum: what reports call it, and the pattern of its unit.
type Labels = Mapping[str, tuple[str, str]]
type Group = str | int | Callable[[npt.NDArray], npt.ArrayLike]


class Finder(Protocol):
    """Turns what users write into places of one plate. `what` names them in messages."""

    def at(self, given: Group | npt.ArrayLike, what: str) -> list[Place]:
        """A point, or each point and each small figure of a group."""

    def along(self, given: Group | Figure, what: str) -> Place:
        """A polyline, a circle, or a group of edges."""

    def on(self, given: Group | Figure | None, what: str) -> Place:
        """A figure, a group of cells, or the whole plate."""

    def inner_point(self, line: Place) -> npt.NDArray | None:
        """A point of a line that is not on the boundary, if it has one."""


@dataclass(frozen=True)
class FormContext:
    """Where a part is asked for its terms.

    Attributes:
        domain: The UFL mesh.
        convert: Makes an expression of a datum, given its name.
        check_sign: Has an expression, given its name, checked to be nowhere negative.
        factor: The factor of the part's load case.
        indicator: On an area, one in its cells and zero elsewhere. None for the whole plate.
        mass: The plate's mass per area, if it has one.
        line: On a line, what acts on its faces.
    """

    domain: ufl.Mesh
    convert: Convert
    check_sign: Callable[[str, Expr], None]
    factor: Expr
    indicator: Expr | None = None
    mass: Expr | None = None
    line: "LineContext | None" = None

    def inside(self, expression: Expr) -> Expr:
        """An expression on the part's area, and zero elsewhere."""
        if self.indicator is None or is_zero(expression):
            return expression
        return ufl.conditional(self.indicator > 0.5, expression, 0)

    def not_negative(self, name: str, datum: Datum) -> Expr:
        """A stiffness on the part's area."""
        expression = self.inside(self.convert(name, datum))
        self.check_sign(name, expression)
        return expression

    def given(self, name: str, datum: Datum) -> Expr:
        """A load or a settlement, which belongs to the part's load case."""
        return self.factor * self.convert(name, datum)


class LineContext(NamedTuple):
    """Faces on which the same parts act.

    Attributes:
        measure: Their measure.
        is_edge: Whether they lie on the boundary.
        force: The sum of the forces per length on them.
        couple: That of the moments, with the sign of n·Mn.
        ends: If the line is rigid, the measure of the free faces that end on it.
        direction: The direction of those, as `Ends` takes it.
        exact: The solution that the data follow from, if it is known.
    """

    measure: ufl.Measure
    is_edge: bool
    force: Expr
    couple: Expr
    ends: ufl.Measure | None
    direction: Expr
    exact: Expr | None


class SupportStiffness(NamedTuple):
    """The stiffnesses with which a part resists deflection, and rotation across its line."""

    deflection: float = 0
    rotation: float = 0


class PointSpring(NamedTuple):
    """Springs on the plane that fits the deflection of a place.

    Attributes:
        stiffness: Against its mean.
        rest: The deflection at which that spring rests.
        rotation: Against its slopes along x and y, on an area.
        angle: The degrees by which those two directions are turned.
    """

    stiffness: float
    rest: float
    rotation: tuple[float, float] = (0, 0)
    angle: float = 0

    def axes(self, dim: int = 2) -> npt.NDArray:
        """The directions of the springs against rotation, in rows."""
        axes, c, s = np.eye(dim), np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        axes[:2, :2] = [[c, s], [-s, c]]
        return axes


class BeamSection(NamedTuple):
    """EI, GJ and the mass per length."""

    bending: float = 0
    torsion: float = 0
    mass: float = 0


@dataclass(frozen=True, kw_only=True)
class Part:
    """What all parts have. Derive a new one from one of the four kinds below.

    Attributes:
        name: What its results are listed under.
        case: The load case of its loads and settlements.
    """

    noun: ClassVar[str] = "part"
    labels: ClassVar[Labels] = {}
    name: str | None = None
    case: str = DEFAULT_CASE

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"the {self.noun}" + (f" {self.name!r}" if self.name else "")

    def several(self) -> list[Self]:
        """The parts that it stands for, as a grid of columns does. Each gets its own results."""
        return [self]

    def places(self, find: Finder) -> list[Place]:
        """Where it acts. It acts in full on each."""
        return [find.on(None, self.title)]

    def fitted(self, place: Place, material: Material) -> Self:
        """Itself on one of its places, with its shorthands worked out for the plate's material."""
        return self

    @property
    def is_loading(self) -> bool:
        """Whether it adds to its load case, as a load or a settlement does."""
        return False

    @property
    def line_key(self) -> Hashable:
        """What it does to a line. Parts with equal keys may overlap, and share their forms."""
        return id(self)

    @property
    def roughens_moments(self) -> bool:
        """Whether moments jump where its line ends."""
        return False

    @property
    def is_seam(self) -> bool:
        """Whether the twisting moment may jump across its line."""
        return False

    def terms(self, context: FormContext) -> Iterable[Terms]:
        """Its terms in B and F, and its residuals, on a line or an area."""
        return ()

    def identity(self) -> Iterator[tuple[str, object]]:
        """The named values by which a saved file knows it again, apart from its place."""
        yield "kind", type(self).__name__
        for field in fields(self):
            if field.name not in ("name", "at", "along", "on"):
                yield field.name, getattr(self, field.name)

    def describe(self) -> str:
        """Its data in words."""
        return ", ".join(self.phrases(NO_UNITS))

    def phrases(self, units: Units) -> Iterator[str]:
        """Each of its data in words, with its unit."""
        for key, value in list(self.identity())[2:]:
            if value is not None and not is_zero(value):
                yield phrase(key, value, units, self.labels)

    def described(self, units: Units) -> str:
        """The same as one text for a report, unless it has a `describe` of its own."""
        is_own = type(self).describe is not Part.describe
        return self.describe() if is_own else ", ".join(self.phrases(units))


class Support(Part, ABC):
    """A part that holds the plate and has a reaction. It supplies `terms` or an `anchor` too."""

    noun = "support"

    @property
    @abstractmethod
    def grip(self) -> SupportStiffness:
        """What it holds. A line has one support at most."""

    @property
    def anchor(self) -> PointSpring | None:
        """Its spring on the mean deflection of a point or an area."""
        return None

    @property
    def is_loading(self) -> bool:
        """Whether it settles."""
        return self.anchor is not None and self.anchor.rest != 0


class Load(Part):
    """A part of a load case. It supplies the load that suits its place, or `terms`.

    The model confines each of the three to the place, and applies the factor of the case.
    """

    noun = "load"

    @property
    def is_loading(self) -> bool:
        """It is."""
        return True

    def pressure(self, context: FormContext) -> Expr:
        """Its force per area."""
        return 0

    def line_loads(self, context: FormContext) -> tuple[Expr, Expr]:
        """Its force and its moment per length, the second with the sign of n·Mn."""
        return 0, 0

    @property
    def point_force(self) -> float:
        """Its force at a point."""
        return 0

    @property
    def acceleration(self) -> float:
        """Its force on each unit of the mass of the members on its area."""
        return 0


class Member(Part, ABC):
    """A part that stiffens the plate along a line."""

    noun = "member"

    @property
    @abstractmethod
    def section(self) -> BeamSection:
        """Its stiffnesses and its mass."""

    @property
    def half_width(self) -> float | None:
        """The distance from its axis to its face, if that is known."""
        return None

    @property
    def line_key(self) -> Hashable:
        """Its section."""
        return self.section

    @property
    def is_seam(self) -> bool:
        """Its ends need the mean deflection at each vertex, as those of a seam do."""
        return True


class MaterialRegion(Part):
    """A part that changes the plate's law on an area, in every load case."""

    noun = "region"

    def changed(self, material: Material) -> Material:
        """The material on its area, from that which would be there without it."""
        return material

    def in_plane(self, context: FormContext) -> Expr | None:
        """Its tensor of in-plane forces."""
        return None


def phrase(key: str, value: object, units: Units, labels: Labels) -> str:
    """A datum with its name and its unit."""
    words, pattern = labels.get(key, (key.replace("_", " "), ""))
    return f"{words} {units.quantity(value, pattern)}"
