"""Any scikit-learn estimator or Pipeline as a model.

Importing this package does not import scikit-learn, which need not be installed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from casewise.protocol import ClosedForm, Measure, Model, hookimpl
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._measures import MEASURES
from casewise_sklearn._model import Estimator
from casewise_sklearn._parts import is_estimator
from casewise_sklearn._structures.readings import CLOSED_FORMS

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["EstimatorFit"]

CASEWISE_PROTOCOL = 1


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [Estimator]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return CLOSED_FORMS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise_sklearn._samples import samples

    return samples()


# Last, so that a plugin with formulas for one estimator takes it first.
@hookimpl(trylast=True)
def casewise_adapt(candidate: Any) -> Model | None:
    return Estimator(candidate) if is_estimator(candidate) else None
