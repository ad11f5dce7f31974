"""Keeps the imports of release 0.1 working for the modules that have moved since."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "assembly.symbolic": "calculus degrees factoring forms graph lowering program terminals",
    "assembly.quadrature": "batch batching measures pull_back root_functions rules sides tables",
    "io.meshes": "abaqus cleaning gmsh mesh_files raw_mesh shapes",
    "io.problems": "edge_table expressions problem_file settings",
    "io.results": "archive fingerprint sampling vtk",
}
MOVED = {
    f"{__package__}.{folder.split('.')[0]}.{name}": f"{__package__}.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
}
MOVED |= {f"{__package__}.problem.{n}": f"{__package__}.parts.{n}" for n in ("conditions", "data")}
MOVED[f"{__package__}.io.xml_meshes"] = f"{__package__}.io.meshes.xdmf"
MOVED[f"{__package__}.adaptivity.steps"] = f"{__package__}.adaptivity.driver"


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_old_imports() -> None:
    """Make each old name of a module stand for the module itself."""
    sys.meta_path.append(_Forwarder())
