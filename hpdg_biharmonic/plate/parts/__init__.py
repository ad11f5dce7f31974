"""What a plate is made of: its material, and a list of parts that each answer for themselves."""

from hpdg_biharmonic.plate.parts.beam import Beam
from hpdg_biharmonic.plate.parts.column import Column
from hpdg_biharmonic.plate.parts.conditions import Clamped, Elastic, Free, SimplySupported, Sliding
from hpdg_biharmonic.plate.parts.loads import (
    ColumnLoad,
    InPlane,
    LineLoad,
    PointLoad,
    Pressure,
    SelfWeight,
)
from hpdg_biharmonic.plate.parts.materials import Material, Orthotropic, flexural_rigidity
from hpdg_biharmonic.plate.parts.part import (
    BeamSection,
    FormContext,
    Load,
    MaterialRegion,
    Member,
    Part,
    PointSpring,
    Support,
    SupportStiffness,
)
from hpdg_biharmonic.plate.parts.regions import Region
from hpdg_biharmonic.plate.parts.supports import Foundation, Wall

__all__ = [
    "Beam",
    "BeamSection",
    "Clamped",
    "Column",
    "ColumnLoad",
    "Elastic",
    "FormContext",
    "Foundation",
    "Free",
    "InPlane",
    "LineLoad",
    "Load",
    "Material",
    "MaterialRegion",
    "Member",
    "Orthotropic",
    "Part",
    "PointLoad",
    "PointSpring",
    "Pressure",
    "Region",
    "SelfWeight",
    "SimplySupported",
    "Sliding",
    "Support",
    "SupportStiffness",
    "Wall",
    "flexural_rigidity",
]
