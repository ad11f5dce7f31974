"""What the readers of all mesh formats return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints, find, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.named import Label

__all__ = [
    "DIMENSIONS",
    "Block",
    "DamageError",
    "Label",
    "RawMesh",
    "labelled",
    "positions",
    "welded",
]

DIMENSIONS = {"point": 0, "interval": 1, "triangle": 2, "quadrilateral": 2, "polygon": 2}


class DamageError(InputError):
    """A file contradicts itself or its format. The message says how, but not which file."""


class Block(NamedTuple):
    """Elements of one shape that all belong to the same groups.

    A shape that is not among the `DIMENSIONS` is a solid. Its name may start with "incomplete".
    """

    shape: str
    nodes: Ints
    labels: list[Label]

    @property
    def dim(self) -> int:
        """The dimension of its elements."""
        return DIMENSIONS.get(self.shape.removeprefix("incomplete "), 3)


@dataclass
class RawMesh:
    """The contents of a mesh file. An element may be listed once for each of its groups.

    Attributes:
        points: The coordinates of all nodes.
        blocks: The elements of all dimensions.
        node_sets: Named sets of nodes. A face belongs to those that hold its vertices.
        is_gmsh: Whether curved 2D cells have Gmsh's order of nodes, and not VTK's.
        flaws: Why some groups cannot be used.
    """

    points: Floats
    blocks: list[Block]
    node_sets: dict[Label, Ints] = field(default_factory=dict)
    is_gmsh: bool = False
    flaws: dict[Label, str] = field(default_factory=dict)


def positions(numbers: Ints, known: Ints, what: str = "node") -> Ints:
    """The place of each number among those of a file's nodes or elements."""
    found = find(numbers, known)
    if (found < 0).any():
        raise DamageError(
            f"it refers to the {what} {numbers[found < 0][0]}, which it does not have"
        )
    if len(np.unique(known)) < len(known):
        raise DamageError(f"it gives two {what}s the same number")
    return found


def labelled(
    block: Block, arrays: Mapping[str, Array], names: Mapping[tuple[int, int], str]
) -> Iterator[Block]:
    """A block, and its part for each value of some arrays of integers, text or booleans.

    The values of the first array of integers are the numbers of groups, which may have `names` by
    dimension and number. Those of other arrays are groups such as "array:3".
    """
    yield block
    first = next((name for name, values in arrays.items() if values.dtype.kind in "iu"), None)
    for name, values in arrays.items():
        distinct, which = np.unique(values, return_inverse=True)
        # An array that numbers the cells one by one is no set of groups.
        for number, rows in groups(which) if len(distinct) <= 1000 else ():
            value = distinct[number].item()
            if isinstance(value, bool | str):
                labels = [Label(name if value is True else str(value), None)] * bool(value)
            elif name == first:
                labels = [Label(names.get((block.dim, value)), value)] * (0 <= value < 2**30)
            else:
                labels = [Label(f"{name}:{value}", None)]
            yield Block(block.shape, block.nodes[rows], labels)


def welded(pieces: list[RawMesh]) -> RawMesh:
    """The pieces of one mesh, joined at their shared points. A slit within one stays open."""
    if len(pieces) == 1:
        return pieces[0]
    points = np.concatenate([piece.points for piece in pieces])
    owner = np.repeat(np.arange(len(pieces)), [len(piece.points) for piece in pieces])
    _, first, place = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    is_doubled = np.bincount(place) > np.bincount(
        np.unique(place * len(pieces) + owner) // len(pieces)
    )
    numbers = np.where(is_doubled[place], np.arange(len(points)), first[place])
    blocks = [
        block._replace(
            nodes=numbers[owner == i][positions(block.nodes, np.arange(len(piece.points)))]
        )
        for i, piece in enumerate(pieces)
        for block in piece.blocks
    ]
    return RawMesh(points, blocks)
