"""Lays out plans in pixels, so that SVG and PNG need only draw lines, areas and texts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.parts.units import with_unit
from hpdg_biharmonic.plot.contours import ticks
from hpdg_biharmonic.plot.marks import INK, Mark, Note

WIDTH, FONT = 640, 12
GREY = "#4d5660"
# A letter is about this many times as wide as its font is high.
_LETTER = 0.6
_LEFT, _RIGHT, _TOP, _TALLEST, _LONGEST_NOTE = 58, 16, 28, 430, 40


class Text(NamedTuple):
    """A text on its baseline, whose "start", "middle" or "end" is at x."""

    text: str
    x: float
    y: float
    anchor: str = "start"
    colour: str = INK


@dataclass
class Canvas:
    """A picture in pixels, with y downward. It is `WIDTH` wide, and grows as it is filled."""

    title: str
    height: float = _TOP
    marks: list[Mark] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def line(self, *points: Sequence[float], colour: str = GREY, width: float = 0.8) -> None:
        """Draw one."""
        self.marks.append(Mark([np.array(points, dtype=float)], stroke=colour, width=width))

    def box(self, left: float, top: float, right: float, bottom: float, colour: str) -> None:
        """Fill one."""
        corners = [[left, top], [left, bottom], [right, bottom], [right, top]]
        self.marks.append(Mark([np.array(corners, dtype=float)], colour))

    def legend(self, marks: Sequence[Mark]) -> None:
        """Add an entry for each label, in rows."""
        x = WIDTH
        for label, mark in {each.label: each for each in marks if each.label}.items():
            width = 40 + _LETTER * FONT * len(label := label[:_LONGEST_NOTE])
            if x + width > WIDTH:
                x, self.height = _LEFT, self.height + 18
            y = self.height - 9
            if mark.fill:
                self.box(x + 4, y - 5, x + 16, y + 5, mark.fill)
            else:
                is_dot = bool(mark.paths) and len(mark.paths[0]) == 1
                sample = [[x + 10, y]] if is_dot else [[x, y], [x + 20, y]]
                self.marks.append(replace(mark, paths=[np.array(sample, dtype=float)]))
            self.texts.append(Text(label, x + 25, y + 4))
            x += round(width)
        self.height += 6

    def colour_bar(self, colours: Sequence[str], labels: Sequence[str]) -> None:
        """Add bands of colour, with a label at each of their limits or else at each middle."""
        edges, top = np.linspace(_LEFT, WIDTH - 36, len(colours) + 1), self.height + 4
        for left, right, colour in zip(edges[:-1], edges[1:], colours, strict=True):
            self.box(left, top, right, top + 11, colour)
        places = edges if len(labels) > len(colours) else (edges[:-1] + edges[1:]) / 2
        stride = int(_LETTER * FONT * (max(map(len, labels)) + 1) // (edges[1] - edges[0])) + 1
        first = list(labels).index("0") % stride if "0" in labels else 0
        # The outer labels always stay, since they say if the field goes beyond the scale.
        last = len(labels) - 1
        inner = [i for i in range(first, last, stride) if stride <= i <= last - stride]
        for i in dict.fromkeys([0, *inner, last]):
            self.texts.append(Text(labels[i], places[i], top + 25, "middle"))
        self.height = top + 32


class Frame:
    """The place of a plan on its canvas, at true scale, around some points."""

    def __init__(self, points: Floats) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        margin = 0.04 * ((high - low).max() or 1)
        self.low, self.high = low - margin, high + margin
        sides, room = self.high - self.low, WIDTH - _LEFT - _RIGHT
        self.scale = float(min(room / sides[0], _TALLEST / sides[1]))
        self.left, self.top = _LEFT + (room - self.scale * sides[0]) / 2, float(_TOP)
        self.right, self.bottom = (self.left, self.top) + self.scale * sides

    def pixels(self, points: Floats) -> Floats:
        """Those of some points of the plate."""
        return (self.left, self.bottom) + self.scale * (points - self.low) * [1, -1]

    def placed(self, mark: Mark) -> Mark:
        """A mark in pixels."""
        return replace(mark, paths=[self.pixels(path) for path in mark.paths])

    def text(self, note: Note) -> Text:
        """A note beside its point, on the side toward the middle."""
        x, y = self.pixels(note.point)
        is_right = x > (self.left + self.right) / 2
        is_below = y < self.top + 24 or (note.is_below and y < self.bottom - 24)
        text = (
            note.text if len(note.text) < _LONGEST_NOTE else f"{note.text[: _LONGEST_NOTE - 3]}..."
        )
        return Text(
            text,
            x + (-7 if is_right else 7),
            y + (17 if is_below else -8),
            "end" if is_right else "start",
            note.colour,
        )

    def blank(self, rim: list[Floats]) -> Mark:
        """What hides all that is drawn off a plate."""
        (left, bottom), (right, top) = self.low, self.high
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        return Mark([corners, *(path[::-1] for path in rim)], "#ffffff")


def plan_canvas(
    points: Floats,
    marks: Sequence[Mark],
    notes: Sequence[Note] = (),
    *,
    title: str = "",
    unit: str = "",
) -> Canvas:
    """A plan around some points, with its axes and its legend."""
    frame = Frame(points)
    canvas = Canvas(title, frame.bottom + 38, [frame.placed(mark) for mark in marks if mark.paths])
    canvas.texts += [Text(title, WIDTH / 2, 16, "middle"), *map(frame.text, notes)]
    canvas.line((frame.left, frame.top), (frame.left, frame.bottom), (frame.right, frame.bottom))
    for axis, pixels in enumerate((frame.right - frame.left, frame.bottom - frame.top)):
        low, high = frame.low[axis], frame.high[axis]
        for value in ticks(low, high, max(int(pixels / 75), 2)):
            x, y = frame.pixels(np.full(2, value))
            if low <= value <= high and axis == 0:
                canvas.line((x, frame.bottom), (x, frame.bottom + 4))
                canvas.texts.append(
                    Text(f"{value + 0.0:.10g}", x, frame.bottom + 17, "middle", GREY)
                )
            elif low <= value <= high:
                canvas.line((frame.left - 4, y), (frame.left, y))
                canvas.texts.append(Text(f"{value + 0.0:.10g}", frame.left - 6, y + 4, "end", GREY))
    canvas.texts.append(Text(with_unit("x", unit), frame.right, frame.bottom + 32, "end", GREY))
    canvas.texts.append(Text(with_unit("y", unit), frame.left - 6, frame.top - 6, "end", GREY))
    canvas.legend(marks)
    return canvas
