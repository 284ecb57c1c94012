"""Which observations drive a fitted model's result, and by how much."""

from casewise import _accessor, datasets  # noqa: F401  (registers ``ds.casewise``)
from casewise._api import diagnose, fit, measure, model, perturbation
from casewise._errors import CasewiseError, CasewiseWarning
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._storage import load, save

__all__ = [
    "CasewiseError",
    "CasewiseWarning",
    "Contamination",
    "Deletion",
    "datasets",
    "diagnose",
    "fit",
    "load",
    "measure",
    "model",
    "perturbation",
    "save",
]
