"""Saves and loads hp functions, as NumPy archives that hold no pickle."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import Archive, PathLike, read_archive, write_archive
from hpdg_biharmonic.hp.adaptivity.marks import Lineage
from hpdg_biharmonic.hp.function import Function, FunctionSpace
from hpdg_biharmonic.hp.mesh import Mesh, from_dolfinx
from hpdg_biharmonic.hp.mesh.cells import COLUMNS
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import concatenate, on_root

FORMAT, VERSION = "hpdg-biharmonic functions", 1
# Two meshes are the same if their nodes agree to this share of their size.
_SAME = 1e-10


def save(path: PathLike, *functions: Function) -> None:
    """Write functions of one space, with its cells and degrees, whole or not at all. Collective.

    Example:
        >>> hp.save("state.npz", u, before)
        >>> u, before = hp.load("state.npz", mesh)
    """
    if not functions or not all(isinstance(each, Function) for each in functions):
        raise InputError("hp.save takes a path, and then one or more hp.Function")
    V = functions[0].function_space
    if any(each.function_space is not V for each in functions):
        raise InputError("the functions in one file must belong to one space")
    space, mesh = V.current, V.current.mesh
    header = {
        "format": FORMAT,
        "version": VERSION,
        "names": [str(each.name) for each in functions],
        "shape": V.value_shape,
        "polynomials": space.polynomials,
        "first_degree": V.first_degree,
    }
    arrays = {
        "roots": V.roots.cells.nodes,
        "degrees": space.degrees,
        "midpoints": mesh.midpoints,
        "coefficients": np.array([concatenate(mesh.comm, f.snapshot().owned) for f in functions]),
        **{f"cells/{name}": getattr(mesh.cells, name) for name in COLUMNS},
        **{f"ancestors/{name}": getattr(mesh.ancestors, name) for name in COLUMNS},
        **{f"lineage/{each.name}": getattr(V.lineage, each.name) for each in fields(Lineage)},
    }
    on_root(mesh.comm, lambda: write_archive(Path(path), header, arrays))


def load(path: PathLike, mesh: dolfinx.mesh.Mesh) -> tuple[Function, ...]:
    """The functions of a file, in one new space, on any number of ranks. Collective.

    Args:
        path: A file that `save` wrote.
        mesh: The first mesh of the space that was saved.
    """
    roots = from_dolfinx(mesh)
    what = "a file of functions written by hp.save"
    archive = on_root(mesh.comm, lambda: read_archive(Path(path), FORMAT, VERSION, what))
    try:
        stored = archive.arrays["roots"]
        is_same = stored.shape == roots.cells.nodes.shape and (
            abs(stored - roots.cells.nodes).max() <= _SAME * roots.geometry.extent
        )
        if is_same:
            return _restored(archive, mesh, roots)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f"{path} is damaged, or is not {what}") from None
    raise InputError(f"{path} was saved on another mesh; give the one that its space started on")


def _restored(archive: Archive, given: dolfinx.mesh.Mesh, roots: Mesh) -> tuple[Function, ...]:
    header, arrays = archive
    tables: list[dict[str, Any]] = [
        {name: arrays[f"{table}/{name}"] for name in COLUMNS} for table in ("cells", "ancestors")
    ]
    cells, ancestors = (replace(roots.cells, **columns) for columns in tables)
    mesh = replace(
        roots,
        cells=cells,
        ancestors=ancestors,
        midpoints=arrays["midpoints"],
        is_source=len(cells) == roots.num_cells,
    )
    shape = tuple(header["shape"])
    space = HpSpace(mesh, arrays["degrees"], header["polynomials"], block_size=int(np.prod(shape)))
    V = FunctionSpace(given, space, shape, roots)
    V.first_degree, V.lineage = header["first_degree"], Lineage(**archive.folder("lineage"))
    functions = tuple(Function(V, name) for name in header["names"])
    for function, values in zip(functions, arrays["coefficients"], strict=True):
        function.x.array = values.reshape(space.num_dofs)[space.owned_dofs]
    return functions
