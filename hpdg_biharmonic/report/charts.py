"""Diagrams along lines, and curves of convergence, on a canvas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.parts.units import in_words
from hpdg_biharmonic.plot.contours import ticks
from hpdg_biharmonic.plot.marks import INK, LOAD, PROBE, Mark, is_hole
from hpdg_biharmonic.report.canvas import GREY, WIDTH, Canvas, Text

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, WIDTH - 20, 44, 200
# Within this share of a line from a point where its values have no limit, they set no scale.
_BESIDE_SINGULAR = 0.2
_COLOURS = (INK, PROBE, LOAD)


class Series(NamedTuple):
    """A curve. It has gaps where its values are NaN."""

    x: Floats
    y: Floats
    label: str = ""


def diagram(
    title: str, axis: str, curves: Sequence[Series], length: float, singular: Floats
) -> Canvas:
    """Values along a line. Those beside the distances where they have no limit are cut off."""
    x, y = (np.concatenate([each[i] for each in curves]) for i in (0, 1))
    ways = abs(x[:, None] - singular).min(axis=1, initial=np.inf)
    reach = _BESIDE_SINGULAR * np.diff(np.union1d(singular, [0, length])).max()
    scaled = np.nan_to_num(y[ways > reach] if (ways > reach).any() else y)
    low, high = min(scaled.min(), 0), max(scaled.max(), 0)
    margin = 0.25 * (high - low)
    low, high = max(np.nanmin([*y, 0]), low - margin), min(np.nanmax([*y, 0]), high + margin)
    levels = ticks(low, high if high > low else low + 1, 5)
    stations = ticks(0, length, 8)
    chart = _Chart(title, axis, (0, length), (levels[0], levels[-1]))
    chart.grid(
        {each: in_words(float(each)) for each in stations[stations <= length]},
        {each: in_words(float(each)) for each in levels},
    )
    for curve in curves:
        for path in _runs(curve.x, curve.y.clip(levels[0], levels[-1])):
            for area, colour in zip(_areas(path), ("#f6c6b3", "#b9d7ea"), strict=True):
                chart.add(Mark([area[::-1] if is_hole(area) else area], colour))
    chart.curves(
        [each._replace(y=each.y.clip(levels[0], levels[-1])) for each in curves], has_dots=False
    )
    for distance in singular:
        (at, _), is_right = chart.pixels(np.array([distance, 0])), distance > length / 2
        chart.canvas.marks.append(
            Mark([np.array([[at, _TOP - 4], [at, _BOTTOM]])], stroke=LOAD, is_dashed=True)
        )
        if len(singular) <= 4:
            chart.canvas.texts.append(
                Text("no limit, cut off", at, _TOP - 8, "end" if is_right else "start", LOAD)
            )
    if len(singular) > 4:
        chart.canvas.texts.append(Text("dashed: no limit, cut off", _LEFT, _TOP - 8, "start", LOAD))
    return chart.canvas


def convergence(title: str, curves: Sequence[Series]) -> Canvas:
    """Positive numbers against the unknowns, with both axes logarithmic."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [
            Series(np.log10(x), np.where(y > 0, np.log10(y), np.nan), label)
            for x, y, label in curves
        ]
    x, y = (np.concatenate([each[i] for each in logs]) for i in (0, 1))
    y = y[np.isfinite(y)] if np.isfinite(y).any() else np.zeros(1)
    low, high = int(np.floor(y.min() - 0.01)), int(np.ceil(y.max() + 0.01))
    chart = _Chart(title, "unknowns", (x.min() - 0.05, x.max() + 0.05), (low, high))
    counts = np.unique([float(f"{each:.2g}") for each in 10 ** np.linspace(x.min(), x.max(), 5)])
    powers = range(low, high + 1, 1 + (high - low) // 7)
    chart.grid(
        {np.log10(n): in_words(float(n)) for n in counts}, {n: f"{10.0**n:g}" for n in powers}
    )
    chart.curves(logs, has_dots=True)
    return chart.canvas


class _Chart:
    def __init__(
        self, title: str, axis: str, across: tuple[float, float], up: tuple[float, float]
    ) -> None:
        self._low, self._high = np.array([across, up], dtype=float).T
        self.canvas = Canvas(title, _BOTTOM + 38)
        self.canvas.texts += [
            Text(title, WIDTH / 2, 16, "middle"),
            Text(axis, _RIGHT, _BOTTOM + 32, "end", GREY),
        ]

    def pixels(self, points: Floats) -> Floats:
        shares = (points - self._low) / (self._high - self._low)
        return (_LEFT, _BOTTOM) + shares * [_RIGHT - _LEFT, _TOP - _BOTTOM]

    def add(self, mark: Mark) -> None:
        self.canvas.marks.append(replace(mark, paths=[self.pixels(path) for path in mark.paths]))

    def grid(self, across: Mapping[float, str], up: Mapping[Any, str]) -> None:
        for value, label in across.items():
            x = self.pixels(np.full(2, value))[0]
            self.canvas.line((x, _TOP), (x, _BOTTOM), colour="#e3e6ea")
            self.canvas.texts.append(Text(label, x, _BOTTOM + 16, "middle", GREY))
        for value, label in up.items():
            y = self.pixels(np.full(2, value))[1]
            self.canvas.line((_LEFT, y), (_RIGHT, y), colour=GREY if label == "0" else "#e3e6ea")
            self.canvas.texts.append(Text(label, _LEFT - 6, y + 4, "end", GREY))

    def curves(self, curves: Sequence[Series], *, has_dots: bool) -> None:
        marks = []
        for curve, colour in zip(curves, cycle(_COLOURS)):
            runs = _runs(curve.x, curve.y)
            marks.append(
                Mark(
                    [run for run in runs if len(run) > 1],
                    stroke=colour,
                    width=1.5,
                    label=curve.label,
                )
            )
            self.add(marks[-1])
            if has_dots:
                self.add(
                    Mark([point[None] for run in runs for point in run], stroke=colour, width=5)
                )
        self.canvas.legend(marks)


def _runs(x: Floats, y: Floats) -> list[Floats]:
    """The parts of a curve between its gaps."""
    parts = np.split(np.column_stack([x, y]), np.flatnonzero(np.diff(np.isfinite(y))) + 1)
    return [part for part in parts if len(part) and np.isfinite(part[0, 1])]


def _areas(path: Floats) -> list[Floats]:
    """What lies between a curve and zero: above, and below."""
    x, y = path.T
    (rows,) = np.nonzero(y[:-1] * y[1:] < 0)
    zeros = x[rows] + (x[rows + 1] - x[rows]) * y[rows] / (y[rows] - y[rows + 1])
    x, y = np.pad(np.insert(x, rows + 1, zeros), 1, "edge"), np.pad(np.insert(y, rows + 1, 0), 1)
    return [np.column_stack([x, bound(y, 0)]) for bound in (np.maximum, np.minimum)]
