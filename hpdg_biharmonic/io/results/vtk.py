"""Writes a solution for ParaView."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Array, Floats
from hpdg_biharmonic.io.files import PathLike, replacing
from hpdg_biharmonic.io.results.sampling import Shown, indicators_in, sample, solution_in, space_in
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.fields import FIELDS

_MESHIO_TYPES = {"quadrilateral": "quad", "tetrahedron": "tetra"}


def write_vtk(path: PathLike, item: Shown) -> None:
    """Write one .vtu file with all fields, the degrees and the indicators η_K². Collective.

    Of a step or a result it also holds each mode, or the deflection and moments of each case. Of
    an `hp.Function` it holds that function, under its name.
    """
    solution, space = solution_in(item), space_in(item)
    mesh, names = space.mesh, (solution.name,) if isinstance(solution, hp.Function) else FIELDS
    samples = sample(item, names)
    for name, other, fields in _others(item):
        samples.fields.update(
            {f"{name}: {key}": each for key, each in sample(other, fields).fields.items()}
        )
    on_cells: dict[str, Array] = {"cell": np.arange(mesh.num_cells), "degree": space.degrees}
    if not isinstance(item, hp.Function):
        on_cells["indicators"] = indicators_in(item)

    def write() -> None:
        import meshio

        grid = meshio.Mesh(
            samples.points,
            [(_MESHIO_TYPES.get(mesh.reference.name, mesh.reference.name), samples.pieces)],
            point_data={_escaped(k): _columns(v, mesh.dim) for k, v in samples.fields.items()},
            cell_data={name: [values[samples.cells]] for name, values in on_cells.items()},
        )
        with replacing(Path(path)) as partial:
            meshio.vtu.write(partial, grid, compression=None)

    on_root(mesh.comm, write)


def _others(item: Shown) -> Iterator[tuple[str, Solution, tuple[str, ...]]]:
    if not isinstance(item, Step | Result):
        return
    solutions = (item.step if isinstance(item, Result) else item).solutions
    for number, mode in enumerate(solutions.members[: solutions.analysis.modes], 1):
        yield f"mode {number}", mode, FIELDS[:1]
    for name, case in solutions.cases.items() if len(solutions.cases) > 1 else ():
        yield name, case, ("deflection", "moments")


def _escaped(name: str) -> str:
    """For meshio, which writes names into its XML as they are."""
    return escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _columns(values: Floats, dim: int) -> Floats:
    """Vectors and tensors with three components along each axis, as ParaView expects them."""
    if set(values.shape[1:]) == {dim}:
        values = np.pad(values, [(0, 0)] + [(0, 3 - dim)] * (values.ndim - 1))
    return values.reshape(len(values), -1) if values.ndim > 2 else values
