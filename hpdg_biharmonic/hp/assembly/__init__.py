"""Assembles UFL forms on hp spaces with Basix tables and BLAS. It knows nothing of plates."""

from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.expressions import LoweredExpression
from hpdg_biharmonic.hp.assembly.functionals import Springs, Stencil
from hpdg_biharmonic.hp.assembly.matrices import assemble_matrix, product_with
from hpdg_biharmonic.hp.assembly.quadrature.rules import gauss_rule
from hpdg_biharmonic.hp.assembly.symbolic.forms import LoweredForm
from hpdg_biharmonic.hp.assembly.trefftz import TrefftzSpace
from hpdg_biharmonic.hp.assembly.varying_data import Formula
from hpdg_biharmonic.hp.assembly.vectors import Action, assemble_vector, integrate_by_cell

__all__ = [
    "Action",
    "Data",
    "Entities",
    "Formula",
    "LoweredExpression",
    "LoweredForm",
    "Springs",
    "Stencil",
    "TrefftzSpace",
    "assemble_matrix",
    "assemble_vector",
    "gauss_rule",
    "integrate_by_cell",
    "product_with",
]
