"""The force across a cut, from the balance of the pieces of cells on its left.

The scheme's fluxes balance on every cell. So these forces obey statics exactly, even at singular
points, where the shear forces of a solution are far off.
"""

from collections.abc import Sequence

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.assembly.pieces import Piece
from hpdg_biharmonic.hp.solvers.equation import Operator
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet


def forces_on_pieces(solutions: SolutionSet, operator: Operator, pieces: Sequence[Piece]) -> Floats:
    """By load case, the force with which the rest of its cell loads each piece. Collective."""
    discrete, net_forces = solutions.discrete, operator.net_forces(pieces)
    borne, forces = _borne(discrete, pieces), []
    for member in solutions.members:
        state = member.state
        assert state.answer is not None
        scalars = discrete.data(state.factors).scalars
        forces.append(borne @ state.anchor_forces - net_forces(*state.answer[:2], scalars))
    return np.array(forces)


def _borne(discrete: DiscreteProblem, pieces: Sequence[Piece]) -> Floats:
    """The share of each column's force that acts on each piece."""
    point_data, mesh = discrete.point_data, discrete.mesh
    stencil = point_data.anchor_stencil(np.zeros(mesh.num_cells, dtype=np.int64))
    is_point = np.isin(point_data.anchors, list(discrete.model.markers.spots))[stencil.sums]
    shares = np.zeros((len(pieces), len(point_data.anchors)))
    for piece, row in zip(pieces, shares, strict=True):
        (rows,) = np.nonzero(stencil.cells == piece.cell)
        if len(rows):
            spread = piece.area / mesh.geometry.volumes(np.array([piece.cell]))[0]
            within = np.where(is_point[rows], piece.at(stencil.coordinates[rows]), spread)
            np.add.at(row, stencil.sums[rows], within * stencil.weights[rows, 0])
    return shares
