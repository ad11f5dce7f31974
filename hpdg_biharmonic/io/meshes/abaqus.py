"""Reads the mesh and the sets of an Abaqus input file with one part."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import MAX_CELLS, folded, within_limit
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.io.files import decode, read_bytes
from hpdg_biharmonic.io.meshes.raw_mesh import Block, DamageError, Label, RawMesh, positions

# Only the shape of an element matters, and its name tells that by the number of its nodes.
_SURFACE = r"(?:CPS|CPE|CPEG|M3D|SFM3D|R3D|DC2D|AC2D|DS|S|STRI)([34689])"
_FAMILIES = {
    _SURFACE: {
        3: "triangle",
        6: "triangle",
        4: "quadrilateral",
        8: "quadrilateral",
        9: "quadrilateral",
    },
    r"(?:C3D|DC3D|AC3D)(4|6|8|10|15|20|27)": {
        4: "tetrahedron",
        10: "tetrahedron",
        6: "prism",
        15: "prism",
    }
    | {8: "hexahedron", 20: "incomplete hexahedron", 27: "hexahedron"},
    r"T[23]D([23])": {2: "interval", 3: "interval"},
}
_BEAMS = {"1": 2, "2": 3, "3": 2}
# These make, move or join nodes and elements.
_REFUSED = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT", "IMPERFECTION"),
    *("PARAMETER", "TIE", "MPC", "EQUATION", "NODAL ADJUSTMENT", "ADJUST"),
)


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Scope:
    """A part, the assembly or the bare model. Sets are kept by keyword and folded name."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], tuple[str, list[int]]] = field(default_factory=dict)

    def members(self, keyword: str, name: str) -> list[int]:
        return self.sets.setdefault((keyword, folded(name)), (name, []))[1]


def read_abaqus(path: Path) -> RawMesh:
    """Read one part, with its node sets and element sets as groups."""
    cards, outer = list(_cards(decode(read_bytes(path), path))), _Scope()
    parts: dict[str, _Scope] = {}
    instances: list[tuple[str, _Scope]] = []
    scope, shift, depth = outer, np.zeros(3), 0
    for card in cards:
        keyword, options = card.keyword, card.options
        _check_supported(card, path)
        depth += (keyword in ("PART", "ASSEMBLY", "INSTANCE")) - (
            keyword in ("END PART", "END ASSEMBLY", "END INSTANCE")
        )
        if keyword == "PART":
            scope = parts.setdefault(folded(options.get("NAME", "")), _Scope())
        elif keyword == "INSTANCE":
            scope = parts.setdefault(folded(options.get("PART", "")), _Scope())
            instances.append((options.get("NAME", ""), scope))
            shift = _coordinates(card.rows[0]) if card.rows else shift
        elif keyword in ("END PART", "END INSTANCE"):
            scope = outer
        elif keyword == "NODE":
            _add_nodes(scope, card)
        elif keyword == "ELEMENT":
            _add_elements(scope, card)
        elif keyword in ("NSET", "ELSET"):
            _add_set(scope, card, instances)
    if depth:
        raise DamageError("a part or the assembly does not end")
    meshed = [each for each in instances or parts.items() if each[1].elements] + [
        ("", outer)
    ] * bool(outer.elements)
    if len(meshed) > 1:
        raise InputError(
            f"{path} has several parts or instances (*INSTANCE); merge them into one part"
        )
    name, part = meshed[0] if meshed else ("", outer)
    mesh = _mesh(part, outer, name)
    _warn_if_cut_short(path, cards, mesh)
    mesh.points += shift
    return mesh


def _cards(text: str) -> Iterator[_Card]:
    lines = [line.strip() for line in text.split("\n") if line.strip()[:2] not in ("", "**")]
    for section in ("\n" + "\n".join(lines)).split("\n*")[1:]:
        # A line of options that ends with a comma goes on in the next.
        heading, _, body = re.sub(
            r"\A((?:[^\n]*,\n(?=[A-Za-z][^\n]*=))*)", lambda m: m[1].replace("\n", ""), section
        ).partition("\n")
        keyword, *parts = _fields(heading) or [""]
        options = {
            k.strip().upper(): v.strip(' "') for k, _, v in (part.partition("=") for part in parts)
        }
        yield _Card(
            " ".join(keyword.upper().split()),
            options,
            [_fields(line) for line in body.splitlines()],
        )


def _fields(line: str) -> list[str]:
    return [
        each.strip()
        for each in re.split(
            r',(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in line else ",", line.rstrip(", \t")
        )
    ]


def _check_supported(card: _Card, path: Path) -> None:
    keyword, what = card.keyword, None
    if keyword == "INCLUDE" or (
        keyword in ("NODE", "ELEMENT", "NSET", "ELSET") and "INPUT" in card.options
    ):
        what = f"included files (*{keyword}, INPUT=)"
    elif keyword in _REFUSED and (card.rows or keyword != "SYSTEM"):
        what = f"the keyword *{keyword}"
    elif keyword == "INSTANCE" and len(card.rows) > 1:
        what = "an *INSTANCE that is turned"
    elif keyword == "NODE" and card.options.get("SYSTEM", "R").upper() not in ("R", "C"):
        what = f"*NODE, SYSTEM={card.options['SYSTEM']}"
    if what:
        raise InputError(
            f"{path} has {what}, which cannot be read; write one part in one file, with every node"
            " and element listed"
        )


def _integer(text: str) -> int:
    if not re.fullmatch(r"\+?\d{1,18}", text):
        raise DamageError(f"it has {text[:20]!r} where a whole number belongs")
    return int(text)


def _coordinates(texts: list[str]) -> Floats:
    try:
        return np.array(
            [float(re.sub("[dD]", "e", each) or 0) for each in [*texts, "", "", ""][:3]]
        )
    except ValueError:
        raise DamageError(f"it has {', '.join(texts)[:40]!r} where coordinates belong") from None


def _add_nodes(scope: _Scope, card: _Card) -> None:
    for number, *rest in card.rows:
        x, y, z = _coordinates(rest)
        if card.options.get("SYSTEM", "").upper() == "C":
            x, y = x * np.cos(np.radians(y)), x * np.sin(np.radians(y))
        if not rest or scope.nodes.setdefault(_integer(number), [x, y, z]) != [x, y, z]:
            raise DamageError(f"the node {number} has no coordinates, or two sets of them")
    if "NSET" in card.options:
        scope.members("NSET", card.options["NSET"]).extend(int(row[0]) for row in card.rows)


def _add_elements(scope: _Scope, card: _Card) -> None:
    kind = card.options.get("TYPE", "").upper()
    known = [
        (int(m[1]), shapes[int(m[1])])
        for family, shapes in _FAMILIES.items()
        if (m := re.match(family, kind))
    ]
    known += [(_BEAMS[m[1]], "interval") for m in [re.match("B[23]([123])", kind)] if m]
    if not known:
        raise InputError(
            f"the mesh has Abaqus elements of type {kind or 'none'},"
            " which cannot be read; remove them"
        )
    (count, shape), record = known[0], []
    for row in card.rows:
        record += [_integer(each) for each in row]
        if len(record) > count:
            number, *nodes = record
            # A beam may end with a node that only orients it, and lists its middle node second.
            if (len(nodes) > count and shape != "interval") or number in scope.elements:
                raise DamageError(f"the element {number} has too many nodes, or is listed twice")
            scope.elements[number] = (
                shape,
                [nodes[0], nodes[count - 1]] if shape == "interval" else nodes,
            )
            if "ELSET" in card.options:
                scope.members("ELSET", card.options["ELSET"]).append(number)
            record = []
    if record:
        raise DamageError(f"the element {record[0]} has too few nodes")


def _add_set(scope: _Scope, card: _Card, instances: list[tuple[str, _Scope]]) -> None:
    keyword = card.keyword
    found: list = []
    if keyword not in card.options:
        raise DamageError(f"a *{keyword} has no name")
    inner = {folded(name): each for name, each in instances}

    def named(kind: str, name: str) -> list[int]:
        instance, _, own = folded(name.strip('"')).partition(".")
        home = inner.get(folded(card.options.get("INSTANCE", "")), scope)
        for where, key in ((home, folded(name.strip('"'))), (inner.get(instance, _Scope()), own)):
            if (kind, key) in where.sets:
                return where.sets[kind, key][1]
        if instance in inner and own.isdigit():
            return [_integer(own)]
        raise DamageError(f"it refers to the set {name!r}, which it does not have")

    for row in card.rows:
        if "GENERATE" in card.options:
            first, last, step = map(_integer, [*row, *row[:1] * (len(row) < 2), "1"][:3])
            within_limit(
                "the size of a generated set", (last - first) / max(step, 1), 10 * MAX_CELLS
            )
            found += range(first, last + 1, max(step, 1))
        else:
            found += [
                n
                for each in row
                if each
                for n in ([_integer(each)] if each.isdigit() else named(keyword, each))
            ]
    if keyword == "NSET" and "ELSET" in card.options:
        elements = scope.elements or (instances[0][1].elements if instances else {})
        found += [
            node
            for n in named("ELSET", card.options["ELSET"])
            if n in elements
            for node in elements[n][1]
        ]
    # The assembly's own nodes are reference points, whose numbers are not those of the part.
    is_foreign = scope.nodes and not scope.elements and instances and "INSTANCE" not in card.options
    if not (
        is_foreign
        and keyword == "NSET"
        and all(each.isdigit() for row in card.rows for each in row)
    ):
        scope.members(keyword, card.options[keyword]).extend(found)


def _mesh(part: _Scope, outer: _Scope, instance: str) -> RawMesh:
    """The part with its sets. A name that the assembly has too means the assembly's set."""
    known = np.array(list(part.nodes), dtype=np.int64)

    def blocks(numbers: list[int], labels: list[Label]) -> Iterator[Block]:
        by_kind: dict[tuple[str, int], list[list[int]]] = {}
        for shape, nodes in (part.elements[n] for n in numbers if n in part.elements):
            by_kind.setdefault((shape, len(nodes)), []).append(nodes)
        return (
            Block(shape, positions(np.array(rows), known), labels)
            for (shape, _), rows in by_kind.items()
        )

    mesh = RawMesh(
        np.reshape(list(part.nodes.values()), (-1, 3)), list(blocks(list(part.elements), []))
    )
    qualified = {
        (k, f"{instance}.{n}"): (f"{instance}.{name}", rows)
        for (k, n), (name, rows) in part.sets.items()
        if instance
    }
    for (keyword, _), (name, numbers) in (qualified | part.sets | outer.sets).items():
        if keyword == "ELSET":
            mesh.blocks += blocks(numbers, [Label(name, None)])
        else:
            mesh.node_sets[Label(name, None)] = np.flatnonzero(np.isin(known, numbers))
    return mesh


def _warn_if_cut_short(path: Path, cards: list[_Card], mesh: RawMesh) -> None:
    """The format has no closing line, so lost elements show only as nodes that nothing uses."""
    if mesh.blocks and cards[-1].keyword == "ELEMENT":
        used = np.unique(np.concatenate([block.nodes.ravel() for block in mesh.blocks]))
        if unused := len(mesh.points) - len(used):
            message = (
                f"{path} ends with its elements and leaves {unused} nodes unused: is it truncated?"
            )
            warnings.warn(message, PlateWarning, stacklevel=2)
