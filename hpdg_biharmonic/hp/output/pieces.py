"""Fields on small linear pieces of their cells, so that high degrees are drawn smooth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path

import dolfinx
import numpy as np
import ufl

from hpdg_biharmonic.arrays import Array, Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import replacing
from hpdg_biharmonic.hp.assembly import LoweredExpression
from hpdg_biharmonic.hp.function import data_of, space_of
from hpdg_biharmonic.hp.mesh.boxes import box_arrays
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import on_root

_MESHIO_TYPES = {"quadrilateral": "quad", "tetrahedron": "tetra"}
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


class Expressions:
    """UFL expressions on one hp space, from one of them or from a dict of them by name.

    Attributes:
        by_name: The expressions. A single one has the name of its function, or else "value".
        space: The present cells and degrees.
    """

    def __init__(self, given: object) -> None:
        named = given if isinstance(given, Mapping) else {getattr(given, "name", "value"): given}
        self.by_name = {str(name): each for name, each in named.items()}
        for name, each in self.by_name.items():
            if (
                not isinstance(each, ufl.core.expr.Expr)
                or not ufl.domain.extract_domains(each)
                or ufl.algorithms.extract_arguments(each)
                or each.ufl_free_indices
            ):
                raise InputError(
                    f"{name!r} must be a UFL expression on the mesh, with no test or trial function"
                )
        self._forms = [ufl.inner(each, each) * ufl.dx for each in self.by_name.values()]
        V = space_of(self._forms)
        self.space, self._domain = V.current, V.ufl_domain()

    def samples(self) -> Samples:
        """All of them, on pieces of the cells. Collective."""
        every, data = np.arange(self.space.mesh.num_cells), data_of(self._forms)
        fields = {
            name: partial(LoweredExpression(each, self._domain).on_cells, self.space, data, every)
            for name, each in self.by_name.items()
        }
        return sampled(self.space, fields)


def sampled(space: HpSpace, fields: Mapping[str, Callable[[Floats], Floats]]) -> Samples:
    """Cut every cell into pieces, and evaluate some fields there. Collective.

    Args:
        space: The cells and their degrees.
        fields: What gives each field at reference points, with axes (cell, point, ...).
    """
    mesh, reference = space.mesh, space.mesh.reference
    affordable = int((_MOST_POINTS / mesh.num_cells) ** (1 / mesh.dim)) - 1
    wanted = max(2 * int(space.degrees.max()), int(48 / mesh.num_cells ** (1 / mesh.dim)))
    lattice, pieces = _lattice(reference, max(min(wanted, affordable), 1))
    every = np.arange(mesh.num_cells)
    points = np.zeros((mesh.num_cells, len(lattice), 3))
    points[..., : mesh.dim] = mesh.cells.points(lattice)

    values = {name: np.concatenate(at(lattice)) for name, at in fields.items()}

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
    return Samples(points.reshape(-1, 3), numbered, every.repeat(len(pieces)), values)


def _lattice(reference: ReferenceCell, divisions: int) -> tuple[Floats, Ints]:
    _, points, pieces = box_arrays(reference.name, [1] * reference.dim, [divisions] * reference.dim)
    if not reference.is_simplex:
        return points, pieces
    # The part x ≥ y ≥ z of the box is a simplex, which differences map onto the reference cell.
    points = -np.diff(points, axis=1, append=0)
    used, inside = np.unique(pieces[(points[pieces] >= 0).all(axis=(1, 2))], return_inverse=True)
    return points[used], inside.reshape(-1, reference.dim + 1)


def write_vtu(path: Path, space: HpSpace, samples: Samples, on_cells: Mapping[str, Array]) -> None:
    """Write samples, with each cell's number, its degree and further values. Collective."""
    mesh = space.mesh
    on_cells = {"cell": np.arange(mesh.num_cells), "degree": space.degrees, **on_cells}

    def write() -> None:
        import meshio

        grid = meshio.Mesh(
            samples.points,
            [(_MESHIO_TYPES.get(mesh.reference.name, mesh.reference.name), samples.pieces)],
            point_data={_escaped(k): _columns(v, mesh.dim) for k, v in samples.fields.items()},
            cell_data={name: [values[samples.cells]] for name, values in on_cells.items()},
        )
        with replacing(path) as file:
            meshio.vtu.write(file, grid, compression=None)

    on_root(mesh.comm, write)


def _escaped(name: str) -> str:
    """For meshio, which writes names into its XML as they are."""
    return escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _columns(values: Floats, dim: int) -> Floats:
    """Vectors and tensors with three components along each axis, as ParaView expects them."""
    if set(values.shape[1:]) == {dim}:
        values = np.pad(values, [(0, 0)] + [(0, 3 - dim)] * (values.ndim - 1))
    return values.reshape(len(values), -1) if values.ndim > 2 else values
