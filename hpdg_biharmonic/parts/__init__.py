"""What a plate is made of: its material, and a list of parts that each answer for themselves."""

from hpdg_biharmonic.parts.conditions import Clamped, Elastic, Free, SimplySupported, Sliding
from hpdg_biharmonic.parts.loads import InPlane, LineLoad, PointLoad, Pressure, SelfWeight
from hpdg_biharmonic.parts.materials import Material, Orthotropic, flexural_rigidity
from hpdg_biharmonic.parts.part import Part, Site
from hpdg_biharmonic.parts.regions import Region
from hpdg_biharmonic.parts.supports import Column, Foundation, Wall

__all__ = [
    "Clamped",
    "Column",
    "Elastic",
    "Foundation",
    "Free",
    "InPlane",
    "LineLoad",
    "Material",
    "Orthotropic",
    "Part",
    "PointLoad",
    "Pressure",
    "Region",
    "SelfWeight",
    "SimplySupported",
    "Site",
    "Sliding",
    "Wall",
    "flexural_rigidity",
]
