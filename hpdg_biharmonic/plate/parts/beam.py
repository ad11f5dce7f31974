"""A beam in the plane of the plate."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np

from hpdg_biharmonic.checks import not_negative, positive
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.figures import Figure, point_of
from hpdg_biharmonic.plate.parts.materials import Material
from hpdg_biharmonic.plate.parts.part import BeamSection, Finder, Group, Labels, Member
from hpdg_biharmonic.plate.parts.places import Place


@dataclass(frozen=True)
class Beam(Member):
    """A beam of no width, on an edge or inside. It is joined rigidly to the plate and to others.

    Attributes:
        along: A polyline, a circle, or the name of a group.
        bending_stiffness: EI.
        torsional_stiffness: GJ, by default zero.
        mass: Its mass per length.
        size: The width and the depth of a rectangle of the plate's material, in place of the
            stiffnesses. It gives the mass too, if that material has a density.

    Example:
        >>> hb.Beam([[0, 0], [6, 0]], size=[0.3, 0.6], name="edge beam")
    """

    noun = "beam"
    labels: ClassVar[Labels] = {
        "bending_stiffness": ("EI", "{F} {L}²"),
        "torsional_stiffness": ("GJ", "{F} {L}²"),
        "mass": ("mass", "{M}/{L}"),
    }
    along: Group | Figure
    _: KW_ONLY
    bending_stiffness: float | None = None
    torsional_stiffness: float | None = None
    mass: float | None = None
    size: tuple[float, float] | list[float] | None = None
    _width: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        if self.size is None and self.bending_stiffness is None:
            raise InputError(f"{self.title} needs a bending_stiffness, or size = [width, depth]")
        if self.size is not None and (self.bending_stiffness, self.torsional_stiffness) != _NONE:
            raise InputError(f"{self.title} has a size and a stiffness; give one of them")
        for key in ("bending_stiffness", "torsional_stiffness", "mass"):
            if (value := getattr(self, key)) is not None:
                not_negative(f"the {key.replace('_', ' ')} of {self.title}", value)

    def places(self, find: Finder) -> list[Place]:
        """Its line."""
        return [find.along(self.along, self.title)]

    def fitted(self, place: Place, material: Material) -> Self:
        """With the stiffnesses and the mass that its size stands for."""
        if self.size is None:
            return self
        what = f"the size of {self.title}"
        width, depth = (positive(what, side) for side in point_of(self.size, what))
        modulus = material.number("youngs_modulus", what)
        shear_modulus = modulus / (2 + 2 * (material.poisson_ratio or 0))
        mass = self.mass
        if mass is None and (material.density, material.mass) != _NONE:
            mass = material.number("density", f"the mass of {self.title}") * width * depth
        fitted = replace(
            self,
            size=None,
            bending_stiffness=modulus * width * depth**3 / 12,
            torsional_stiffness=shear_modulus * torsion_constant(width, depth),
            mass=mass,
        )
        # The width changes no stiffness, so it stays out of the fields that identify a problem.
        object.__setattr__(fitted, "_width", width)
        return fitted

    @property
    def half_width(self) -> float | None:
        """Half the width of its `size`, if it was given one."""
        return self._width and self._width / 2

    @property
    def section(self) -> BeamSection:
        """Its stiffnesses and its mass."""
        given = self.bending_stiffness, self.torsional_stiffness, self.mass
        return BeamSection(*(float(each or 0) for each in given))


_NONE = (None, None)


def torsion_constant(width: float, depth: float) -> float:
    """Saint-Venant's J of a rectangle."""
    (short, long), n = sorted((width, depth)), np.arange(1.0, 200, 2)
    series = (np.tanh(n * np.pi * long / (2 * short)) / n**5).sum()
    return float(long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series))
