"""What is read off a fitted estimator."""

from __future__ import annotations

import functools

from casewise.protocol import Distance, Measure, Statistic
from casewise_sklearn import _coefficients, _outputs
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._structures import readings

_MODELS = ("sklearn",)
_CALLED = {
    "predict_proba": "predicted probabilities",
    "decision_function": "decision scores",
    "transform": "transformed rows",
}


def _compared(fit: EstimatorFit) -> dict[str, str]:
    method = str(_outputs.method(fit.estimator))
    called = {"called": _CALLED[method]} if method in _CALLED else {}
    return {"compares": method, "form": "rms", **called}


MEASURES: list[Measure] = [
    Distance(
        "prediction",
        _outputs.change,
        long_name="predictions",
        models=_MODELS,
        attrs=_compared,
        objection=_outputs.objection,
        stacked=readings.predictions,
    ),
    Statistic(
        "coefficient",
        _coefficients.coefficient,
        models=_MODELS,
        objection=functools.partial(_coefficients.lacks, "coef_"),
        stacked=readings.coefficients,
    ),
    Statistic(
        "intercept",
        _coefficients.intercept,
        models=_MODELS,
        objection=functools.partial(_coefficients.lacks, "intercept_"),
        stacked=readings.intercepts,
    ),
]
