"""The biharmonic problem, solved to a tolerance by an hp-adaptive interior penalty DG method.

The method is that of Dong, Mascotto and Sutton, "Residual-based a posteriori error estimates for
hp-discontinuous Galerkin discretisations of the biharmonic problem".
"""

# ruff: noqa: E402
from importlib import import_module as _import_module

from hpdg_biharmonic.environment import check_environment as _check_environment
from hpdg_biharmonic.moved import FOLDERS as _OLD_FOLDERS
from hpdg_biharmonic.moved import forward_old_imports as _forward_old_imports

_check_environment()
_forward_old_imports()

from hpdg_biharmonic import benchmarks, hp, plot
from hpdg_biharmonic.errors import (
    FormWarning,
    InputError,
    LiftOffWarning,
    PlateWarning,
    SolverError,
)
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.formulation.building_blocks import biharmonic
from hpdg_biharmonic.geometry import Circle, Outline
from hpdg_biharmonic.hp.adaptivity import CellState, HpGrading, HRefinement, Marks, MelenkWohlmuth
from hpdg_biharmonic.io import load, load_step, read_mesh, read_problem, save, write_vtk
from hpdg_biharmonic.plate.adaptivity import (
    Result,
    Step,
    adapt,
    adaptive_steps,
)
from hpdg_biharmonic.plate.analysis import Estimate, Solution, estimate, solve
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.parts import (
    Beam,
    Clamped,
    Column,
    ColumnLoad,
    Elastic,
    Foundation,
    Free,
    InPlane,
    LineLoad,
    Material,
    Orthotropic,
    PointLoad,
    Pressure,
    Region,
    SelfWeight,
    SimplySupported,
    Sliding,
    Wall,
    flexural_rigidity,
)
from hpdg_biharmonic.plate.results import Reading
from hpdg_biharmonic.plate.tables.results import Units
from hpdg_biharmonic.report import write_report

__all__ = [
    "Beam",
    "CellState",
    "Circle",
    "Clamped",
    "Column",
    "ColumnLoad",
    "Elastic",
    "Estimate",
    "FormWarning",
    "Foundation",
    "Free",
    "HRefinement",
    "HpGrading",
    "InPlane",
    "InputError",
    "LiftOffWarning",
    "LineLoad",
    "Marks",
    "Material",
    "MelenkWohlmuth",
    "Orthotropic",
    "Outline",
    "PlateWarning",
    "PointLoad",
    "Pressure",
    "Problem",
    "Reading",
    "Region",
    "Result",
    "Scheme",
    "SelfWeight",
    "SimplySupported",
    "Sliding",
    "Solution",
    "SolverError",
    "Step",
    "Units",
    "Wall",
    "adapt",
    "adaptive_steps",
    "benchmarks",
    "biharmonic",
    "estimate",
    "flexural_rigidity",
    "hp",
    "load",
    "load_step",
    "plot",
    "read_mesh",
    "read_problem",
    "save",
    "solve",
    "write_report",
    "write_vtk",
]


def __getattr__(name: str) -> object:
    """The folders of earlier releases, which were attributes of the package."""
    if name not in _OLD_FOLDERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _import_module(f"{__name__}.{name}")
