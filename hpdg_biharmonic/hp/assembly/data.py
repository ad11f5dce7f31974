"""What a form needs beside its space: the values of coefficients, and where it is integrated."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.hp.space.symbols import Scalar


@dataclass(frozen=True)
class Entities:
    """Cells, faces or points, each seen from one cell or from two.

    Attributes:
        cells: The cell on each side.
        placements: For faces, where they lie in those cells. A point with placements is the
            first vertex of a face on each side, and takes its normals from them.
        coordinates: For points inside one cell, their reference coordinates.
        fields: Constant fields with one value per entity.
        weights: For points, what each counts for in a sum, if not one.
    """

    cells: Ints
    placements: Ints | None = None
    coordinates: Floats | None = None
    fields: Mapping[Hashable, Array] = field(default_factory=dict)
    weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.cells)

    def including(self, fields: Mapping[Any, Array]) -> "Entities":
        """The same entities with more fields."""
        return replace(self, fields={**self.fields, **fields})

    def __getitem__(self, rows: Ints) -> "Entities":
        return Entities(
            self.cells[rows],
            None if self.placements is None else self.placements[rows],
            None if self.coordinates is None else self.coordinates[rows],
            {symbol: values[rows] for symbol, values in self.fields.items()},
            None if self.weights is None else self.weights[rows],
        )


class PointSet(ABC):
    """Points that are found anew on each mesh, as the `subdomain_data` of a vertex measure."""

    @abstractmethod
    def on(self, mesh: Mesh) -> Entities:
        """The points in the cells of a mesh."""

    def ufl_id(self) -> int:
        """What tells UFL one set from another."""
        return id(self)


@dataclass(frozen=True, eq=False)
class Point(PointSet):
    """One point. On a face or a vertex, the cells that hold it share it equally."""

    coordinates: Floats

    def on(self, mesh: Mesh) -> Entities:
        """The point in each cell that holds it."""
        hits = locate(mesh, self.coordinates[None], domain="mesh")
        return Entities(hits.cells[:, None], coordinates=hits.coordinates, weights=hits.shares)


class CentreOfLargestCell(PointSet):
    """A point that lies well inside one cell."""

    def on(self, mesh: Mesh) -> Entities:
        """That point."""
        cell = abs(mesh.geometry.determinants).argmax()
        return Entities(np.array([[cell]]), coordinates=mesh.reference.centre[None])


@dataclass(frozen=True)
class Data:
    """The inputs of an assembly.

    Attributes:
        fields: For each UFL coefficient an `HpFunction` or an array with a value per cell, and
            for each `Scalar` a number.
        point_sets: The points that ``dP(i)`` sums over, for each i.
        singular_points: Points toward which data that are not polynomial get graded rules.
        cuts_cells: Whether rules follow the jumps, kinks and peaks of integrands inside cells.
    """

    fields: Mapping[Hashable, Any] = field(default_factory=dict)
    point_sets: Mapping[int, Entities] = field(default_factory=dict)
    singular_points: Floats = field(default_factory=lambda: np.empty((0, 0)))
    cuts_cells: bool = False

    @property
    def scalars(self) -> dict[Scalar, float]:
        """The values of the scalars."""
        return {key: value for key, value in self.fields.items() if isinstance(key, Scalar)}

    def including(self, fields: Mapping[Any, Any]) -> "Data":
        """The same data with more fields, or with other values for some."""
        return replace(self, fields={**self.fields, **fields})


NO_DATA = Data()
