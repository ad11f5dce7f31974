"""The conditions that an edge can have."""

from dataclasses import dataclass
from typing import Any, ClassVar

from hpdg_biharmonic.formulation.plate import EdgeKind


@dataclass(frozen=True)
class Clamped:
    """An edge with a given deflection and a given slope along the outward normal."""

    kind: ClassVar[EdgeKind] = "clamped"
    value: Any = 0
    slope: Any = 0


@dataclass(frozen=True)
class SimplySupported:
    """An edge with a given deflection, about which the plate turns freely."""

    kind: ClassVar[EdgeKind] = "simply supported"
    value: Any = 0


@dataclass(frozen=True)
class Free:
    """An edge without support, moment or shear force."""

    kind: ClassVar[EdgeKind] = "free"


type Condition = Clamped | SimplySupported | Free
