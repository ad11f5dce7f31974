"""Where a part acts: at a point, along a line or on an area, and on which cells of a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, format_point, lengths_of
from hpdg_biharmonic.errors import InputError, NotFollowedError
from hpdg_biharmonic.geometry.clipping import Clipped
from hpdg_biharmonic.geometry.crossings import COINCIDENT
from hpdg_biharmonic.geometry.curves import Curve, encloses
from hpdg_biharmonic.geometry.repair import curves_of
from hpdg_biharmonic.hp.mesh import Mesh

POINT, LINE, AREA = 0, 1, 2


class Place:
    """By default the whole plate.

    Attributes:
        extent: `POINT`, `LINE` or `AREA`. In 3D a line is a surface, and an area a volume.
        is_everywhere: Whether it is the whole plate.
    """

    extent: ClassVar[int] = AREA
    is_everywhere: ClassVar[bool] = True

    @property
    def curves(self) -> Sequence[Curve]:
        """What a mesh must follow, and a picture draws."""
        return ()

    @property
    def points(self) -> Sequence[Floats]:
        """What a mesh should have as vertices."""
        return ()

    @property
    def centre(self) -> Floats:
        """The middle of a point, or of a small figure. NaN for the whole plate."""
        spots = [*self.points, *(curve.at(0) for curve in self.curves)]
        return np.mean(spots or np.full((1, 2), np.nan), axis=0)

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """Its cells of an unrefined mesh, or for a line its faces of each cell.

        Args:
            mesh: The mesh. If it cuts through the place, this raises a NotFollowedError.
            taken: The faces that earlier parts hold.
        """
        return np.ones(mesh.num_cells, dtype=bool)


@dataclass(frozen=True, eq=False)
class Point(Place):
    """One point of the plate."""

    extent, is_everywhere = POINT, False
    point: Floats

    @property
    def points(self) -> Sequence[Floats]:
        """The point."""
        return [self.point]


class OtherEdges(Place):
    """The boundary, as far as no other part holds it."""

    extent, is_everywhere = LINE, False

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """Those faces."""
        return mesh.cells.on_boundary & ~taken


@dataclass(frozen=True, eq=False)
class Path(Place):
    """Some curves, as far as they lie in the plate. `what` names them in messages."""

    extent, is_everywhere = LINE, False
    sides: Sequence[Curve]
    what: str

    @property
    def curves(self) -> Sequence[Curve]:
        """The curves."""
        return self.sides

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """The faces on them."""
        return _not_empty(faces_along(mesh, self.sides, self.what), self)


@dataclass(frozen=True, eq=False)
class Area(Place):
    """What some closed loops enclose of the plate. `what` names it in messages."""

    is_everywhere = False
    loops: Sequence[Sequence[Curve]]
    what: str

    @property
    def curves(self) -> Sequence[Curve]:
        """The sides of the loops."""
        return [curve for loop in self.loops for curve in loop]

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """The cells inside."""
        faces_along(mesh, self.curves, self.what)
        centres = mesh.cells.points(mesh.reference.centre[None])[:, 0]
        cells = np.any([encloses(loop, centres) for loop in self.loops], axis=0)
        return _not_empty(cells, self)


class Footprint(Area):
    """The head of a column. The package's own meshes need not follow it, but may cut through it."""

    def is_followed(self, mesh: Mesh) -> bool:
        """Whether an unrefined mesh has faces all along it."""
        try:
            faces_along(mesh, self.curves, self.what)
        except NotFollowedError:
            return False
        return True

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """The cells that it reaches into."""
        if mesh.source or self.is_followed(mesh):
            return super().select(mesh, taken)
        return np.isin(np.arange(mesh.num_cells), Clipped(mesh, self.curves).cells)


@dataclass(frozen=True, eq=False)
class MarkedFaces(Place):
    """Some faces of each cell of the user's mesh."""

    extent, is_everywhere = LINE, False
    mesh: Mesh
    marks: Bools = field(repr=False)

    @cached_property
    def curves(self) -> Sequence[Curve]:
        """The curves that they lie on."""
        return curves_of(self.mesh, self.marks) if self.mesh.dim == 2 else ()

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """The same faces, or those that replace them."""
        return self.marks if mesh.source else faces_along(mesh, self.curves, "a group of faces")


@dataclass(frozen=True, eq=False)
class MarkedCells(Place):
    """Some cells of the user's mesh."""

    is_everywhere = False
    mesh: Mesh
    marks: Bools = field(repr=False)

    @cached_property
    def curves(self) -> Sequence[Curve]:
        """Their border."""
        return curves_of(self.mesh, self.mesh.borders(self.marks)) if self.mesh.dim == 2 else ()

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        """The same cells, or those that replace them."""
        if mesh.source:
            return self.marks
        hits = self.mesh.locate(mesh.cells.points(mesh.reference.centre[None])[:, 0])
        return np.bincount(hits.points, self.marks[hits.cells]) > 0


def faces_along(mesh: Mesh, curves: Sequence[Curve], what: str) -> Bools:
    """The faces on some curves, which must cover all of them that lies in the plate."""
    chosen, uncovered = _covering(mesh, curves)
    if uncovered:
        points = np.concatenate([each[1:-1] for each in uncovered])
        for row in mesh.search(points).points[:1]:
            raise NotFollowedError(
                f"{what} cuts through the cell at {format_point(points[row], 5)}"
            )
    return chosen


def off_plate(mesh: Mesh, curves: Sequence[Curve]) -> list[tuple[Floats, float]]:
    """The middle and the length of each stretch off the plate, of curves that a mesh follows."""
    stretches = [
        (each[len(each) // 2], lengths_of(np.diff(each, axis=0)).sum())
        for each in _covering(mesh, curves)[1]
    ]
    return [
        (point, float(length))
        for point, length in stretches
        if length > 1e-4 * mesh.geometry.extent
    ]


def _covering(mesh: Mesh, curves: Sequence[Curve]) -> tuple[Bools, list[Floats]]:
    """The faces on some curves, and points along each stretch of those that has none."""
    slack = 3 * COINCIDENT * mesh.geometry.extent
    samples = mesh.cells.nodes[:, None, :1] + mesh.face_points(np.linspace(0, 1, 3))
    samples = samples.reshape(-1, 3, 2)
    low, high = samples.min(axis=1), samples.max(axis=1)
    chosen, uncovered = np.zeros(len(samples), dtype=bool), []
    for curve in curves:
        line, margin = curve.at(curve.steps), slack + 1e-4 * curve.length
        near = np.flatnonzero(((low > line.min(0) - margin) & (high < line.max(0) + margin)).all(1))
        t, distances = (each.reshape(-1, 3) for each in curve.nearest(samples[near].reshape(-1, 2)))
        on_it = (distances <= slack).all(axis=1) & (np.ptp(t, axis=1) * curve.length > slack)
        chosen[near[on_it]] = True
        starts, ends = np.sort(t[on_it].min(axis=1)), np.sort(t[on_it].max(axis=1))
        for start, end in zip(np.append(0, ends), np.append(starts, 1), strict=True):
            if (
                lengths_of(curve.shape(np.linspace(start, end, 3)) - curve.shape(start)).max()
                > 4 * slack
                and end > start
            ):
                uncovered.append(curve.at(np.linspace(start, end, 42)))
    return chosen.reshape(mesh.num_cells, -1), uncovered


def _not_empty(selected: Bools, place: Path | Area) -> Bools:
    if not selected.any():
        at = format_point(place.curves[0].at(0))
        raise InputError(f"{place.what} at {at} is outside the plate")
    return selected
