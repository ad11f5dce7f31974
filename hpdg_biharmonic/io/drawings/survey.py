"""A quick look at a whole drawing: what its layers seem to be for, and what could be its plate."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.drawings.layers import DrawnLayer

# What the names of layers commonly hold. The first that matches counts.
_ROLES = {
    "sheet": "border|frame|title|sheet|rahmen|cartouche",
    "other": "furn|dim|text|note|anno|grid|door|window|axis|axes",
    "openings": "open|void|hole|shaft|cut|aussparung|tr[eé]mie",
    "columns": "col(?!or|our)|post|pile|pillar|st[uü]e?tze|poteau",
    "walls": "wall|core|wand|voile",
    "beams": "beam|girder|unterzug|poutre",
    "outline": "slab|plate|outline|edge|floor|deck|platte|dalle",
}
_MOST_LISTED = 8


class Candidate(NamedTuple):
    """A closed figure that could be the plate, and the layers that it is drawn on."""

    layers: list[str]
    figure: shapely.Geometry

    def __str__(self) -> str:
        place = format_point(shapely.get_coordinates(self.figure.point_on_surface())[0], 5)
        area = shapely.area(shapely.Polygon(self.figure.exterior))
        return f"{' and '.join(map(repr, self.layers))}, with an area of {area:.5g} around {place}"


def role_of(name: str) -> str | None:
    """What a layer's name suggests that it is for."""
    return next((role for role, words in _ROLES.items() if re.search(words, name, re.I)), None)


def figures_on(*layers: DrawnLayer) -> list[Candidate]:
    """Roughly, the outermost closed figures of some layers together, the largest first."""
    chords = np.concatenate([layer.sketch.reshape(-1, 2, 2) for layer in layers])
    if len(chords) == 0 or (size := np.ptp(chords, axis=(0, 1)).max()) == 0:
        return []
    # Ends that nearly meet are rounded to one point, and lines are not cut where they cross.
    origin, grid = chords.min(axis=(0, 1)), 1e-5 * size
    ends = np.rint((chords - origin) / grid).astype(np.int64) @ [1, 2**20]
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1) @ [1, 1j])
    ends = ends.view(float).reshape(-1, 2).astype(np.int64)
    lines = shapely.linestrings(origin + grid * np.stack([ends % 2**20, ends // 2**20], axis=-1))
    faces = shapely.get_parts(shapely.polygonize(lines))
    filled = shapely.polygons(shapely.get_exterior_ring(faces))
    order = np.argsort(-shapely.area(filled), kind="stable")[: 4 * _MOST_LISTED]
    return [
        Candidate([layer.name for layer in layers], faces[row])
        for i, row in enumerate(order)
        if not shapely.contains(filled[order[:i]], filled[row]).any()
    ]


def open_choice(reason: str, candidates: Iterable[Candidate]) -> InputError:
    """The refusal of a drawing in which several figures could be the plate."""
    found = sorted(candidates, key=lambda each: -shapely.Polygon(each.figure.exterior).area)
    listed = "; ".join(f"on {each}" for each in found[:_MOST_LISTED])
    more = "; and smaller ones" if found[_MOST_LISTED:] else ""
    return InputError(
        f"{reason}. "
        + (f"The candidates are: {listed}{more}. " if found else "")
        + "In [mesh], name"
        ' the layers with outline = "LAYER" and openings = "LAYER", or pick a plate with'
        " inside = [x, y]"
    )
