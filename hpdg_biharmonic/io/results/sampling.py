"""A solution on small linear pieces of its cells, so that high degrees are drawn smooth."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from hpdg_biharmonic import hp
from hpdg_biharmonic.arrays import Floats, Ints, lengths_of
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.domains import box_arrays
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.reference import ReferenceCell
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.plate.adaptivity.result import Item, indicators_of, solution_of
from hpdg_biharmonic.plate.analysis import Solution

type Shown = Item | hp.Function | hp.Step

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


def solution_in(item: Shown) -> Solution | hp.Function:
    """The solution of a plate, or the function of an hp space, that something holds."""
    if isinstance(item, hp.Function | hp.Step):
        return item.u if isinstance(item, hp.Step) else item
    return solution_of(item)


def space_in(item: Shown) -> HpSpace:
    """Its cells and degrees."""
    solution = solution_in(item)
    if isinstance(solution, hp.Function):
        return solution.function_space.current
    return solution.discrete.space


def indicators_in(item: Shown) -> Floats:
    """Its η_K². Collective."""
    if isinstance(item, hp.Function):
        raise InputError("an hp.Function has no indicators; pass the step of an adaptive run")
    if isinstance(item, hp.Step):
        return item.u.function_space.checked_by_cell(item.indicators, "the step's indicators")
    return indicators_of(item)


def sample(item: Shown, names: tuple[str, ...]) -> Samples:
    """Cut every cell into pieces, and evaluate some fields there. Collective.

    An hp function has one field, which any name stands for.
    """
    solution, space = solution_in(item), space_in(item)
    mesh, reference = space.mesh, space.mesh.reference
    affordable = int((_MOST_POINTS / mesh.num_cells) ** (1 / mesh.dim)) - 1
    wanted = max(2 * int(space.degrees.max()), int(48 / mesh.num_cells ** (1 / mesh.dim)))
    lattice, pieces = _lattice(reference, max(min(wanted, affordable), 1))
    every = np.arange(mesh.num_cells)
    points = np.zeros((mesh.num_cells, len(lattice), 3))
    points[..., : mesh.dim] = mesh.cells.points(lattice)

    def values(name: str) -> Floats:
        if isinstance(solution, hp.Function):
            return solution.on_cells(lattice)
        return solution.fields.on_cells(name, every, lattice)

    fields = {name: np.concatenate(values(name)) for name in names}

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


def scalar_samples(item: Shown, component: int | None) -> tuple[Samples, str, Floats]:
    """The samples, the title and the values of a deflection, or of an hp function.

    Of a function with a shape it is one component, counted row by row, or else the magnitude.
    """
    solution = solution_in(item)
    title = solution.name if isinstance(solution, hp.Function) else "deflection"
    samples = sample(item, (title,))
    values = samples.fields[title].reshape(len(samples.points), -1)
    if component is not None:
        if component not in range(values.shape[1]):
            raise unknown("component", component, range(values.shape[1]))
        return samples, f"{title}[{component}]", values[:, component]
    if values.shape[1] > 1:
        return samples, f"|{title}|", lengths_of(values)
    return samples, title, values[:, 0]
