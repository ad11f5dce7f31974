"""Opens the cusps where curves touch at a tangent, which no cell with an angle could fill."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.geometry.crossings import Link
from hpdg_biharmonic.geometry.curves import Segment, piece

# Curves that leave a node within this angle of each other form a cusp.
_CUSP = 0.02


def without_cusps(nodes: Floats, links: list[Link], slack: float) -> tuple[Floats, list[Link]]:
    """A network in which the tighter curve of each cusp starts with a chord.

    The chord is as long as it can be while it stays within a slack of its curve.
    """
    ends = defaultdict(list)
    for number, link in enumerate(links):
        ends[link.start].append((number, 0))
        ends[link.end].append((number, 1))
    chords: dict[tuple[int, int], float] = {}
    for pair in (pair for each in ends.values() for pair in combinations(each, 2)):
        tangents = np.array([(1 - 2 * t) * links[i].curve.shape(t, 1) for i, t in pair])
        a, b = tangents / lengths_of(tangents)[:, None]
        curvatures = [links[i].curve.turning / links[i].curve.length for i, _ in pair]
        if a @ b > 0 and abs(cross(a, b)) < _CUSP and max(curvatures) > 0:
            number, t = pair[int(np.argmax(curvatures))]
            share = np.sqrt(8 * slack / max(curvatures)) / links[number].curve.length
            chords[number, t] = min(share, 0.4)

    points, opened = list(nodes), []
    for number, (curve, start, end, source) in enumerate(links):
        first, last = chords.get((number, 0), 0), 1 - chords.get((number, 1), 0)
        if (first, last) == (0, 1):
            opened.append(links[number])
            continue
        if first > 0:
            points.append(curve.at(first))
            chord = Segment(points[start], points[-1] - points[start])
            opened.append(Link(chord, start, len(points) - 1, source))
            start = len(points) - 1
        if last < 1:
            points.append(curve.at(last))
            chord = Segment(points[-1], points[end] - points[-1])
            opened.append(Link(chord, len(points) - 1, end, source))
            end = len(points) - 1
        opened.append(Link(piece(curve, first, last), start, end, source))
    return np.array(points), opened
