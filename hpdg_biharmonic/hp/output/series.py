"""A time series for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import PathLike, replacing
from hpdg_biharmonic.hp.output.pieces import Expressions, write_vtu
from hpdg_biharmonic.parallel import on_root


class Series:
    """A .pvd file, with a .vtu file beside it for each time. The mesh may change between them.

    The .pvd file is complete after each `write`, so there is nothing to close.

    Args:
        path: The .pvd file. The suffix is added if it is missing.

    Example:
        >>> series = hp.Series("heat.pvd")
        >>> series.write({"temperature": u, "flux": -grad(u)}, t)
    """

    def __init__(self, path: PathLike) -> None:
        path = Path(path)
        if path.suffix.lower() in (".xdmf", ".bp", ".vtu", ".vtk", ".h5"):
            raise InputError(f"a Series is written as a .pvd file, not as {path.name}")
        self.path = path if path.suffix == ".pvd" else path.with_name(f"{path.name}.pvd")
        self._files: dict[float, str] = {}

    def write(self, fields: Mapping[str, object], t: float) -> None:
        """Add UFL expressions of one space, by name. It replaces an equal time. Collective."""
        t, expressions = checked_number("the time", t), Expressions(fields)
        name = self._files.get(t, f"{self.path.stem}_{len(self._files):06d}.vtu")
        space = expressions.space
        write_vtu(self.path.with_name(name), space, expressions.samples(), {})
        self._files[t] = name
        on_root(space.mesh.comm, self._write_index)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """DOLFINx's scripts use their files in a `with`."""

    def _write_index(self) -> None:
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        collection = ElementTree.SubElement(root, "Collection")
        for t, name in sorted(self._files.items()):
            ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
        ElementTree.indent(root)
        with replacing(self.path) as partial:
            ElementTree.ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
