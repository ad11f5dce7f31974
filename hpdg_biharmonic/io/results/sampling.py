"""A solution on small linear pieces of its cells, so that high degrees are drawn smooth."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints
from hpdg_biharmonic.domains import box_arrays
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell
from hpdg_biharmonic.plate.analysis import Solution

_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Samples:
    """Pieces in VTK's order of vertices. Those of different cells share no points.

    Attributes:
        points: Three coordinates each.
        pieces: The points of each piece.
        cells: The cell that each piece belongs to.
        fields: Values at the points.
    """

    points: Floats
    pieces: Ints
    cells: Ints
    fields: dict[str, Floats]


def sample(solution: Solution, names: tuple[str, ...]) -> Samples:
    """Cut every cell into pieces, and evaluate some fields there. Collective."""
    mesh, reference = solution.mesh, solution.mesh.reference
    affordable = int((_MOST_POINTS / mesh.num_cells) ** (1 / mesh.dim)) - 1
    wanted = max(2 * int(solution.degrees.max()), int(48 / mesh.num_cells ** (1 / mesh.dim)))
    lattice, pieces = _lattice(reference, max(min(wanted, affordable), 1))
    every = np.arange(mesh.num_cells)
    points = np.zeros((mesh.num_cells, len(lattice), 3))
    points[..., : mesh.dim] = mesh.cells.points(lattice)
    fields = {
        name: np.concatenate(solution.fields.on_cells(name, every, lattice)) for name in names
    }

    # VTK expects positive volumes, so the pieces of a left-handed cell are mirrored.
    swapped = reference.vertices[:, [1, 0, 2][: mesh.dim]]
    mirror = (swapped[:, None] == reference.vertices).all(axis=2).argmax(axis=1)
    handedness = np.linalg.det(lattice[pieces[:, reference.axis_ends]] - lattice[pieces[:, :1]])
    is_mirrored = np.outer(mesh.geometry.determinants, handedness)[..., None] < 0
    numbered = (
        np.where(is_mirrored, pieces[:, mirror], pieces) + len(lattice) * every[:, None, None]
    )
    to_vtk = np.argsort(dolfinx.cpp.io.perm_vtk(dolfinx.mesh.to_type(reference.name), len(mirror)))
    numbered = numbered.reshape(-1, len(mirror))[:, to_vtk]
    return Samples(points.reshape(-1, 3), numbered, every.repeat(len(pieces)), fields)


def _lattice(reference: ReferenceCell, divisions: int) -> tuple[Floats, Ints]:
    _, points, pieces = box_arrays(reference.name, [1] * reference.dim, [divisions] * reference.dim)
    if not reference.is_simplex:
        return points, pieces
    # The part x ≥ y ≥ z of the box is a simplex, which differences map onto the reference cell.
    points = -np.diff(points, axis=1, append=0)
    used, inside = np.unique(pieces[(points[pieces] >= 0).all(axis=(1, 2))], return_inverse=True)
    return points[used], inside.reshape(-1, reference.dim + 1)
