"""A DOLFINx mesh with named groups of its facets, cells and vertices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import dolfinx

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import folded, unknown
from hpdg_biharmonic.errors import InputError


class Label(NamedTuple):
    """What a group is called. Either part may be missing."""

    name: str | None
    number: int | None

    def __str__(self) -> str:
        if self.name is None or self.number is None:
            return self.name or str(self.number)
        return f"{self.name} ({self.number})"

    @staticmethod
    def look_up(what: str, name: str | int, labels: Iterable["Label"]) -> list["Label"]:
        """The labels that a name or a number means. An exact name comes first."""
        text, labels = str(name), list(labels)
        for matches in (
            [label for label in labels if label.name == text],
            [label for label in labels if label.name and folded(label.name) == folded(text)],
            [label for label in labels if str(label.number) == text.strip()],
        ):
            if len({label.name for label in matches}) > 1:
                raise InputError(
                    f"the {what} {name!r} is ambiguous: it could be any of"
                    f" {', '.join(map(str, matches))}"
                )
            if matches:
                return matches
        raise unknown(what, name, labels)


@dataclass(frozen=True, repr=False)
class MeshFile:
    """A DOLFINx mesh with the groups of its file.

    An entity in one numbered group has that number as its tag. Any other combination of groups
    gets a tag of its own, so a group can have several.

    Attributes:
        mesh: The mesh, with ghosts.
        facet_tags: For `Problem`.
        cell_tags: For `Problem`.
        height: The coordinate of a flat plate along its `normal`, which the mesh leaves out.
        edges: The facet tags of each group.
        regions: The cell tags of each group.
        points: The coordinates of each group of points.
        flaws: Why some groups cannot serve as edges.
        normal: The axis that a flat plate lies across.
    """

    mesh: dolfinx.mesh.Mesh
    facet_tags: dolfinx.mesh.MeshTags | None = None
    cell_tags: dolfinx.mesh.MeshTags | None = None
    height: float = 0
    edges: Mapping[Label, list[int]] = field(default_factory=dict)
    regions: Mapping[Label, list[int]] = field(default_factory=dict)
    points: Mapping[Label, Floats] = field(default_factory=dict)
    flaws: Mapping[Label, str] = field(default_factory=dict)
    normal: int = 2

    def edge(self, name: str | int) -> list[int]:
        """The facet tags of the group with a name or number."""
        labels = Label.look_up("edge", name, {**self.edges, **self.flaws})
        for label in labels:
            if label in self.flaws:
                raise InputError(f"the edge {name!r} cannot be used: {self.flaws[label]}")
        return sorted({tag for label in labels for tag in self.edges[label]})

    def region(self, name: str | int) -> list[int]:
        """The cell tags of the group with a name or number."""
        labels = Label.look_up("region", name, self.regions)
        return sorted({tag for label in labels for tag in self.regions[label]})

    def __repr__(self) -> str:
        edges, regions = (
            ", ".join(map(str, each)) or "none" for each in (self.edges, self.regions)
        )
        return f"<MeshFile with edges {edges}; regions {regions}>"
