"""What is read off a fitted estimator."""

from __future__ import annotations

import functools

from casewise.protocol import Distance, Measure, Statistic
from casewise_sklearn import _coefficients, _outputs
from casewise_sklearn._fit import EstimatorFit

_MODELS = ("sklearn",)


def _compared(fit: EstimatorFit) -> dict[str, str]:
    return {"compares": str(_outputs.method(fit.estimator))}


MEASURES: list[Measure] = [
    Distance(
        "prediction",
        _outputs.change,
        long_name="predictions",
        models=_MODELS,
        attrs=_compared,
        objection=_outputs.objection,
    ),
    Statistic(
        "coefficient",
        _coefficients.coefficient,
        models=_MODELS,
        objection=functools.partial(_coefficients.lacks, "coef_"),
    ),
    Statistic(
        "intercept",
        _coefficients.intercept,
        models=_MODELS,
        objection=functools.partial(_coefficients.lacks, "intercept_"),
    ),
]
