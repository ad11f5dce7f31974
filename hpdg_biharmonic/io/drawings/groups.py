"""Turns a layer into the places of columns, of walls and beams, of regions, or of edges."""

from collections.abc import Sequence

import numpy as np
import shapely

from hpdg_biharmonic.arrays import Array, Floats, format_point, lengths_of
from hpdg_biharmonic.geometry.axes import Axis, axes_of
from hpdg_biharmonic.geometry.crossings import merged
from hpdg_biharmonic.geometry.curves import Curve, between, onto, piece
from hpdg_biharmonic.geometry.figures import Layer
from hpdg_biharmonic.geometry.linework import Loop, polygon_of
from hpdg_biharmonic.io.drawings.figures import Figures, left_out
from hpdg_biharmonic.io.drawings.layers import DrawnLayer

# A figure is a wall if it is this many times as long as it is thick.
_SLENDER = 2.5
_SAMPLES = np.array([0.1, 0.5, 0.9])


class Groups:
    """Reads layers for one plate.

    Args:
        loops: The plate's outline and its openings.
        slack: Ends this close are meant to meet.
        thickest: The thickness of a wall, and the size of a mark, at most.
        is_picked: Whether the drawing has other plates, to which things off this one belong.

    Attributes:
        notes: How the layers were understood.
        warnings: What was left out of them.
    """

    def __init__(
        self, loops: list[Loop], slack: float, thickest: float, *, is_picked: bool
    ) -> None:
        self._rim, self._plate = [curve for loop in loops for curve in loop], polygon_of(loops)
        self._slack, self._thickest, self._is_picked = slack, thickest, is_picked
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, layer: DrawnLayer, uses: set[str]) -> Layer:
        """A layer for some of the uses "at", "along", "on" and "edge"."""
        figures = Figures(layer.shapes, self._slack)
        self.warnings += figures.warnings
        dots = [shape for shape in layer.shapes if shape.kind == "POINT"]
        curves: list[Curve] = []
        loops: list[Loop] = []
        points: list[Floats] = []
        if uses & {"at", "on"}:
            loops, points = self._areas(
                figures, is_for_points="at" in uses, has_lines=bool(uses - {"at", "on"})
            )
        if "at" in uses:
            points = [*(np.array(dot.paths[0][0].points[0].xyz[:2]) for dot in dots), *points]
            points = self._lone(layer.name, points, loops)
        elif dots:
            self.warnings.append(left_out(dots, "points, where lines or figures are asked for"))
        if uses & {"along", "edge"}:
            every = [figures.curve(row) for row in range(len(figures.links))]
            lines = every if "edge" in uses else self._axes(layer.name, figures)
            curves = self._on_plate(layer.name, lines)
        return Layer(curves, loops, points)

    def _areas(
        self, figures: Figures, *, is_for_points: bool, has_lines: bool
    ) -> tuple[list[Loop], list[Floats]]:
        """The closed figures on the plate, and the centres of bare crosses."""
        loops, crosses, idle = [], [], []
        for figure in figures.pieces(figures.is_solid):
            if figures.area(figure).intersection(self._plate).area > 0:
                loops.append(
                    [self._snapped(curve) for loop in figures.loops(figure) for curve in loop]
                )
            elif not self._is_picked:
                rows = np.flatnonzero(figures.among(figure).any(axis=1))
                self.warnings.append(figures.left_out(rows, "a figure off the plate"))
        solid = figures.area(figures.is_solid)
        for rows in figures.open_chains():
            together = shapely.multilinestrings(figures.lines[rows])
            is_small = shapely.length(figures.lines[rows]).max() < 2 * self._thickest
            if is_for_points and is_small and together.distance(solid) <= 2 * self._slack:
                continue  # The centre marks of a column reach beyond its figure.
            nodes, counts = np.unique([figures.links[row][1:3] for row in rows], return_counts=True)
            if is_for_points and is_small and (counts > 1).sum() == 1 and counts.max() >= 4:
                crosses.append(figures.nodes[nodes[counts.argmax()]])
            elif together.intersects(self._plate) or not self._is_picked:
                idle += rows.tolist()
        if idle and not has_lines:
            self.warnings.append(
                figures.left_out(np.array(idle), "open lines that close no figure")
            )
        return loops, crosses

    def _lone(self, name: str, points: list[Floats], loops: list[Loop]) -> list[Floats]:
        """The points on the plate that do not just mark a figure."""
        if not points:
            return []
        places = merged(np.array(points), self._slack)
        heads = shapely.union_all([polygon_of([loop]) for loop in loops])
        places = places[~shapely.intersects(heads, shapely.points(places))]
        is_on = shapely.dwithin(self._plate, shapely.points(places), 2 * self._slack)
        self._off_plate(name, "points", places[~is_on])
        return list(self._onto_rim(places[is_on]))

    def _axes(self, name: str, figures: Figures) -> list[Curve]:
        """The lines of a layer, with an axis in place of each pair of faces."""
        widths = 2 * shapely.length(shapely.maximum_inscribed_circle(figures.faces, self._slack))
        # Where walls meet, a circle fits that is wider than either.
        means = 2 * shapely.area(figures.faces) / shapely.length(figures.faces)
        is_thin = figures.is_solid & (widths <= 1.5 * self._thickest) & (means <= self._thickest)
        is_used, axes = np.zeros(len(figures.links), dtype=bool), []
        for figure in figures.pieces(is_thin):
            solid, rows = figures.area(figure), figures.among(figure).any(axis=1)
            faces = [curve for loop in figures.loops(figure) for curve in loop]
            own = axes_of(faces, self._thickest, solid)
            own = [each for each in own if each.curve.length > 0.5 * each.thickness]
            if sum(each.curve.length / each.thickness for each in own) < _SLENDER:
                where = format_point(shapely.get_coordinates(solid.centroid)[0], 5)
                self.warnings.append(
                    f"the small figure at {where} on the layer {name!r} has no clear axis, so"
                    " each of its sides is taken for a line of its own, and they clamp the plate;"
                    " draw a centre line"
                )
                continue
            axes += own
            is_used |= rows | shapely.covers(solid.buffer(2 * self._slack), figures.lines)
            self._check_covered(name, own, shapely.points(shapely.get_coordinates(solid)))
        free = np.flatnonzero(~is_used & (figures.sides[:, 0] == figures.sides[:, 1]))
        pairs = axes_of([figures.curve(row) for row in free], self._thickest, None)
        if pairs := [each for each in pairs if each.curve.length > _SLENDER * each.thickness]:
            paired = free[[face for each in pairs for face in each.faces]]
            is_used[paired] = True
            self._check_covered(
                name, pairs, shapely.points(shapely.get_coordinates(figures.lines[paired]))
            )
        if axes := axes + pairs:
            apart = " or ".join(sorted({f"{each.thickness:.3g}" for each in axes}, key=float))
            self.notes.append(
                f"what the layer {name!r} draws by two faces, {apart} apart, is taken on its axis"
            )
        return [
            *(line for each in axes for line in self._bearing(each)),
            *map(figures.curve, np.flatnonzero(~is_used)),
        ]

    def _bearing(self, axis: Axis) -> list[Curve]:
        """An axis, or the plate's edge where the wall only lies against that from outside."""
        curve, reach = axis.curve, axis.thickness / 2 + 2 * self._slack
        inner = self._plate.buffer(self._slack)
        if shapely.contains_xy(inner, *curve.at(_SAMPLES).T).all():
            return [curve]
        lines = [curve]
        for side in self._rim:
            start, end = np.sort(side.nearest(curve.at(np.array([0, 1])))[0])
            feet, distances = curve.nearest(piece(side, start, end).at(_SAMPLES))
            is_outside = not shapely.contains_xy(inner, *curve.at(feet).T).any()
            if (
                (end - start) * side.length > axis.thickness
                and distances.max() <= reach
                and is_outside
            ):
                lines.append(piece(side, start, end))
        is_all_outside = not inner.intersects(shapely.LineString(curve.at(curve.steps)))
        return lines[1:] if is_all_outside and lines[1:] else lines

    def _check_covered(self, name: str, axes: Sequence[Axis], corners: Array) -> None:
        lines = [shapely.LineString(each.curve.at(each.curve.steps)) for each in axes]
        ways = shapely.distance(shapely.multilinestrings(lines), corners)
        if ways.max() > 1.5 * max(each.thickness for each in axes):
            where = format_point(shapely.get_coordinates(corners[ways.argmax()])[0], 5)
            self.warnings.append(
                f"a part of the figure at {where} on the layer {name!r} has no clear axis, and is"
                " left out"
            )

    def _on_plate(self, name: str, curves: list[Curve]) -> list[Curve]:
        """Lines without those off the plate, and with what runs along its rim exactly there."""
        if not curves:
            return []
        reach = 4 * self._slack
        on_rim = [side for side in self._rim if onto(curves, side.at(_SAMPLES))[1].max() < reach]
        inner = [c for c in curves if not on_rim or onto(on_rim, c.at(_SAMPLES))[1].max() >= reach]
        inner = [self._snapped(curve) for curve in inner]
        lines = [shapely.LineString(curve.at(curve.steps)) for curve in inner]
        is_on = shapely.length(shapely.intersection(lines, self._plate.buffer(self._slack))) > reach
        is_on |= shapely.covers(self._plate.buffer(self._slack), lines)
        self._off_plate(
            name, "lines", [c.at(0.5) for c, on in zip(inner, is_on, strict=True) if not on]
        )
        return [*on_rim, *(curve for curve, on in zip(inner, is_on, strict=True) if on)]

    def _off_plate(self, name: str, what: str, places: Sequence[Floats] | Floats) -> None:
        if len(places) and self._is_picked:  # Only what lies near can have been meant for it.
            is_near = shapely.dwithin(self._plate, shapely.points(places), self._thickest)
            places = np.asarray(places)[is_near]
        if len(places):
            self.warnings.append(
                f"left out of the layer {name!r}: {len(places)} {what}, as at"
                f" {format_point(places[0], 5)} (off the plate)"
            )

    def _snapped(self, curve: Curve) -> Curve:
        start, end = self._onto_rim(curve.at(np.array([0, 1])))
        return between(curve, start, end) if (start != end).any() else curve

    def _onto_rim(self, points: Floats) -> Floats:
        """Points, with those near the rim or one of its corners exactly there."""
        if not shapely.dwithin(self._plate.boundary, shapely.points(points), 2 * self._slack).any():
            return points
        feet, distances = onto(self._rim, points)
        corners = np.array([side.at(0) for side in self._rim])
        ways = lengths_of(points[:, None] - corners)
        feet = np.where(
            ways.min(axis=1, keepdims=True) < 2 * self._slack, corners[ways.argmin(axis=1)], feet
        )
        return np.where(distances[:, None] < 2 * self._slack, feet, points)
