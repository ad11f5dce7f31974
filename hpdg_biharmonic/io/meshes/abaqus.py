"""Reads the mesh and the sets of an Abaqus input file with one part."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import MAX_CELLS, folded, within_limit
from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.io.meshes.abaqus_cards import Card, cards_of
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
# Elements that add nothing to the shape of the plate.
_DISCRETE = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|GAP|JOINTC|DCOUP"
# The vertices of each side of an element, in the order of their numbers.
_SIDES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    "hexahedron": [
        [0, 1, 2, 3],
        [4, 7, 6, 5],
        [0, 4, 5, 1],
        [1, 5, 6, 2],
        [2, 6, 7, 3],
        [3, 7, 4, 0],
    ],
}
_SIDE_SHAPES = {2: "interval", 3: "triangle", 4: "quadrilateral"}
# These make, move or join nodes and elements.
_REFUSED = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT", "IMPERFECTION"),
    *("PARAMETER", "TIE", "MPC", "NODAL ADJUSTMENT", "ADJUST"),
)


@dataclass
class _Scope:
    """A part, the assembly or the bare model. Sets are kept by keyword and folded name."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], tuple[str, list[int]]] = field(default_factory=dict)
    surfaces: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def members(self, keyword: str, name: str) -> list[int]:
        return self.sets.setdefault((keyword, folded(name)), (name, []))[1]


def read_abaqus(path: Path) -> RawMesh:
    """Read one part, with its node sets and element sets as groups."""
    cards, outer = cards_of(path), _Scope()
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
        elif keyword == "SURFACE":
            _add_surface(scope, card, instances)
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
    kinds = [card.options.get("TYPE", "").upper() for card in cards if card.keyword == "ELEMENT"]
    idle = {kind for kind in kinds if re.match(_DISCRETE, kind)}
    if idle := idle | {"*EQUATION" for card in cards if card.keyword == "EQUATION"}:
        message = (
            f"{path.name} has {' and '.join(sorted(idle))}, but only its mesh and its sets are read"
        )
        warnings.warn(
            f"{message}; give supports and loads in the problem file", PlateWarning, stacklevel=2
        )
    mesh.points += shift
    return mesh


def _check_supported(card: Card, path: Path) -> None:
    keyword, what = card.keyword, None
    if keyword in _REFUSED and (card.rows or keyword != "SYSTEM"):
        what = f"the keyword *{keyword}"
    elif keyword == "INSTANCE" and len(card.rows) > 1:
        what = "an *INSTANCE that is turned"
    elif keyword == "NODE" and card.options.get("SYSTEM", "R").upper() not in ("R", "C"):
        what = f"*NODE, SYSTEM={card.options['SYSTEM']}"
    if what:
        raise InputError(
            f"{path} has {what}, which cannot be read; write one part, with every node"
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


def _add_nodes(scope: _Scope, card: Card) -> None:
    for number, *rest in card.rows:
        x, y, z = _coordinates(rest)
        if card.options.get("SYSTEM", "").upper() == "C":
            x, y = x * np.cos(np.radians(y)), x * np.sin(np.radians(y))
        if scope.nodes.setdefault(_integer(number), [x, y, z]) != [x, y, z]:
            raise DamageError(f"the node {number} has two sets of coordinates")
    if "NSET" in card.options:
        scope.members("NSET", card.options["NSET"]).extend(int(row[0]) for row in card.rows)


def _add_elements(scope: _Scope, card: Card) -> None:
    kind = card.options.get("TYPE", "").upper()
    if re.match(_DISCRETE, kind):
        scope.members("ELSET", card.options.get("ELSET", kind))
        return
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


def _add_set(scope: _Scope, card: Card, instances: list[tuple[str, _Scope]]) -> None:
    keyword = card.keyword
    found: list = []
    if keyword not in card.options:
        raise DamageError(f"a *{keyword} has no name")
    named = partial(_named, scope, card, instances)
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


def _add_surface(scope: _Scope, card: Card, instances: list[tuple[str, _Scope]]) -> None:
    """The sides of elements are edges. Any other surface is a set of its nodes or its elements."""
    name, kind = card.options.get("NAME", ""), card.options.get("TYPE", "ELEMENT").upper()
    for member, side, *_ in ([*row, ""] for row in card.rows if kind in ("NODE", "ELEMENT")):
        keyword = "NSET" if kind == "NODE" else "ELSET"
        found = (
            [_integer(member)]
            if member.isdigit()
            else _named(scope, card, instances, keyword, member)
        )
        if kind == "ELEMENT" and re.fullmatch("[ES][1-6]", side.upper()):
            scope.surfaces.setdefault(name, []).extend((number, side) for number in found)
        else:
            scope.members(keyword, name).extend(list(found))


def _named(
    scope: _Scope, card: Card, instances: list[tuple[str, _Scope]], kind: str, name: str
) -> list[int]:
    """The members of a set, whose name may start with that of an instance."""
    inner = {folded(name): each for name, each in instances}
    instance, _, own = folded(name.strip('"')).partition(".")
    home = inner.get(folded(card.options.get("INSTANCE", "")), scope)
    for where, key in ((home, folded(name.strip('"'))), (inner.get(instance, _Scope()), own)):
        if (kind, key) in where.sets:
            return where.sets[kind, key][1]
    if instance in inner and own.isdigit():
        return [_integer(own)]
    raise DamageError(f"it refers to the set {name!r}, which it does not have")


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
    for name, listed in (part.surfaces | outer.surfaces).items():
        sides = [_side(part.elements[n], side) for n, side in listed if n in part.elements]
        for width in {len(each) for each in sides}:
            nodes = positions(np.array([each for each in sides if len(each) == width]), known)
            mesh.blocks.append(Block(_SIDE_SHAPES[width], nodes, [Label(name, None)]))
    return mesh


def _side(element: tuple[str, list[int]], name: str) -> list[int]:
    shape, nodes = element
    if not 1 <= int(name[1]) <= len(sides := _SIDES.get(shape, [])):
        raise DamageError(f"a surface names the side {name}, which a {shape} does not have")
    return [nodes[i] for i in sides[int(name[1]) - 1]]


def _warn_if_cut_short(path: Path, cards: list[Card], mesh: RawMesh) -> None:
    """The format has no closing line, so lost elements show only as nodes that nothing uses."""
    if mesh.blocks and cards[-1].keyword == "ELEMENT":
        used = np.unique(np.concatenate([block.nodes.ravel() for block in mesh.blocks]))
        if unused := len(mesh.points) - len(used):
            message = (
                f"{path} ends with its elements and leaves {unused} nodes unused: is it truncated?"
            )
            warnings.warn(message, PlateWarning, stacklevel=2)
