"""Reads a drawing as the outline of a plate, with its layers as groups."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np
from ezdxf.math import Matrix44

from hpdg_biharmonic.arrays import Floats, format_point, lengths_of
from hpdg_biharmonic.checks import folded
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import size_of
from hpdg_biharmonic.geometry.figures import Layer, Outline
from hpdg_biharmonic.io.drawings.figures import left_out
from hpdg_biharmonic.io.drawings.groups import Groups
from hpdg_biharmonic.io.drawings.layers import UNITS, Drawing, DrawnLayer, read_drawing
from hpdg_biharmonic.io.drawings.plate import find_plate
from hpdg_biharmonic.io.drawings.survey import figures_on, open_choice, role_of

# By default, ends meet within this share of the drawing, or this share of a usual line if less.
_GAP, _GAP_PER_LINE = 4e-4, 0.1
# A wall is at most this share of the plate thick, and at most so many metres.
_THICKEST, _THICKEST_METRES = 0.05, 1.0
# With more sides than this on several layers, the plate is not guessed.
_MOST_TO_GUESS = 1000


@dataclass(frozen=True)
class Wanted:
    """What a problem file asks of a drawing.

    Attributes:
        outline: The layers of the plate's edges. By default all that place nothing.
        openings: The layers that hold openings alone.
        uses: By the name of a layer, how it is used: "at", "along", "on" or "edge".
        inside: A point of the plate.
        tolerance: Ends this close are meant to meet.
        unit: The label of the unit of length.
        scale: The factor that takes the drawing to that unit, if the problem file gives one.
    """

    outline: Sequence[str] = ()
    openings: Sequence[str] = ()
    uses: Mapping[str, set[str]] = field(default_factory=dict)
    inside: Floats | None = None
    tolerance: float | None = None
    unit: str = ""
    scale: float | None = None


def read_outline(path: Path, wanted: Wanted) -> Outline:
    """The plate in a DXF file."""
    drawing = read_drawing(path)
    if "" in wanted.outline:
        candidates = [each for layer in drawing.layers.values() for each in figures_on(layer)[:2]]
        raise open_choice("the outline in [mesh] names no layer yet", candidates)
    for layer in drawing.layers.values() if wanted.scale else ():
        matrix = Matrix44.scale(wanted.scale or 1)
        layer.shapes[:] = [
            s._replace(paths=[[k.moved(matrix) for k in run] for run in s.paths])
            for s in layer.shapes
        ]
    uses: dict[str, set[str]] = {}
    for name, how in wanted.uses.items():
        if folded(name) in drawing.layers:
            uses.setdefault(drawing.layer(name).name, set()).update(how)
    openings = [drawing.layer(name) for name in wanted.openings]
    outline = [drawing.layer(name) for name in wanted.outline] or [
        layer
        for layer in drawing.layers.values()
        if "edge" in uses.get(layer.name, {"edge"}) and not any(layer is each for each in openings)
    ]
    openings = [layer for layer in openings if not any(layer is each for each in outline)]
    in_use = {layer.name: layer for layer in (*outline, *openings, *map(drawing.layer, uses))}
    warnings = [*drawing.warnings, *_unit_warnings(drawing, wanted), *_unread(drawing, in_use)]
    try:
        return _outline(drawing, wanted, outline, openings, uses, warnings)
    except InputError as error:
        raise InputError(". Also, ".join([str(error), *warnings[:2]])) from None


def _outline(
    drawing: Drawing,
    wanted: Wanted,
    outline: list[DrawnLayer],
    openings: list[DrawnLayer],
    uses: dict[str, set[str]],
    warnings: list[str],
) -> Outline:
    drawn = [layer for layer in outline if layer.shapes]
    strokes = [
        each for layer in drawn if role_of(layer.name) != "openings" for each in layer.strokes
    ]
    # An arc counts once for each quarter of a turn.
    sides = sum(ceil(each.angles[1] / (np.pi / 2) - 1e-6) if each.angles else 1 for each in strokes)
    if not wanted.outline and len(drawn) > 1 and sides > _MOST_TO_GUESS:
        reason = (
            f"the drawing has {sides} sides on {len(drawn)} layers, too many to guess its plate"
        )
        raise open_choice(reason, [each for layer in drawn for each in figures_on(layer)[:2]])
    slack = wanted.tolerance or _default_slack([*drawn, *openings])
    groups = [drawing.layer(name) for name in uses]
    warnings += _heights([*drawn, *openings, *groups], slack)
    spots = [layer.sketch.mean(axis=1) for layer in groups if uses[layer.name] & {"at", "along"}]
    find = partial(
        find_plate,
        [shape for layer in drawn for shape in layer.shapes],
        [shape for layer in openings for shape in layer.shapes],
        inside=wanted.inside,
        is_named=bool(wanted.outline),
        held=[name for name, how in uses.items() if "edge" in how],
        supports=np.vstack([np.empty((0, 2)), *spots]),
    )
    loops, notes, said = find(slack=slack)
    # On a sheet with several floors, the tolerance must be that of the one plate.
    if not wanted.tolerance and (own_slack := _GAP * size_of(loops[0])) < slack / 2:
        slack = own_slack
        loops, notes, said = find(slack=slack)
    dots = [
        s
        for layer in (*drawn, *openings)
        if layer.name not in uses
        for s in layer.shapes
        if s.kind == "POINT"
    ]
    said += [left_out(dots, "points, which place nothing")] if dots else []
    thickest = _THICKEST * size_of(loops[0])
    for labels, metres in UNITS.values():
        if folded(wanted.unit) in labels:
            thickest = min(thickest, _THICKEST_METRES / metres)
    reader = Groups(loops, slack, thickest, is_picked=wanted.inside is not None)
    layers = {layer.name: reader.read(layer, uses[layer.name]) for layer in groups}
    own = {layer.name for layer in (*outline, *openings, *groups)}
    idle = [each.name for each in drawing.layers.values() if each.name not in own and each.shapes]
    notes = [
        *notes,
        *reader.notes,
        *(
            f"the layer {each.name!r} has {each.contents}"
            for each in drawing.layers.values()
            if each.name in own and each.contents
        ),
    ]
    notes += [f"not used: the layers {', '.join(map(repr, idle))}"] if idle else []
    names = [
        each.name for key, each in drawing.layers.items() if key not in ("outline", "openings")
    ]
    layers = {name: Layer() for name in names if not name.isdigit()} | layers
    return Outline(loops[0], loops[1:], layers, notes, [*warnings, *said, *reader.warnings])


def _default_slack(layers: list[DrawnLayer]) -> float:
    chords = np.concatenate([np.empty((0, 2, 2)), *(layer.sketch for layer in layers)])
    strokes = [each for layer in layers for each in layer.strokes if len(each.points) > 1]
    size = float(lengths_of(np.ptp(chords, axis=(0, 1)))) if len(chords) else 0
    # The ends of a closed spline coincide, so it is measured along its control points.
    lengths = [
        sum(a.distance(b) for a, b in pairwise(s.points[: 2 if s.angles else None]))
        for s in strokes
    ]
    lengths = [each for each in lengths if 1e-9 * size < each < np.inf]
    return min(_GAP * size, _GAP_PER_LINE * float(np.median(lengths or [size]))) or 1


def _unit_warnings(drawing: Drawing, wanted: Wanted) -> Iterator[str]:
    declared = UNITS.get(drawing.unit_code)
    metres = next((size for names, size in UNITS.values() if folded(wanted.unit) in names), None)
    if not (declared and metres) or np.isclose(declared[1], metres * (wanted.scale or 1)):
        return
    if wanted.scale:
        yield f"the drawing declares its lengths in {declared[0][0]}, unlike the unit in [mesh]"
    else:
        yield (
            f"the drawing declares its lengths in {declared[0][0]}, but the problem file in"
            f" {wanted.unit}; nothing is converted, so give unit = {declared[0][0]!r} in [mesh], or"
            " all other data must suit the drawing's numbers"
        )


def _unread(drawing: Drawing, in_use: Mapping[str, DrawnLayer]) -> Iterator[str]:
    """A block that cannot be opened may hold something for any layer."""
    for layer in drawing.layers.values():
        for kind, count in Counter(kind for kind, _ in layer.unread).items():
            if layer.name in in_use or kind.startswith(("external", "insert")):
                point = next(
                    (p for each, p in layer.unread if each == kind and p is not None), None
                )
                where = (
                    "" if point is None else f", as at {format_point(np.array(point.xyz[:2]), 5)}"
                )
                yield f"not read on the layer {layer.name!r}: {count} {kind}{where}"


def _heights(layers: list[DrawnLayer], slack: float) -> list[str]:
    points = [
        (p.z, p.x, p.y, i)
        for i, layer in enumerate(layers)
        for s in layer.strokes
        for p in s.points
    ]
    if not points or max(points)[0] - min(points)[0] <= slack:
        return []
    low, high = (
        f"z = {z:.6g} at {format_point(np.array([x, y]), 5)} on {layers[i].name!r}"
        for z, x, y, i in (min(points), max(points))
    )
    return [
        f"the drawing has several heights, from {low} to {high}; all is taken as one flat level"
    ]
