"""Assembles UFL forms on hp spaces with Basix tables and BLAS. It knows nothing of plates."""

from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.expressions import LoweredExpression
from hpdg_biharmonic.hp.assembly.matrices import assemble_matrix
from hpdg_biharmonic.hp.assembly.symbolic.forms import LoweredForm
from hpdg_biharmonic.hp.assembly.vectors import Action, assemble_vector, integrate_by_cell

__all__ = [
    "Action",
    "Data",
    "Entities",
    "LoweredExpression",
    "LoweredForm",
    "assemble_matrix",
    "assemble_vector",
    "integrate_by_cell",
]
