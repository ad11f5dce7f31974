"""The biharmonic problem, solved to a tolerance by an hp-adaptive interior penalty DG method.

The method is that of Dong, Mascotto and Sutton, "Residual-based a posteriori error estimates for
hp-discontinuous Galerkin discretisations of the biharmonic problem".
"""

# ruff: noqa: E402
from hpdg_biharmonic.environment import check_environment as _check_environment
from hpdg_biharmonic.moved import forward_old_imports as _forward_old_imports

_check_environment()
_forward_old_imports()

from hpdg_biharmonic import benchmarks, plot
from hpdg_biharmonic.adaptivity import (
    CellState,
    HpGrading,
    HRefinement,
    Marks,
    MelenkWohlmuth,
    Result,
    Step,
    adapt,
    adaptive_steps,
)
from hpdg_biharmonic.errors import InputError, PlateWarning, SolverError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.geometry import Circle, Outline
from hpdg_biharmonic.io import load, load_step, read_mesh, read_problem, save, write_vtk
from hpdg_biharmonic.parts import (
    Clamped,
    Column,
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
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.report import write_report
from hpdg_biharmonic.results import Reading
from hpdg_biharmonic.results.tables import Units
from hpdg_biharmonic.solution import Estimate, Solution, estimate, solve

__all__ = [
    "CellState",
    "Circle",
    "Clamped",
    "Column",
    "Elastic",
    "Estimate",
    "Foundation",
    "Free",
    "HRefinement",
    "HpGrading",
    "InPlane",
    "InputError",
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
    "estimate",
    "flexural_rigidity",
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
