"""The scheme, the estimator and the norms, in UFL alone. DOLFINx can assemble them too.

`scheme` and `estimator` hold the paper. Whatever a plate adds to it is a `Terms`.
"""

from hpdg_biharmonic.formulation.forms import (
    bilinear_form,
    estimator_forms,
    linear_form,
    plate_estimator_forms,
)
from hpdg_biharmonic.formulation.norms import error_forms
from hpdg_biharmonic.formulation.plate import Edge, Plate
from hpdg_biharmonic.formulation.setting import Scheme, Setting, Terms

__all__ = [
    "Edge",
    "Plate",
    "Scheme",
    "Setting",
    "Terms",
    "bilinear_form",
    "error_forms",
    "estimator_forms",
    "linear_form",
    "plate_estimator_forms",
]
