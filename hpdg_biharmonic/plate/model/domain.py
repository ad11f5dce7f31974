"""The domain of a plate, as a mesh or as an outline, and how places are found on it."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral

from mpi4py import MPI

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.checks import as_points, typed_rounding, unknown
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.geometry.crossings import COINCIDENT
from hpdg_biharmonic.geometry.curves import Curve, Segment, encloses, onto, size_of
from hpdg_biharmonic.geometry.figures import Circle, Figure, Layer, Outline, loop_of, path_of
from hpdg_biharmonic.geometry.repair import Repair, curves_of, repaired
from hpdg_biharmonic.hp.mesh import (
    Label,
    Mesh,
    MeshFile,
    RootTags,
    check_joined,
    from_dolfinx,
    ufl_domain,
)
from hpdg_biharmonic.plate.parts.part import Group
from hpdg_biharmonic.plate.parts.places import Area, MarkedCells, MarkedFaces, Path, Place, Point


class Domain(ABC):
    """A domain.

    Attributes:
        comm: The ranks that share it.
        dim: Its dimension.
        ufl_domain: The UFL domain of the user's data.
        given: The user's mesh, if there is one.
        repair: That mesh with its true edges.
        obstacle: Why the domain cannot be meshed anew, if it cannot.
        notes: How what the user gave was understood, in words.
    """

    comm: MPI.Comm
    dim: int
    ufl_domain: ufl.Mesh
    given: Mesh | None = None
    repair: Repair | None = None
    obstacle: str | None = None
    notes: tuple[str, ...] = ()

    @property
    @abstractmethod
    def rim(self) -> Sequence[Curve]:
        """Its boundary in 2D, with the plate on the left."""

    @property
    @abstractmethod
    def identity(self) -> Floats:
        """Points by which a saved file knows it again."""

    @abstractmethod
    def _edges(self, group: Group, what: str) -> Place: ...

    @abstractmethod
    def _cells(self, group: Group, what: str) -> Place: ...

    @abstractmethod
    def _spots(self, group: Group) -> Layer: ...

    @cached_property
    def size(self) -> float:
        """About its diameter, in 2D."""
        return size_of(self.rim)

    def at(self, given: Group | npt.ArrayLike, what: str) -> list[Place]:
        """A point, or each point and each small figure of a group."""
        self._check_flat(what)
        if isinstance(given, str | int):
            spots = self._spots(given)
            if not (len(spots.points) or spots.loops):
                raise InputError(
                    f"{what} needs points or closed figures, but the group {given!r} has none"
                )
        else:
            spots = Layer(points=list(as_points(given, 2, what.removeprefix("the "))))  # type: ignore[arg-type]
            if len(spots.points) != 1:
                raise InputError(f"{what} needs one point, such as [4, 3]")
        points = [Point(self._inside(point, what)) for point in spots.points]
        return [*points, *(Area([loop], what) for loop in spots.loops)]

    def along(self, given: Group | Figure, what: str) -> Place:
        """A polyline, a circle, or a group of edges."""
        if _is_group(given):
            return self._edges(given, what)  # type: ignore[arg-type]
        self._check_flat(what)
        if isinstance(given, Circle):
            return Path(loop_of(given, what), what)
        curves = self._snapped(path_of(given, what))
        for end in (curves[0].at(0), curves[-1].at(1)):
            self._inside(end, f"the end of {what}")
        return Path(curves, what)

    def on(self, given: Group | Figure | None, what: str) -> Place:
        """A figure, a group of cells, or the whole plate."""
        if given is None:
            return Place()
        if _is_group(given):
            return self._cells(given, what)  # type: ignore[arg-type]
        self._check_flat(what)
        loop = self._snapped(loop_of(given, what))  # type: ignore[arg-type]
        corners = np.array([curve.at(0) for curve in loop])
        is_out = ~encloses(self.rim, corners)
        if is_out.any() and not is_out.all():
            is_out[is_out] = onto(self.rim, corners[is_out])[1] > 1e-4 * self.size
            for corner in corners[is_out][:1]:
                message = (
                    f"{what} reaches off the plate at {format_point(corner)}, and acts only on it"
                )
                warnings.warn(message, PlateWarning, stacklevel=1)
        return Area([loop], what)

    def inner_point(self, line: Place) -> Floats | None:
        """A point of a line that is not on the boundary, if it has one."""
        inner = [curve for curve in line.curves if curve not in self.rim]
        points = np.reshape([curve.at(0.5) for curve in inner], (-1, 2))
        return (
            next(iter(points[onto(self.rim, points)[1] > 1e-4 * self.size]), None)
            if inner
            else None
        )

    def tagged(
        self, tag: int, is_cells: bool, tags: dolfinx.mesh.MeshTags | None, what: str
    ) -> Place:
        """The cells or the faces of a UFL measure, which may bring its own tags."""
        return self._cells(tag, what) if is_cells else self._edges(tag, what)

    def _check_flat(self, what: str) -> None:
        if self.dim != 2:
            raise InputError(f"{what} is supported in 2D only, unless its place is a group")

    def _onto_rim(self, points: Floats) -> tuple[Floats, Floats]:
        """Points, with those that are meant to lie on the rim moved there, and their distances."""
        feet, distances = onto(self.rim, points)
        least = COINCIDENT * self.size + (self.repair.slack if self.repair else 0)
        is_meant = distances <= [least + typed_rounding(point, self.size) for point in points]
        is_moved = is_meant & (distances > 1e-13 * self.size)
        return np.where(is_moved[:, None], feet, points), np.where(is_meant, 0, distances)

    def _inside(self, point: Floats, what: str) -> Floats:
        (point,), (distance,) = self._onto_rim(point[None])
        if distance > 1e-4 * self.size and not encloses(self.rim, point[None])[0]:
            raise InputError(
                f"{what} at {format_point(point)} is outside the plate, by {distance:.3g}"
            )
        return point

    def _snapped(self, curves: list[Curve]) -> list[Curve]:
        if any(curve.turning for curve in curves):
            return curves
        ends = self._onto_rim(np.array([curve.at(t) for curve in curves for t in (0, 1)]))[0]
        pairs = ends.reshape(-1, 2, 2)
        return [Segment(a, b - a) for a, b in pairs if lengths_of(b - a) > 0] or curves


class OutlineDomain(Domain):
    """A plate that the package meshes."""

    def __init__(self, outline: Outline, comm: MPI.Comm) -> None:
        self.comm, self.dim, self.ufl_domain = comm, 2, ufl_domain("triangle", 1)
        for message in outline.warnings:
            warnings.warn(message, PlateWarning, stacklevel=1)
        edges, self.notes = outline.edges(), tuple(outline.notes)
        self._rim = edges["outline"] + edges["openings"]
        own = {name: Layer(curves) for name, curves in edges.items() if curves}
        self._layers = {
            Label(name, None): layer for name, layer in (own | dict(outline.layers)).items()
        }

    @property
    def rim(self) -> Sequence[Curve]:
        """Its boundary."""
        return self._rim

    @property
    def identity(self) -> Floats:
        """Points of its boundary."""
        return np.array([curve.at(np.array([0, 0.4])) for curve in self._rim])

    def _layer(self, kind: str, group: Group) -> Layer:
        if callable(group):
            raise InputError("on an outline a place is a name, a number or a figure, not a marker")
        return self._layers[Label.look_up(kind, group, self._layers)[0]]

    def _edges(self, group: Group, what: str) -> Place:
        if not (curves := self._layer("edge", group).curves):
            raise InputError(f"{what} needs lines, but the group {group!r} has none")
        return Path(curves, what)

    def _cells(self, group: Group, what: str) -> Place:
        if not (loops := self._layer("region", group).loops):
            raise InputError(f"{what} needs a closed figure, but the group {group!r} has none")
        return Area(loops, what)

    def _spots(self, group: Group) -> Layer:
        return self._layer("group", group)


class MeshDomain(Domain):
    """A plate on the user's mesh."""

    given: Mesh
    repair: Repair

    def __init__(self, file: MeshFile, curved: bool | None, *, is_read: bool) -> None:
        self._file, self.given = file, from_dolfinx(file.mesh)
        self.comm, self.dim, self.ufl_domain = (
            self.given.comm,
            self.given.dim,
            file.mesh.ufl_domain(),
        )
        is_cut = not check_joined(self.given, is_strict=is_read)
        self.repair = repaired(self.given, curved)
        if file.normal != 2:
            first = "yx"[file.normal]
            self.notes = (
                f"the plate lies in the {first}z plane; its x is {first}, and its y is z",
            )
        self.notes += self.repair.notes
        if self.dim == 3:
            self.obstacle = "it is a solid"
        elif is_cut:
            self.obstacle = "it has a slit"
        elif self.repair.doubt or (curved is False and self.given.cells.order > 1):
            self.obstacle = "some of its curves are not arcs"

    @cached_property
    def rim(self) -> Sequence[Curve]:
        """The curves of its boundary."""
        return curves_of(self.repair.mesh, self.repair.mesh.cells.on_boundary)

    @property
    def identity(self) -> Floats:
        """Its nodes."""
        return self.given.cells.nodes

    def tagged(
        self, tag: int, is_cells: bool, tags: dolfinx.mesh.MeshTags | None, what: str
    ) -> Place:
        """The cells or the faces of a UFL measure, which may bring its own tags."""
        if tags is None or self.given.source is None:
            return super().tagged(tag, is_cells, tags, what)
        marks = RootTags.gathered(self.given, tags, self.dim - (not is_cells)).values == tag
        mesh = self.repair.mesh
        return MarkedCells(mesh, marks[:, 0]) if is_cells else MarkedFaces(mesh, marks)

    def inner_point(self, line: Place) -> Floats | None:
        """A point of a line that is not on the boundary, if it has one."""
        cells = self.given.cells
        is_inner = line.select(self.repair.mesh, cells.on_boundary) & ~cells.on_boundary
        return next(iter(cells.nodes[:, cells.reference.faces][is_inner].mean(axis=1)), None)

    def _inside(self, point: Floats, what: str) -> Floats:
        what = f"{what.removeprefix('the ')} at"
        point = self._onto_rim(point[None])[0] if not self.obstacle else point[None]
        return self.repair.mesh.points_inside(point, what, self.repair.slack)[0]

    def _edges(self, group: Group, what: str) -> Place:
        if callable(group):
            cells = self.given.cells
            marks = np.zeros(cells.face_tags.shape, dtype=bool)
            corners = cells.nodes[:, self.given.reference.faces][cells.on_boundary]
            marks[cells.on_boundary] = _marked(group, corners, "boundary face")
        else:
            marks = self._tagged(group, "facet", self._file.edge, self._facet_tags)
        return MarkedFaces(self.repair.mesh, marks)

    def _cells(self, group: Group, what: str) -> Place:
        if callable(group):
            marks = _marked(group, self.given.cells.nodes, "cell")
        else:
            marks = self._tagged(group, "cell", self._file.region, self._cell_tags)[:, 0]
        return MarkedCells(self.repair.mesh, marks)

    def _spots(self, group: Group) -> Layer:
        labels = Label.look_up("group of points", str(group), self._file.points)
        return Layer(points=[point for label in labels for point in self._file.points[label]])

    def _tagged(
        self, group: str | int, kind: str, tags_of: Callable[[str], list[int]], tags: Ints | None
    ) -> Bools:
        if tags is None:
            raise InputError(f"the group {group!r} needs {kind}_tags, or a mesh from read_mesh")
        marks = np.isin(tags, tags_of(group) if isinstance(group, str) else group)
        if not marks.any():
            raise unknown(f"{kind} tag", group, RootTags(tags).given)
        return marks

    @cached_property
    def _facet_tags(self) -> Ints | None:
        tags, source = self._file.facet_tags, self.given.source
        return (
            None
            if tags is None or source is None
            else RootTags.gathered(self.given, tags, self.dim - 1).values
        )

    @cached_property
    def _cell_tags(self) -> Ints | None:
        tags, source = self._file.cell_tags, self.given.source
        return (
            None
            if tags is None or source is None
            else RootTags.gathered(self.given, tags, self.dim).values
        )


def _is_group(given: object) -> bool:
    return isinstance(given, str | Integral) or callable(given)


def _marked(marker: Callable[[Floats], npt.ArrayLike], corners: Floats, what: str) -> Bools:
    """As in DOLFINx, an entity is marked if all its vertices are."""
    dim = corners.shape[2]
    points = np.zeros((3, corners.size // dim))
    points[:dim] = corners.reshape(-1, dim).T
    marks = np.asarray(marker(points))
    if marks.dtype != bool or marks.shape not in ((), points.shape[1:]):
        raise InputError("a marker must return one boolean for each column of its argument")
    chosen = np.broadcast_to(marks, points.shape[1:]).reshape(corners.shape[:2]).all(axis=1)
    if not chosen.any():
        raise InputError(f"the marker {getattr(marker, '__name__', '')} selects no {what}")
    return chosen
