"""What the readers of all mesh formats return."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hpdg_biharmonic.arrays import Floats, Ints


class Label(NamedTuple):
    """What a group of elements is called. Either part may be missing."""

    name: str | None
    number: int | None


class Block(NamedTuple):
    """Elements of one meshio type that all belong to the same groups."""

    type: str
    nodes: Ints
    labels: list[Label]


@dataclass
class RawMesh:
    """The contents of a mesh file. An element may be listed once for each of its groups.

    Attributes:
        points: The coordinates of all nodes.
        blocks: The elements of all dimensions.
        node_sets: Named sets of nodes. A boundary face belongs to those that hold its vertices.
        is_gmsh: Whether curved 2D cells have Gmsh's order of nodes, and not VTK's.
    """

    points: Floats
    blocks: list[Block]
    node_sets: dict[str, Ints] = field(default_factory=dict)
    is_gmsh: bool = False
