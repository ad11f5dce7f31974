"""Finds the plate in a drawing as people make it: loose lines, small gaps and duplicates."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, format_point, lengths_of
from hpdg_biharmonic.checks import folded, unknown
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.geometry.crossings import Link, merged, network
from hpdg_biharmonic.geometry.curves import (
    Curve,
    Segment,
    Stretched,
    onto,
    piece,
    signed_area,
    size_of,
)
from hpdg_biharmonic.geometry.figures import Layer, Outline
from hpdg_biharmonic.io.problems.dxf import RawLayer

# Ends this close, as a share of the drawing, are meant to meet. A line may overshoot by ten times.
GAP = 4e-4


def outline_of(
    drawn: dict[str, RawLayer], chosen: Sequence[str], edges: Sequence[str], placed: Sequence[str]
) -> Outline:
    """The largest closed loop, with the others as its openings, and every layer as a group.

    Args:
        drawn: The layers.
        chosen: Those that hold the outline and the openings. By default all but the placed ones.
        edges: The names that are given an edge condition.
        placed: The names that place a support, a load or a region.
    """
    if missing := [name for name in chosen if folded(name) not in map(folded, drawn)]:
        raise unknown("layer", missing[0], drawn)
    held, used = (
        {name for name in drawn if folded(name) in map(folded, names)} for names in (edges, placed)
    )
    names = [
        n
        for n in drawn
        if (folded(n) in map(folded, chosen) if chosen else n in held or n not in used)
    ]
    for name in [*names, *used]:
        if drawn[name].unread:
            raise InputError(
                f"the layer {name!r} has a {min(drawn[name].unread)},"
                " which cannot be read; redraw it"
                " with lines, arcs and polylines, or name the outline's layer in [mesh]"
            )
    sources = [(name, curve) for name in names for curve in drawn[name].curves]
    if not sources:
        raise InputError("the drawing has no lines, arcs, circles or polylines for an outline")
    curves = [curve for _, curve in sources]
    slack = min(GAP * size_of(curves), 0.1 * float(np.median([curve.length for curve in curves])))
    loops, loose = _closed_loops(curves, slack, [name in held for name, _ in sources])
    for name, number in {sources[i][0]: i for i in loose}.items():
        where = format_point(curves[number].at(0), 5)
        message = f"open lines on the layer {name!r}, as at {where}, bound nothing and are left out"
        warnings.warn(message, PlateWarning, stacklevel=1)
    outer, *openings = sorted(
        loops, key=lambda loop: (-round(abs(signed_area(loop)) / slack**2), *loop[0].at(0))
    )
    rim = [curve for loop in (outer, *openings) for curve in loop]
    layers = {name: _layer(drawn[name], rim, slack) for name in held | used}
    return Outline(
        outer,
        openings,
        layers
        | {
            name: Layer()
            for name in drawn
            if name not in layers and folded(name) not in ("outline", "openings")
        },
    )


def _closed_loops(
    curves: list[Curve], slack: float, is_needed: list[bool]
) -> tuple[list[list[Curve]], list[int]]:
    """The loops, and the curves that were left out since they are lone open lines."""
    nodes, links = _joined(curves, slack)
    loose = sorted({link.source for link, _ in _open_ends(links)})
    gaps = [node for _, node in _open_ends(links)]
    places = nodes[gaps]
    if loose and not any(is_needed[i] for i in loose) and len(loose) < len(curves):
        kept = [curve for i, curve in enumerate(curves) if i not in loose]
        nodes, links = _joined(kept, slack)
        gaps = [node for _, node in _open_ends(links)]
        places = places[[lengths_of(places - nodes[gap]).argmin() for gap in gaps]]
    if gaps or not links:
        where = format_point(places[0] if len(places) else curves[0].at(0))
        raise InputError(
            f"the outline does not close: a line ends at {where}; close the gap, or name the"
            ' outline\'s layer with outline = "LAYER" in [mesh]'
        )
    node, count = Counter(end for link in links for end in link[1:3]).most_common(1)[0]
    if count > 2:
        raise InputError(
            f"the outline crosses itself or branches at {format_point(nodes[node])}; if some lines"
            ' are not edges, name the outline\'s layer with outline = "LAYER" in [mesh]'
        )
    return _walk(nodes, links, slack), loose


def _joined(curves: list[Curve], slack: float) -> tuple[Floats, list[Link]]:
    """The network of some curves, without the stubs where they overshoot."""
    nodes, links = network(curves, np.empty((0, 2)), slack)
    stubs = [link for link, _ in _open_ends(links) if link.curve.length < 10 * slack]
    return nodes, [link for link in links if link not in stubs]


def _open_ends(links: list[Link]) -> list[tuple[Link, int]]:
    counts = Counter(end for link in links for end in link[1:3])
    return [(link, end) for link in links for end in link[1:3] if counts[end] == 1]


def _walk(nodes: Floats, links: list[Link], slack: float) -> list[list[Curve]]:
    """The loops of links that meet in pairs, each from its lowest corner, anticlockwise."""
    loops, left = [], sorted(links, key=lambda link: link.source)
    while left:
        path = [left.pop()]
        while path[-1].end != path[0].start:
            link = next(each for each in left if path[-1].end in each[1:3])
            left.remove(link)
            is_forward = link.start == path[-1].end
            path.append(
                link
                if is_forward
                else Link(piece(link.curve, 1, 0), link.end, link.start, link.source)
            )
        loop = [link.curve for link in path]
        if signed_area(loop) < 0:
            loop = [piece(curve, 1, 0) for curve in reversed(loop)]
        corners = [_corner(a, b, slack) for a, b in zip([loop[-1], *loop], loop, strict=False)]
        loop = [
            _between(curve, a, b)
            for curve, a, b in zip(loop, corners, [*corners[1:], corners[0]], strict=True)
        ]
        first = int(np.argmin(np.round((corners - nodes.min(axis=0)) / (10 * slack)) @ [1, 1e6]))
        loops.append(loop[first:] + loop[:first])
    return loops


def _corner(before: Curve, after: Curve, slack: float) -> Floats:
    """Where two curves are meant to meet: where their tangents do, or else on an arc's end."""
    a, b, along, onward = before.at(1), after.at(0), before.shape(1, 1), after.shape(0, 1)
    if abs(cross(along, onward)) > 0.05 * lengths_of(along) * lengths_of(onward):
        point = a + cross(b - a, onward) / cross(along, onward) * along
        if lengths_of(point - a) < 4 * slack:
            return point
    return a if before.turning else b if after.turning else (a + b) / 2


def _between(curve: Curve, start: Floats, end: Floats) -> Curve:
    """A curve moved, turned and stretched by the little that takes its ends to two points."""
    if not curve.turning:
        return Segment(start, end - start)
    return Stretched(
        start, curve, complex(*(end - start)) / complex(*(curve.shape(1) - curve.shape(0)))
    )


def _layer(layer: RawLayer, rim: list[Curve], slack: float) -> Layer:
    """A layer without its duplicates, and with what it has on or near the rim exactly there."""
    points = list(merged(np.array(layer.points), slack)) if layer.points else []
    if not layer.curves:
        return Layer(points=points)
    samples = np.array([0.1, 0.5, 0.9])
    on_rim = [curve for curve in rim if onto(layer.curves, curve.at(samples))[1].max() < 4 * slack]
    fine = min(slack, 0.1 * min(curve.length for curve in layer.curves))
    nodes, links = _joined(layer.curves, fine)
    feet, distances = onto(rim, nodes)
    ends = np.where(distances[:, None] < 2 * slack, feet, nodes)
    is_covered = [
        bool(on_rim) and onto(on_rim, link.curve.at(samples))[1].max() < 4 * slack for link in links
    ]
    inner = [
        _between(k.curve, ends[k.start], ends[k.end])
        for k, covered in zip(links, is_covered, strict=True)
        if not covered
    ]
    is_closed = set(Counter(end for link in links for end in link[1:3]).values()) == {2}
    return Layer([*on_rim, *inner], _walk(nodes, links, fine) if is_closed else [], points)
