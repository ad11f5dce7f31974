"""Regions, where the material differs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from hpdg_biharmonic.geometry.figures import Figure
from hpdg_biharmonic.plate.parts.materials import MATERIAL_LABELS, Material
from hpdg_biharmonic.plate.parts.part import Finder, Group, Labels, MaterialRegion, Part
from hpdg_biharmonic.plate.parts.places import Place


@dataclass(frozen=True)
class Region(MaterialRegion):
    """A figure or a group with other properties. What its material leaves out is inherited.

    Where regions overlap, a later one changes what the earlier ones left.

    Example:
        >>> hb.Region([[2, 1], [4, 1], [4, 3], [2, 3]], hb.Material(thickness=0.4))
    """

    labels: ClassVar[Labels] = MATERIAL_LABELS
    on: Group | Figure
    material: Material

    def places(self, find: Finder) -> list[Place]:
        """Its area."""
        return [find.on(self.on, self.title)]

    def changed(self, material: Material) -> Material:
        """Its own properties, and the rest from another material."""
        return self.material.over(material)

    def identity(self) -> Iterator[tuple[str, object]]:
        """Its properties."""
        yield from (("kind", "Region"), ("case", ""), *self.material.identity())


@dataclass(frozen=True)
class Crease(Part):
    """A line across which the expression of a material jumps or kinks."""

    noun = "jump of the material"
    along: Place

    def places(self, find: Finder) -> list[Place]:
        """Its line."""
        return [self.along]

    @property
    def is_seam(self) -> bool:
        """It is."""
        return True
