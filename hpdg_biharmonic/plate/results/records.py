"""The shape of the findings. These are the keys of summary.json, with a `Reading` for a number."""

from typing import Literal, NotRequired, TypedDict

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.results.readings import Reading


class Valued(TypedDict):
    """A number that belongs to no place."""

    value: Reading


class Located(Valued):
    """A number at a point."""

    point: Floats


class Probe(Located):
    """All fields at a point. Its value is the deflection."""

    slopes: Reading
    moments: Reading
    shear_forces: Reading
    singular: bool
    principal_moments: NotRequired[Reading]
    principal_angle: NotRequired[float]
    wood_armer: NotRequired[Reading]
    stresses: NotRequired[Reading]
    von_mises: NotRequired[Reading]
    soil_pressure: NotRequired[Reading]
    line_reaction: NotRequired[Reading]


class Station(Located):
    """A number at some distance along a line."""

    distance: float


class PointForce(TypedDict):
    """The force on one column of a group."""

    point: Floats
    force: Reading
    moments: NotRequired[Reading]


class ForceSum(TypedDict):
    """The force on some supports together, which has a limit where their own have none."""

    of: list[str]
    force: Reading


class Reaction(TypedDict):
    """The force on a support, or at a point `between` some supports."""

    force: Reading
    moments: NotRequired[Reading]
    point: NotRequired[Floats]
    between: NotRequired[list[str]]
    singular: NotRequired[bool]
    sum: NotRequired[ForceSum]
    each: NotRequired[list[PointForce]]
    along: NotRequired[list[Station]]


class Elsewhere(Located):
    """An extreme outside discs of some radius around the singular points."""

    radius: float


class Extreme(TypedDict):
    """The largest or the smallest value of a field. A singular one has none."""

    value: Reading | None
    point: Floats
    singular: bool
    error: NotRequired[None]
    elsewhere: NotRequired[Elsewhere]


type End = Literal["max", "min"]
type BeamForce = Literal["moment", "shear", "torque"]
type Extremes = dict[str, dict[End, Extreme]]


class Resultants(TypedDict):
    """What crosses a line."""

    moment: Reading
    shear: Reading


class Section(Resultants):
    """A line. If its resultants jump on it, they are those of the larger magnitude."""

    length: float
    along: list[Floats]
    sides: NotRequired[dict[str, Resultants]]


class BeamStation(TypedDict):
    """The forces in a beam at some distance along it."""

    point: Floats
    distance: float
    moment: Reading
    shear: Reading
    torque: Reading


class BeamForces(TypedDict):
    """The extremes of the forces in a beam, and their diagrams."""

    moment: dict[End, Extreme]
    shear: dict[End, Extreme]
    torque: dict[End, Extreme]
    along: NotRequired[list[BeamStation]]


class Punching(TypedDict):
    """The part in the plate of a perimeter around a column, and what that column takes."""

    point: Floats
    length: float
    shear: Reading
    moments: Reading


class Case(TypedDict):
    """The results of a load case, a combination, or one side of an envelope."""

    largest_deflection: Located
    integral: Reading
    probes: list[Probe]
    reactions: dict[str, Reaction]
    total_load: float
    sections: dict[str, Section]
    goals: NotRequired[dict[str, Valued]]
    extremes: NotRequired[Extremes]
    beams: NotRequired[dict[str, BeamForces]]
    strip_means: NotRequired[Extremes]
    punching: NotRequired[dict[str, Punching]]


class ModeRecord(TypedDict):
    """A mode, with its deflection at the probes."""

    eigenvalue: Reading
    multiplicity: int
    probes: NotRequired[Floats]
    frequency: NotRequired[Reading]
