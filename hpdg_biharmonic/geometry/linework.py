"""Untidy lines as a network with faces, and the loops around any set of those faces."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import shapely

from hpdg_biharmonic.arrays import Bools, Floats, Ints, cross, lengths_of
from hpdg_biharmonic.geometry.crossings import Link, network
from hpdg_biharmonic.geometry.curves import Curve, Piece, between, piece, signed_area

# A line may overshoot by so many times the slack.
_OVERSHOOT = 10
OUTSIDE = -1

type Loop = list[Curve]


class Linework:
    """Some curves, cut where they meet. Ends within a slack of something are meant to touch it.

    Attributes:
        nodes: Where they meet or end.
        links: Their pieces, without duplicates and without the stubs where they overshoot.
        lines: Those as Shapely's.
        faces: The polygons that they enclose.
        marks: A point inside each of those.
        sides: For each link, the face on its left and on its right, or `OUTSIDE`.
    """

    def __init__(self, curves: Sequence[Curve], slack: float) -> None:
        self._slack = slack
        self.nodes, links = (
            network(curves, np.empty((0, 2)), slack) if curves else (np.empty((0, 2)), [])
        )
        self.links = _without_stubs(links, _OVERSHOOT * slack)
        paths = [self._path(link) for link in self.links]
        self.lines = np.array([shapely.LineString(path) for path in paths], dtype=object)
        self.faces = shapely.get_parts(shapely.orient_polygons(shapely.polygonize(self.lines)))
        self.marks = shapely.point_on_surface(self.faces)
        on_left: dict[bytes, int] = {}
        for face, polygon in enumerate(self.faces):
            for ring in shapely.get_rings(polygon):
                points = shapely.get_coordinates(ring)
                on_left |= dict.fromkeys(map(bytes, np.hstack([points[:-1], points[1:]])), face)
        firsts = [(path[:2].tobytes(), path[1::-1].tobytes()) for path in paths]
        sides = [[on_left.get(chord, OUTSIDE) for chord in both] for both in firsts]
        self.sides: Ints = np.array(sides, dtype=np.int64).reshape(-1, 2)

    def within(self, area: shapely.Geometry) -> Bools:
        """Whether each face lies in an area whose rim is among the curves."""
        return shapely.intersects(area, self.marks)

    def among(self, chosen: Bools) -> Bools:
        """For each link, whether the face on each of its sides is one of some."""
        return np.append(chosen, False)[self.sides]

    def pieces(self, chosen: Bools) -> list[Bools]:
        """Some faces, in sets that hang together by their sides. The last drawn come first."""
        labels = _components(len(self.faces), self.sides[self.among(chosen).all(axis=1)])
        latest = np.zeros(len(self.faces) + 1, dtype=np.int64)
        sources = np.array([link.source for link in self.links], dtype=np.int64)
        np.maximum.at(latest, np.append(labels, -1)[self.sides], sources[:, None])
        return [labels == label for label in sorted(set(labels[chosen]), key=lambda k: -latest[k])]

    def area(self, chosen: Bools) -> shapely.Geometry:
        """The union of some faces."""
        return shapely.union_all(self.faces[chosen])

    def chains(self, chosen: Bools) -> list[Ints]:
        """Some links, in sets that hang together by their ends."""
        ends = np.array([link[1:3] for link in self.links], dtype=np.int64).reshape(-1, 2)
        labels = _components(len(self.nodes), ends[chosen])[ends[:, 0]]
        return [np.flatnonzero(chosen & (labels == label)) for label in np.unique(labels[chosen])]

    def loose_ends(self, rows: Ints) -> Floats:
        """The nodes at which only one of some links ends."""
        counts = Counter(end for row in rows for end in self.links[row][1:3])
        return self.nodes[[node for node, count in counts.items() if count == 1]]

    def loops(self, chosen: Bools) -> list[Loop]:
        """The rims of some faces, the largest first, each anticlockwise from its lowest corner."""
        is_chosen, leaving = self.among(chosen), defaultdict(list)
        for row in np.flatnonzero(is_chosen[:, 0] != is_chosen[:, 1]):
            curve, start, end, source = link = self.links[row]
            link = link if is_chosen[row, 0] else Link(_reversed(curve), end, start, source)
            leaving[link.start].append(link)
        loops = []
        while first := next((each for each in leaving.values() if each), None):
            path = [first.pop()]
            while path[-1].end != path[0].start:
                path.append(leaving[path[-1].end].pop())
            loops.append(self._closed(path))
        areas = [round(signed_area(loop) / self._slack**2) for loop in loops]
        order = sorted(range(len(loops)), key=lambda i: (-areas[i], *loops[i][0].at(0)))
        return [loops[i] for i in order]

    def curve(self, row: int | np.integer) -> Curve:
        """A link, with its ends on its nodes."""
        curve, start, end, _ = self.links[row]
        return between(curve, self.nodes[start], self.nodes[end])

    def _path(self, link: Link) -> Floats:
        points = link.curve.at(link.curve.steps)
        points[[0, -1]] = self.nodes[[link.start, link.end]]
        shares = link.curve.steps[1:-1, None]
        shifts = points[[0, -1]] - link.curve.at(np.array([0, 1]))
        points[1:-1] += (1 - shares) * shifts[0] + shares * shifts[1]
        return points + 0.0

    def _closed(self, path: list[Link]) -> Loop:
        """The curves of a round of links, whole again, and with clean corners."""
        first = next((i for i, link in enumerate(path) if link.source != path[i - 1].source), 0)
        runs = groupby(path[first:] + path[:first], lambda link: link.source)
        loop = [_joined([link.curve for link in run]) for _, run in runs]
        if signed_area(loop) < 0:
            loop = [_reversed(curve) for curve in reversed(loop)]
        corners = [_corner(loop[i - 1], curve, self._slack) for i, curve in enumerate(loop)]
        loop = list(map(between, loop, corners, np.roll(corners, -1, axis=0)))
        places = np.round((corners - self.nodes.min(axis=0)) / (10 * self._slack))
        first = int(np.argmin(places @ [1, 1e6]))
        return loop[first:] + loop[:first]


def polygon_of(loops: Sequence[Sequence[Curve]]) -> shapely.Geometry:
    """What lies inside an odd number of some loops."""
    area = shapely.Polygon()
    for loop in loops:
        points = np.vstack([curve.at(curve.steps[:-1]) for curve in loop])
        if len(points) > 2:
            own = shapely.make_valid(
                shapely.Polygon(points), method="structure", keep_collapsed=False
            )
            area = own if area.is_empty else area ^ own
    return area


def _components(count: int, pairs: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _without_stubs(links: list[Link], longest: float) -> list[Link]:
    while True:
        counts = Counter(end for link in links for end in link[1:3])
        kept = [
            k for k in links if min(counts[k.start], counts[k.end]) > 1 or k.curve.length > longest
        ]
        if len(kept) == len(links):
            return links
        links = kept


def _reversed(curve: Curve) -> Curve:
    if isinstance(curve, Piece):
        return piece(curve.whole, curve.end, curve.start)
    return piece(curve, 1, 0)


def _joined(parts: list[Curve]) -> Curve:
    first, last = parts[0], parts[-1]
    assert isinstance(first, Piece)
    assert isinstance(last, Piece)
    return piece(first.whole, first.start, last.end)


def _corner(before: Curve, after: Curve, slack: float) -> Floats:
    """Where two curves are meant to meet: where their tangents do, or else on an arc's end."""
    a, b, along, onward = before.at(1), after.at(0), before.shape(1, 1), after.shape(0, 1)
    if abs(cross(along, onward)) > 0.05 * lengths_of(along) * lengths_of(onward):
        point = a + cross(b - a, onward) / cross(along, onward) * along
        if lengths_of(point - a) < 4 * slack:
            return point
    return a if before.turning else b if after.turning else (a + b) / 2
