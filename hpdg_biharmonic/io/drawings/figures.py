"""The closed figures that the entities of some layers make up."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.checks import within_limit
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.geometry.figures import MAX_SIDES
from hpdg_biharmonic.geometry.linework import Linework, Loop, polygon_of
from hpdg_biharmonic.io.drawings.layers import Shape


class Figures(Linework):
    """The linework of some shapes.

    Attributes:
        shapes: The shapes. Small closed ones come last, so that others own what they share.
        closed: The area of each that closes by itself, and else None.
        owners: The shape of each link.
        warnings: About those that have no length.
    """

    def __init__(self, shapes: Sequence[Shape], slack: float, *, by_size: bool = False) -> None:
        shapes = [shape for shape in shapes if shape.kind != "POINT"]
        strokes = sum(len(path) for shape in shapes for path in shape.paths)
        names = ", ".join(sorted({repr(shape.layer) for shape in shapes}))
        within_limit(f"the number of sides on the layers {names}", strokes, 2 * MAX_SIDES)
        runs = [shape.curves() for shape in shapes]
        closed = [_area_of(shape, own, slack) for shape, own in zip(shapes, runs, strict=True)]
        order = list(range(len(shapes)))
        if by_size:
            order.sort(key=lambda i: -getattr(closed[i], "area", np.inf))
        self.shapes, self.closed = [shapes[i] for i in order], [closed[i] for i in order]
        curves = [(k, curve) for k, i in enumerate(order) for run in runs[i] for curve in run]
        super().__init__([curve for _, curve in curves], slack)
        self.owners: Ints = np.array([curves[link.source][0] for link in self.links], np.int64)
        empty = [shape for shape, own in zip(shapes, runs, strict=True) if not own]
        self.warnings = [left_out(empty, "no length in plan")] if empty else []

    @cached_property
    def is_solid(self) -> Bools:
        """Whether each face counts, as all do but the islands that a hatch leaves bare."""
        fills = [
            a for shape, a in zip(self.shapes, self.closed, strict=True) if a and shape.is_fill
        ]
        parts = shapely.get_parts(fills)
        if not shapely.get_num_interior_rings(parts).any():
            return np.ones(len(self.faces), dtype=bool)
        hulls = shapely.polygons(shapely.get_exterior_ring(parts))
        return self.within(shapely.union_all(fills)) | ~self.within(shapely.union_all(hulls))

    def solids(self) -> list[list[Loop]]:
        """The loops of each figure, with all that is drawn inside it taken for its marks."""
        return [self.loops(piece) for piece in self.pieces(self.is_solid)]

    def layers_of(self, chosen: Bools) -> list[str]:
        """Those of the links around some faces."""
        left, right = self.among(chosen).T
        return list(dict.fromkeys(self.shapes[i].layer for i in self.owners[left != right]))

    def open_chains(self) -> Iterator[Ints]:
        """The links that bound no face and lie in none, in sets that hang together."""
        is_open = self.sides[:, 0] == self.sides[:, 1]
        middles = shapely.line_interpolate_point(self.lines, 0.5, normalized=True)
        is_open &= ~shapely.intersects(self.area(self.is_solid), middles)
        yield from self.chains(is_open)

    def left_out(self, rows: Ints, why: str) -> str:
        """The warning about some links."""
        shapes = [self.shapes[i] for i in dict.fromkeys(self.owners[rows].tolist())]
        return left_out(shapes, why, self.links[rows[0]].curve.at(0))


def left_out(shapes: Sequence[Shape], why: str, place: Floats | None = None) -> str:
    """The warning about some shapes, with their kinds and the place of the first."""
    kinds, layers = ({getattr(shape, key) for shape in shapes} for key in ("kind", "layer"))
    points = [stroke.points[0] for shape in shapes for path in shape.paths for stroke in path]
    place = np.array(points[0].xyz[:2]) if place is None and points else place
    where = "" if place is None else f", as at {format_point(place, 5)}"
    return (
        f"left out of the layer {', '.join(map(repr, sorted(layers)))}: {len(shapes)}"
        f" {' or '.join(sorted(kinds))}{where} ({why})"
    )


def _area_of(shape: Shape, runs: list[list[Curve]], slack: float) -> shapely.Geometry | None:
    if shape.is_fill and runs:  # The edges of a hatch may run in either sense.
        faces = [Linework(run, slack) for run in runs]
        area = shapely.Polygon()
        for each in faces:
            area ^= each.area(np.ones(len(each.faces), dtype=bool))
        return area if area.area else None
    if len(runs) == 1 and lengths_of(runs[0][0].at(0) - runs[0][-1].at(1)) <= slack:
        area = polygon_of(runs)
        return area if area.area else None
    return None
