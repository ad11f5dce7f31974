"""What a plate is made of: its material, and a list of parts that each answer for themselves."""

from hpdg_biharmonic.plate.parts.conditions import Clamped, Elastic, Free, SimplySupported, Sliding
from hpdg_biharmonic.plate.parts.loads import InPlane, LineLoad, PointLoad, Pressure, SelfWeight
from hpdg_biharmonic.plate.parts.materials import Material, Orthotropic, flexural_rigidity
from hpdg_biharmonic.plate.parts.part import FormContext, Part
from hpdg_biharmonic.plate.parts.regions import Region
from hpdg_biharmonic.plate.parts.supports import Column, Foundation, Wall

__all__ = [
    "Clamped",
    "Column",
    "Elastic",
    "FormContext",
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
    "Sliding",
    "Wall",
    "flexural_rigidity",
]
