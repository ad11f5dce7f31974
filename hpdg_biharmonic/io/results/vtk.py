"""Writes a solution for ParaView."""

import os
from pathlib import Path

import numpy as np

from hpdg_biharmonic.adaptivity import Result, Step
from hpdg_biharmonic.adaptivity.driver import indicators_of, solution_of
from hpdg_biharmonic.io.files import replacing
from hpdg_biharmonic.io.results.sampling import sample
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.solution import Solution
from hpdg_biharmonic.solution.fields import FIELDS

_MESHIO_TYPES = {"quadrilateral": "quad", "tetrahedron": "tetra"}


def write_vtk(path: str | os.PathLike[str], item: Solution | Step | Result) -> None:
    """Write one .vtu file with all fields, the degrees and the indicators η_K². Collective."""
    solution = solution_of(item)
    samples, indicators, mesh = sample(solution, FIELDS), indicators_of(item), solution._fields.mesh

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
