"""What a CAD program shows of a drawing's model space, layer by layer."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf.bbox
import numpy as np
from ezdxf.math import Matrix44, Vec3

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.checks import folded, unknown, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.io.drawings.document import open_document
from hpdg_biharmonic.io.drawings.strokes import FILLS, Stroke, curves_of, paths_of, sketch_of

MAX_ENTITIES, DEEPEST_BLOCK = 500_000, 16
_ANNOTATIONS = (
    *("TEXT", "MTEXT", "ATTRIB", "ATTDEF", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION"),
    *("LEADER", "MLEADER", "MULTILEADER", "TOLERANCE", "XLINE", "RAY", "VIEWPORT", "ACAD_TABLE"),
)
# By the code of $INSUNITS: a unit's names, and its length in metres.
UNITS = {
    1: (("in", "inch", "inches"), 0.0254),
    2: (("ft", "foot", "feet"), 0.3048),
    4: (("mm", "millimetre", "millimeter", "millimetres", "millimeters"), 1e-3),
    5: (("cm", "centimetre", "centimeter", "centimetres", "centimeters"), 1e-2),
    6: (("m", "metre", "meter", "metres", "meters"), 1.0),
}


class Shape(NamedTuple):
    """An entity in its place: its kind, its layer, and its runs of strokes."""

    kind: str
    layer: str
    paths: list[list[Stroke]]

    @property
    def is_fill(self) -> bool:
        """Whether it is an area, and not a line."""
        return self.kind in FILLS

    def curves(self) -> list[list[Curve]]:
        """Its runs in plan."""
        runs = [[curve for stroke in path for curve in curves_of(stroke)] for path in self.paths]
        return [run for run in runs if run]


@dataclass
class DrawnLayer:
    """What is on one layer.

    Attributes:
        name: Its name.
        shapes: The entities that are read.
        unread: The others, each in words and with its place if it has one.
        annotations: How many texts, dimensions and the like it has.
        hidden: How many entities are not shown.
    """

    name: str
    shapes: list[Shape] = field(default_factory=list)
    unread: list[tuple[str, Vec3 | None]] = field(default_factory=list)
    annotations: int = 0
    hidden: int = 0

    @cached_property
    def strokes(self) -> list[Stroke]:
        """Those of all its shapes."""
        return [stroke for shape in self.shapes for path in shape.paths for stroke in path]

    @cached_property
    def sketch(self) -> Floats:
        """Chords that follow them roughly. A point is one of no length."""
        chords = sketch_of(self.strokes)
        return chords[np.isfinite(lengths_of(chords)).all(axis=1)]

    @property
    def contents(self) -> str:
        """What it holds, in words."""
        counts = Counter(shape.kind for shape in self.shapes)
        counts.update(f"unread {kind}" for kind, _ in self.unread)
        counts.update({"annotation": self.annotations, "hidden": self.hidden})
        return ", ".join(f"{count} {kind}" for kind, count in counts.most_common() if count)


@dataclass(frozen=True)
class Drawing:
    """The layers of a drawing by their folded names, the code of its unit, and any warnings."""

    layers: dict[str, DrawnLayer]
    unit_code: int
    warnings: list[str]

    def layer(self, name: str) -> DrawnLayer:
        """The one with a name, which must show something."""
        if (layer := self.layers.get(folded(name))) is None:
            raise unknown("layer", name, [each.name for each in self.layers.values()])
        if layer.hidden and not (layer.shapes or layer.unread):
            raise InputError(f"the layer {name!r} is off or frozen, or all on it is invisible")
        return layer


def read_drawing(path: Path) -> Drawing:
    """The layers of the model space, with blocks exploded."""
    try:
        document, unit_code, warnings = open_document(path)
        reader = _Reader(document)
        count = reader.count(document.modelspace(), 0)
        within_limit(
            f"the number of entities in {path}, with those in its blocks,", count, MAX_ENTITIES
        )
        reader.add(document.modelspace(), "0", None)
        sheets = [each for each in document.layouts if not each.is_modelspace]
        is_on_paper = any(
            entity.dxftype() not in _ANNOTATIONS for each in sheets for entity in each
        )
    except InputError:
        raise
    except Exception as error:  # ezdxf raises many kinds on a broken file.
        cause = " ".join(f"{type(error).__name__} {error}".split())
        raise InputError(
            f"cannot read the drawing {path}: it is truncated or damaged ({cause})"
        ) from None
    if is_on_paper and not any(layer.shapes for layer in reader.layers.values()):
        raise InputError(
            f"{path} is drawn in paper space, on a layout whose scale is not known; move the plate"
            " to the model space"
        )
    return Drawing(reader.layers, unit_code, warnings)


class _Reader:
    def __init__(self, document: Any) -> None:
        self.layers: dict[str, DrawnLayer] = {}
        self._frozen = {folded(each.dxf.name) for each in document.layers if each.is_frozen()}
        self._off = {folded(each.dxf.name) for each in document.layers if each.is_off()}
        self._off |= {*self._frozen, "defpoints"}
        self._counts: dict[tuple[str, int], int] = {}
        self._paths: dict[int, list[list[Stroke]] | str] = {}

    def count(self, entities: Iterable[Any], depth: int) -> int:
        """The entities that some would explode into."""
        within_limit("the depth of the drawing's nested blocks", depth, DEEPEST_BLOCK)
        total = 0
        for entity in entities:
            total += 1
            if entity.dxftype() == "INSERT" and (block := _block_of(entity)) is not None:
                if (block.name, depth) not in self._counts:
                    self._counts[block.name, depth] = self.count(block, depth + 1)
                total += max(self._counts[block.name, depth], 1) * entity.mcount
        return total

    def add(self, entities: Iterable[Any], outer: str, matrix: Matrix44 | None) -> None:
        """Note some entities, which an insert on the `outer` layer places by a matrix."""
        for entity in entities:
            # Within a block, layer 0 stands for the layer of the insert.
            name, kind = _attribute(entity, "layer", "0"), entity.dxftype()
            key = folded(name := outer if name == "0" else name)
            layer = self.layers.get(key) or self.layers.setdefault(key, DrawnLayer(name))
            # A frozen layer hides its inserts whole. One that is off hides only what is on it.
            if _attribute(entity, "invisible", 0) or key in (
                self._frozen if kind == "INSERT" else self._off
            ):
                layer.hidden += 1
            elif kind in _ANNOTATIONS:
                layer.annotations += 1
            elif kind == "INSERT":
                self._add_insert(entity, layer, matrix)
            elif isinstance(paths := self._read(entity), str):
                layer.unread.append((paths, _place(entity, matrix)))
            else:
                paths = [[s.moved(matrix) for s in path] for path in paths] if matrix else paths
                layer.shapes.append(Shape(kind, layer.name, paths))

    def _add_insert(self, insert: Any, layer: DrawnLayer, matrix: Matrix44 | None) -> None:
        from ezdxf.xclip import XClip

        block, name = _block_of(insert), insert.dxf.name
        if block is None:
            layer.unread.append((f"insert of the missing block {name!r}", _place(insert, matrix)))
            return
        if block.block_record.is_xref and not len(block):
            what = f"external reference {name!r} to {block.block.dxf.xref_path!r}"
            layer.unread.append((what, _place(insert, matrix)))
        if insert.has_extension_dict and XClip(insert).is_clipping_enabled:
            layer.unread.append((f"clipping of the block {name!r}", _place(insert, matrix)))
        for own in _matrices(insert):
            self.add(block, layer.name, own * matrix if matrix else own)

    def _read(self, entity: Any) -> list[list[Stroke]] | str:
        """Its strokes, or else what it is."""
        if id(entity) not in self._paths:
            try:
                self._paths[id(entity)] = paths_of(entity) or entity.dxftype()
            except Exception:  # As above.
                self._paths[id(entity)] = f"faulty {entity.dxftype()}"
        return self._paths[id(entity)]


def _block_of(insert: Any) -> Any:
    return insert.block() if insert.dxf.name else None


def _matrices(insert: Any) -> Iterator[Matrix44]:
    """That of each copy in an insert's grid."""
    dxf, first, ocs = insert.dxf, insert.matrix44(), insert.ocs()
    rows = dxf.row_count if dxf.row_spacing else 1
    for row, column in np.ndindex(rows, dxf.column_count if dxf.column_spacing else 1):
        offset = Vec3(column * dxf.column_spacing, row * dxf.row_spacing).rotate_deg(dxf.rotation)
        yield first * Matrix44.translate(*ocs.to_wcs(offset)) if row or column else first


def _attribute(entity: Any, name: str, default: Any) -> Any:
    if hasattr(entity, "graphic_properties") and not entity.dxf.is_supported(name):
        return entity.graphic_properties().get(name, default)
    return vars(entity.dxf).get(name, default)


def _place(entity: Any, matrix: Matrix44 | None) -> Vec3 | None:
    """Some point of an entity that is not read."""
    point = next((p for name in ("insert", "location") if (p := vars(entity.dxf).get(name))), None)
    if point is None:
        with suppress(Exception):
            box = ezdxf.bbox.extents([entity], fast=True)
            point = box.center if box.has_data else vars(entity.dxf).get("insert")
    return matrix.transform(point) if matrix and point is not None else point
