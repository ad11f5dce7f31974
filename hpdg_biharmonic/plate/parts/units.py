"""The labels of units, and numbers as engineers write them."""

from dataclasses import dataclass
from math import floor, inf, log10

# The mass that goes with a force and a length, when time is in seconds.
_MASSES = {("N", "m"): "kg", ("kN", "m"): "t", ("N", "mm"): "t", ("lbf", "ft"): "slug"}


_METRES = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_NEWTONS = {"N": 1, "kN": 1e3, "MN": 1e6, "lbf": 4.448222, "lb": 4.448222, "kip": 4448.222}


@dataclass(frozen=True)
class Units:
    """The labels of length and force. Nothing is converted.

    Example:
        >>> hb.Units("m", "kN")
    """

    length: str = ""
    force: str = ""

    @property
    def in_si(self) -> tuple[float, float] | None:
        """The metres in its length and the newtons in its force, if both labels are usual ones."""
        is_known = self.length in _METRES and self.force in _NEWTONS
        return (_METRES[self.length], _NEWTONS[self.force]) if is_known else None

    def of(self, force: int, length: int) -> str:
        """The label of a product of their powers. A moment per length has the powers 1 and 0."""
        if (force and not self.force) or ((length or force) and not self.length):
            return ""
        power = self.length + {2: "²", 3: "³", 4: "⁴"}.get(abs(length), "")
        if not force:
            return power * bool(length)
        return self.force + (
            f" {power}" if length > 0 else f"/{power}" if length else f" {power}/{power}"
        )

    def filled(self, pattern: str) -> str:
        """A unit that is written with {F}, {L} and {M} for a force, a length and a mass."""
        if ("{L}" in pattern and not self.length) or ("{F}" in pattern and not self.force):
            return ""
        if "{M}" in pattern and not (self.length and self.force):
            return ""
        mass = _MASSES.get((self.force, self.length), f"({self.force} s²/{self.length})")
        return pattern.format(F=self.force, L=self.length, M=mass)

    def quantity(self, value: object, pattern: str, digits: int = 6) -> str:
        """A datum with its unit."""
        return f"{in_words(value, digits)} {self.filled(pattern)}".rstrip()


NO_UNITS = Units()


def in_words(value: object, digits: int = 6) -> str:
    """A datum as reports show it. Very large and small numbers get a power of a thousand."""
    if isinstance(value, list | tuple):
        return " × ".join(in_words(each, digits) for each in value)
    if not isinstance(value, int | float):
        return "a function" if type(value).__name__ == "function" else str(value)
    rounded = float(f"{value:.{digits}g}")
    if not 0 < abs(rounded) < inf or 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded + 0.0:.15g}"
    power = 3 * floor(log10(abs(rounded)) / 3)
    return f"{rounded / 10.0**power:.12g}e{power}"


def spring_in_words(
    stiffness: float, units: Units, pattern: str, rigid: str, absent: str, kind: str = ""
) -> str:
    """A stiffness, or the word for one that is infinite or zero."""
    if stiffness in (0, inf):
        return rigid if stiffness else absent
    return f"{kind}stiffness {units.quantity(stiffness, pattern, digits=4)}"


def with_unit(text: str, unit: str) -> str:
    """A label with its unit, if there is one."""
    return f"{text} [{unit}]" if unit else text
