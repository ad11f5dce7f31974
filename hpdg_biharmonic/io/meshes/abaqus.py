"""Reads Abaqus input files with meshio, after rewriting what it would refuse or misread."""

import re
import warnings
from io import StringIO
from pathlib import Path

import numpy as np

from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.io.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, Label, RawMesh

# Only the shape of an element matters. These are meshio's names for the shapes by node count.
_SURFACES = {"3": "S3", "4": "S4", "6": "STRI65", "8": "S8R", "9": "S9R5"}


def read_abaqus(path: Path) -> RawMesh:
    """Read one part, with its node sets and element sets as groups."""
    import meshio

    text = decode(read_bytes(path), path)
    lines = [line.strip() for line in text.split("\n") if line.strip()[:2] not in ("", "**")]
    kept, block_labels, keywords = [], [], []
    unions: dict[tuple[str, str], list[str]] = {}
    for section in ("\n" + "\n".join(lines)).split("\n*")[1:]:
        heading, _, body = section.partition("\n")
        keyword, *parts = (part.strip() for part in heading.split(","))
        options = {
            k.strip().upper(): v.strip(' "') for k, _, v in (p.partition("=") for p in parts)
        }
        keywords.append(keyword := keyword.upper())
        if keyword == "INCLUDE" or (keyword == "INSTANCE" and body) or keywords.count("NODE") > 1:
            raise InputError(
                f"{path} has included files, moved instances or several lists of nodes;"
                " write it as one part in one file"
            )
        if keyword == "NODE":
            kept.append(f"*NODE\n{body}")
        elif keyword == "ELEMENT":
            block_labels.append([Label(options["ELSET"], None)] if "ELSET" in options else [])
            kept.append(f"*ELEMENT, TYPE={_shape(options['TYPE'].upper())}\n{body}")
        elif keyword in ("NSET", "ELSET") and body:
            # A set may be continued, or made of others, so each section gets a name of its own.
            members = unions.setdefault((keyword, options[keyword]), [])
            if body[0].isdigit():
                members.append(str(len(kept)))
                generate = ", GENERATE" * ("GENERATE" in options)
                kept.append(f"*{keyword}, {keyword}={len(kept)}{generate}\n{body}")
            else:
                names = filter(None, (name.strip(' "') for name in re.split("[,\n]", body)))
                members += [member for name in names for member in unions[keyword, name]]
    mesh = meshio.abaqus.read(StringIO("\n".join(kept) + "\n"))
    for cells in mesh.cells:
        if cells.type == "line3":  # Abaqus lists the middle node second.
            cells.data = cells.data[:, [0, 2, 1]]

    blocks = [
        Block(c.type, c.data, labels) for c, labels in zip(mesh.cells, block_labels, strict=True)
    ]
    _warn_if_cut_short(path, keywords, len(mesh.points), blocks)
    node_sets = {}
    for (keyword, name), members in unions.items():
        if keyword == "NSET":
            node_sets[name] = np.concatenate([mesh.point_sets[member] for member in members])
            continue
        for member in members:
            for cells, rows in zip(mesh.cells, mesh.cell_sets[member], strict=False):
                blocks.append(Block(cells.type, cells.data[rows], [Label(name, None)]))
    return RawMesh(mesh.points, blocks, node_sets)


def _shape(element_type: str) -> str:
    surface = re.match(r"(?:CPS|CPE|M3D|SFM3D|DC2D|S)([34689])", element_type)
    return _SURFACES[surface[1]] if surface else element_type


def _warn_if_cut_short(path: Path, keywords: list[str], points: int, blocks: list[Block]) -> None:
    """The format has no closing line, so lost elements show only as nodes that nothing uses."""
    if blocks and keywords[-1] == "ELEMENT":
        unused = points - len(np.unique(np.concatenate([block.nodes.ravel() for block in blocks])))
        if unused:
            message = (
                f"{path} ends with its elements and leaves {unused} nodes unused: is it truncated?"
            )
            warnings.warn(message, PlateWarning, stacklevel=2)
