"""Writes a solution for ParaView."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np

from hpdg_biharmonic.io.files import PathLike, replacing
from hpdg_biharmonic.io.results.sampling import sample
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.adaptivity.result import Item, indicators_of, solution_of
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.fields import FIELDS

_MESHIO_TYPES = {"quadrilateral": "quad", "tetrahedron": "tetra"}


def write_vtk(path: PathLike, item: Item) -> None:
    """Write one .vtu file with all fields, the degrees and the indicators η_K². Collective.

    Of a step or a result it also holds each mode, or the deflection and moments of each case.
    """
    solution = solution_of(item)
    samples, indicators, mesh = sample(solution, FIELDS), indicators_of(item), solution.mesh

    for name, other, fields in _others(item):
        samples.fields.update(
            {f"{name}: {key}": each for key, each in sample(other, fields).fields.items()}
        )

    def write() -> None:
        import meshio

        at_points = {}
        for name, values in samples.fields.items():
            padded = np.pad(values, [(0, 0)] + [(0, 3 - mesh.dim)] * (values.ndim - 1))
            at_points[name] = padded.reshape(-1, 9) if values.ndim == 3 else padded
        on_cells = {
            "cell": np.arange(mesh.num_cells),
            "degree": solution.degrees,
            "indicators": indicators,
        }
        grid = meshio.Mesh(
            samples.points,
            [(_MESHIO_TYPES.get(mesh.reference.name, mesh.reference.name), samples.pieces)],
            point_data=at_points,
            cell_data={name: [values[samples.cells]] for name, values in on_cells.items()},
        )
        with replacing(Path(path)) as partial:
            meshio.vtu.write(partial, grid)

    on_root(mesh.comm, write)


def _others(item: Item) -> Iterator[tuple[str, Solution, tuple[str, ...]]]:
    if isinstance(item, Solution):
        return
    solutions = (item.step if isinstance(item, Result) else item).solutions
    for number, mode in enumerate(solutions.members[: solutions.analysis.modes], 1):
        yield f"mode {number}", mode, FIELDS[:1]
    for name, case in solutions.cases.items() if len(solutions.cases) > 1 else ():
        # meshio writes names into its XML as they are.
        yield (
            escape(name).encode("ascii", "xmlcharrefreplace").decode(),
            case,
            ("deflection", "moments"),
        )
