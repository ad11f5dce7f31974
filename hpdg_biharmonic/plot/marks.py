"""What a plan shows of a plate, as lines, areas and notes that any renderer can draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Bools, Floats, cross
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.chains import chains_of
from hpdg_biharmonic.geometry.clipping import polygon_like
from hpdg_biharmonic.geometry.curves import signed_area
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.model.weights import Weight
from hpdg_biharmonic.plate.parts import Support
from hpdg_biharmonic.plate.parts.places import AREA, LINE

INK, LOAD, SPRING, GUIDE, PROBE, BEAM = (
    "#1b1f24",
    "#d9480f",
    "#2b8a3e",
    "#7048e8",
    "#1864ab",
    "#8a5a1b",
)
_EDGES = {
    (inf, inf): ("clamped", INK, 6),
    (inf, 0): ("simply supported", INK, 3),
    (0, inf): ("sliding", GUIDE, 3),
}
_MOST_NAMES = 40


@dataclass(frozen=True)
class Mark:
    """Some paths in one style. Those that run clockwise are holes in a fill, and points are dots.

    Attributes:
        paths: The points of each.
        fill: The colour of their area.
        stroke: That of their lines.
        width: The width of those, in pixels.
        is_dashed: Whether they are dashed.
        is_square: Whether dots are squares.
        label: What a legend calls it.
    """

    paths: list[Floats]
    fill: str | None = None
    stroke: str | None = None
    width: float = 1
    is_dashed: bool = False
    is_square: bool = False
    label: str = ""


@dataclass(frozen=True)
class Note:
    """A text beside a point."""

    text: str
    point: Floats
    colour: str = INK
    is_below: bool = False


def check_flat(mesh: Mesh) -> None:
    """Raise an InputError for a solid."""
    if mesh.dim != 2:
        raise InputError("plan views are for 2D plates; in 3D use plot.deflection or plot.moments")


def cell_shapes(mesh: Mesh) -> Floats:
    """The outline of each cell as a polygon, anticlockwise."""
    ring = mesh.reference.vertices[[0, 1, 2] if mesh.reference.is_simplex else [0, 1, 3, 2]]
    t = np.linspace(0, 1, 1 if mesh.cells.order == 1 else 8, endpoint=False)[:, None]
    points = ring[:, None] + t * (np.roll(ring, -1, axis=0) - ring)[:, None]
    shapes = mesh.cells.points(points.reshape(-1, 2))
    return np.where(mesh.geometry.determinants[:, None, None] > 0, shapes, shapes[:, ::-1])


def silhouette(mesh: Mesh) -> list[Floats]:
    """The outline of a plate, and its openings."""
    return [chain.points for chain in chains_of(mesh, mesh.cells.on_boundary)]


def is_hole(path: Floats) -> bool:
    """Whether a closed path runs clockwise."""
    return bool(cross(path[:-1] - path[0], path[1:] - path[0]).sum() < 0)


def structure(model: Model) -> Iterator[Mark]:
    """The edges, beams, walls and columns, and the borders between materials."""
    mesh, markers = model.roots, model.markers
    check_flat(mesh)
    yield Mark(silhouette(mesh), stroke=INK)
    if len(markers.materials) > 1:
        yield Mark(_lines(mesh, mesh.borders(markers.zones)), stroke=INK, width=0.7, is_dashed=True)
    for number in markers.members:
        yield Mark(_lines(mesh, markers.masks[number]), stroke=BEAM, width=4, label="beam")
    for number, part in markers.supports.items():
        place = markers.items[number].place
        if any(part.grip) and place.extent == LINE:
            label, colour, width = _line_style(part)
            yield Mark(
                _lines(mesh, markers.bearers == number), stroke=colour, width=width, label=label
            )
        elif any(part.grip) and part.anchor:
            label, colour = (
                ("column", INK) if part.anchor.stiffness == inf else ("elastic column", SPRING)
            )
            if number in markers.cut_heads:
                yield Mark(
                    [polygon_like(place.curves)[:: 1 if signed_area(place.curves) > 0 else -1]],
                    colour,
                    colour,
                    label=label,
                )
            elif place.extent == AREA:
                yield Mark(_cells(mesh, markers.masks[number]), colour, colour, label=label)
            else:
                yield Mark(
                    [place.centre[None]], stroke=colour, width=8, is_square=True, label=label
                )


def layout(model: Model, probes: Floats, sections: Mapping[str, npt.ArrayLike]) -> list[Mark]:
    """The plate with its regions, soil, loads and structure, and where results are asked for."""
    mesh, markers = model.roots, model.markers
    check_flat(mesh)
    areas, lines = [Mark(silhouette(mesh), "#f1f3f5")], []
    for number, part in markers.supports.items():
        if markers.items[number].place.extent == AREA and any(part.grip) and not part.anchor:
            areas.append(
                Mark(_cells(mesh, markers.masks[number]), "#dcefdf", "#dcefdf", label=part.noun)
            )
    for zone in range(1, len(markers.materials)):
        grey = "#" + 3 * f"{214 - 18 * ((zone - 1) % 4):x}"
        areas.append(Mark(_cells(mesh, markers.zones == zone), grey, grey, label="other material"))
    for number, load in markers.loads.items():
        place = markers.items[number].place
        if place.is_everywhere or isinstance(load, Weight):
            continue
        if place.extent == AREA:
            mask = markers.masks[number]
            rim = _lines(mesh, mesh.borders(mask) | (mask[:, None] & mesh.cells.on_boundary))
            areas.append(Mark(rim, stroke=LOAD, is_dashed=True, label="loaded area"))
        elif place.extent == LINE:
            lines.append(
                Mark(_lines(mesh, markers.masks[number]), stroke=LOAD, width=2.5, label="line load")
            )
        else:
            lines.append(Mark([place.centre[None]], stroke=LOAD, width=8, label="point load"))
    cuts = Mark(
        [np.asarray(each, dtype=float) for each in sections.values()], stroke=PROBE, width=1.5
    )
    dots = Mark(list(probes[:, None]), stroke=PROBE, width=6, label="probe")
    marks = [
        *areas,
        *structure(model),
        *lines,
        replace(cuts, is_dashed=True, label="section"),
        dots,
    ]
    return [mark for mark in marks if mark.paths]


def names(model: Model, sections: Mapping[str, npt.ArrayLike]) -> list[Note]:
    """Those of the sections, and of the supports and beams unless they are too many."""
    markers, notes = model.markers, []
    for number, part in (markers.supports | markers.members).items():
        place = markers.items[number].place
        if number in markers.springs:
            notes.append(Note(str(part.name), place.centre))
        elif place.extent == LINE and (
            number in markers.members or any(markers.supports[number].grip)
        ):
            faces = (
                markers.masks[number] if number in markers.members else markers.bearers == number
            )
            for chain in chains_of(model.roots, faces)[:1]:
                middle = chain.nodes[len(chain) // 2][[0, -1]].mean(axis=0)
                notes.append(
                    Note(str(part.name), middle, BEAM if number in markers.members else INK, True)
                )
    cuts = [Note(name, np.asarray(along)[0], PROBE, True) for name, along in sections.items()]
    return notes + cuts if len(notes) <= _MOST_NAMES else cuts


def _line_style(support: Support) -> tuple[str, str, float]:
    if support.noun == "edge":
        return _EDGES.get(support.grip, ("elastic edge", SPRING, 4))
    is_rigid = support.grip.deflection == inf
    return (support.noun, INK, 4.5) if is_rigid else (f"elastic {support.noun}", SPRING, 4.5)


def _lines(mesh: Mesh, faces: Bools) -> list[Floats]:
    return [chain.points for chain in chains_of(mesh, faces)] if faces.any() else []


def _cells(mesh: Mesh, cells: Bools) -> list[Floats]:
    return list(cell_shapes(mesh)[cells])
