"""The scheme, the estimator and the norms, in UFL alone. DOLFINx can assemble them too."""

from hpdg_biharmonic.formulation.estimator import estimator_forms, plate_estimator_forms
from hpdg_biharmonic.formulation.norms import error_forms
from hpdg_biharmonic.formulation.plate import Edge, Plate, Scheme
from hpdg_biharmonic.formulation.scheme import bilinear_form, linear_form

__all__ = [
    "Edge",
    "Plate",
    "Scheme",
    "bilinear_form",
    "error_forms",
    "estimator_forms",
    "linear_form",
    "plate_estimator_forms",
]
