"""A member of an hp space."""

from dataclasses import dataclass

import numpy as np

from hpdg_biharmonic.arrays import Floats, groups
from hpdg_biharmonic.hp.space.space import HpSpace
from hpdg_biharmonic.parallel import concatenate


@dataclass(frozen=True, eq=False)
class HpFunction:
    """A function of a space, with this rank's local array of coefficients."""

    space: HpSpace
    local: Floats

    @classmethod
    def from_owned(cls, space: HpSpace, owned: Floats) -> "HpFunction":
        """The function with the given owned coefficients on each rank. Collective."""
        return cls(space, space.with_ghosts(owned))

    @property
    def owned(self) -> Floats:
        """The coefficients of the owned cells."""
        return self.local[: self.space.num_owned]

    def spectra(self, unit: float = 1) -> Floats:
        """For every cell of the mesh, the norm of its coefficients of each degree. Collective."""
        space = self.space
        cells = space.owned_cells
        squares = np.zeros((len(cells), space.degrees.max() + 1))
        for degree, rows in groups(space.degrees[cells]):
            basis = space.basis(degree)
            dofs = space.local_dofs(cells[rows], basis.size * space.block_size)
            coefficients = self.local[dofs] / unit
            in_shell = basis.shells.repeat(space.block_size)[:, None] == np.arange(degree + 1)
            squares[rows, : degree + 1] = coefficients**2 @ in_shell
        return np.sqrt(concatenate(space.mesh.comm, squares))
