"""What a form needs beside its space: the values of coefficients, and where it is integrated."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats, Ints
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
    """

    cells: Ints
    placements: Ints | None = None
    coordinates: Floats | None = None
    fields: Mapping[Hashable, Array] = field(default_factory=dict)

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
        )


@dataclass(frozen=True)
class Data:
    """The inputs of an assembly.

    Attributes:
        fields: For each UFL coefficient an `HpFunction` or an array with a value per cell, and
            for each `Scalar` a number.
        point_sets: The points that ``dP(i)`` sums over, for each i.
        singular_points: Points toward which data that are not polynomial get graded rules.
    """

    fields: Mapping[Hashable, Any] = field(default_factory=dict)
    point_sets: Mapping[int, Entities] = field(default_factory=dict)
    singular_points: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def scalars(self) -> dict[Scalar, float]:
        """The values of the scalars."""
        return {key: value for key, value in self.fields.items() if isinstance(key, Scalar)}

    def including(self, fields: Mapping[Any, Any]) -> "Data":
        """The same data with more fields, or with other values for some."""
        return replace(self, fields={**self.fields, **fields})


NO_DATA = Data()
