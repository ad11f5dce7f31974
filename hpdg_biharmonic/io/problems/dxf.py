"""Reads the curves and points of a DXF drawing, layer by layer, with ezdxf."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.curves import Arc, Curve, side
from hpdg_biharmonic.hp.mesh.quality import check_coordinates
from hpdg_biharmonic.io.files import decode, read_bytes

if TYPE_CHECKING:
    from ezdxf.document import Drawing
    from ezdxf.entities import DXFGraphic

MAX_ENTITIES, _DEEPEST_BLOCK = 20_000, 10
_ANNOTATIONS = (
    *("TEXT", "MTEXT", "ATTRIB", "ATTDEF", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION"),
    *("LEADER", "MLEADER", "MULTILEADER", "TOLERANCE", "HATCH", "SOLID", "XLINE", "RAY", "IMAGE"),
    *("WIPEOUT", "VIEWPORT", "ACAD_TABLE", "OLE2FRAME", "PDFUNDERLAY", "PDFREFERENCE"),
)


@dataclass
class RawLayer:
    """What is drawn on a layer, and the kinds of its entities that could not be read."""

    curves: list[Curve] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)


def read_dxf(path: Path) -> dict[str, RawLayer]:
    """The visible layers of the model space, with blocks exploded and annotations left out."""
    layers: dict[str, RawLayer] = {}
    try:
        document = _document(path)
        hidden = {
            each.dxf.name.casefold()
            for each in document.layers
            if each.is_off() or each.is_frozen()
        }
        for count, (name, entity) in enumerate(_exploded(document.modelspace(), "0", 0)):
            within_limit(f"the number of entities in {path}", count, MAX_ENTITIES)
            if (
                name.casefold() not in {*hidden, "defpoints"}
                and entity.dxftype() not in _ANNOTATIONS
            ):
                spelt = next(
                    (known for known in layers if known.casefold() == name.casefold()), name
                )
                _add(layers.setdefault(spelt, RawLayer()), entity)
    except InputError:
        raise
    except Exception as error:  # ezdxf raises many kinds on a broken file.
        cause = " ".join(f"{type(error).__name__} {error}".split())
        raise InputError(
            f"cannot read the drawing {path}: it is truncated or damaged ({cause})"
        ) from None
    return layers


def _document(path: Path) -> "Drawing":
    import ezdxf.recover

    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    contents = read_bytes(path)
    if contents.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(path)
    if contents.startswith(b"AC10"):
        raise InputError(f"{path} is a DWG file; save it as DXF")
    if (
        0 in contents[:4]
        or contents.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))
        or b"\n" not in contents
    ):
        contents = decode(contents, path).encode()
    if not contents.rstrip(b"\x1a \t\r\n").upper().endswith(b"EOF"):
        raise InputError(f"{path} is truncated, or is no DXF drawing: it does not end with EOF")
    # ezdxf skips a section whose name has a space after it, as some writers pad their lines.
    lines = b"".join(line.rstrip() + b"\n" for line in contents.strip().splitlines())
    return ezdxf.recover.read(BytesIO(lines), errors="strict")[0]


def _exploded(
    entities: Iterable["DXFGraphic"], outer: str, depth: int
) -> Iterator[tuple[str, "DXFGraphic"]]:
    within_limit("the depth of the drawing's blocks", depth, _DEEPEST_BLOCK)
    for entity in entities:
        # Within a block, layer 0 stands for the layer of the insert.
        layer = outer if entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield layer, entity
            continue
        for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _exploded(insert.virtual_entities(), layer, depth + 1)


def _add(layer: RawLayer, entity: "DXFGraphic") -> None:
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "POINT":
        layer.points.append(_flat(dxf.location))
    elif kind == "LINE":
        layer.curves += _sides([(dxf.start, 0), (dxf.end, 0)])
    elif kind in ("CIRCLE", "ARC"):
        ocs, radius = entity.ocs(), abs(dxf.radius)
        span = np.radians([dxf.start_angle, dxf.end_angle]) if kind == "ARC" else (0, 0)
        layer.curves += _arcs(ocs.to_wcs(dxf.center), [ocs.ux * radius, ocs.uy * radius], *span)
    elif kind == "ELLIPSE":
        layer.curves += _arcs(
            dxf.center, [dxf.major_axis, entity.minor_axis], dxf.start_param, dxf.end_param
        )
    elif kind == "LWPOLYLINE" or (
        kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)
    ):
        is_light = kind == "LWPOLYLINE"
        points = entity.vertices_in_wcs() if is_light else entity.points_in_wcs()
        bulges = (
            [b for (b,) in entity.get_points("b")]
            if is_light
            else [v.dxf.bulge for v in entity.vertices]
        )
        corners = list(zip(points, np.sign(dxf.extrusion[2]) * np.array(bulges), strict=True))
        layer.curves += _sides(corners + corners[:1] * entity.is_closed)
        layer.unread |= {"a fitted POLYLINE"} if not is_light and dxf.flags & 6 else set()
    else:
        layer.unread.add(kind)


def _flat(point: Iterable[float]) -> Floats:
    flat = np.array(list(point)[:2], dtype=float)
    check_coordinates(np.append(flat, 1))
    return flat


def _sides(corners: list[tuple[Iterable[float], float]]) -> list[Curve]:
    ends = [(_flat(a), _flat(b), bulge) for (a, bulge), (b, _) in pairwise(corners)]
    return [side(a, b, float(bulge)) for a, b, bulge in ends if (a != b).any()]


def _arcs(
    centre: Iterable[float], axes: list[Iterable[float]], start: float, end: float
) -> list[Curve]:
    sweep, matrix = (end - start) % (2 * np.pi), np.array([_flat(axis) for axis in axes])
    sweep = 2 * np.pi if sweep < 1e-9 else sweep
    count = int(np.ceil(sweep / np.pi * 2 - 1e-6)) * (np.linalg.cond(matrix) < 1e4)
    return [
        Arc(_flat(centre), matrix, start + i * sweep / count, sweep / count) for i in range(count)
    ]
