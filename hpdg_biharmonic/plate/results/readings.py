"""A number with its error bar, the records that hold such numbers, and how both are stored."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Decimal
from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, Values

# Points at which refining would improve a number, each with its share of the bar.
type WeakPoints = tuple[tuple[Floats, float], ...]
type Path = tuple[str | int, ...]

# A record with one of these as its only reading keeps the bar under "error".
_MAIN_KEYS = ("value", "force", "eigenvalue")


@dataclass(frozen=True, eq=False)
class Reading:
    """A number, or an array of them, with the half-width of its error bar.

    Attributes:
        value: The number.
        error: The half-width, in its shape. None if bars were not asked for, or if it has no limit.
        kind: What it is measured against, such as "deflection".
        has_limit: False where refining would not make it converge, as at a singular point.
        point: Where refining would improve it most, if anywhere.
        allowed: The widest bar that meets the accuracy of its run, if that has one.
        rivals: Several such points, each with the share of the bar that it accounts for.
        governs: False if no run waits for its bar, although it does for others of its kind.
    """

    value: Values
    error: Values | None
    kind: str
    has_limit: bool = True
    point: Floats | None = None
    allowed: float | None = None
    rivals: WeakPoints = ()
    governs: bool = True

    @property
    def is_outside(self) -> bool:
        """Whether its bar is wider than the accuracy of its run."""
        if self.allowed is None or self.error is None:
            return False
        return bool(np.max(self.error) > self.allowed)

    def __float__(self) -> float:
        return float(self.value)

    def __getitem__(self, index: int | tuple[int, ...]) -> "Reading":
        error = None if self.error is None else np.asarray(self.error)[index]
        return replace(self, value=np.asarray(self.value)[index], error=error)

    def __repr__(self) -> str:
        if not self.has_limit:
            return "no limit"
        if np.ndim(self.value):
            return f"[{', '.join(repr(self[i]) for i in range(len(np.asarray(self.value))))}]"
        return with_bar(float(self.value), None if self.error is None else float(self.error))

    def holds(self, truth: Values) -> bool:
        """Whether a true value lies within the bar."""
        return self.error is not None and bool(np.all(np.abs(self.value - truth) <= self.error))


def with_bar(value: float, error: float | None) -> str:
    """A number with the digits that its bar supports. The bar grows to cover their rounding."""
    if error is None:
        return f"{value:.9e}"
    if error == 0:
        return _short(f"{value:.15g}")
    place = Decimal(error).adjusted()
    # A bar that starts with 1 or 2 gets a second digit, or rounding would double it.
    unit = Decimal(1).scaleb(place - (Decimal(error).scaleb(-place) < 2))
    shown = (Decimal(value) / unit).to_integral_value() * unit
    bar = ((Decimal(error) + abs(shown - Decimal(value))) / unit).to_integral_value(
        ROUND_CEILING
    ) * unit
    if shown == 0:
        is_plain = -3 <= bar.adjusted() <= 6
        return f"0 ± {bar:f}" if is_plain else f"0 ± {_short(f'{bar.normalize():e}')}"
    if -2 <= shown.adjusted() <= 6 and unit >= Decimal("1e-6"):
        return f"{shown.quantize(min(unit, Decimal(1))):f} ± {bar:f}"
    digits = shown.adjusted() - unit.adjusted()
    return _short(f"{shown:.{digits}e} ± {bar.normalize():e}")


def readings_in(record: object, path: Path = ()) -> Iterator[tuple[Path, Reading]]:
    """Each reading in nested dicts and lists, with the keys that lead to it."""
    if isinstance(record, Reading):
        yield path, record
    elif isinstance(record, dict | list):
        for key, branch in record.items() if isinstance(record, dict) else enumerate(record):
            yield from readings_in(branch, (*path, key))


def mapped[Record](record: Record, change: Callable[[Reading], Reading]) -> Record:
    """Nested dicts and lists with each reading changed."""
    if isinstance(record, dict):
        return cast(Record, {key: mapped(branch, change) for key, branch in record.items()})
    if isinstance(record, list):
        return cast(Record, [mapped(branch, change) for branch in record])
    return cast(Record, change(record)) if isinstance(record, Reading) else record


def plain(record: object) -> Any:
    """The same as JSON holds it. Bars stand beside their numbers, as "error" or under "errors"."""
    if isinstance(record, list):
        return [plain(branch) for branch in record]
    if not isinstance(record, dict):
        value = record.value if isinstance(record, Reading) else record
        return np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic) else value
    entries = {key: plain(branch) for key, branch in record.items()}
    readings = {key: each for key, each in record.items() if isinstance(each, Reading)}
    errors = {key: plain(each.error) for key, each in readings.items()}
    for key in _MAIN_KEYS:
        if key in errors and "slopes" not in errors:
            entries["error"] = errors.pop(key)
    if "moments" in errors and "slopes" not in errors:
        entries["moment_errors"] = errors.pop("moments")
    if errors:
        entries["errors"] = errors
    if outside := [key for key, each in readings.items() if each.is_outside]:
        entries["outside_accuracy"] = outside
    return entries


def _short(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", text).replace("e0", "")


# The shape of the findings. These are the keys of summary.json, with a `Reading` for each number.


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
    """The largest or the smallest value of a field. A singular one has none.

    One with a `face` leaves out the points within that distance of a joint of beams, where the
    field is bounded or grows by at most a per cent for each decade of distance. In an envelope,
    `factors` is the pattern of load that governs at its point.
    """

    value: Reading | None
    point: Floats
    singular: bool
    error: NotRequired[None]
    elsewhere: NotRequired[Elsewhere]
    face: NotRequired[float]
    factors: NotRequired[dict[str, float]]


type End = Literal["max", "min"]
END_OF_SIGN: dict[int, End] = {1: "max", -1: "min"}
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


class Forces(TypedDict):
    """The shear across a column's perimeter, and the moments and the force in the column."""

    shear: Reading
    moments: Reading
    reaction: Reading


class Concurrent(Forces):
    """The forces of the pattern of load that makes one of them `worst`."""

    worst: str
    factors: dict[str, float]


class Punching(Forces):
    """A perimeter around a column.

    Its `length` is that of its part in the plate. Its `effective_length` runs out to a near edge if
    that is shorter, and leaves out the shadows of near openings.
    """

    point: Floats
    length: float
    effective_length: float
    concurrent: NotRequired[list[Concurrent]]


class StripStation(TypedDict):
    """The means over a strip's width: of the moment along it, and of Wood and Armer's two."""

    point: Floats
    distance: float
    moment: Reading
    wood_armer: Reading
    support: NotRequired[str]


class StripSpan(TypedDict):
    """The largest means between two supports of a strip."""

    between: list[str]
    moment: Extreme
    wood_armer: Extreme


class StripResults(TypedDict):
    """The extremes of a design strip, its values at the faces of supports and in spans, and all."""

    width: float
    moment: dict[End, Extreme]
    wood_armer: dict[End, Extreme]
    faces: list[StripStation]
    spans: list[StripSpan]
    along: list[StripStation]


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
    strips: NotRequired[dict[str, StripResults]]
    punching: NotRequired[dict[str, Punching]]


class ModeRecord(TypedDict):
    """A mode, with its deflection at the probes."""

    eigenvalue: Reading
    multiplicity: int
    probes: NotRequired[Floats]
    frequency: NotRequired[Reading]
