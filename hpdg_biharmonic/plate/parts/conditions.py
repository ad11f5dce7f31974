"""The conditions that an edge can have. Each is a pair of springs, of stiffness 0 to ∞."""

from dataclasses import dataclass
from math import inf
from typing import ClassVar

from hpdg_biharmonic import checks
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.plate.parts.data import Datum, is_zero


class Condition:
    """How an edge is held.

    Attributes:
        kind: Its name in problem files and reports.
        stiffness: The spring against deflection, per length.
        rotational_stiffness: The spring against the slope along the outward normal, per length.
        value: The deflection at which the first rests.
        slope: The slope at which the second rests.
    """

    kind: ClassVar[str]
    stiffness: float = 0
    rotational_stiffness: float = 0
    value: Datum = 0
    slope: Datum = 0


@dataclass(frozen=True)
class Clamped(Condition):
    """An edge with a given deflection and a given slope along the outward normal.

    Example:
        >>> hb.Clamped(value=0.01)
    """

    kind, stiffness, rotational_stiffness = "clamped", inf, inf
    value: Datum = 0
    slope: Datum = 0


@dataclass(frozen=True)
class SimplySupported(Condition):
    """An edge with a given deflection, about which the plate turns freely.

    Example:
        >>> boundary = {2: hb.SimplySupported(), 4: hb.SimplySupported()}
    """

    kind, stiffness = "simply supported", inf
    value: Datum = 0


@dataclass(frozen=True)
class Sliding(Condition):
    """An edge that deflects freely but cannot turn, as on a line of symmetry.

    Example:
        >>> line_of_symmetry = hb.Sliding()
    """

    kind, rotational_stiffness = "sliding", inf


@dataclass(frozen=True)
class Free(Condition):
    """An edge without support, moment or shear force.

    Example:
        >>> boundary = {1: hb.Clamped(), 3: hb.Free()}
    """

    kind = "free"


@dataclass(frozen=True)
class Elastic(Condition):
    """Springs, with the energy per length (k (w − value)² + k_r (∂w/∂n − slope)²) / 2.

    Example:
        >>> hb.Elastic(stiffness=1e6, rotational_stiffness=2e7)
    """

    kind = "elastic"
    stiffness: float = 0
    rotational_stiffness: float = 0
    value: Datum = 0
    slope: Datum = 0

    def __post_init__(self) -> None:
        if not checks.stiffness("the stiffness", self.stiffness) and not is_zero(self.value):
            raise InputError("an elastic edge without a stiffness takes no value")
        turning = checks.stiffness("the rotational stiffness", self.rotational_stiffness)
        if not turning and not is_zero(self.slope):
            raise InputError("an elastic edge without a rotational stiffness takes no slope")


CONDITIONS: dict[str, type[Condition]] = {
    **{each.kind: each for each in (Clamped, SimplySupported, Sliding, Elastic, Free)},
    "symmetry": Sliding,
    "fixed": Clamped,
    "pinned": SimplySupported,
}
