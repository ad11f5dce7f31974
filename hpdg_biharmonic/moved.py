"""Keeps the imports of earlier releases working, for the modules and names that have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_PREFIX = f"{__package__}."
# Each old folder, and where its modules went. Where it was split, the first that has them counts.
FOLDERS = {
    "meshes": ["hp.mesh"],
    "space": ["hp.space"],
    "assembly": ["hp.assembly", "hp.assembly.symbolic", "hp.assembly.quadrature"],
    "assembly.symbolic": ["hp.assembly.symbolic"],
    "assembly.quadrature": ["hp.assembly.quadrature"],
    "solvers": ["hp.solvers"],
    "adaptivity": ["plate.adaptivity", "hp.adaptivity"],
    "parts": ["plate.parts"],
    "problem": ["plate.model", "plate.parts", "plate.singularities"],
    "solution": ["plate.analysis"],
    "results": ["plate.results", "plate.tables"],
}
_SORTED_INTO_FOLDERS = {
    "io.meshes": "abaqus cleaning gmsh mesh_files raw_mesh shapes",
    "io.problems": "edge_table expressions problem_file settings",
    "io.results": "archive fingerprint sampling vtk",
}
# The modules of the results, which were once at the top of the package and then under `plate`.
_OF_RESULTS = {
    "beam_forces": "plate.results.beams",
    "chords": "hp.evaluate.chords",
    "comparison": "plate.results.error_bars",
    "cuts": "hp.evaluate.cuts",
    "governing": "plate.tables.governing",
    "inputs": "plate.tables.inputs",
    "reaction_recovery": "plate.results.balance",
    "records": "plate.results.readings",
    "scales": "plate.results.error_bars",
    "table": "plate.tables.table",
    "tables": "plate.tables.results",
    "trace": "plate.adaptivity.trace",
}
MODULES = (
    {
        f"{folder}.{old}": new
        for folder in ("results", "plate.results")
        for old, new in _OF_RESULTS.items()
    }
    | {
        "adaptivity.aim": "plate.adaptivity.steering",
        "adaptivity.check": "plate.adaptivity.enriched_solve",
        "adaptivity.floor": "plate.adaptivity.round_off",
        "adaptivity.hp": "hp.adaptivity.hp_grading",
        "adaptivity.loop": "plate.adaptivity.adaptive_plate",
        "adaptivity.steps": "plate.adaptivity.driver",
        "io.files": "files",
        "io.xml_meshes": "io.meshes.xdmf",
        "problem.doubts": "plate.model.data_oscillation",
        "problem.features": "plate.model.data_discontinuities",
        "problem.grounds": "plate.model.domain",
        "problem.layout": "plate.model.markers",
        "problem.singularities": "plate.singularities.points",
        "problem.sites": "plate.model.point_data",
        "problem.spans": "plate.model.thickness_check",
        "problem.support": "plate.model.rigid_modes",
        "results.carried": "plate.results.balance",
        "solution.engine": "plate.analysis.linear_problem",
        "solution.family": "plate.analysis.solution_set",
    }
    | {
        f"io.{name}": f"{folder}.{name}"
        for folder, names in _SORTED_INTO_FOLDERS.items()
        for name in names.split()
    }
)
# An old name is offered by each old module that has the new one.
NAMES = {
    "Anchor": "PointSpring",
    "Family": "SolutionSet",
    "Grip": "SupportStiffness",
    "Level": "DiscreteProblem",
    "LineSite": "LineContext",
    "Site": "FormContext",
}


class _OldFolder(ModuleType):
    """Holds the exported names of the new folders, and finds its modules on demand."""

    def __getattr__(self, name: str) -> ModuleType:
        if _new_name(f"{self.__name__}.{name}") is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return import_module(f"{self.__name__}.{name}")

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the module `estimate` must not hide the function of that name.
        if name not in vars(self) or not isinstance(value, ModuleType):
            super().__setattr__(name, value)


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if _new_name(name) is None:
            return None
        return ModuleSpec(name, self, is_package=name.removeprefix(_PREFIX) in FOLDERS)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if spec.submodule_search_locations is None else _OldFolder(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if isinstance(module, _OldFolder):
            folders = FOLDERS[module.__name__.removeprefix(_PREFIX)]
            for folder in (import_module(_PREFIX + each) for each in folders):
                exported = getattr(folder, "__all__", ())
                vars(module).update({name: getattr(folder, name) for name in exported})
        else:
            old_name = module.__name__
            module = sys.modules[old_name] = import_module(f"{_PREFIX}{_new_name(old_name)}")
        names = vars(module)
        names.update({old: names[new] for old, new in NAMES.items() if new in names})


def forward_old_imports() -> None:
    """Make each old name of a module stand for the module itself."""
    sys.meta_path.append(_Forwarder())


def _new_name(module: str) -> str | None:
    """Where a module went, within the package, or None if it is no old name."""
    if not module.startswith(_PREFIX):
        return None
    old = module.removeprefix(_PREFIX)
    if old in FOLDERS:
        return FOLDERS[old][0]
    folder, _, name = old.rpartition(".")
    candidates = (f"{each}.{name}" for each in FOLDERS.get(folder, ()))
    return MODULES.get(old) or next((c for c in candidates if find_spec(_PREFIX + c)), None)
