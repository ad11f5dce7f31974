"""Opens a DXF file with ezdxf, and tells what had to be guessed on the way."""

import logging
import re
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import decode, read_bytes

if TYPE_CHECKING:
    from ezdxf.document import Drawing

_WITH_COMMA = re.compile(rb"\s*[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
# The group codes of real numbers.
_REAL = {b"%d" % n for n in (*range(10, 60), *range(110, 150), *range(210, 240))}


class Document(NamedTuple):
    """A drawing, the code of the unit that it declares, and warnings about the file."""

    drawing: "Drawing"
    unit_code: int
    warnings: list[str]


def open_document(path: Path) -> Document:
    """Without ezdxf's audit where that is possible, since it deletes what it finds faulty."""
    import ezdxf.recover

    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    contents = read_bytes(path)
    if contents.startswith(b"AutoCAD Binary DXF"):
        drawing = ezdxf.readfile(path)
        return Document(drawing, drawing.units if b"$INSUNITS" in contents else 0, [])
    if contents.startswith(b"AC10"):
        raise InputError(f"{path} is a DWG file; save it as DXF")
    text, warnings = _tidied(contents, path)
    messages: list[tuple[int, str]] = []
    try:
        tags = ezdxf.recover.safe_tag_loader(BytesIO(text), messages=messages, errors="strict")
        drawing = ezdxf.document.Drawing.from_tags(tags)
    except ezdxf.DXFStructureError:
        drawing, auditor = ezdxf.recover.read(BytesIO(text), errors="strict")
        messages = [(each.code, each.message) for each in (*auditor.errors, *auditor.fixes)]
        lost = [said for _, said in messages if re.search("delet|remov|outside", said, re.I)]
        warnings += [f"{path.name} is damaged, and its recovery says: {said}" for said in lost[:5]]
    for code, message in messages:
        if code == ezdxf.audit.AuditError.INVALID_FLOATING_POINT_VALUE:
            raise InputError(f"{path} has a damaged number: {message.removeprefix('recovered ')}")
    return Document(drawing, drawing.units if b"$INSUNITS" in text else 0, warnings)


def _tidied(contents: bytes, path: Path) -> tuple[bytes, list[str]]:
    """The text without padding, which makes ezdxf skip sections, and with decimal points."""
    marks = b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"
    if 0 in contents[:4] or contents.startswith(marks) or b"\n" not in contents:
        contents = decode(contents, path).encode()
    if not contents.rstrip(b"\x1a \t\r\n").upper().endswith(b"EOF"):
        raise InputError(f"{path} is truncated, or is no DXF drawing: it does not end with EOF")
    lines, warnings = [line.rstrip() for line in contents.strip().splitlines()], []
    commas = [
        i for i in range(1, len(lines), 2) if b"," in lines[i] and lines[i - 1].strip() in _REAL
    ]
    commas = [i for i in commas if _WITH_COMMA.fullmatch(lines[i])]
    if commas and any(
        b"." in v and k.strip() in _REAL for k, v in zip(lines[::2], lines[1::2], strict=False)
    ):
        warnings.append(
            f"{path.name} has decimal points, but {len(commas)} numbers with a comma, such as"
            f" {lines[commas[0]].decode().strip()} on line {commas[0] + 1}; it is read as a point"
        )
    for i in commas:
        lines[i] = lines[i].replace(b",", b".")
    return b"\n".join([*lines, b""]), warnings
