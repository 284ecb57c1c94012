"""Which observations drive a fitted model's result, and by how much."""

from casewise import datasets
from casewise._api import diagnose, fit, measure, model, perturbation
from casewise._base.errors import CasewiseError, CasewiseWarning
from casewise._inputs.reading import read_table
from casewise._perturbations.case_weights.perturbation import CaseWeights
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.displacement.perturbation import Displacement
from casewise._perturbations.patterns import Patterns
from casewise._perturbations.set_deletion import SetDeletion
from casewise._perturbations.worst_deletion.perturbation import WorstDeletion
from casewise._present import accessor  # noqa: F401  (registers ``ds.casewise``)
from casewise._present.report import report
from casewise._registry.listing import plugins, register
from casewise._results.storage import load, save

__version__ = "0.1.0"

__all__ = [
    "CaseWeights",
    "CasewiseError",
    "CasewiseWarning",
    "Contamination",
    "Deletion",
    "Displacement",
    "Patterns",
    "SetDeletion",
    "WorstDeletion",
    "datasets",
    "diagnose",
    "fit",
    "load",
    "measure",
    "model",
    "perturbation",
    "plugins",
    "read_table",
    "register",
    "report",
    "save",
]


def __getattr__(name: str) -> object:
    """The modules for plugin authors load on first use."""
    if name in ("plotting", "protocol", "testing"):
        from importlib import import_module

        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
