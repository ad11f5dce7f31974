"""A field of a plate on a grid, with the levels, the colours and the notes of its plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.parts.units import Units, in_words, with_unit
from hpdg_biharmonic.plate.results.quantities import SCALARS
from hpdg_biharmonic.plate.results.readings import End, Extreme
from hpdg_biharmonic.plot.marks import INK, Mark, Note
from hpdg_biharmonic.plot.raster import Raster

# A field that may be singular sets its colours by this share of the plate.
_COLOURED_PERCENT = 99
_BANDS = 14
# Cynthia Brewer's scheme from blue to red.
_DIVERGING = [
    "#2166ac",
    "#4393c3",
    "#92c5de",
    "#d1e5f0",
    "#f7f7f7",
    "#fddbc7",
    "#f4a582",
    "#d6604d",
    "#b2182b",
]


@dataclass(frozen=True)
class Contours:
    """One plan.

    Attributes:
        title: The field, with its unit.
        raster: The grid.
        values: The field there.
        levels: The limits of its bands. The outer two bands also hold what lies beyond them.
        peaks: The marked extremes.
    """

    title: str
    raster: Raster
    values: Floats
    levels: Floats
    peaks: list[Note]

    @property
    def colours(self) -> list[str]:
        """That of each band."""
        middles = (self.levels[:-1] + self.levels[1:]) / 2
        return blended(_DIVERGING, 0.5 + 0.5 * middles / abs(self.levels).max())

    @property
    def labels(self) -> list[str]:
        """Those of the levels. An outer one says so if the field goes beyond it."""
        first, *inner, last = (in_words(float(each), 3) for each in self.levels)
        inside, slack = self.values[~self.raster.is_outside], 0.01 * abs(self.levels).max()
        is_below, is_above = (
            inside.min() < self.levels[0] - slack,
            inside.max() > self.levels[-1] + slack,
        )
        return [f"≤{first}" if is_below else first, *inner, f"≥{last}" if is_above else last]

    def bands(self) -> Iterator[Mark]:
        """The area above each level, to be drawn one over the other."""
        from contourpy import contour_generator

        x, y = self.raster.x, self.raster.y
        generator = contour_generator(x, y, self.values, fill_type="ChunkCombinedOffset")
        yield Mark([np.column_stack([x[[0, -1, -1, 0]], y[[0, 0, -1, -1]]])], self.colours[0])
        for level, colour in zip(self.inner_levels, self.colours[1:], strict=True):
            (points,), (starts,) = cast(Any, generator.filled(level, np.inf))
            if points is not None:
                yield Mark(np.split(points, starts[1:-1]), colour, "#6b7280", 0.4)

    @property
    def inner_levels(self) -> Floats:
        """Those between two bands. Zero is moved off what may be round-off on an edge."""
        inner = self.levels[1:-1]
        return np.where(inner == 0, 1e-4 * abs(self.levels).max(), inner)

    def dots(self) -> Mark:
        """The places of the peaks."""
        return Mark([each.point[None] for each in self.peaks], stroke=INK, width=6)


def contours_of(
    raster: Raster, response: Response, name: str, peaks: Mapping[End, Extreme], units: Units
) -> Contours:
    """The plan of a scalar, with the records of its extremes. Collective."""
    values, scalar = raster.values(response, name), SCALARS[name]
    is_bounded = scalar.field in ("deflection", "slopes", "soil_pressure")
    is_bounded |= bool(peaks) and not any(record["singular"] for record in peaks.values())
    inside = values[~raster.is_outside]
    limit = float(np.percentile(abs(inside), 100 if is_bounded else _COLOURED_PERCENT)) or 1
    low, high = np.clip([min(inside.min(), 0), max(inside.max(), 0)], -limit, limit)
    # Less than a line's width on the other side of zero is worth no band.
    low, high = (x if abs(x) > 2e-3 * limit else 0 for x in (low, high))
    levels = ticks(low, high if high > low else limit, _BANDS)
    notes = [note for end, record in peaks.items() for note in _notes(end, record, limit)]
    title = with_unit(scalar.title, scalar.unit(units))
    return Contours(title, raster, values, levels, notes)


def ticks(low: float, high: float, most: int) -> Floats:
    """Round numbers that cover a range in at most about so many steps."""
    least = (high - low) / most
    steps = 10.0 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= least * (1 - 1e-9)][0]
    return step * np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1)


def blended(scheme: list[str], shares: Floats) -> list[str]:
    """The colours at some shares of a scheme."""
    channels = np.array([list(bytes.fromhex(each[1:])) for each in scheme]).T
    mixed = [np.interp(shares, np.linspace(0, 1, len(scheme)), each) for each in channels]
    return ["#" + bytes(each).hex() for each in np.rint(mixed).astype(int).T.tolist()]


def _notes(end: str, extreme: Extreme, limit: float) -> Iterator[Note]:
    value, point, label = extreme["value"], extreme["point"], end
    if extreme["singular"]:
        yield Note(f"{end}: no limit", point, is_below=end == "max")
        rest = extreme.get("elsewhere")
        # On the flank of that very peak, a second note would only cover the first.
        if rest is None or lengths_of(rest["point"] - point) < 2 * rest["radius"]:
            return
        value, point, label = rest["value"], rest["point"], "elsewhere"
    # An extreme of next to nothing, as on a support, is not worth a note.
    if value is not None and abs(float(value)) > 0.02 * limit:
        yield Note(f"{label} {in_words(float(value), 3)}", point, is_below=end == "min")
