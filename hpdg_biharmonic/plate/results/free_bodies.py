"""The force and the moment across a cut, from the balance of the pieces of cells on its left.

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
    """How the rest of its cell loads each piece, with axes (load case, piece, 3). Collective.

    The three are the force, and its moments in x and y about the cell's first node.
    """
    discrete, net_forces = solutions.discrete, operator.net_forces(pieces)
    borne, forces = _borne(discrete, pieces), []
    for member in solutions.members:
        state = member.state
        assert state.answer is not None
        scalars = discrete.data(state.factors).scalars
        forces.append(borne @ state.anchor_forces - net_forces(*state.answer[:2], scalars))
    return np.array(forces)


def _borne(discrete: DiscreteProblem, pieces: Sequence[Piece]) -> Floats:
    """The same of a unit force in each spring of the columns, along a last axis."""
    anchors, mesh = discrete.point_data.anchors, discrete.mesh
    stencil = anchors.stencil(np.zeros(mesh.num_cells, dtype=np.int64))
    shares = np.zeros((len(pieces), 3, len(anchors.springs)))
    for piece, row in zip(pieces, shares, strict=True):
        rows = np.flatnonzero(stencil.cells == piece.cell)
        for spring in np.unique(stencil.sums[rows]):
            item, axis = anchors.springs[spring]
            if head := anchors.heads.get(item):
                (offsets, weights), (middle, gradient) = piece.quadrature, head.pressure(axis)
                arms = mesh.cells.nodes[piece.cell, 0] - head.centre + offsets
                forces = weights * (middle + arms @ gradient)
            else:
                own = stencil[rows[stencil.sums[rows] == spring]]
                offsets = mesh.geometry.mapped(own.cells, own.coordinates[:, None])[0, :, 0]
                forces = piece.at(own.coordinates) * own.weights
            row[:, spring] = forces.sum(), *(forces @ offsets)
    return shares
