"""What a solved step tells the loop, and what of that a strategy gets to see."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Lineage
from hpdg_biharmonic.hp.adaptivity.round_off import highest_degrees
from hpdg_biharmonic.hp.space import HpSpace


@dataclass(frozen=True, kw_only=True)
class Indicators:
    """The error of a solution, cell by cell. What is not listed is as in `CellState`.

    Attributes:
        space: The space of the solution.
        squares: η_K².
        room: How many more times each cell can be halved.
        noise: The η_K² that round-off alone would cause.
        sizes: The unknowns of a cell of each degree, if they are fewer than its polynomials.
    """

    space: HpSpace
    order: int
    squares: Floats
    spectra: Floats
    tolerance: float
    lineage: Lineage
    room: Ints
    noise: Floats
    sizes: Ints | None = None
    weights: Floats | float = 1
    decays: Floats | None = None
    suspects: Floats | None = None
    at_focus: Bools | bool = False
    is_of_goal: bool = False

    @property
    def at_floor(self) -> Bools:
        """The cells on which round-off leaves nothing to gain."""
        return (self.squares <= self.noise) | (self.room == 0)

    def cell_state(self) -> CellState:
        """The same for a strategy."""
        space, mesh = self.space, self.space.mesh
        return CellState(
            dim=mesh.dim,
            indicators=np.where(self.at_floor, 0, self.squares),
            degrees=space.degrees.copy(),
            max_degrees=highest_degrees(mesh),
            sizes=space.sizes_by_degree if self.sizes is None else self.sizes,
            spectra=self.spectra,
            diameters=mesh.geometry.diameters,
            vertices=mesh.cells.vertices,
            neighbours=mesh.interior.cells,
            tolerance=self.tolerance,
            lineage=self.lineage,
            weights=self.weights * np.ones(mesh.num_cells),
            decays=self.decays,
            suspects=self.suspects,
            at_focus=self.at_focus,
            order=self.order,
            is_of_goal=self.is_of_goal,
        )
